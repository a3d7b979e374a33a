"""What the cache remembers of tests: outcomes, durations, and what a pass depended on."""

import hashlib
import os
from collections.abc import Iterable

from buildscript.values.context import Context

from ..base.cache import Section
from ..base.options import Options
from ..model.cases import Case, Found
from ..model.scopes import Scope
from ..model.steps import Outcome, Result
from ..model.targets import Target
from ..plan.matching import match_all
from .discovery import Tested

# These say which tests run and how they are shown, and not what a test does.
_IRRELEVANT = (
    "build.verbosity",
    "build.progress",
    "build.show_progress",
    "build.work",
    "config.test",
)


class History:
    """Each test's entry is its outcome, its seconds, and if it passed, a digest of its inputs."""

    def __init__(self, found: Iterable[Found], tested: Iterable[Tested], options: Options) -> None:
        self._found = {each.case: each for each in found}
        self._tested = {each.target: each for each in tested}
        self._options = options
        self._sections: dict[Target, Section] = {}
        self._digests: dict[object, str] = {}
        self._test_digests: dict[tuple[Target, str], str] = {}
        self._troubled: set[str] = set()

    def seconds(self, case: Case) -> float:
        target, _, key = self._found[case]
        return float(self._section(target).get(key, (None, 0))[1])

    def is_cached(self, case: Case) -> bool:
        target, _, key = self._found[case]
        return bool(self._section(target).get(key, [None])[-1] == self.digest(case))

    def record(self, case: Case, result: Result) -> None:
        target, _, key = self._found[case]
        if key in self._troubled or result.outcome is Outcome.CACHED:
            return  # One failure among repeats is what counts.
        section, outcome = self._section(target), result.outcome
        if not outcome.lets_others_run:
            self._troubled.add(key)
        passed = outcome is Outcome.PASSED and not result.corrections
        seconds = round(result.seconds, 3) if result.seconds else self.seconds(case)
        section[key] = [outcome.value, seconds, self.digest(case) if passed else ""]

    def doubt(self, cases: Iterable[Case]) -> None:
        """Have tests that passed count as failed, since a teardown around them did."""
        for case in cases:
            self.record(case, Result(Outcome.FAILED))

    def digest(self, case: Case) -> str:
        """Digest what a test depends on. Ask before it starts, so that no later edit is missed."""
        target = self._found[case].target
        script_id = case.id_path.partition("/")[0]
        tested = self._tested[target]
        scripts = tested.scripts
        if len(scripts) == 1:
            script_id = ""
        if (known := self._test_digests.get((target, script_id))) is None:
            own = [s for s in scripts if not script_id or s.script.group.heading.id == script_id]
            for needed in match_all(target.workspace, tested.needs, known=self._digests):
                self._digests[needed] = self._digest_target(needed)
            known = self._test_digests[target, script_id] = _digest(
                [self._digests[needed] for needed in tested.needs],
                [(s.target.variables, self._digest_scope(s.target.scope)) for s in own],
                [source.text for s in own for source in s.script.sources],
                [recipe.outline.checksum for recipe in target.recipes.values()],
                [_file(program) for program in self._programs(tested)],
                (target.variables, self._digest_scope(target.scope), self._options.test_arguments),
                self._options.fail_leaks,
                [(n, o) for n, o in target.workspace.overrides.items() if n not in _IRRELEVANT],
            )
        return known

    def _programs(self, tested: Tested) -> list[str]:
        """Return the programs that the `test` variable names by path, or by a name on PATH."""
        contexts: list[Context] = [script.view for script in tested.scripts] or [tested.target]
        names = [str(value) for c in contexts if (value := c.lookup("test")) and value.names]
        if any("/" not in name and name != "true" for name in names):
            from shutil import which

            return [which(name) or name for name in names]
        return names

    def _digest_target(self, target: Target) -> str:
        needs = [self._digests.get(needed) for needed in target.workspace.graph.adj[target]]
        # A script's text is digested with its own tests, and is nothing to those of another.
        is_data = target.path is not None and not target.type.is_a("testscript")
        files = [target.path] if is_data and target.path else []
        if target.type.is_a("path_target") and not is_data and not needs:
            return ""
        for prerequisite in target.prerequisites:
            needs.append(repr(prerequisite.variables))
        files += [
            os.path.join(target.scope.src_base, str(value))
            for name in ("test.input", "test.output")
            if (value := target.variables.get(name))
        ]
        return _digest(needs, list(map(_file, files)))

    def _digest_scope(self, scope: Scope | None) -> str:
        if scope is not None and scope not in self._digests:
            variables = [(n, v) for n, v in scope.variables.items() if n not in _IRRELEVANT]
            patterns = [
                (name, each.pattern.text, each.pattern.type.name, each.operator, each.value)
                for name, values in scope.patterns.items()
                for each in values
            ]
            self._digests[scope] = _digest(variables, patterns, self._digest_scope(scope.parent))
        return self._digests.get(scope, "")

    def _section(self, target: Target) -> Section:
        if (section := self._sections.get(target)) is None:
            root = target.project.outermost.out_root
            section = self._sections[target] = target.workspace.cache.section(root, "tests")
        return section


def _file(path: str) -> tuple[object, ...]:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return (path,)
    return (path,) if os.path.isdir(path) else (path, status.st_mtime_ns, status.st_size)


def _digest(*parts: object) -> str:
    return hashlib.blake2s(ascii(parts).encode(), digest_size=10).hexdigest()
