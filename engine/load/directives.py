"""The directives: lines that start with a keyword, such as `include`, `print` or `define`."""

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from buildscript.buildfile.tree import Definition, Directive
from buildscript.source.diagnostics import Diagnostic, Severity, UserError, suggestion
from buildscript.source.locations import Location
from buildscript.source.reading import decode_source
from buildscript.values.names import Name, pairs, texts, usable_path
from buildscript.values.targets import CORE_TYPES, TargetType, identify
from buildscript.values.value import EMPTY

from ..model.scopes import normalize
from ..model.targets import relative
from . import assignments, configuration, declarations, projects, using

if TYPE_CHECKING:
    from .evaluation import Evaluator

_SEVERITIES: dict[str, Severity] = {"info": "info", "text": "text", "warn": "warning"}


def perform(evaluator: "Evaluator", directive: Directive) -> None:
    _DIRECTIVES[directive.keyword](evaluator, directive)


def define(evaluator: "Evaluator", definition: Definition) -> None:
    if definition.keyword == "define":
        _define_type(evaluator, definition)
    elif definition.keyword == "config":
        configuration.define_variable(evaluator, definition)
    else:
        from . import importing

        importing.perform(evaluator, definition)


def _names(
    evaluator: "Evaluator", directive: Directive, *allowed: str
) -> Iterator[tuple[Name, Location]]:
    """Yield each name after a directive, with its place. It may have the attributes `allowed`."""
    for attribute in evaluator.expander.attributes(directive.value.attributes):
        if attribute not in allowed:
            raise UserError(f"unknown attribute '{attribute}' of {directive.keyword}")
    for word in directive.value.words:
        yield from ((name, word.at) for name in evaluator.expander.names([word]))


def _print(evaluator: "Evaluator", directive: Directive) -> None:
    evaluator.workspace.print(str(evaluator.expander.value(directive.value)))


def _diagnose(evaluator: "Evaluator", directive: Directive) -> None:
    value = evaluator.expander.plain().value(directive.value)
    message = "" if value.is_null else str(value)
    if directive.keyword == "fail":
        raise UserError(message or "failed")
    evaluator.workspace.warn(Diagnostic(_SEVERITIES[directive.keyword], message, directive.at))


def _assert(evaluator: "Evaluator", directive: Directive) -> None:
    words = directive.value.words
    holds = evaluator.expander.condition(directive.value._replace(words=words[:1]))
    if holds == (directive.keyword == "assert!"):
        description = evaluator.expander.plain().words(words[1:])
        raise UserError("assertion failed" if description.is_empty else str(description))


def _source(evaluator: "Evaluator", directive: Directive) -> None:
    default = evaluator.default_target
    for name, at in _names(evaluator, directive, "no_default_target"):
        path = os.path.normpath(os.path.join(evaluator.scope.src_base, usable_path(name.text)))
        evaluator.source(path, at)
    if directive.value.attributes:
        evaluator.default_target = default


def _include(evaluator: "Evaluator", directive: Directive) -> None:
    scope, project = evaluator.scope, evaluator.scope.project
    if project.stage != "loaded":
        where = "while a project bootstraps" if project.stage == "booting" else "outside a project"
        raise UserError(f"nothing can be included {where}")
    for name, at in _names(evaluator, directive, "allow_cycle"):
        path = os.path.join(scope.src_base, usable_path(name.text))
        directory, leaf = (path, "") if scope.system.is_directory(path) else os.path.split(path)
        out = scope.out_directory(normalize("/", directory))
        try:
            if not out.startswith(project.outermost.out_root):
                shown = relative(os.path.normpath(path), evaluator.workspace.directory)
                raise UserError(f"{shown} is outside the project", at, ["import it, or source it"])
            inner = projects.open_scope(evaluator.loader, out)
        except UserError as error:
            raise error.locate(at) from None
        projects.include(
            evaluator.loader, inner, inner.src_base + (leaf or inner.project.buildfile), at
        )


def _run(evaluator: "Evaluator", directive: Directive) -> None:
    from buildscript.functions.process import run_program

    words = texts(name for name, _ in _names(evaluator, directive))
    if not words:
        raise UserError("expected a program after 'run'")
    output = run_program(words, evaluator.scope.system)
    source = decode_source("<stdout>", output, lambda warning: None)
    try:
        evaluator.evaluate(source, directive.at)
    except UserError as error:
        raise error.note(f"in the output of {words[0]}", directive.at) from None


def _using(evaluator: "Evaluator", directive: Directive) -> None:
    optional = directive.keyword == "using?"
    for name, version in pairs(name for name, _ in _names(evaluator, directive)):
        if name.text in ("build", "build2"):
            _require_version(version)
            continue
        if version is not None:
            raise UserError(f"the module {name} cannot be asked for by version")
        using.request(evaluator.loader, name.text, evaluator.scope, directive.value.at, optional)


