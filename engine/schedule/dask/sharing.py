"""What is sent to a Dask worker only once: sources, variables and the states of groups."""

from buildscript.source.locations import Source
from testscript.scopes import State

from ...plan.views import BuildfileView

#: A source with fewer characters is cheaper to send each time than to keep track of.
_SHORT = 500


def is_shared(part: object) -> bool:
    if type(part) is Source:
        return len(part.text) > _SHORT
    return isinstance(part, State | BuildfileView)
