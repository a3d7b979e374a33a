"""Recipes: what runs again and why, and what is left when one does not finish."""

import os
import re
import signal

import pytest


def built(stage, *arguments, **options):
    """Update, and return why each recipe ran, by the word that announces it."""
    stderr = stage.b("--explain", *arguments, **options).stderr
    return dict(re.findall(r"^(\S+).*\n  because: (.*)$", stderr, re.M))


def files_in(root):
    return {path.relative_to(root).as_posix() for path in root.rglob("*")}


PIPELINE = """
    greeting = hello
    unused = 1
    ./: file{all}

    file{all}: file{left right}
    {{
      diag all
      cat $path($<) >$path($>)
    }}
    file{left}: file{a}
    {{
      diag left
      echo $greeting | cat - $path($<) >$path($>)
    }}
    file{right}: file{b}
    {{
      diag right
      filter <$path($<) >$path($>)
    }}
    """


@pytest.fixture
def pipeline(stage):
    files = {"buildfile": PIPELINE, "a": "a\n", "b": "b\n", "bin/filter": "#!/bin/sh\ncat\n"}
    stage.write(files)
    return stage


def test_a_change_rebuilds_what_depends_on_it_and_nothing_else(pipeline):
    stage = pipeline
    assert built(stage) == dict.fromkeys(["left", "right", "all"], "it has not been built before")
    assert built(stage, "unused=2") == {}
    reworded = PIPELINE.replace("filter <", "filter - <")
    reordered = reworded.replace("left right", "right left")
    for change, reasons in [
        ({"a": "A\n"}, {"left": "a changed", "all": "left changed"}),
        ({"right": "mine\n"}, {"right": "right changed", "all": "right changed"}),
        ({"bin/filter": "#!/bin/sh\ntr b B\n"}, {"right": "bin/filter changed"}),
        ({"buildfile": f"\n    # Lines move.{PIPELINE}"}, {}),
        ({"buildfile": reworded}, {"right": "the recipe changed"}),
        ({"buildfile": reordered}, {"all": "the list of prerequisites changed"}),
    ]:
        stage.write(change)
        following = {"all": "right changed"} if "right" in reasons else {}
        assert built(stage) == following | reasons
    assert (stage / "all").read_text() == "B\nhello\nA\n"
    assert built(stage, "greeting=hi")["left"] == "the variable greeting changed"
    (stage / "all").unlink()
    assert built(stage, "greeting=hi") == {"all": "all is missing"}


def test_an_older_file_put_back_is_a_change(pipeline):
    built(pipeline)
    status = (pipeline / "a").stat()
    pipeline.write({"old": "z\n"})
    os.utime(pipeline / "old", ns=(status.st_atime_ns, status.st_mtime_ns))
    (pipeline / "old").rename(pipeline / "a")
    assert set(built(pipeline)) == {"left", "all"}


def test_a_dry_run_shows_what_would_follow_and_changes_nothing(pipeline):
    built(pipeline)
    pipeline.write({"a": "A\n"})
    assert "2 to build" in pipeline.b("-n").stderr
    pipeline.b("clean", "-n")
    assert (pipeline / "all").read_text() == "hello\na\nb\n"
    assert set(built(pipeline)) == {"left", "all"}


def test_an_input_edited_while_it_is_read_is_still_a_change(stage):
    recipe = "cp $path($<) $path($>)\nreach read\nawait edited"
    stage.write({"buildfile": f"file{{out}}: file{{in}}\n{{{{\n{recipe}\n}}}}\n", "in": "1"})
    with stage.running() as process:
        stage.wait_for("read")
        stage.write({"in": "22", "edited": ""})
        stage.finish(process)
    assert built(stage) == {"cp": "in changed"}


