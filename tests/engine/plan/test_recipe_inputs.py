"""A recipe runs again when anything changes that it was seen to use."""

import pytest

TOOL = "#!/bin/sh\necho %s\n"


def recipe(*lines, head=""):
    body = "".join(f"  {line}\n" for line in lines)
    return f"{head}\n./: file{{out}}\nfile{{out}}:\n{{{{\n{body}}}}}\n"


@pytest.mark.parametrize(
    ("head", "command"),
    [
        ("", "tool"),
        ("", "^tool"),
        ("", "$src_base/bin/tool"),
        ("", "bin/tool"),
        ("", "env A=1 -- tool"),
        ("", "echo | tool"),
        ("program = $src_base/bin/tool", "$program"),
        ("import! program = %exe{tool}", "$program"),
    ],
)
def test_its_program(stage, head, command):
    stage.write({"buildfile": recipe("diag make $>", f"{command} >$path($>)", head=head)})
    for word in ("one", "two"):
        stage.write({"bin/tool": TOOL % word}).b()
        assert (stage / "out").read_text() == f"{word}\n"
    assert "1 up to date" in stage.b().stderr


@pytest.mark.parametrize("arguments", ["$path($>)", "'out'"], ids=["plain", "evaluated"])
@pytest.mark.parametrize("is_relative", [False, True])
def test_a_program_that_comes_to_stand_earlier_on_the_path(project, arguments, is_relative):
    folders = [name if is_relative else str(project / name) for name in ("early", "late")]
    project.env["PATH"] = ":".join([*folders, project.env["PATH"]])
    project.write({"buildfile": recipe(f"tool {arguments}")})
    for folder in ("late", "early"):
        project.write({f"{folder}/tool": TOOL % f"{folder} >$1"}).b()
        assert (project / "out").read_text() == f"{folder}\n"
    assert "1 up to date" in project.b().stderr
    (project / "early/tool").unlink()
    project.b()
    assert (project / "out").read_text() == "late\n"


@pytest.mark.parametrize(
    ("line", "change"),
    [
        ('^echo "@$src_base/more" >$path($>)', {"more": "2\n"}),
        ("cat <$src_base/more >$path($>)", {"more": "2\n"}),
        ("echo $file_exists($src_base/flag) >$path($>)", {"flag": ""}),
        ("echo $path_search('*.txt', $src_base) >$path($>)", {"new.txt": ""}),
    ],
)
def test_what_it_reads(project, line, change):
    project.write({"buildfile": recipe("diag make $>", line), "more": "1\n"})
    (project / ".bdoit").mkdir()  # Or the search would find it to be new.
    project.b()
    assert "1 up to date" in project.b().stderr
    assert "1 built" in project.write(change).b().stderr


def test_an_environment_variable_that_a_function_reads(project):
    project.write({"buildfile": recipe("echo $getenv(WORD) >$path($>)")})
    for word in ("one", "two"):
        project.b(env={"WORD": word})
        assert (project / "out").read_text() == f"{word}\n"


def test_pattern_rules_are_chosen_for_each_operation(stage):
    rules = """
        <file{~'/(.+)-copy/'}>: file{^'/\\1/'}
        {{
          cp $path($<) $path($>)
        }}
        <file{~'/(.+)-copy/'}>:
        % test
        {{
          note tested
        }}
        ./: file{a-copy}
    """
    stage.write({"buildfile": rules, "a": "a\n"}).b("test")
    assert ((stage / "a-copy").read_text(), stage.notes()) == ("a\n", ["tested"])
