"""`b list`, `b query`, `b why` and `b graph`."""

import json
import os
import pty
import shutil
import subprocess
from xml.etree import ElementTree

import networkx
import pytest

ODD = 'a "b" <c> &amp; \\n'


def test_list_as_json_builds_nothing_and_keeps_stdout_to_itself(shop):
    shop.write({"buildfile": "print hello\n./: store/ till/\n"})
    done = shop.b("list", "--format", "json", "--", "count/add", "rush")
    add, rush = json.loads(done.stdout)
    assert add == {
        "name": "store/exe{store.test...}@count/add",
        "file": "store/count.testscript",
        "line": 5,
        "summary": "Adds an item",
        "tags": ["fast"],
        "package": "store",
        "kind": "lib",
    }
    assert (rush["name"], rush["file"]) == ("till/bench/exe{rush}", "till/bench/buildfile")
    assert done.stderr == "hello\n"
    assert not (shop / "store/store.test").exists()


def test_list_is_a_tree_on_a_terminal(shop):
    ours, theirs = pty.openpty()
    with shop.start("list", "-E", "kind(lib) + kind(bench)", stdout=theirs) as process:
        assert process.wait() == 0
    shown = os.read(ours, 4096).decode()
    os.close(ours)
    os.close(theirs)
    assert shown.splitlines() == [
        "store/exe{store.test...}",
        "└── count",
        "    ├── add  [fast]  Adds an item",
        "    └── bulk",
        "        ├── crate  [slow]",
        "        └── pallet  [disk slow]",
        "till/bench/exe{rush}",
    ]


def test_list_shows_the_rest_when_a_script_has_an_error(shop):
    shop.write({"till/pay.testscript": "{{\n"})
    done = shop.b("list", "till/", status=1)
    assert done.stdout == "till/bench/exe{rush}\ntill/dir{examples/}@receipt\n"
    shop.b("list", "till/", "--", "cash", status=1)


def test_query(shop):
    def query(*arguments):
        return sorted(shop.b("query", *arguments).stdout.splitlines())

    assert query("deps(exe{till}) & rdeps(*.csv) - package(till)") == ["store/file{stock.csv}"]
    assert query("tag(**::slow) + test(smoke)") == ["store/tests/exe{driver}", "till/exe{till}"]
    assert query("binary(run)", "config.test=label/") == ["label/file{run.sh}"]
    assert "no target matches the selection" in shop.b("query", "none()", status=4).stderr


def test_why(shop):
    assert shop.b("why", "dir{till/}", "stock.csv").stdout == (
        "dir{till/}\n"
        "  needs till/exe{till} (till/buildfile:2)\n"
        "  needs store/file{stock.csv} (till/buildfile:4)\n"
    )
    assert shop.b("why", "store", "exe{till}", status=1).stderr == (
        "error: store does not need exe{till}\n  info: it is exe{till} that needs store\n"
    )


def test_graph_as_json_is_read_by_networkx(shop):
    data = json.loads(shop.b("graph", "deps(exe{rush})", "--format", "json").stdout)
    graph = networkx.node_link_graph(data | {"links": data["edges"]})
    assert list(graph.edges) == [("till/bench/exe{rush}", "till/file{run.sh}")]


@pytest.fixture
def odd(project):
    return project.write({"buildfile": f"./: file{{'{ODD}'}}\n", ODD: ""})


def test_graph_as_mermaid(odd):
    assert odd.b("graph", "--format", "mermaid").stdout.splitlines() == [
        "flowchart LR",
        '  subgraph p0["sample"]',
        '    t0["dir{./}"]',
        '    t1["file{a #34;b#34; #60;c#62; #38;amp; #92;n}"]',
        "  end",
        "  t0 --> t1",
    ]


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graph_as_dot_is_drawn_with_the_names_as_they_are(odd):
    dot = odd.b("graph").stdout
    svg = subprocess.run(["dot", "-Tsvg"], input=dot, text=True, capture_output=True, check=True)
    texts = [element.text for element in ElementTree.fromstring(svg.stdout).findall(".//{*}text")]
    assert texts == ["sample", "dir{./}", f"file{{{ODD}}}"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["query"], "b query needs a filter"),
        (["why", "exe{till}"], "b why needs two targets"),
        (["list", "--format", "dot"], "--format takes plain, tree or json for b list, not 'dot'"),
    ],
)
def test_usage_errors(project, arguments, message):
    assert project.b(*arguments, status=2).stderr.startswith(f"error: {message}\n")
