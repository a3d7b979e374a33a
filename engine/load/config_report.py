"""The report of a project's configuration, which its `config` directives fill."""

from typing import NamedTuple

from buildscript.source.diagnostics import Diagnostic

from ..model.scopes import Project


class Entry(NamedTuple):
    label: str
    variable: str
    multiline: bool


class Report:
    """The configuration of a project, as it is shown once `root.build` has been read."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self.sections: dict[str, dict[str, Entry]] = {}

    def show(self) -> None:
        project, workspace = self.project, self.project.scope.workspace
        settings = workspace.global_scope.variables
        configures = settings["build.meta_operation"].data == "configure"
        if settings["build.verbosity"].data < (1 if configures else 2):
            return
        for module, entries in self.sections.items():
            width = max(10, *(len(entry.label) for entry in entries.values()))
            lines = [f"{module} {project.name}@{project.out_root}"]
            for label, variable, multiline in entries.values():
                if (value := project.scope.lookup(variable)) is None:
                    continue
                if multiline and not value.is_null:
                    lines += [f"  {label}", *(f"    {name}" for name in value.names)]
                else:
                    lines.append(f"  {label:{width}} {value}".rstrip())
            if len(lines) > 1:
                workspace.warn(Diagnostic("text", "\n".join(lines)))
