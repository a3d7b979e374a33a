"""`b test` against cram, on files that each take half a second."""

import shutil

from timing import Command, compare

FILE = "Wait, as for a slow program.\n\n  $ sleep 0.5\n  $ echo word{n}\n  word{n}\n"


def measure(b, folder, runs, count=20):
    if (cram := shutil.which("cram")) is None:
        print("cram files: skipped, since cram is not on PATH")
        return
    folder.mkdir()
    names = [f"file{n}.t" for n in range(count)]
    for n, name in enumerate(names):
        (folder / name).write_text(FILE.format(n=n))
    ours = Command([b, "test", *names], folder, lambda: shutil.rmtree(folder / ".bdoit", True))
    title = f"{count} cram files of half a second"
    compare(title, ours, {"cram": Command([cram, *names], folder)}, runs)
