"""ECMAScript regexes: what they match, what they refuse, and how replacements are filled in."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from buildscript.patterns.regexes import compile_regex, format_match, replace
from buildscript.process.deadlines import Deadline, Expired, Timer
from buildscript.source.diagnostics import UserError


def timers():
    """One for each engine."""
    return None, Timer(Deadline.after(600, "the test"))


@pytest.mark.parametrize(
    ("pattern", "accepted", "rejected"),
    [
        (r"\d\w\s", "1_\v", "\u0661_ "),
        (r"\D\W\S", "ééé", "1é "),
        (r"[^\W\d]", "_", "7"),
        ("[[:digit:][:UPPER:]]+", "4X", "x"),
        ("[[:punct:]]+", "[\\]^`~", "a"),
        ("[[=a=][.-.]]+", "aA-", "b"),
        ("[^]", "\n", ""),
        ("a|[]]", "a", "]"),
        ("[[a&&b||~~]+", "[&|~", "c"),
        ("[:alpha:]", ":", "b"),
        ("[--/][a-c-e]", ".-", ".d"),
        ("a.", "a\t", "a\r"),
        ("a$\n?", "a", "a\n"),
        ("a*+a", "aa", ""),
        ("a{2}{2}", "aaaa", "aa"),
        ("a}] #", "a}] #", "a}]"),
        (r"\A\Z\e\p", "AZep", ""),
        (r"\x41\u00e9\cJ\0[\b]", "Aé\n\0\b", "A"),
        (r"(a)\1[0]", "aa0", "a\b"),
        (r"(b)?a\1", "bab", "a"),
        (r"\B", "", "a"),
        ("(?!ab)(?=a)(?:.+)", "ac", "ab"),
    ],
)
def test_matching(pattern, accepted, rejected):
    regex = compile_regex(pattern)
    for timer in timers():
        assert regex.fullmatch(accepted, timer)
        assert not regex.fullmatch(rejected, timer)


def test_flags():
    for timer in timers():
        assert compile_regex("a[[:lower:]]", icase=True).fullmatch("AB", timer)
        assert not compile_regex("é", icase=True).fullmatch("É", timer)
    inverted = compile_regex(r"a.\.[.]\\.", idot=True)
    assert inverted.fullmatch("a.x.\\.")
    assert not inverted.fullmatch("axx.\\.")


@pytest.mark.parametrize(
    ("pattern", "reason"),
    [
        ("(a", "mismatched '(' and ')' in regular expression"),
        ("a)", "mismatched '(' and ')' in regular expression"),
        ("a|*", "mismatched '(' and ')' in regular expression"),
        ("a{1", "mismatched '{' and '}' in regular expression"),
        ("a{,2}", "invalid range in '{}' in regular expression"),
        ("a{2,1}", "invalid range in '{}' in regular expression"),
        ("(a{999}){999}", "counted repeats make it longer than 100000 characters"),
        ("[a", "unexpected character within '[...]' in regular expression"),
        ("[[", "incomplete '[[' character class in regular expression"),
        ("[\\", "invalid escape in regular expression"),
        ("[b-a]", "invalid range in bracket expression"),
        (r"[\d-z]", "invalid start of '[x-x]' range in regular expression"),
        (r"[a-\d]", "invalid end of '[x-x]' range in regular expression"),
        ("[[:colour:]]", "invalid character class"),
        ("[[:alpha]", "invalid character class in regular expression"),
        ("[[.ab.]]", "invalid collate element"),
        ("(?P<name>a)", "invalid '(?...)' zero-width assertion in regular expression"),
        ("(?<=a)b", "invalid '(?...)' zero-width assertion in regular expression"),
        (r"\1(a)", "back-reference index exceeds current sub-expression count"),
        (r"(a\1)", "back-reference referred to an opened sub-expression"),
        ("()" * 100 + r"\100", "back-reference index exceeds 99"),
        (r"\x4", r"invalid '\xNN' control character in regular expression"),
        (r"\c", r"invalid '\cX' control character in regular expression"),
        ("a\\", "invalid escape at end of regular expression"),
        ("(" * 201 + ")" * 201, "more than 100 levels of nesting"),
        ("a" + "*" * 500, "more than 100 levels of nesting"),
    ],
    ids=lambda value: value[:20],
)
def test_errors(pattern, reason):
    with pytest.raises(UserError) as caught:
        compile_regex(pattern)
    assert pickle.loads(pickle.dumps(caught.value)).message == (
        f"invalid regex '{pattern}': {reason}"
    )


def test_the_deepest_nesting_runs_in_both_engines():
    regex = compile_regex("(" * 100 + "a" + ")?" * 100)
    assert all(regex.fullmatch("a", timer) for timer in timers())


@pytest.mark.parametrize(
    ("format", "result"),
    [
        ("$2-$1|$02|\\1", "CD-ab|CD|ab"),
        ("$`|$&|$'", "<|abCD|>"),
        ("[$3$4$10\\9]", "[]"),
        ("\\10", "ab0"),
        ("$$1 $0 $x & $", "$1 $0 $x & $"),
        ("\\n\\\\\\t\\", "\n\\t"),
        ("\\u$1 \\l$2", "Ab cD"),
        ("\\U$1x\\Ex\\L$2", "ABXxcd"),
        ("\\u$3xy", "Xy"),
        ("\\L\\uxY", "XY"),
    ],
)
def test_formats(format, result):
    assert format_match(compile_regex("(ab)(CD)(x)?").search("<abCD>"), format) == result


@pytest.mark.parametrize(
    ("pattern", "text", "options", "result"),
    [
        ("o", "moon", {}, ("m--n", True)),
        ("o", "moon", {"first_only": True}, ("m-on", True)),
        ("o", "moon", {"copy_unmatched": False}, ("--", True)),
        ("x", "moon", {"copy_unmatched": False}, ("", False)),
        ("x*|^|$", "moon", {}, ("moon", False)),
        ("o*?", "moon", {}, ("m--n", True)),
        (".*", "moon", {}, ("-", True)),
        ("x*", "", {}, ("-", True)),
        ("^.", "moon", {}, ("-oon", True)),
    ],
)
def test_replace(pattern, text, options, result):
    for timer in timers():
        assert replace(compile_regex(pattern), text, "-", timer=timer, **options) == result


def test_the_prefix_starts_after_the_previous_match():
    assert replace(compile_regex(","), "a,b,", "[$`]") == ("a[a]b[b]", True)


@pytest.mark.parametrize("method", ["fullmatch", "search"])
def test_a_deadline_stops_a_runaway_match_in_a_thread(method):
    match = getattr(compile_regex(r"(a|aa)+\1(?=b)"), method)
    with ThreadPoolExecutor() as pool, pytest.raises(Expired):
        pool.submit(match, "a" * 200, Timer(Deadline.after(0.1, "the test"))).result()


# A regex is drawn with its meaning: a function from a text and a start to the possible ends.
def one_of(spelling, accepts):
    return spelling, lambda text, i: {i + 1} if i < len(text) and accepts(text[i]) else set()


def sequence(left, right):
    return left[0] + right[0], lambda t, i: {k for j in left[1](t, i) for k in right[1](t, j)}


def either(left, right):
    return f"({left[0]}|{right[0]})", lambda t, i: left[1](t, i) | right[1](t, i)


def unless(inner):
    return f"(?!{inner[0]})", lambda t, i: set() if inner[1](t, i) else {i}


def repeat(inner, quantifier):
    spelling, least, most = quantifier

    def ends(text, start):
        found, reached = set(), {start}
        for count in range(most + 1):
            found |= reached if count >= least else set()
            reached = {k for j in reached for k in inner[1](text, j)}
        return found

    return f"(?:{inner[0]}){spelling}", ends


ATOMS = [
    one_of("a", "a".__eq__),
    one_of(r"\-", "-".__eq__),
    one_of(".", "\n".__ne__),
    one_of(r"\d", "1".__eq__),
    one_of(r"[^\W1]", "a".__eq__),
    one_of("[[:alnum:]-]", "a1-".__contains__),
    one_of("[^]", bool),
    one_of("[]", lambda char: False),
    ("^", lambda text, i: {i} & {0}),
    ("$", lambda text, i: {i} & {len(text)}),
]
QUANTIFIERS = [("*", 0, 9), ("+?", 1, 9), ("?", 0, 1), ("{2}", 2, 2), ("{1,2}", 1, 2), ("+*", 0, 9)]
REGEXES = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.builds(sequence, inner, inner)
        | st.builds(either, inner, inner)
        | st.builds(unless, inner)
        | st.builds(repeat, inner, st.sampled_from(QUANTIFIERS))
    ),
    max_leaves=5,
)


@settings(max_examples=300)
@given(REGEXES, st.lists(st.text("a1-é\n", max_size=4), min_size=5, max_size=5))
def test_both_engines_agree_with_the_reference(drawn, texts):
    pattern, ends = drawn
    for text in texts:
        for timer in timers():
            assert bool(compile_regex(pattern).fullmatch(text, timer)) == (
                len(text) in ends(text, 0)
            )


@settings(max_examples=500)
@given(st.text("ab1,-&:=.^$|*+?!()[]{}\\dWxé", max_size=8))
def test_any_pattern_is_refused_or_means_the_same_to_both_engines(pattern):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            regex = compile_regex(pattern)
        except UserError:
            return
        plain, stoppable = (
            [match.span() for match in regex.finditer(pattern + "aab", timer)] for timer in timers()
        )
    assert plain == stoppable


def test_an_early_timeout_of_the_engine_is_not_the_deadline():
    class Hasty(Timer):
        """Gives the engine no time at first, as when other threads use up its CPU time."""

        asked = 0

        def remaining(self):
            self.asked += 1
            return 1e-6 if self.asked % 2 else super().remaining()

    text, regex = "ab" * 20_000, compile_regex("(?:a|b)+?b")
    timer = Hasty(Deadline.after(600, "the test"))
    assert regex.fullmatch(text, timer)
    assert [match.start() for match in regex.finditer(text, timer)] == [*range(0, len(text), 2)]
    assert timer.asked == 4
