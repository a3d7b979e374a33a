"""The projects that the benchmarks run, written into a scratch folder."""

import subprocess

PROGRAM = r"""
#include <stdio.h>
#include <string.h>
#include <time.h>

int main (int argc, char** argv)
{
  if (argc > 2 && strcmp (argv[1], "-o") == 0)
    puts (argv[2]);
  if (argc > 1 && strcmp (argv[1], "--burn") == 0)
    while (clock () < CLOCKS_PER_SEC / 20)
      for (volatile int i = 0; i < 100000; i++);
  return 0;
}
"""

BUILTINS = """{{
  echo 'word{n} and more' >=text
  sed -e 's/word/item/' text >'item{n} and more'
  cat text >~'/word[0-9]+ .+/'
}}
"""

# build2 starts `diff` for a literal comparison, and no program at all for these.
BUILTINS_WITHOUT_LITERAL = """{{
  echo 'word{n} and more' >=text
  sed -e 's/word/item/' text >=edited
  cat edited >~'/item[0-9]+ .+/'
}}
"""


RECIPE = "{{\n  diag cp $>\n  ^cp $path($<) $path($>)\n}}\n"


def compile_program(scratch):
    (scratch / "tiny.c").write_text(PROGRAM)
    subprocess.run(["cc", "-O1", "-o", "tiny", "tiny.c"], cwd=scratch, check=True)
    return scratch / "tiny"


def project(folder, buildfile):
    (folder / "build").mkdir(parents=True)
    (folder / "build/bootstrap.build").write_text("project = bench\namalgamation =\nusing test\n")
    (folder / "buildfile").write_text(buildfile)
    return folder


def tests(folder, program, test, count):
    """One script of `count` tests, made from the template `test`."""
    project(folder, f"testscript.syntax = 2\n./: testscript\n./: test = {program}\n")
    (folder / "testscript").write_text("".join(test.format(n=n) for n in range(count)))
    return folder


def recipes(folder, count):
    """Targets that each have a source, and a recipe of their own."""
    lines = ["./:\n"]
    for n in range(count):
        lines.append(f"./: file{{out{n}}}: file{{in{n}}}\n{RECIPE}")
    project(folder, "".join(lines))
    edges = "".join(f"build out{n}: cp in{n}\n" for n in range(count))
    (folder / "build.ninja").write_text(f"rule cp\n  command = cp $in $out\n{edges}")
    for n in range(count):
        (folder / f"in{n}").write_text(f"{n}\n")
    return folder


def c_program(folder, count):
    """A program of `count` files. Each includes one of the headers, which ten share."""
    project(folder, "exe{program}: {h c}{*}\n")
    (folder / "build/root.build").write_text("using c\nh{*}: extension = h\nc{*}: extension = c\n")
    for n in range(count):
        (folder / f"h{n // 10}.h").write_text(f"#define VALUE {n}\n")
        function = f"f{n}" if n else "main"
        source = f'#include "h{n // 10}.h"\nint {function} (void) {{ return VALUE; }}\n'
        (folder / f"c{n}.c").write_text(source)
    (folder / "build.ninja").write_text(
        "rule cc\n  command = gcc -MD -MF $out.d -c $in -o $out\n  depfile = $out.d\n  deps = gcc\n"
        "rule ld\n  command = gcc $in -o $out\n"
        + "".join(f"build c{n}.o: cc c{n}.c\n" for n in range(count))
        + f"build program: ld {' '.join(f'c{n}.o' for n in range(count))}\n"
    )
    return folder


def documents(lines):
    """The text of a script that is mostly here-documents, a third of which expand."""
    tests = []
    for n in range(lines // 30):
        quote = '"' * (n % 3 == 0)
        body = "".join(f"  line {i} of $name, in test {n}\n" for i in range(12))
        tests.append(
            f": test-{n}\n:\n$* --flag <<{quote}EOI{quote} >>EOO\n{body}  EOI\n{body}  EOO\n\n"
        )
    return "".join(tests)


def lit_suite(folder, program, count):
    folder.mkdir()
    (folder / "lit.cfg").write_text(
        "import lit.formats\nconfig.name = 'bench'\nconfig.suffixes = ['.test']\n"
        "config.test_format = lit.formats.ShTest()\n"
    )
    for n in range(count):
        (folder / f"{n}.test").write_text(f"RUN: {program} -o word{n} | grep -qx word{n}\n")
    return folder


def bats_suite(folder, program, count):
    folder.mkdir()
    test = '@test "{n}" {{\n  [ "$({program} -o word{n})" = word{n} ]\n}}\n'
    text = "".join(test.format(n=n, program=program) for n in range(count))
    (folder / "suite.bats").write_text(text)
    return folder
