"""The manual's examples, run as written.

Each `## ` section starts in a fresh project. A fenced block whose first line is `# FILE` or
`// FILE` is written to that file. In a `console` block, each `$ command` is run, and each line
under it must be part of a line of its output, where `...` matches anything.
"""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
#: Pages whose examples run in a sample, one after the other.
SAMPLES = {"selection.md": "workspace"}


def examples():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if 'title="' in text or "<!-- transcript -->" in text:
            continue
        for section in [text] if page.name in SAMPLES else re.split(r"^## ", text, flags=re.M):
            if "```console" in section:
                title = section.partition("\n")[0].strip("# ")
                yield pytest.param(page.name, section, id=f"{page.stem}: {title}")


def check_command(project, command, expected):
    finished = subprocess.run(
        ["sh", "-c", command],
        cwd=project.root,
        env=project.env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=300,
    )
    report = f"$ {command}\n{finished.stdout}"
    assert "Traceback" not in finished.stdout, report
    if not re.search("error|fail|timed", "".join(expected), re.I):
        assert finished.returncode == 0, report
    for line in expected:
        pattern = ".*".join(re.escape(piece.strip()) for piece in line.split("..."))
        assert re.search(pattern, finished.stdout), f"no {line!r} in:\n{report}"


@pytest.mark.parametrize(("page", "section"), list(examples()))
def test_examples(project, page, section):
    if page in SAMPLES:
        shutil.copytree(ROOT / "samples" / SAMPLES[page], project.root, dirs_exist_ok=True)
    for language, text in BLOCK.findall(section):
        if language == "console":
            for session in re.split(r"^\$ ", text, flags=re.M)[1:]:
                command, *expected = session.splitlines()
                check_command(project, command, expected)
        elif named := re.match(r"(?:#|//) (\S+)\n", text):
            project.write({named[1]: text[named.end() :].encode()})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", re.sub("`[^`]*`", "", prose)):
        assert (page.parent / target).exists(), target


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
