"""Pattern rules, which give their recipes, members and prerequisites to the targets they match."""

import re

from buildscript.patterns.regexes import compile_regex, format_match
from buildscript.values.names import Name, Pattern
from buildscript.values.targets import TargetName, identify

from ...load.patterns import split_regex
from ...model.scopes import Scope
from ...model.targets import PatternRule, Prerequisite, Target


def apply_pattern_rule(target: Target) -> None:
    """For each operation, apply the first rule that matches: the innermost, then the latest."""
    if target.directory != target.out:
        return
    scope: Scope | None = target.scope
    while scope is not None:
        for rule in reversed(scope.rules):
            new = rule.recipes.keys() - target.recipes.keys()
            if new and (match := _match(rule, target)):
                if "update" in new or not target.recipes:
                    _add_targets(rule, target, match)
                target.recipes.update((operation, rule.recipes[operation]) for operation in new)
        scope = None if scope is scope.project.scope else scope.parent


def _match(rule: PatternRule, target: Target) -> re.Match[str] | None:
    """Match the target and its prerequisites as one text, so that `\\1` carries across them."""
    pattern = rule.pattern
    if not target.type.is_a(pattern.type.name):
        return None
    if target.rule_hint and not f"{rule.name}.".startswith(f"{target.rule_hint}."):
        return None
    regex, flags = split_regex(pattern.text)
    regexes, icase = [regex], "i" in flags
    subjects = [pattern.subject(target.leaf, target.extension, target.type)]
    for name in rule.prerequisites:
        if name.pattern is Pattern.REGEX:
            kind = name.type or "file"
            declared = next((p.name for p in target.included() if p.name.type.is_a(kind)), None)
            if declared is None:
                return None
            regex, flags = split_regex(name.value)
            own = pattern._replace(with_extension="e" in flags)
            regexes.append(regex)
            subjects.append(own.subject(declared.stem, declared.extension, declared.type))
            icase = icase or "i" in flags
    joined = "/".join(f"(?:{regex})" for regex in regexes)
    return compile_regex(joined, icase=icase).fullmatch("/".join(subjects))


def _add_targets(rule: PatternRule, target: Target, match: re.Match[str]) -> None:
    workspace, scope = target.workspace, target.scope
    for name in rule.members:
        if name.pattern is not Pattern.REGEX:
            parts = _substituted(name, rule, target, match)
            member = workspace.enter_target(workspace.place(scope, parts), scope, rule.at)
            if member.maker is None and member is not target:
                member.maker, member.declared = target, True
                target.members.append(member)
    for name in rule.prerequisites:
        if name.pattern is Pattern.SUBSTITUTION:
            parts = _substituted(name, rule, target, match)
            target.prerequisites.append(Prerequisite(parts, scope, rule.at))
        elif name.pattern is None:
            parts = identify(name, rule.scope.target_types())
            target.prerequisites.append(
                Prerequisite(parts, rule.scope, rule.at, None, name.project)
            )


def _substituted(name: Name, rule: PatternRule, target: Target, match: re.Match[str]) -> TargetName:
    """Return a name with the match put in. A relative one is beside the target."""
    if name.pattern is None:
        return identify(name, rule.scope.target_types())
    value = format_match(match, split_regex(name.value)[0])
    below = target.out.removeprefix(target.scope.out_base)
    directory = name.directory if name.directory.startswith("/") else below + name.directory
    return identify(Name(value, directory, name.type), rule.scope.target_types())