def test_what_depdb_tracks(stage):
    recipes = {
        "env": "depdb env COLOUR",
        "getenv": "x = $getenv(SHAPE)",
        "hash": "cat $src_base/version | set v\ndepdb hash $v",
        "clear": "depdb clear\nx = $option",
        "plain": "x = $option",
    }
    buildfile = f"./: file{{{' '.join(recipes)}}}\n" + "".join(
        f"file{{{name}}}:\n{{{{\n{lines}\ndiag {name}\ntouch $path($>)\n}}}}\n"
        for name, lines in recipes.items()
    )
    assert set(built(stage.write({"buildfile": buildfile, "version": "1\n"}))) == set(recipes)
    assert built(stage) == {}
    stage.env["COLOUR"] = ""
    reason = "what depdb tracks changed; the environment variable COLOUR changed"
    assert built(stage) == {"env": reason}
    stage.env["SHAPE"] = "round"
    assert set(built(stage)) == {"getenv"}
    assert set(built(stage.write({"version": "2\n"}))) == {"hash"}
    assert set(built(stage, "option=1")) == {"plain"}


HALFWAY = """
    ./: file{last}
    file{last}: file{out}
    {{
      cp $path($<) $path($>)
    }}
    file{out}: file{in}
    {{
      diag out
      echo 'half' >$path($>)
      sh $src_base/midway
      echo 'whole' >$path($>)
    }}
    """


@pytest.mark.parametrize(
    ("midway", "number", "status"),
    [
        ("exit 1", None, 1),
        ("kill -9 $PPID", None, 1),
        ("linger began", signal.SIGINT, 130),
        ("linger began", signal.SIGKILL, -9),
    ],
    ids=["failed", "worker-killed", "interrupted", "killed"],
)
def test_a_recipe_that_does_not_finish_leaves_nothing_that_passes_for_fresh(
    stage, midway, number, status
):
    stage.write({"buildfile": HALFWAY, "in": "", "midway": ""}).b()
    (stage / "out").unlink()
    stage.write({"midway": midway})
    with stage.running() as process:
        if number:
            stage.wait_for("began")
            process.send_signal(number)
        stage.finish(process, status)
    stage.until(lambda: not stage.processes())
    assert not (stage / "out").exists()
    assert set(built(stage.write({"midway": ""}))) == {"out", "cp"}
    assert (stage / "last").read_text() == "whole\n"


def test_an_interrupt_ends_what_earlier_lines_of_a_recipe_started(stage):
    recipe = "sh -c 'linger daemon &'\nawait daemon\nlinger began"
    stage.write({"buildfile": f"alias{{a}}:\n{{{{\n{recipe}\n}}}}\n"})
    with stage.running() as process:
        stage.wait_for("began")
        process.terminate()
        stage.finish(process, 143)


def test_the_daemon_of_a_recipe_lives_on_and_is_no_leak_of_a_test(stage):
    recipe = "sh -c 'setsid env -i $STAGE/bin/linger daemon &'\nawait daemon"
    stage.write({"buildfile": f"alias{{a}}: testscript\n{{{{\n{recipe}\n}}}}\n"})
    stage.write({"testscript": "^true\n"}).b("test", "-j1", "--leaks", "fail")
    (daemon,) = stage.processes()
    daemon.kill()
    stage.until(lambda: not stage.processes())


def test_a_failure_stops_only_what_needs_it_and_what_was_built_stays_built(pipeline):
    pipeline.write({"bin/filter": "#!/bin/sh\necho oops >&2; exit 3\n"})
    stderr = pipeline.b("-j1", status=1).stderr
    assert "error: filter exited with status 3, expected 0\n" in stderr
    assert "oops" in stderr
    assert set(built(pipeline.write({"bin/filter": "#!/bin/sh\ncat\n"}))) == {"right", "all"}


def test_a_recipe_must_make_its_files_but_an_alias_always_runs(stage):
    stage.write({"buildfile": "alias{a}:\n{{\nnote ran\n}}\nfile{b}:\n{{\ntrue\n}}\n"})
    stage.b()
    stage.b()
    assert stage.notes() == ["ran", "ran"]
    assert f"error: the recipe did not make {stage / 'b'}\n" in stage.b("file{b}", status=1).stderr


def test_the_output_of_parallel_recipes_never_mixes(stage):
    talk = "sh -c 'echo $0 one; reach $0; await p q; echo $0 two >&2' $name($>)"
    stage.write({"buildfile": f"./: alias{{p q}}\nalias{{p q}}:\n{{{{\n{talk}\n}}}}\n"})
    stderr = stage.b("-j2").stderr
    assert "p one\np two\n" in stderr
    assert "q one\nq two\n" in stderr


