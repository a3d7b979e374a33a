"""Every test format, and which of them a target's tests are in."""

from ...base.registry import Registry
from ...model.targets import Target
from ..sets import TestFormat

#: The formats of files, by their target types.
FILE_FORMATS: Registry[TestFormat] = Registry(
    __package__,
    {
        "testscript": "testscript:FORMAT",
        "cram": "transcripts.cram:FORMAT",
        "transcript": "transcripts.markdown:FORMAT",
    },
)
_FILE_TYPES = tuple(FILE_FORMATS)
_DECLARED: Registry[TestFormat] = Registry(
    __package__, {"recipe": "recipe:FORMAT", "simple": "simple:FORMAT"}
)


def is_test_file(target: Target) -> bool:
    return target.type.is_a(*_FILE_TYPES)


def files_of_tests(target: Target) -> list[Target]:
    if "test" in target.recipes:
        return []
    declared = (p for p in target.included("test") if p.name.type.is_a(*_FILE_TYPES))
    return list(dict.fromkeys(map(target.workspace.search, declared)))


def format_of(target: Target, file: Target | None) -> TestFormat:
    """Return the format of a file of tests, or without one, of the test that a target is."""
    if file is None:
        return _DECLARED["recipe" if "test" in target.recipes else "simple"]
    return FILE_FORMATS[next(filter(file.type.is_a, FILE_FORMATS))]
