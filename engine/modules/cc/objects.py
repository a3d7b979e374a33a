"""The objects that nobody declares: one for each source that a binary lists."""

from buildscript.source.diagnostics import UserError
from buildscript.values.targets import TargetName
from buildscript.values.value import Value

from ...model.targets import Prerequisite, Target
from .binaries import Binary, Part
from .compiling import source_of
from .languages import language_of

_COMPILE_OPTIONS = [f"{x}.{kind}" for x in ("cc", "c", "cxx") for kind in ("poptions", "coptions")]


def options_for_objects(binary: Target) -> dict[str, Value]:
    """Return the compile options that are set on a binary itself, rather than on its scope."""
    values = {name: binary.original(name) for name in _COMPILE_OPTIONS}
    scope = binary.scope
    return {k: v for k, v in values.items() if v is not None and v is not scope.original(k)}


def object_for(source: Part, binary: Binary, options: dict[str, Value]) -> Part:
    """Return the object that a source of the binary compiles to, next to it in the output tree."""
    workspace, at, file = binary.target.workspace, source.at, source.target
    scope, language = workspace.find_scope(file.out), language_of(file.type)
    if language.name not in scope.project.modules:
        inside = file.out.startswith(binary.target.project.out_root)
        hint = f"add: using {language.name}" if inside else "declare an obj{} for it in this one"
        raise UserError(f"{file.name} is not in a project that can compile it", at, [hint])

    kind = scope.project.target_types[binary.output.object]
    target = workspace.enter_target(TargetName(kind, file.out, file.stem), scope, at)
    existing = source_of(target)
    if existing is not None and existing.target is not file:
        error = UserError(
            f"{file.name} and {existing.target.name} both compile to {target.name}", at
        )
        raise error.note("rename one, or declare an obj{} of another name for it")
    # What an `obj{}` lists is enough only for a source that the binary, too, has from its group.
    is_own = (prerequisite.at == at for prerequisite in binary.target.prerequisites)
    if existing is None or (not target.prerequisites and any(is_own)):
        target.prerequisites += [
            Prerequisite.on(p.target, p.at) for p in (source, *binary.libraries)
        ]
    _pass_on(options, target, source, binary.target)
    return Part(target, at)


def _pass_on(options: dict[str, Value], target: Target, source: Part, binary: Target) -> None:
    """Give an object the options of its binary. All binaries that share it must agree."""
    if isinstance(target.analysis, dict):
        earlier = target.analysis
    else:
        target.analysis = options
        earlier = {name: target.variables.setdefault(name, options[name]) for name in options}
    for name in _COMPILE_OPTIONS:
        ours, theirs = (
            values[name].names if name in values else None for values in (options, earlier)
        )
        if ours != theirs:
            raise UserError(
                f"{source.target.name} cannot be compiled with two values of {name}",
                source.at,
                [
                    f"{binary.name} has: {options.get(name, 'no value of its own')}",
                    f"{target.name} has: {earlier.get(name, 'no value of its own')}",
                ],
            )