def test_out_of_source_builds_leave_the_sources_and_each_other_alone(pipeline):
    stage, before = pipeline, files_in(pipeline.root)
    one, two = (stage.root.parent / name for name in ("one", "two"))
    assert len(built(stage, f"./@{one}/")) == len(built(stage, f"./@{two}/", "greeting=hi")) == 3
    assert built(stage, f"./@{one}/") == {}
    assert [(out / "left").read_text() for out in (one, two)] == ["hello\na\n", "hi\na\n"]
    assert files_in(stage.root) == before
    stage.b("clean:", f"./@{one}/")
    assert files_in(one) == set()
    assert (two / "all").exists()


@pytest.mark.parametrize("kind", ["fsdir", "dir"])
def test_the_path_of_a_directory_is_in_the_output_tree(stage, tmp_path_factory, kind):
    buildfile = f"""
        file{{where}}: {kind}{{sub/}}
        {{{{
          echo $path($<) >$path($>)
        }}}}
        """
    out = tmp_path_factory.mktemp("out")
    stage.write({"buildfile": buildfile, "sub/buildfile": "./:"}).b(f"./@{out}/")
    assert (out / "where").read_text() == f"{out}/sub/\n"


def test_a_directory_has_no_process_path(project):
    result = project.write({"buildfile": "./:\nprint $process_path(dir{./})\n"}).b(status=1)
    assert "is a directory, not a program" in result.stderr


def test_clean_removes_only_what_a_rule_made(stage):
    buildfile = """
        ./: file{made kept sub/deep custom source} fsdir{empty/ full/}
        file{kept}: clean = false
        file{made kept sub/deep}: file{source}
        {{
          cp $path($<) $path($>)
        }}
        file{custom}:
        {{
          touch $path($>)
        }}
        % clean
        {{
          note cleaning
          rm $path($>)
        }}
        """
    stage.write({"buildfile": buildfile, "source": "", "sub/mine": "", "made.bak": ""})
    before = files_in(stage.root)
    stage.b()
    stage.write({"full/mine": ""}).b("clean")
    assert stage.notes() == ["cleaning"]
    assert files_in(stage.root) == before | {"kept", "full", "full/mine"}


def test_pattern_rules_and_groups(stage):
    buildfile = r"""
        define [see_through] pair: group
        ./: file{x.up y.up own.up joined}

        <file{~'/(.+)\.up/'} file{^'/\1.low/'}>: file{^'/\1.txt/'}
        {{
          diag $name($>[0])
          tr a-z A-Z <$path($<) >$path($>[0])
          tr A-Z a-z <$path($<) >$path($>[1])
        }}
        file{own.up}:
        {{
          echo 'own' >$path($>)
        }}
        pair{halves}<file{first second}>: file{y.up}
        {{
          diag halves
          cp $path($<) $path($>[1])
          echo 'second' >$path($>[2])
        }}
        file{joined}: pair{halves}
        {{
          cat $path($<) >$path($>)
        }}
        """
    stage.write({"buildfile": buildfile, "x.txt": "Ex\n", "y.txt": "Why\n"})
    before = files_in(stage.root)
    assert set(built(stage, "-j4")) == {"x", "y", "echo", "halves", "cat"}
    made = [(stage / name).read_text() for name in ("x.low", "own.up", "joined")]
    assert made == ["ex\n", "own\n", "WHY\nsecond\n"]
    (stage / "x.low").unlink()
    assert built(stage) == {"x": "x.low is missing"}
    (stage / "second").unlink()
    assert set(built(stage)) == {"halves", "cat"}
    assert set(built(stage.write({"y.txt": "Because\n"}))) == {"y", "halves", "cat"}
    stage.b("clean")
    assert files_in(stage.root) == before


BOOK = """
    ./: file{book}
    file{book}: file{contents}
    {{
      depdb dyndep --format lines --adhoc -- cat $path($<)
      diag book
      cat $path($<) | set -n chapters
      cat $chapters >$path($>)
    }}
    file{generated}: file{draft}
    {{
      diag generated
      grep . $path($<) >$path($>)
    }}
    file{review}: file{book}
    {{
      cp $path($<) $path($>)
    }}
    """


