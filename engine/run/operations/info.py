"""`info`: describing projects, for which their bootstrap files are enough."""

import json
from typing import TYPE_CHECKING, Any

from buildscript.source.diagnostics import UserError
from buildscript.values.names import pairs
from buildscript.values.value import NULL

from ...model.operations import Action, Depth, Operation
from ...model.targets import Target
from ...modules.version import committed_version

if TYPE_CHECKING:
    from ..session import Session

#: What each module brings. Every project has those under the empty name.
_OPERATIONS = {
    "": ("update", "clean"),
    "test": ("test", "update-for-test"),
    "install": ("install", "uninstall", "update-for-install"),
}
_META_OPERATIONS = {"": ("perform",), "config": ("configure", "disfigure"), "dist": ("dist",)}


class Info(Operation["Session"]):
    name = "info"
    is_meta = True
    depth = Depth.BOOTSTRAP
    parameters = ("json", "no_subprojects", "committed_version")

    def perform(self, session: "Session", action: Action) -> None:
        projects = [_described(goal, action.parameters) for goal in action.goals]
        if "json" in action.parameters:
            filled = [{key: value for key, value in each.items() if value} for each in projects]
            session.workspace.print(json.dumps(filled, indent=2, ensure_ascii=False))
        else:
            session.workspace.print("\n\n".join(map(_text, projects)))


INFO = Info()


def _described(goal: Target, parameters: tuple[str, ...]) -> dict[str, Any]:
    project = goal.project
    is_there = not project.simple or goal.system.is_file(project.src_root + project.buildfile)
    if goal.directory != project.out_root or not is_there:
        raise UserError(f"{goal.name} is not the root directory of a project")
    variables = project.scope.variables
    modules = ["test", "install"] if project.simple else project.bootstrap_modules

    def text(name: str) -> str:
        # What a project without a name has from a manifest describes the project around it.
        is_borrowed = name != "amalgamation" and not project.name and "version" in modules
        return "" if is_borrowed or (value := variables.get(name, NULL)).is_null else str(value)

    def offered(by_module: dict[str, tuple[str, ...]]) -> list[str]:
        return [each for k, names in by_module.items() if k in ("", *modules) for each in names]

    listed = [
        (path.text, n.text) for n, path in pairs(variables.get("subprojects", NULL).names) if path
    ]
    subprojects = [
        {"path": path.rstrip("/"), **({"name": name} if name else {})}
        for path, name in sorted(listed, key=lambda each: (each[1] or each[0]).lower())
    ]
    is_committed = "committed_version" in parameters and "version" in modules
    return {
        "project": project.name,
        "version": committed_version(project) if is_committed else text("version"),
        "summary": text("project.summary"),
        "url": text("project.url"),
        "src_root": project.src_root.rstrip("/") or "/",
        "out_root": project.out_root.rstrip("/") or "/",
        "amalgamation": text("amalgamation").rstrip("/"),
        **({} if "no_subprojects" in parameters else {"subprojects": subprojects}),
        "operations": offered(_OPERATIONS),
        "meta-operations": [*offered(_META_OPERATIONS), "info"],
        "modules": modules,
    }


def _text(project: dict[str, Any]) -> str:
    lines = []
    for key, value in project.items():
        if key == "subprojects":
            value = [f"{each.get('name', '')}@{each['path']}" for each in value]
        lines.append(f"{key}: {value if isinstance(value, str) else ' '.join(value)}".rstrip())
    return "\n".join(lines)
