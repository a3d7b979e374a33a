"""The manual: its examples are transcripts, which docs/buildfile lists, and its links hold."""

import json
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(`{3,}).*?^\1$", re.M | re.S)


def test_examples(project, tmp_path):
    finished = subprocess.run(
        ["b", "test", "docs/", "--json", "-", "config.test.timeout=/300"],
        cwd=ROOT,
        env=project.env | {"TMPDIR": str(tmp_path)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
    )
    assert finished.returncode == 0, finished.stderr
    records = map(json.loads, finished.stdout.splitlines())
    passed = {ROOT / record["file"] for record in records if record.get("outcome") == "passed"}
    assert passed == {page for page in PAGES if "```console\n" in page.read_text(encoding="utf-8")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", re.sub("`[^`]*`", "", prose)):
        assert (page.parent / target).exists(), target


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
