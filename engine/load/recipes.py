"""The recipes under a declaration: their `%` lines, and where their scripts come from."""

import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from buildscript.buildfile import tree
from buildscript.source.diagnostics import Diagnostic, UserError, suggestion
from buildscript.source.locations import Location, Source
from buildscript.syntax.tree import Eval, Text, Values, Word
from buildscript.values.names import usable_path
from buildscript.values.types import STRING

from ..model.operations import DEFAULT
from ..model.scopes import Scope
from ..model.targets import Recipe, Target
from .conditions import chosen_body
from .outlines import read_recipe

if TYPE_CHECKING:
    from .evaluation import Evaluator

# The operations that look for a recipe. The others are made of these, or run no commands.
_SCRIPTED = (DEFAULT, "clean", "test", "install", "uninstall")
_UNSCRIPTED = f"recipes run only to perform {', '.join(_SCRIPTED[:-1])} or {_SCRIPTED[-1]}"


def read_recipes(
    evaluator: "Evaluator", recipes: Iterable[tree.Recipe], owner: Target | Scope
) -> Iterator[tuple[str, Recipe, Location]]:
    """Yield each operation with its recipe, and the line that says so."""
    seen: set[str] = set()
    for recipe in recipes:
        try:
            operations, diag = _header(evaluator, recipe.header)
            for operation in operations:
                if operation in seen:
                    raise UserError(f"more than one recipe for {operation}")
                seen.add(operation)
            script = _script(evaluator, recipe)
            if script is None:
                continue
            source, begin, end = _text(evaluator, script)
            if not operations:
                if recipe.at not in evaluator.unused_recipes:
                    evaluator.unused_recipes.add(recipe.at)
                    warn_unused(evaluator.scope, recipe.at, _UNSCRIPTED)
                continue
            syntax = _syntax(evaluator.scope, owner)
            read = read_recipe(
                source, begin, end, syntax, operations, diag, script.at, evaluator.scope.project
            )
            yield from ((operation, read, recipe.at) for operation in operations)
        except UserError as error:
            raise error.locate(recipe.at) from None


def warn_unused(scope: Scope, at: Location, why: str) -> None:
    scope.workspace.warn(Diagnostic("warning", f"this recipe will never run: {why}", at))


def _header(evaluator: "Evaluator", header: Values | None) -> tuple[list[str], str | None]:
    """Return the operations that a `%` line names, and its `diag` attribute."""
    if header is None:
        return [DEFAULT], None
    attributes = evaluator.expander.plain().attributes(header.attributes)
    for name, value in attributes.items():
        if name != "diag":
            raise UserError(f"unknown recipe attribute '{name}'", None, suggestion(name, ["diag"]))
        if value is None or value.is_empty:
            raise UserError("the attribute diag needs a value")
    diag = attributes.get("diag")
    operations = list(_operations(evaluator, header.words)) if header.words else [DEFAULT]
    return operations, None if diag is None else diag.to(STRING)


def _operations(evaluator: "Evaluator", words: Iterable[Word]) -> Iterator[str]:
    known = evaluator.loader.operations
    for word in words:
        match word.parts:
            case (Text(text=meta), Eval(expressions=(Values(words=inner),))):
                operation = known.get(meta)
                if meta != "perform" and not (operation and operation.is_meta):
                    raise UserError(f"unknown meta-operation '{meta}'", word.at)
                operations = list(_operations(evaluator, inner)) if inner else [DEFAULT]
                yield from operations if meta == "perform" else ()
            case _:
                for name in map(str, evaluator.expander.plain().names([word])):
                    if name not in known or known[name].is_meta:
                        notes = suggestion(name, (n for n in known if not known[n].is_meta))
                        raise UserError(f"unknown operation '{name}'", word.at, notes)
                    if name in _SCRIPTED:
                        yield name


def _script(evaluator: "Evaluator", recipe: tree.Recipe) -> tree.Script | None:
    if isinstance(recipe.script, tree.Script):
        return recipe.script
    body = chosen_body(evaluator.expander, recipe.script)
    return next((script for script in body if isinstance(script, tree.Script)), None)


def _text(evaluator: "Evaluator", script: tree.Script) -> tuple[Source, int, int]:
    """Return the source of a script, and where in it the script begins and ends."""
    if script.file is None:
        _check_language(script.language or "buildscript", script.at)
        return script.at.source, script.begin, script.end
    words = [name.text for name in evaluator.expander.plain().names(script.file.words)]
    if len(words) != 2:
        raise UserError("expected 'recipe buildscript FILE'", script.at)
    _check_language(words[0], script.at)
    holder = script.at.path
    base = os.path.dirname(holder) if os.path.isabs(holder) else evaluator.scope.src_base
    source = evaluator.loader.read(
        evaluator.scope, os.path.normpath(os.path.join(base, usable_path(words[1]))), script.at
    )
    return source, 0, len(source.text)


def _check_language(language: str, at: Location) -> None:
    if language.startswith("c++"):
        raise UserError("recipes in C++ are not supported", at, ["write it in Buildscript"])
    if language != "buildscript":
        raise UserError(f"unknown recipe language '{language}'", at)


def _syntax(scope: Scope, owner: Target | Scope) -> str:
    chosen = owner.lookup("buildscript.syntax")
    if chosen is None or chosen.is_null:
        return next((p.script_syntax for p in scope.project.outwards() if p.script_syntax), "")
    if str(chosen) not in ("1", "2"):
        raise UserError(f"buildscript.syntax must be 1 or 2, not {chosen}")
    return str(chosen)
