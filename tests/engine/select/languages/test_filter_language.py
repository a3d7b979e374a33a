"""The syntax of filters and their matchers, held against Python's own operators and `re`."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdoit.base.options import UsageError
from bdoit.select.languages import rust_regexes
from bdoit.select.languages.grammar import parse_filter
from bdoit.select.languages.logic import holds, judge


def matches(matcher, name):
    return parse_filter(f"test({matcher})").matcher.matches(name)


def evaluate(text, name, unknown=""):
    """Evaluate a filter of `test()` predicates, leaving those in `unknown` for a second pass."""

    def ask(atom):
        if isinstance(atom, bool):
            return atom
        return atom.matcher.matches if atom.matcher.text in unknown else atom.matcher.matches(name)

    return holds(judge(parse_filter(text), ask), name)


PYTHONS = {
    **{f"test({c})": f"('{c}' in name)" for c in "abc"},
    "all()": "True",
    "none( )": "False",
    "(": "(",
    ")": ")",
    "!": "not",
    " not ": "not",
    "&": "and",
    " and ": "and",
    "-": "and not",
    "|": "or",
    "+": "or",
    " or ": "or",
}
expressions = st.recursive(
    st.sampled_from([[word] for word in PYTHONS if word[0].isalpha()]),
    lambda inner: st.one_of(
        st.builds(lambda e: ["(", *e, ")"], inner),
        st.builds(lambda operator, e: [operator, *e], st.sampled_from(["!", " not "]), inner),
        st.builds(
            lambda left, operator, right: [*left, operator, *right],
            inner,
            st.sampled_from(["&", " and ", "-", "|", "+", " or "]),
            inner,
        ),
    ),
    max_leaves=8,
)


@settings(max_examples=200)
@given(expressions, st.sampled_from(["", " ", "\n"]), st.text("abc", max_size=2))
def test_operators_mean_what_pythons_do(words, gap, unknown):
    reference = " ".join(PYTHONS[word] for word in words)
    for name in ("", "a", "b", "c", "ab", "ac", "bc", "abc"):
        assert evaluate(gap.join(words), name, unknown) == eval(reference, {"name": name})


GLOB_PIECES = {"a": "a", "b": "b", "/b": "/b", "?": ".", "*a": ".*a", "[*]": r"\*", "[!a]": "[^a]"}
globs = st.recursive(
    st.sampled_from([*GLOB_PIECES.items(), ("[a-b]", "[ab]")]),
    lambda inner: st.one_of(
        st.builds(lambda x, y: (x[0] + y[0], x[1] + y[1]), inner, inner),
        st.builds(lambda x, y: (f"{{{x[0]},{y[0]}}}", f"(?:{x[1]}|{y[1]})"), inner, inner),
        st.builds(lambda x: (f"{{\\,{x[0]}}}", f"(?:{x[1]})?"), inner),
    ),
    max_leaves=5,
)


@settings(max_examples=200)
@given(globs, st.lists(st.text("ab/*", max_size=4), min_size=5, max_size=5))
def test_a_glob_matches_what_its_regex_does(pair, names):
    glob, pattern = pair
    for name in names:
        assert matches(f"#{glob}", name) == bool(re.fullmatch(pattern, name))


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"()/\\[]{},#=~*?^-&|!: a1", "test(", "tag(", "(?"]), max_size=8))
def test_any_text_is_a_filter_or_a_located_error(pieces):
    for text in map("".join(pieces).join, [("", ""), ("test(#", ")"), ("test(/", "/)")]):
        try:
            assert parse_filter(text) is not None
        except UsageError as error:
            assert 0 <= error.at.offset <= len(text)


@pytest.mark.parametrize(
    ("matcher", "yes", "no"),
    [
        (" b ", "abc", "ac"),
        ("~b ", "ab c", "abc"),
        ("=ab", "ab", "abc"),
        ("==", "=", "=="),
        (r"=\n\r\t\\\/\)\,\u{1F600}(", "\n\r\t\\/),\U0001f600(", ""),
        ("#a*", "a/b/c", "ba"),
        ("#a/**/b", "a/b", "ab"),
        ("#**/b", "b", "ab"),
        ("#[]x-]", "-", "y"),
        (r"#a\\*", "a\\b", "a*"),
        (r"/^a\/\d$/", "a/1", "a/1\n"),
        ("/(a|b),c/", "a,c", "c"),
        (r"/\p{Greek}\PL/", "λ1", "λx"),
        (r"/\p{sc!=Greek}/", "a", "λ"),
        (r"/(?<first>a)(?P<second>b)\z/", "ab", "abc"),
        ("/^[[:alpha:]][[:^digit:]]/", "a-", "é-"),
        ("/[a-z&&[^aeiou]]/", "x", "e"),
        ("/[0-9--4]/", "5", "4"),
        ("/[a||b]/", "|", "c"),
        ("/a(?i)b|c/", "C", "AB"),
        ("/((?i)a)b/", "Ab", "AB"),
        ("/(?i)ss/", "sS", "ß"),
        ("/(?i)[^a]/", "b", "A"),
        ("/(?x) a [ b ] \\  c # no more/", "ab c", "a b c"),
        (r"/(?-u:\w)/", "e", "é"),
        ("/(?ms)^b.c$/", "a\nb\nc\nd", "ab\nc"),
        (r"/\x{41}\u{42}\x43\u0044/", "ABCD", "abcd"),
        (r"/\<a\b{end}/", "b a", "ba"),
        ("/^a++a$/", "aa", "a"),
        ("/^(ab){2, 3}?$/", "abab", "ab"),
        ("/^(a*)*b/", "aab", "a" * 40),
    ],
)
def test_matchers(matcher, yes, no):
    assert (matches(matcher, yes), matches(matcher, no)) == (True, False)


def test_a_glob_that_would_backtrack_for_ever_does_not():
    assert not matches("#" + "*a{a,a}" * 100 + "b", "a" * 400)


def test_a_regex_that_backtracks_for_ever_is_stopped(monkeypatch):
    monkeypatch.setattr(rust_regexes, "PATIENCE_SECONDS", 0.01)
    with pytest.raises(UsageError, match="<filter>:1:7: the regex takes too long on 'aaa"):
        matches("/^(a|aa){1,200}$/", "a" * 150 + "!")


def test_nesting_has_a_limit_and_length_has_none():
    assert evaluate("(test(x) | test(a) - " * 200 + "test(a)" + ")" * 200, "a", unknown="xa")
    assert evaluate(" | ".join(["!test(a)"] * 3000) + " | test(a)", "a", unknown="a")
    for text in ("(" * 201 + "all()" + ")" * 201, "!" * 5000 + "all()"):
        with pytest.raises(UsageError, match=r"^<filter>:1:201: more than 200 levels of nesting$"):
            parse_filter(text)
    with pytest.raises(UsageError, match=r"^<filter>:1:207: more than 200 levels of nesting$"):
        matches("/" + "(" * 201 + ")" * 201 + "/", "")


ERRORS = r"""
                     | 1  | expected a predicate instead of the end of the filter
