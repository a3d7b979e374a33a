"""Dependency files, as real compilers write them for odd names."""

import os
import random
import shutil
import subprocess

import pytest

from bdoit.plan.depfiles import parse_compiler_rule, parse_rules

PIECES = [*"ab \t#$:%*?[;|=~()'&é", "  ", "$$", ": ", "\\", "\\ ", "\\\\ ", "\\#", "\v", "\udcff"]


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("options", [(), ("-MP",)])
def test_every_name_is_read_back(tmp_path, compiler, options):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    # Clang turns a backslash into a slash, which only a look at the files can undo.
    pieces = [piece for piece in PIECES if compiler == "gcc" or "\\" not in piece]
    chance = random.Random(11)
    names = ["".join(chance.choices(pieces, k=chance.randint(1, 6))) + f"{n}.h" for n in range(400)]
    for name in names:
        (tmp_path / name).write_text("")
    (tmp_path / "m.c").write_bytes(os.fsencode("".join(f'#include "{n}"\n' for n in names)))
    command = [compiler, "-w", "-nostdinc", "-M", "-MQ", "^", *options, "m.c"]
    text = os.fsdecode(subprocess.check_output(command, cwd=tmp_path))
    assert [name.removeprefix("./") for name in parse_compiler_rule(text)] == ["m.c", *names]


def test_the_rules_of_other_generators():
    text = "# note\r\na b\\ c: d\te\\\t$$f \\\r\n g\\:h i\\\\ j\\k\r\nd:\r\n"
    assert parse_rules(text) == (["a", "b c"], ["d", "e\t$f", "g:h", "i\\\\", "j\\k"])
