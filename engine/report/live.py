"""The line at the foot of a terminal that shows how far a run has come."""

import os
import threading
import time
from typing import TYPE_CHECKING

from ..model.steps import Kind, Outcome, Step
from .failures import title_of
from .outlets import Outlet
from .tally import Tally, totals
from .text import Ink, visible

if TYPE_CHECKING:
    from rich.text import Text

#: A run that is over before this shows no live line, and is spared the import of rich.
_DELAY = 0.5
_INTERVAL = 0.1
_ERASE = "\r\x1b[K"
_STYLES = {Ink.GOOD: "bold green", Ink.BAD: "bold red", Ink.DOUBTFUL: "bold yellow"}

# The drawing thread works only under this lock and a fork waits for it, so a worker never
# inherits an import or a write that is half done.
_LOCK = threading.RLock()
os.register_at_fork(
    before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
)


class LiveLine:
    """It stays one line and leaves the cursor visible, so even SIGKILL spoils no terminal."""

    #: Held by whoever changes the tally.
    lock = _LOCK

    def __init__(self, outlet: Outlet, tally: Tally, color: bool) -> None:
        self._outlet = outlet
        self._tally = tally
        self._color = color
        self._shown = ""
        self._stopped = threading.Event()
        threading.Thread(target=self._animate, name="live line", daemon=True).start()

    def write_above(self, text: str, outlet: Outlet) -> None:
        with self.lock:
            if not self._shown:
                outlet.write(text)
            elif outlet is self._outlet:
                outlet.write(_ERASE + text + self._shown)
            else:
                self._outlet.write(_ERASE)
                outlet.write(text)
                self._outlet.write(self._shown)

    def stop(self) -> None:
        with self.lock:
            self._stopped.set()
            self._draw("")

    def _animate(self) -> None:
        self._stopped.wait(_DELAY)
        while True:
            with self.lock:
                if self._stopped.is_set() or self._outlet.error:
                    return
                self._draw(self._render())
            self._stopped.wait(_INTERVAL)

    def _draw(self, line: str) -> None:
        if line != self._shown:
            self._outlet.write(_ERASE + line)
            self._shown = line

    def _render(self) -> str:
        from rich.console import Console

        try:
            columns = os.get_terminal_size(self._outlet.stream.fileno()).columns or 80
        except OSError:
            return ""  # The terminal has hung up.
        console = Console(
            file=self._outlet.stream,
            width=columns,
            color_system="standard" if self._color else None,
            force_terminal=True,
            no_color=False,
        )
        with console.capture() as capture:
            console.print(progress_text(self._tally, columns), end="", soft_wrap=True)
        return capture.get()


def progress_text(tally: Tally, columns: int) -> "Text":
    """Return a line that fits `columns`. Names go in as plain text, never as markup."""
    from rich.text import Text

    activity, done, total = tally.progress()
    minutes, seconds = divmod(int(time.monotonic() - tally.start), 60)
    text = Text.assemble((f"{activity:>8}", "bold cyan"), f" [{minutes:4}:{seconds:02}] ")
    if total:
        length = columns // 8
        filled = length * min(done, total) // total
        failing = any(outcome.is_failure for outcome in (*tally.tests, *tally.builds))
        text.append("\u2501" * filled, "red" if failing else "green")
        text.append("\u2500" * (length - filled), "dim")
        text.append(f" {done:,}/{total:,}", "bold")
    for count, ink in totals({o: n for o, n in tally.tests.items() if o is not Outcome.PASSED}):
        text.append(", ").append(count, _STYLES[ink])
    if running := [step for step in tally.running.values() if step.kind is not Kind.GATE]:
        text.append("  " + ", ".join(map(_short_name, running[:20])))
    # A line that wrapped could not be erased, and the terminal may yet echo a ^C after it.
    text.truncate(max(1, columns - 3), overflow="ellipsis")
    return text


def _short_name(step: Step) -> str:
    name = (step.case and step.case.id_path) or title_of(step)
    return visible(name.replace("\t", " "))
