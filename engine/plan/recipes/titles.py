"""What the display shows for a recipe that runs."""

import contextlib
import os
from collections.abc import Sequence

from buildscript.shell.tree import Assignment, Body, Directive
from buildscript.source.diagnostics import UserError
from buildscript.values.names import Name
from buildscript.values.targets import identify, join_extension

from ...model.targets import Recipe, relative
from .scope import Bindings, RecipeScope
from .templates import body_of, template_of

_PSEUDO_BUILTINS = ("depdb", "env", "exit", "export", "for", "set", "timeout")


def title_of(recipe: Recipe, operation: str, subject: str, bindings: Bindings) -> str:
    """Return the `diag` line, as far as it can be had without running a command.

    `subject` is the name of the target.
    """
    outline = recipe.outline
    if outline.plain_diag is not None:  # Most are, and need no tree.
        words = (_shown_word(word, subject, bindings) for word in outline.plain_diag)
        return " ".join(filter(None, words))
    if outline.has_diag:
        with contextlib.suppress(UserError):
            return _expanded_diag(body_of(recipe, template_of(recipe)), bindings)
    programs = (program for program in outline.programs if program not in _PSEUDO_BUILTINS)
    verb = recipe.diag or next((program for program in programs if program[0] != "$"), operation)
    return f"{os.path.basename(verb.removeprefix('^'))} {subject}"


def _expanded_diag(body: Body, bindings: Bindings) -> str:
    position, diag = next((n, each) for n, each in enumerate(body) if isinstance(each, Directive))
    with contextlib.closing(RecipeScope(bindings)) as scope:
        scope.run(each for each in body[:position] if isinstance(each, Assignment))
        return _shown(scope.expander.value(diag.value).names, bindings)


def _shown_word(word: str, subject: str, bindings: Bindings) -> str:
    if word == "$>":
        return _shown(bindings.targets, bindings) if len(bindings.targets) > 1 else subject
    return _shown(bindings.prerequisites, bindings) if word == "$<" else word


def _shown(names: Sequence[Name], bindings: Bindings) -> str:
    shown = (name for n, name in enumerate(names) if not n or not names[n - 1].pair)
    return " ".join(_spelled(name, bindings) for name in shown)


def _spelled(name: Name, bindings: Bindings) -> str:
    if not name.type:
        return name.text
    context, directory = bindings.context, relative(name.directory, bindings.directory)
    kind, _, stem, extension = identify(name, context.target_types())
    if extension in ("", context.default_extension(kind, stem)):
        name = name._replace(value=join_extension(stem, None))
    return str(name._replace(directory=directory if name.value else directory or "./"))
