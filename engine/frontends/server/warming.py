"""Doing once, in the server, what each run would do first: building parsers, compiling regexes."""

import networkx

from buildscript.buildfile.grammar import parse_buildfile
from buildscript.shell.flavors import RECIPE, TESTSCRIPT
from buildscript.shell.grammar import parse_in_full
from buildscript.source.locations import Source
from buildscript.values.context import Context
from testscript.loading import load_script

from ...load.versions import parse_constraint, parse_version
from ...modules.version import parse_manifest
from ...select.languages.grammar import parse_filter

_SCRIPT = """\
a $b >c == 0
d <<"E"
  \\$f $g
  E
"""


def warm_up() -> None:
    parse_buildfile(Source("", "a{b}: c{d}\ne = $f('g')\n"))
    for flavor in (RECIPE, TESTSCRIPT):
        parse_in_full(Source("", _SCRIPT), flavor)
    load_script(Source("testscript", f": a\n{_SCRIPT}"), None, Context(), lambda warning: None)
    parse_filter("test(a)")
    list(parse_manifest(Source("", "a: b\n")))
    parse_constraint(">= 1.0.0", parse_version("1.0.0"))
    # networkx compiles a wrapper for each of its functions when that is first called.
    graph: networkx.DiGraph[int] = networkx.DiGraph()
    graph.add_edge(0, 1)
    list(networkx.dfs_postorder_nodes(graph))
