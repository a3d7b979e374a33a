"""The examples in Markdown pages."""

import random

import pytest

from bdoit.testing.formats.transcripts.markdown import Console, sections_of
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Source

PAGE = """\
---
title: A page
---

```console
$ false
[1]
$ echo $?
1
```

# The `b` *command*, again & again

```sh title="bin/tool"
#!/bin/sh
echo one
```

```console
$ bin/tool; cd bin; X=5
one
$ cat <<END
> a
>
> END
a

```

```sh title="bin/tool"
#!/bin/sh
echo two
```

- In a list:

  > ~~~console
  > $ exec >/dev/null; ./tool >&2; printf $X >&2
  > t[..]
  > 5
  > ~~~

## Größe

```console ignore
$ false
```

    ```console
    $ false
    ```

````text title="ignore"
```console
$ false
```
````

```console
$ ls; seq 100
ignore
...
99
100
$ exit 3
[3]
```

Größe
-----

```console
$ seq 2; false
...
```

## Escape

```console
$ ln -s "$STAGE" out
```
```text title="out/written"
```
```console
$ true
```
"""


def sections(text):
    return sections_of(Source("a.md", text), pytest.fail)


def test_a_page(stage):
    stage.write({"a.md": b"\xef\xbb\xbf" + PAGE.strip().replace("\n", "\r\n").encode()})
    run = stage.test("a.md", status=1)
    assert run.outcomes == {
        "a/top": "passed",
        "a/the-b-command-again--again": "passed",
        "a/größe": "passed",
        "a/größe-1": "failed",
        "a/escape": "failed",
    }
    assert "a.md:73:1: error: the command exited with status 1, which is not" in run.stderr
    assert "a.md:82:9: error: a link leads out/written outside the test's directory" in run.stderr
    assert not (stage / "written").exists()


def test_accept(stage):
    page = "# A\n> ```console\n> $ echo 12; echo ' x'\n> 1[..]\n> {}> ```\n"
    page += "# B\n```console\n$ pwd\n{}```\n"
    stage.write({"a.md": page.format("old\n", "")})
    stage.b("test", "a.md", "--accept")
    assert (stage / "a.md").read_text() == page.format(" x\n", "[..]/a.md\n")
    stage.b("test", "a.md")


def test_a_named_page_needs_an_example(stage):
    stage.write({"a.md": "# A\n```sh\n$ true\n```\n", "buildfile": "./: transcript{*}\n"})
    assert "a.md:1:1: error: a.md holds no test" in stage.b("test", "a.md", status=1).stderr
    assert "warning" not in stage.b("test").stderr


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("```console\n\nout\n$ a\n```\n", "3:1: this line is the output of no command"),
        ('```c title="../a"\n```\n', "1:6: ../a is outside the test's directory"),
        ('```c title="a/../../b"\n```\n', "1:6: a/../../b is outside the test's directory"),
        ("```c title=/a\n```\n", "1:6: /a is outside the test's directory"),
        ('```c title="a/"\n```\n', '1:6: expected the path of a file, as in title="PATH"'),
        ('```c title="a\n```\n', '1:6: expected the path of a file, as in title="PATH"'),
        ("> " * 300 + "```console\n", "1:1: more than 200 levels of nesting"),
    ],
)
def test_malformed_pages(text, error):
    with pytest.raises(UserError) as raised:
        sections(text)
    assert str(raised.value) == f"a.md:{error}"


def test_any_output_can_be_written_down_and_read_back():
    chance = random.Random(7)
    pieces = [b"\n", b"\n", b"\n", b"\r", b"$ ", b"> ", b"```", b"\xff", b"a", b"...", b"[1]", b" "]

    def command(lines):
        (section,) = sections("```console\n$ x\n" + b"".join(lines).decode() + "```\n")
        (only,) = section.commands
        assert (only.text, list(only.expected)) == (b"x\n", lines)
        return only

    lines = []
    for _ in range(500):
        *whole, last = b"".join(chance.choices(pieces, k=chance.randrange(8))).split(b"\n")
        output, status = [line + b"\n" for line in whole] + [last] * bool(last), chance.randrange(2)
        revised = Console().revised(command(lines), output, status)
        lines = [lines[item] if isinstance(item, int) else item for item in revised]
        assert Console().holds(command(lines), output, status), (output, lines)
