import json
from pathlib import Path


def outputs(text):
    return [Path(entry["output"]).name for entry in json.loads(text)]


def test_the_database_follows_the_project(c_project):
    c_project.write(
        {
            "buildfile": "./: exe{app} lib{one}\nexe{app}: c{main}\nlib{one}: c{* -main}\n",
            "main.c": "int main (void) {}\n",
            "one.c": "",
            "two.c": "",
        }
    )
    usual, database = "config.cc.compiledb=compile_commands", c_project / "compile_commands.json"
    c_project.b(usual, "config.bin.lib=static")
    assert outputs(database.read_text()) == ["main.o", "one.a.o", "two.a.o"]

    (c_project / "two.c").unlink()
    c_project.b("configure", "config.cc.compiledb=./", "config.c.poptions=-DX")
    c_project.b("../exe{app}", cwd="build")
    assert outputs(database.read_text()) == ["main.o", "one.a.o"]
    source, output = str(c_project / "main.c"), str(c_project / "main.o")
    assert json.loads(database.read_text())[0] == {
        "output": output,
        "file": source,
        "arguments": ["gcc", "-DX", "-o", output, "-c", "-x", "c", source],
        "directory": str(c_project / "build"),
    }

    shown = c_project.b("-n", "config.cc.compiledb=-", "config.cc.compiledb.filter.output=objs")
    assert outputs(shown.stdout) == ["one.so.o"]
