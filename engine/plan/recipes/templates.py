"""Parsing the text of a recipe once, however many targets have a copy of it.

A tree holds the place of each node, so every copy needs its own. Unpickling one around another
source takes a tenth of the time of parsing it, and needs no parser.
"""

import io
import pickle
from typing import NamedTuple

from buildscript.shell.tree import Body
from buildscript.source.diagnostics import UserError
from buildscript.source.locations import Location, Source

from ...model.targets import Recipe


class Template(NamedTuple):
    """What all copies of a recipe have in common."""

    #: Its tree, pickled without the source.
    tree: bytes
    #: The variables that it can read, or None if it can ask more of the workspace than that.
    variables: tuple[str, ...] | None
    #: Whether it has passed the checks that come before running it.
    is_checked: bool


_MOST_KEPT = 1000
_templates: dict[tuple[str, str], Template] = {}


def template_of(recipe: Recipe) -> Template:
    source, begin = recipe.start
    key = source.text[begin : recipe.end], recipe.syntax
    if (template := _templates.get(key)) is None:
        if len(_templates) > _MOST_KEPT:
            _templates.clear()
        template = _templates[key] = _parsed(recipe, key[0])
    return template


def _parsed(recipe: Recipe, text: str) -> Template:
    from ...load import outlines
    from .freezing import variables_read

    body = outlines.body_of(recipe._replace(start=Location(Source("", text), 0), end=len(text)))
    _Pickler(tree := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(body)
    try:
        outlines.check_preamble(body)
        outlines.check_computed_names(body)
        is_checked = True
    except UserError:
        is_checked = False
    return Template(tree.getvalue(), variables_read(body), is_checked)


def body_of(recipe: Recipe, template: Template) -> Body:
    source, begin = recipe.start
    unpickler = _Unpickler(io.BytesIO(template.tree))
    unpickler.source = Source(source.path, source.text[begin : recipe.end], source.line_at(begin))
    body: Body = unpickler.load()
    return body


class _Unpickler(pickle.Unpickler):
    source: Source

    def persistent_load(self, key: object) -> Source:
        return self.source


class _Pickler(pickle.Pickler):
    def persistent_id(self, part: object) -> int | None:
        return 0 if type(part) is Source else None
