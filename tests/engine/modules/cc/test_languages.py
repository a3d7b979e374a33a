import pytest

from bdoit.modules.cc.languages import CXX, C, standard_option


@pytest.mark.parametrize(
    ("language", "standard", "family", "major", "option"),
    [
        (CXX, "17", "gcc", 12, "-std=c++17"),
        (CXX, "c++20", "gcc", 9, "-std=c++2a"),
        (CXX, "gnu++23", "clang", 14, "-std=gnu++2b"),
        (CXX, "latest", "gcc", 10, "-std=c++2a"),
        (CXX, "latest", "gcc", 14, "-std=c++2c"),
        (CXX, "experimental", "clang", 14, "-std=c++2b"),
        (C, "99", "gcc", 12, "-std=c99"),
        (C, "gnu11", "gcc", 12, "-std=gnu11"),
        (C, "latest", "clang", 14, "-std=c2x"),
        (C, "iso9899:1999", "gcc", 12, "-std=iso9899:1999"),
    ],
)
def test_standards(language, standard, family, major, option):
    assert standard_option(language, standard, family, major) == option
