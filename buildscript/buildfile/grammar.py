"""The grammar of buildfiles."""

from collections.abc import Iterator
from itertools import chain, pairwise

from ..source.diagnostics import UserError
from ..source.locations import Location, Source
from ..syntax.grammar import WORD_TOKENS, WordGrammar
from ..syntax.parser import Parsers, Production, Token
from ..syntax.tree import Values
from .lexer import BuildfileLexer
from .tree import (
    AdhocGroup,
    Assignment,
    Body,
    Branch,
    Case,
    Declaration,
    Definition,
    Directive,
    For,
    If,
    Link,
    Recipe,
    Script,
    Subject,
    Switch,
    While,
)

_OUT_OF_PLACE = {
    "ELIF": "'elif' without an 'if' before it",
    "ELSE": "'else' without an 'if' before it",
    "CASE": "'case' outside of a 'switch'",
    "DEFAULT": "'default' outside of a 'switch'",
    "OPEN": "a block must follow a directory, a declaration or a condition",
    "RECIPE": "a recipe must follow the declaration of its targets",
    "RECIPE_FILE": "a recipe must follow the declaration of its targets",
    "PERCENT": "a recipe must follow the declaration of its targets",
}


class BuildfileGrammar(WordGrammar[BuildfileLexer]):
    start = "input"
    tokens = (
        *WORD_TOKENS,
        *("OPEN", "CLOSE", "ASSIGN", "LANGLE", "RANGLE", "BAR", "PERCENT", "RECIPE", "RECIPE_FILE"),
        *("DIRECTIVE", "DEFINITION", "IF", "ELIF", "ELSE", "SWITCH", "CASE", "DEFAULT"),
        *("FOR", "WHILE", "LONE_VALUE", "PLAIN_CHAIN"),
    )
    # An `else` belongs to the nearest `if`.
    precedence = (("nonassoc", "FINISHED_IF"), ("nonassoc", "ELIF", "ELSE"))

    def p_input(self, p: Production) -> None:
        """input : statements
        | LONE_VALUE value NEWLINE
        """
        p[0] = tuple(p[1]) if len(p) == 2 else p[2]

    def p_none_yet(self, p: Production) -> None:
        """statements :
        recipes :
        cases :
        script_cases :
        """
        p[0] = []

    def p_first(self, p: Production) -> None:
        """chain : link
        items : item
        subjects : subject
        alternatives : value
        patterns : alternatives
        """
        p[0] = [p[1]]

    def p_next(self, p: Production) -> None:
        """statements : statements statement
        recipes : recipes recipe
        cases : cases case
        script_cases : script_cases script_case
        chain : chain COLON link
        items : items item
        subjects : subjects COMMA subject
        alternatives : alternatives BAR value
        patterns : patterns COMMA alternatives
        """
        p[0] = p[1]
        p[0].append(p.slice[-1].value)

    def p_block(self, p: Production) -> None:
        """block : OPEN statements CLOSE"""
        p[0] = tuple(p[2])

    def p_body(self, p: Production) -> None:
        """body : block
        | statement
        """
        p[0] = p[1] if p.slice[1].type == "block" else (p[1],)

    # Declarations and assignments.

    def p_assignment(self, p: Production) -> None:
        """statement : chain ASSIGN value NEWLINE"""
        *links, variable = p[1]
        p[0] = Assignment(tuple(links), variable, p[2], p[3], p[1][0].at)

    def p_declaration(self, p: Production) -> None:
        """statement : chain NEWLINE recipes
        | chain NEWLINE block recipes
        | PLAIN_CHAIN recipes
        | PLAIN_CHAIN block recipes
        """
        links, before, recipes = p.slice[1].value, p.slice[-2], p.slice[-1].value
        block = before.value if before.type == "block" else None
        p[0] = Declaration(tuple(links), block, tuple(recipes), links[0].at)

    def p_open_chain(self, p: Production) -> None:
        """chain : chain COLON"""
        p[0] = [*p[1], Link((), (), self.at(p, 2))]

    def p_link(self, p: Production) -> None:
        """link : items
        | attributes link
        """
        if len(p) == 2:
            p[0] = Link((), tuple(p[1]), p[1][0].at)
        else:
            p[0] = p[2]._replace(attributes=p[1] + p[2].attributes)

    def p_item(self, p: Production) -> None:
        """item : word
        | LANGLE words RANGLE
        """
        p[0] = p[1] if len(p) == 2 else AdhocGroup(tuple(p[2]), self.at(p, 1))

    def p_recipe(self, p: Production) -> None:
        """recipe : script
        | PERCENT value NEWLINE script
        | PERCENT value NEWLINE choice
        """
        last = p.slice[-1]
        script = last.value[0] if last.type == "script" else last.value
        header, at = (None, script.at) if len(p.slice) == 2 else (p[2], self.at(p, 1))
        p[0] = Recipe(header, script, at)

    def p_script(self, p: Production) -> None:
        """script : RECIPE
        | RECIPE_FILE value NEWLINE
        """
        p[0] = (p[1] if len(p) == 2 else Script("", 0, 0, p[2], self.at(p, 1)),)

    # Directives.

    def p_directive(self, p: Production) -> None:
        """statement : DIRECTIVE value NEWLINE"""
        p[0] = Directive(p[1], p[2], self.at(p, 1))

    def p_definition(self, p: Production) -> None:
        """statement : DEFINITION link NEWLINE
        | DEFINITION link ASSIGN value NEWLINE
        | DEFINITION link COLON value NEWLINE
        """
        operator, value = (p[3], p[4]) if len(p) == 6 else (None, None)
        p[0] = Definition(p[1], p[2], operator, value, self.at(p, 1))

    # Flow control. After a recipe's `%` line, it chooses among scripts.

    def p_if(self, p: Production) -> None:
        """statement : branches %prec FINISHED_IF
        | branches ELSE NEWLINE body
        choice : script_branches %prec FINISHED_IF
        | script_branches ELSE NEWLINE script
        """
        otherwise = [Branch("else", None, p[4], self.nested(p, 2))] if len(p) == 5 else []
        p[0] = If((*p[1], *otherwise), p[1][0].at)

    def p_first_branch(self, p: Production) -> None:
        """branches : IF value NEWLINE body
        script_branches : IF value NEWLINE script
        """
        p[0] = [Branch(p[1], p[2], p[4], self.nested(p, 1))]

    def p_next_branch(self, p: Production) -> None:
        """branches : branches ELIF value NEWLINE body
        script_branches : script_branches ELIF value NEWLINE script
        """
        p[0] = p[1]
        p[0].append(Branch(p[2], p[3], p[5], self.nested(p, 2)))

    def p_for(self, p: Production) -> None:
        """statement : FOR link COLON value NEWLINE body
        | FOR link attributes COLON value NEWLINE body
        """
        attributes = p[3] if len(p) == 8 else ()
        p[0] = For(p[2], attributes, p[len(p) - 3], p[len(p) - 1], self.nested(p, 1))

    def p_while(self, p: Production) -> None:
        """statement : WHILE value NEWLINE body"""
        p[0] = While(p[1], p[2], p[4], self.nested(p, 1))

    def p_switch(self, p: Production) -> None:
        """statement : SWITCH subjects NEWLINE OPEN cases CLOSE
        choice : SWITCH subjects NEWLINE OPEN script_cases CLOSE
        """
        p[0] = Switch(tuple(p[2]), tuple(p[5]), self.at(p, 1))
        _check_switch(p[0], self.at(p, 6))

    def p_subject(self, p: Production) -> None:
        """subject : value
        | value COLON words
        """
        p[0] = Subject(p[1], tuple(p[3]) if len(p) == 4 else ())

    def p_case(self, p: Production) -> None:
        """case : label
        | label body
        script_case : label
        | label script
        """
        p[0] = p[1] if len(p) == 2 else p[1]._replace(body=p[2])

    def p_label(self, p: Production) -> None:
        """label : CASE patterns NEWLINE
        | DEFAULT NEWLINE
        """
        p[0] = Case(tuple(map(tuple, p[2])) if len(p) == 4 else None, None, self.at(p, 1))

    def unexpected(self, token: Token | None, at: Location) -> UserError:
        if token is None and self.lexer.blocks:
            error = UserError("expected '}' instead of the end of the file", at)
            return error.note("the block starts here", self.lexer.blocks[-1])
        expected = self.expected()
        if "RECIPE" in expected and "WORD" not in expected:
            return UserError("expected the {{ of a recipe after its % line", at)
        if "CASE" in expected and "WORD" not in expected:
            return UserError("expected 'case' or 'default'", at)
        if token is not None and token.type in _OUT_OF_PLACE:
            return UserError(_OUT_OF_PLACE[token.type], at)
        if "DIRECTIVE" in expected and (token is None or token.type == "CLOSE"):
            return UserError("expected a line or a block", at)
        return super().unexpected(token, at)


