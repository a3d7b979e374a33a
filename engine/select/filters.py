"""What filter expressions, tag globs and substrings mean in a workspace."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, groupby
from operator import attrgetter

from buildscript.source.diagnostics import Diagnostic, Note, suggestion
from buildscript.source.locations import Location, Source

from ..base.options import Criteria
from ..model.cases import Found
from ..model.targets import Target
from ..testing.discovery import files_of_tests
from .dependencies import Dependencies, dependents, needs
from .hints import near_ids
from .languages.grammar import Predicate, parse_filter
from .languages.logic import Formula, Verdict, all_of, any_of, atoms, holds, judge
from .languages.matchers import CONTAINS, Matcher, plain_matcher
from .languages.tag_globs import TagGlob, parse_tag_glob
from .lookup import packages_named, packages_or_inputs, unmatched
from .selector import Selector
from .traits import binaries_of, binary_ids_of, first_tags, kind_of, may_mention, platform_of

Atom = Predicate | TagGlob | bool
_Meaning = Callable[[Target], Verdict[Found]]


def expression_of(criteria: Criteria) -> Formula:
    """Return the one expression that the filters, tag globs and substrings come to."""
    kinds: list[list[Formula]] = [
        [parse_filter(text) for text in criteria.filters],
        [parse_tag_glob(Source("<tags>", text)) for text in criteria.tags],
        [
            Predicate("test", plain_matcher(CONTAINS, text, Location(Source("<name>", text), 0)))
            for text in criteria.substrings
        ],
    ]
    return all_of([any_of(kind) for kind in kinds if kind])


def is_about_tests(atom: Atom) -> bool:
    return isinstance(atom, TagGlob) or (isinstance(atom, Predicate) and atom.name == "test")


class Filter(Selector):
    """An expression over `targets`. A matcher that names none of what there is, is an error."""

    def __init__(
        self, expression: Formula, dependencies: Dependencies, targets: list[Target]
    ) -> None:
        self._expression = expression
        self._workspace = dependencies.workspace
        self._targets = targets
        self._dependencies = dependencies
        self._meanings = {id(atom): self._meaning(atom) for atom in atoms(expression)}
        self._verdicts: dict[Target, Verdict[Found]] = {}

    def admits(self, target: Target) -> bool:
        return self._verdict(target) is not False

    def keeps(self, found: list[Found]) -> Iterator[bool]:
        for target, tests in groupby(found, attrgetter("target")):
            verdict = self._verdict(target)
            yield from map(verdict if callable(verdict) else partial(holds, verdict), tests)

    def selects_untested(self, target: Target) -> bool:
        """Whether it selects a target that has no tests, and so none of any name or tag."""

        def ask(atom: Atom) -> Verdict[Found]:
            return not is_about_tests(atom) and self._meanings[id(atom)](target)

        return judge(self._expression, ask) is True

    def hints(self, found: list[Found]) -> Iterator[str]:
        for atom in atoms(self._expression):
            match atom:
                case Predicate("test", matcher) if not any(map(_has_name(matcher), found)):
                    yield from near_ids(matcher.text, found)
                case Predicate("kind", matcher):
                    kinds = sorted(set(map(kind_of, self._targets)))
                    if kinds and not any(map(matcher.matches, kinds)):
                        yield f"the kinds here are: {', '.join(kinds)}"
                case TagGlob():
                    yield from self._tag_hints(atom, found)

    def warnings(self, found: list[Found]) -> Iterator[Diagnostic]:
        globs = [atom for atom in atoms(self._expression) if isinstance(atom, TagGlob)]
        for tag, near in self._unknown_tags(globs, found):
            yield Diagnostic(
                "warning", f"no test has the tag '{tag}'", None, tuple(map(Note, near))
            )

    def _unknown_tags(
        self, globs: list[TagGlob], found: list[Found]
    ) -> Iterator[tuple[str, list[str]]]:
        """Yield each tag that no test has, with a note on the nearest that one does."""
        wanted = dict.fromkeys(tag for glob in globs for tag in glob.tags)
        known: set[str] = set()
        own = (tags for test in found for tags in test.case.tags)
        for tags in chain(own, (tags for target in self._targets for tags in first_tags(target))):
            if known.issuperset(wanted):
                return
            known |= tags
        read = {test.target for test in found}
        unread = [file for t in self._targets if t not in read for file in files_of_tests(t)]
        for tag in wanted:
            if tag not in known and not any(may_mention(file, [tag]) for file in unread):
                yield tag, suggestion(tag, sorted(known))

    def _tag_hints(self, glob: TagGlob, found: list[Found]) -> Iterator[str]:
        for tag, near in self._unknown_tags([glob], found):
            yield from near or [f"no test has the tag '{tag}'"]
        if len(glob.tags) == 1 and glob.is_single:
            yield f"a tag glob matches the whole chain: '**::{glob.tags[0]}::**' finds it anywhere"

    def _verdict(self, target: Target) -> Verdict[Found]:
        if (verdict := self._verdicts.get(target)) is None:
            verdict = judge(self._expression, lambda atom: self._meanings[id(atom)](target))
            self._verdicts[target] = verdict
        return verdict

    def _meaning(self, atom: Atom) -> _Meaning:
        if isinstance(atom, bool):
            return lambda target: atom
        if isinstance(atom, TagGlob):
            return lambda target: _tag_verdict(atom, target)
        name, matcher = atom
        match name:
            case "test":
                test = _has_name(matcher)
                return lambda target: test
            case "kind":
                return lambda target: matcher.matches(kind_of(target))
            case "platform":
                return lambda target: matcher.matches(platform_of(target))
            case "binary" | "binary_id":
                return self._binaries(matcher, binaries_of if name == "binary" else binary_ids_of)
            case "package":
                if not (packages := packages_named(matcher, self._workspace)):
                    raise unmatched("package", matcher, (p.name for p in self._workspace.projects))
            case _:
                reach = needs if name == "deps" else dependents
                packages, inputs = packages_or_inputs(matcher, self._dependencies)
                if inputs:
                    reached = reach(self._dependencies.graph, inputs)
                    # A program links one member of a `lib{}`, but its buildfile names the group.
                    reached |= {node.group for node in reached if isinstance(node, Target)}
                    return reached.__contains__
                packages = reach(self._dependencies.packages, packages)
        return lambda target: target.project.package in packages

    def _binaries(self, matcher: Matcher, names: Callable[[Target], tuple[str, ...]]) -> _Meaning:
        matched = {target for target in self._targets if any(map(matcher.matches, names(target)))}
        if not matched:
            raise unmatched("binary", matcher, (n for t in self._targets for n in names(t)))
        return matched.__contains__


def _has_name(matcher: Matcher) -> Callable[[Found], bool]:
    matches = matcher.matches

    def test(found: Found) -> bool:
        id_path = found.case.id_path
        return matches(id_path) if id_path else any(map(matches, binaries_of(found.target)))

    return test


def _tag_verdict(glob: TagGlob, target: Target) -> Verdict[Found]:
    """The tags of a target and its scripts may settle it without the scripts being read."""
    foreseen = set(map(glob.foresee, first_tags(target)))
    if len(foreseen) == 1 and (verdict := foreseen.pop()) is not None:
        return verdict
    return lambda found: glob.matches(found.case.tags)
