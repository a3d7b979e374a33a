"""The parts of networkx and doit that `b` puts off importing are all there when asked for."""

import subprocess
import sys

NAMES = """
import sys
if sys.argv[1:]:
    from bdoit.frontends.cli.deferring import defer_libraries
    defer_libraries()
import networkx, doit.task
(graph := networkx.DiGraph()).add_edge(1, 2)
print(networkx.has_path(graph, 1, 2), "networkx.generators.atlas" in sys.modules, file=sys.stderr)
print(networkx.path_graph(3), networkx.linalg.__name__, doit.run.__name__)
print(sorted(name for name, each in vars(networkx).items() if callable(each) and name[0] != "_"))
"""


def test_the_libraries_are_whole():
    plain, deferred = (
        subprocess.run([sys.executable, "-c", NAMES, *more], capture_output=True, text=True)
        for more in ([], ["defer"])
    )
    assert (plain.stderr, deferred.stderr) == ("True True\n", "True False\n")
    assert deferred.stdout == plain.stdout