@pytest.fixture
def book(stage):
    stage.write({"buildfile": BOOK, "contents": "one\ngenerated\n", "one": "1\n", "draft": "2\n"})
    assert set(built(stage)) == {"book", "generated"}
    return stage


def test_dynamic_prerequisites_are_built_first_tracked_and_dropped(book):
    assert built(book) == {}
    assert built(book.write({"one": "I\n"})) == {"book": "one changed"}
    assert set(built(book.write({"draft": "II\n"}))) == {"book", "generated"}
    assert (book / "book").read_text() == "I\nII\n"
    (book / "one").unlink()
    assert f"the file {book / 'one'} does not exist, and no rule" in book.b(status=1).stderr
    assert set(built(book.write({"contents": "generated\n"}))) == {"book"}
    assert built(book.write({"one": "back\n"})) == {}


def test_a_broken_prerequisite_does_not_matter_once_it_is_dropped(book):
    book.write({"draft": ""})
    assert "grep exited with status 1" in book.b(status=1).stderr
    assert set(built(book.write({"contents": "one\n"}))) == {"book"}


def test_a_dynamic_cycle_is_an_error_that_goes_with_its_cause(book):
    stderr = book.write({"contents": "review\n"}).b(status=1).stderr
    assert "error: dependency cycle: book reads a file that is made from it\n" in stderr
    assert set(built(book.write({"contents": "one\n"}))) == {"book"}


def test_an_alias_has_dynamic_prerequisites_too(stage):
    buildfile = """
        alias{a}:
        {{
          depdb dyndep --format lines -- echo b
          test -f b
        }}
        file{b}:
        {{
          touch $path($>)
        }}
        """
    assert set(built(stage.write({"buildfile": buildfile}))) == {"touch", "test"}
    stage.write({"buildfile": buildfile + "file{b}: alias{a}\n"})
    assert "error: dependency cycle: " in stage.b(status=1).stderr


def test_a_byproduct_lists_what_the_recipe_read(stage):
    buildfile = r"""
        file{out}:
        {{
          depdb dyndep --byproduct --file out.d
          sh -c 'cat "a b" >out; printf "%s\n" "out: a\\ b" >out.d'
        }}
        """
    before = files_in(stage.write({"buildfile": buildfile, "a b": "1"}).root)
    built(stage)
    assert built(stage.write({"a b": "22"})) == {"sh": "a b changed"}
    stage.b("clean")
    assert files_in(stage.root) == before


def test_dynamic_targets_are_tracked_replaced_and_cleaned(stage):
    buildfile = """
        file{index}: file{list}
        {{
          depdb dyndep --dyn-target --format lines -- cat $path($<)
          diag index
          touch $path($>)
          test -f $src_base/fine
        }}
        """
    before = files_in(stage.write({"buildfile": buildfile, "list": "p\nq\n\n", "fine": ""}).root)
    built(stage)
    (stage / "q").unlink()
    assert built(stage) == {"index": "q is missing"}
    built(stage.write({"list": "p\nr\n\n"}))
    assert {"p", "q", "r"} & files_in(stage.root) == {"p", "r"}
    stage.b("clean")
    assert files_in(stage.root) == before

    built(stage)
    (stage / "fine").unlink()
    stage.write({"list": "p\ns\n\n"}).b(status=1)
    stage.b("clean")
    assert files_in(stage.root) == before - {"fine"}


@pytest.mark.parametrize(
    ("command", "needs"),
    [
        *((command, "file{a}") for command in ("cp", "^ls --bad", "missing", "env -- cp")),
        *(("^cp", needs) for needs in ("file{'b c'}", "file{a} alias{d}", "")),
    ],
)
def test_a_plain_recipe_does_what_its_tree_would(project, command, needs):
    runs = []
    for last in ("     ", "x = 1"):  # An assignment makes it one that is not plain.
        body = f"diag make $>\n{command} $path($<) $path($>)\n{last}"
        buildfile = f"./: file{{out}}\nalias{{d}}:\nfile{{out}}: {needs}\n{{{{\n{body}\n}}}}\n"
        run = project.write({"buildfile": buildfile, "a": "", "b c": ""}).b("-v", status=None)
        runs.append((run.returncode, re.sub(r"\[.*s\]", "", run.stderr)))
        (project / "out").unlink(missing_ok=True)
    assert runs[0] == runs[1]