def _require_version(least: Name | None) -> None:
    """Perform `using build@VERSION`, by which a project without a manifest asks for a language."""
    from .versions import BUILD2_VERSION, parse_version

    if least and parse_version(least.text).order > parse_version(BUILD2_VERSION).order:
        note = f"this is the language of build2 {BUILD2_VERSION}"
        raise UserError(f"the project needs build2 >= {least}", None, [note])


def _export(evaluator: "Evaluator", directive: Directive) -> None:
    if not evaluator.exports:
        raise UserError("'export' outside of an export stub")
    evaluator.exported = evaluator.expander.value(directive.value)
    if evaluator.exported.is_empty:
        raise UserError("expected the targets to export")


def _update(evaluator: "Evaluator", directive: Directive) -> None:
    scope = evaluator.scope
    if scope.project.stage == "booting":
        raise UserError("nothing can be updated while a project bootstraps")
    names = pairs(name for name, _ in _names(evaluator, directive))
    search, at = evaluator.workspace.search, directive.value.at
    targets = [search(declarations.prerequisite(scope, name, out, at)) for name, out in names]
    if alias := next((target for target in targets if target.type.is_a("alias")), None):
        raise UserError(f"{alias} is an alias, and cannot be updated during loading")
    evaluator.workspace.update_now(targets)


def _dump(evaluator: "Evaluator", directive: Directive) -> None:
    from .dumping import dump_scope, dump_target

    scope = evaluator.scope
    names = pairs(name for name, _ in _names(evaluator, directive))
    targets = [evaluator.workspace.existing_target(scope, name, out) for name, out in names]
    lines = [line for target in targets for line in dump_target(target)] or dump_scope(scope)
    evaluator.workspace.warn(Diagnostic("text", "\n  ".join(["dump:", *lines]), directive.at))


def _environment(evaluator: "Evaluator", directive: Directive) -> None:
    """Check the names. They matter only to a hermetic configuration, which is never made."""
    texts(name for name, _ in _names(evaluator, directive))


def _define_type(evaluator: "Evaluator", definition: Definition) -> None:
    """Perform `define NAME: BASE`, or `define NAME = PROJECT-DIRECTORY/NAME`."""
    scope, plain = evaluator.scope, evaluator.expander.plain()
    names = assignments.link_names(plain, definition.subject)
    other = plain.value(definition.value) if definition.value else EMPTY
    if len(names) != 1 or len(other.names) != 1 or definition.operator not in (":", "="):
        raise UserError("expected 'define TYPE: BASE'")
    if scope.project.stage == "blank":
        raise UserError("a target type cannot be defined outside a project")
    name, (directory, _, base_name) = names[0].text, other.names[0].text.rpartition("/")
    attributes = plain.attributes(definition.subject.attributes)
    if "member_hint" in attributes:
        hint = "a group's rule hint always holds for its members: leave the attribute out"
        raise UserError("the attribute member_hint is not supported", None, [hint])
    if unknown := next((key for key in attributes if key != "see_through"), None):
        notes = suggestion(unknown, ["see_through"])
        raise UserError(f"unknown target type attribute '{unknown}'", None, notes)

    home = evaluator.workspace.find_scope(scope.out_directory(directory))
    if not name or not base_name:
        raise UserError("expected the name of a target type")
    kind = base = identify(Name("any", "", base_name), home.target_types()).type
    if definition.operator == ":":
        if attributes and not base.is_a("group"):
            raise UserError(f"only a group can be see_through, and {base_name}{{}} is not one")
        extension = None if base.fixed else base.extension
        kind = TargetType(name, base, extension, see_through=bool(attributes) or base.see_through)
    elif name != base_name:
        raise UserError(f"the type {base_name}{{}} cannot be brought in under another name")
    known = scope.project.target_types.get(name)
    # A project may shadow a core type, since it may be older than that type.
    if known not in (None, CORE_TYPES.get(name)) and (definition.operator == ":" or known != kind):
        raise UserError(f"the target type {name}{{}} is already defined")
    scope.project.define(kind)


_DIRECTIVES: dict[str, Callable[["Evaluator", Directive], None]] = {
    **dict.fromkeys(["assert", "assert!"], _assert),
    **dict.fromkeys(["fail", *_SEVERITIES], _diagnose),
    **dict.fromkeys(["using", "using?"], _using),
    "config.environment": _environment,
    "dump": _dump,
    "export": _export,
    "include": _include,
    "print": _print,
    "run": _run,
    "source": _source,
    "update": _update,
}