def _check_switch(switch: Switch, end: Location) -> None:
    if not all(_is_given(subject.value) for subject in switch.subjects):
        raise UserError("expected a value to switch on", switch.at)
    for before, case in pairwise(switch.cases):
        if before.patterns is None:
            raise UserError("nothing can follow the 'default' of a switch", case.at)
    for case in switch.cases:
        if len(case.patterns or ()) > len(switch.subjects):
            raise UserError("this case has more patterns than the switch has values", case.at)
        if not all(map(_is_given, chain(*case.patterns or ()))):
            raise UserError("expected a pattern", case.at)
    if switch.cases and switch.cases[-1].body is None:
        raise UserError("expected a line or a block", end)


def _is_given(value: Values) -> bool:
    return bool(value.words or value.attributes)


_PARSERS = Parsers(lambda: BuildfileGrammar(BuildfileLexer()))


def parse_buildfile(source: Source) -> Body:
    body: Body = _PARSERS.parse(lambda grammar: grammar.lexer.start(source, "line"))
    return body


def parse_value(origin: str, text: str) -> Values:
    """Parse what could follow the `=` of an assignment. `origin` stands in for the file's name."""

    def prepare(grammar: BuildfileGrammar) -> Iterator[Token]:
        lexer = grammar.lexer
        lexer.start(Source(origin, text + "\n"), "value")
        return chain([lexer.made("LONE_VALUE", "", 0)], lexer.tokenize())

    value: Values = _PARSERS.parse(prepare)
    return value
