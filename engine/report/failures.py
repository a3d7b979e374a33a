"""The block of text that explains a failed step."""

import os
import re
from collections.abc import Iterator, Sequence

from buildscript.process.spools import Excerpt
from buildscript.shell.failures import LEFT_RUNNING, Failure
from buildscript.source.diagnostics import Diagnostic, Note

from ..base.options import Options
from ..model.steps import Outcome, Result, Step
from .diagnostics import diagnostic_lines
from .text import Ink, Look, counted, decoded, shell_line, visible, visible_lines

#: How many lines of long output are shown from its start, and as many from its end.
_EDGE = 20
_LONGEST_LINE = 500
_LONGEST_COMMAND = 4000
_INDENT = " " * len("  command: ")


def failure_text(step: Step, result: Result, directory: str) -> str:
    """Explain a failure in plain text, with paths that start from `directory`."""
    return "\n".join(failure_lines(step, result, Look(directory), ("b", "test"))) + "\n"


def failure_lines(step: Step, result: Result, look: Look, rerun: Sequence[str]) -> list[str]:
    """`rerun` is the command that runs a test again, once the test's name is added."""
    failure = failure_in(step, result)
    lines = diagnostic_lines(failure.diagnostic, look)
    if step.case:
        summary = f" ({step.case.summary})" if step.case.summary else ""
        lines += _field("test", step.case.name + summary, look)
    else:
        lines += _field("step", title_of(step), look)
    lines += _evidence(failure, look)
    for later in failure.later:
        lines += (f"  {line}" for line in diagnostic_lines(later.diagnostic, look))
        lines += (f"  {line}" for line in _evidence(later, look))
    if result.output:
        # Editors find the places in a compiler's messages only at the start of a line.
        lines += output_lines(result.output, look)
    if failure.directory:
        lines += _field("kept", look.path(failure.directory).rstrip("/") + "/", look)
    if subject := step.case or step.suite:
        words = _without_other_files(rerun, look.path(subject.at.path) if subject.at else "")
        lines += _field("rerun", shell_line([*words, f"config.test={subject.name}"]), look)
    return lines


def _without_other_files(words: Sequence[str], own: str) -> Sequence[str]:
    """Of the many files that `b test tests/*.t` names, a test needs only its own."""
    extension = os.path.splitext(own)[1]
    if own not in words or not extension:
        return words
    return [
        word
        for before, word in zip(("", *words), words, strict=False)
        if word == own or not word.endswith(extension) or "=" in word or before == "--test-arg"
    ]


def failure_in(step: Step, result: Result) -> Failure:
    """Return what went wrong: for a flaky test, on its first try."""
    if result.failure:
        return result.failure
    if result.test.earlier:
        return result.test.earlier[0]
    return Failure(Diagnostic("error", result.reason or result.outcome.value, step.at))


def retried(result: Result) -> tuple[Failure, ...]:
    """Return the failures that led to another try, which one that was expected does not."""
    return () if result.outcome is Outcome.XFAILED else result.test.earlier


def has_unreported_leaks(result: Result) -> bool:
    """Whether there are leaks, other than those that the failure itself is about."""
    is_failure = result.failure is not None and result.failure.diagnostic.message == LEFT_RUNNING
    return bool(result.test.leaks) and not is_failure


def leak_warning(step: Step, result: Result) -> Diagnostic:
    what = "a process" if len(result.test.leaks) == 1 else f"{len(result.test.leaks)} processes"
    notes = tuple(Note(f"ended {command}") for command in result.test.leaks[:20])
    return Diagnostic("warning", f"{title_of(step)} leaked {what}", step.at, notes)


def title_of(step: Step) -> str:
    return step.title or step.name


def rerun_command(options: Options, program: Sequence[str]) -> tuple[str, ...]:
    """Return the command of this run, without what selects tests or only affects reporting."""
    words = [*program, *options.buildspec]
    words += (v for v in options.variables if v.split("=")[0].strip("!%/+ ") != "config.test")
    if options.buildfile:
        words += ["--buildfile", options.buildfile]
    for argument in options.test_arguments:
        words += ["--test-arg", argument]
    if options.fail_leaks:
        words += ["--leaks", "fail"]
    return tuple(words)


def output_lines(output: str, look: Look) -> list[str]:
    """Return what a compiler or a recipe said, in its own colours if we use any."""
    lines = []
    for line in output.removesuffix("\n").split("\n"):
        pieces = re.split(r"((?:\x1b\[[0-9;]*[mK])+)", line)
        pieces[::2] = map(visible, pieces[::2])
        colored = look.color and len(pieces) > 1
        lines.append("".join(pieces) + "\x1b[0m" if colored else "".join(pieces[::2]))
    return lines


def _evidence(failure: Failure, look: Look) -> Iterator[str]:
    if failure.command:
        yield from _field("command", _shortened(failure.command, _LONGEST_COMMAND), look)
    for mismatch in failure.mismatches:
        from .diffs import mismatch_lines

        yield from (f"  {line}" for line in mismatch_lines(mismatch, look))
    for name, excerpt in (("stdout", failure.stdout), ("stderr", failure.stderr)):
        if excerpt.data:
            yield from _field(name, "\n".join(_excerpt(excerpt)), look)
    for label, excerpt in failure.others:
        yield f"  {look.paint(f'{visible(label)}:', Ink.LABEL)}"
        yield from (_INDENT + visible(line) for line in _excerpt(excerpt))
    for title, *streams in failure.printouts:
        silence = "" if any(streams) else ", and had printed nothing"
        yield from _field("program", title + silence, look)
        for name, data in zip(("stdout", "stderr"), streams, strict=True):
            if data:
                text = "\n".join(_excerpt(Excerpt(data, len(data))))
                yield from (f"  {line}" for line in _field(name, text, look))
    for label, path, kept, size in failure.saved:
        part = "all" if kept == size else f"the first {kept >> 20} MB"
        yield from _field("saved", f"{look.path(path)} ({part} of {label})", look)


def _excerpt(excerpt: Excerpt) -> list[str]:
    lines = decoded(excerpt.data).removesuffix("\n").split("\n")
    if excerpt.is_cut:
        lines[2 * _EDGE :] = [f"... the rest is not shown: {counted(excerpt.size, 'byte')} in all"]
    elif len(lines) > 2 * _EDGE + 1:
        lines[_EDGE:-_EDGE] = [f"... {counted(len(lines) - 2 * _EDGE, 'more line')}"]
    return [_shortened(line, _LONGEST_LINE) for line in lines]


def _shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[:longest]}..."


def _field(label: str, text: str, look: Look) -> list[str]:
    first, *rest = visible_lines(text + "\n")
    head = f"  {look.paint(f'{label}:', Ink.LABEL)}{_INDENT[len(label) + 3 :]}{first}"
    return [head, *(_INDENT + line if line else "" for line in rest)]
