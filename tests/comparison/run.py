"""Give random buildfiles and scripts to bdoit and to a peer, and show where they part.

    python tests/comparison/run.py PEER [values variables patterns calls commands] --cases 1000

PEER is build2's `b`. The exit status is 1 if bdoit crashes, prints something else, or refuses
what the peer accepts. What only bdoit accepts is counted, and shown with --lenient.
"""

import argparse
import os
import re
import shutil
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from generators import REPORT, TREE, Generator
from players import preload, run_ours, run_peer

_OPTIONS = ["--no-default-options", "--serial-stop", "--quiet"]
_CALL = re.compile(r"x = \$(?:\w+\.)?(\w+)\(")
LENIENT = "only the peer refuses"


def play(case, peer, root):
    """Return the outcomes of the peer and of bdoit."""
    if not case.is_script:
        arguments = [*_OPTIONS, "--buildfile=-", "noop"]
        return run_peer(peer, arguments, root, case.text), run_ours(arguments, root, case.text)
    folder, arguments = root / "scripted", [*_OPTIONS, "test"]
    outcomes = []
    for run in (lambda *given: run_peer(peer, *given), run_ours):
        folder.mkdir()
        (folder / "buildfile").write_text("testscript.syntax = 2\n./: testscript\n")
        (folder / "testscript").write_text(case.text)
        outcomes.append(run(arguments, folder))
        shutil.rmtree(folder)
    return outcomes


def difference(case, theirs, ours):
    """Return the kind of difference and what sets it apart from others of its kind, or None."""

    def printed(outcome):
        text = outcome.stdout.replace("set<json>", "json_set").replace("map<json,json>", "json_map")
        # The peer lists a directory in the filesystem's order, and may list a match twice.
        return text if case.ordered else set(text.split())

    if ours.crashed:
        return "bdoit crashes", ours.stderr.strip().rpartition("\n")[2]
    if theirs.crashed:
        return None
    if theirs.status and not ours.status:
        return LENIENT, _gist(theirs.stderr)
    if ours.status and not theirs.status:
        return "only bdoit refuses", _gist(ours.stderr)
    if not ours.status and printed(theirs) != printed(ours):
        return "the output differs", "".join(_CALL.findall(case.text)[:1])
    return None


def _gist(stderr):
    """Return the first error without its particulars."""
    message = stderr.partition("error: ")[2].partition("\n")[0]
    return re.sub(r"'.*'|\(.*\)|\S*[{/]\S*", "_", message)[:70]


def lay_out(root):
    for name, text in TREE.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).mkdir() if name.endswith("/") else (root / name).write_text(text)


def compare(subject, options, root):
    """Print the shortest cases of each difference. Return whether all are of the lenient kind."""
    make = getattr(Generator(options.seed), subject)
    cases = dict.fromkeys(make() for _ in range(options.cases))
    found = defaultdict(list)
    for case in cases:
        theirs, ours = play(case, options.peer, root)
        if key := difference(case, theirs, ours):
            found[key].append((case, theirs, ours))

    for (kind, gist), examples in sorted(found.items()):
        if kind == LENIENT and not options.lenient:
            continue
        print(f"{kind} ({len(examples)}): {gist}")
        for case, *outcomes in sorted(examples, key=lambda e: len(e[0].text))[: options.show]:
            print("   ", case.text.removesuffix(REPORT).strip().replace("\n", " ; "))
            for who, outcome in zip(("peer ", "bdoit"), outcomes, strict=True):
                said = outcome.stderr.partition("\n")[0] if outcome.status else outcome.stdout
                print(f"      {who} {said.replace(str(root), '')[:200]!r}")
    lenient = sum(len(examples) for (kind, _), examples in found.items() if kind == LENIENT)
    others = sum(map(len, found.values())) - lenient
    print(f"{subject}: of {len(cases)} cases, {others} differ, and only the peer refuses {lenient}")
    return not others


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("peer", help="the command to compare with")
    parser.add_argument("subjects", nargs="*", help="what to compare (default: everything)")
    parser.add_argument("--cases", type=int, default=500, help="how many for each subject")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--show", type=int, default=2, help="examples of each difference")
    parser.add_argument("--lenient", action="store_true", help="show what only the peer refuses")
    options = parser.parse_args()
    if unknown := set(options.subjects) - set(Generator.SUBJECTS):
        parser.error(f"unknown subject '{unknown.pop()}'")
    options.peer = os.path.abspath(shutil.which(options.peer) or parser.error("no such peer"))

    preload()
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch).resolve()
        lay_out(root)
        agreed = [compare(each, options, root) for each in options.subjects or Generator.SUBJECTS]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