test(a               | 7  | expected ')'
test                 | 5  | expected '(' instead of the end of the filter
test a               | 6  | expected '(' instead of 'a'
(all()               | 7  | expected ')' instead of the end of the filter
all() none()         | 7  | expected an operator instead of 'none'
all() & + all()      | 9  | expected a predicate instead of '+'
all() ^ all()        | 7  | unexpected '^' in a filter
all(x)               | 5  | all() takes no argument
test()               | 6  | expected a name to match
tests(a)             | 1  | unknown predicate 'tests' ; did you mean 'test'?
parse                | 1  | unknown predicate 'parse' ; test(parse) selects tests by name
all() AND all()      | 7  | unknown predicate 'AND' ; did you mean 'and'?
all() && all()       | 7  | unknown operator '&&' ; did you mean '&'?
platform(hots)       | 10 | unknown platform 'hots' ; did you mean 'host'?
test(a,b)            | 7  | unexpected ',' ; there is only one argument; write \, for a comma
test(\q)             | 6  | invalid escape '\q' ; the escapes are \n \r \t \\ \/ \) \, and \u{HEX}
test(\u{D800})       | 6  | '\u{D800}' is not a Unicode character
package(\t[a)        | 11 | unmatched '[' in a glob ; [[] matches the character itself
package(a{b)         | 10 | unmatched '{' in a glob ; [{] matches the character itself
package([z-a])       | 9  | the range z-a is backwards
tag(a::(b)           | 11 | expected ')'
all() & tag(a b)     | 15 | expected '::' instead of 'b'
test(/a)             | 9  | expected '/' at the end of the regex
test(/a/b/)          | 9  | expected ')'
test(/a(/)           | 8  | invalid regex: unmatched '('
test(/a[b/)          | 8  | invalid regex: unmatched '['
test(/*a/)           | 7  | invalid regex: nothing to repeat before '*'
test(/a{e<2}/)       | 8  | invalid regex: unexpected '{'
test(/a{3,2}/)       | 8  | invalid regex: the range {3,2} is backwards
test(/a(?=b)/)       | 8  | invalid regex: look-around is not supported
test(/(a)\1/)        | 10 | invalid regex: back-references are not supported
test(/\Z/)           | 7  | invalid regex: invalid escape '\Z'
test(/(?r)a/)        | 7  | invalid regex: unknown flag 'r'
test(/[[:x:]]/)      | 8  | invalid regex: unknown class '[:x:]'
test(/(a{999}){999}/)| 15 | invalid regex: it is too large
"""


@pytest.mark.parametrize("row", ERRORS.strip("\n").split("\n"))
def test_errors(row):
    text, column, said = map(str.strip, row.split("|"))
    with pytest.raises(UsageError) as caught:
        parse_filter(text)
    parts = [str(caught.value), *(note.message for note in caught.value.notes)]
    assert " ; ".join(parts) == f"<filter>:1:{column}: {said}"
