"""The pytest plugin's options. pytest loads this in every run, so the rest waits until asked.

It stands outside `frontends/` because users name it, as in `-p bdoit.pytest_plugin`.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Any pytest loads this, also one too old to have these names.
    from pytest import Config, Parser


def pytest_addoption(parser: "Parser") -> None:
    collecting = "collect testscripts, and the other tests of buildfiles"
    overriding = "override a buildfile variable, as on b's command line"
    group = parser.getgroup("bdoit")
    group.addoption("--bdoit", action="store_true", help=collecting)
    group.addoption(
        "--bdoit-variable", action="append", default=[], metavar="NAME=VALUE", help=overriding
    )
    parser.addini("bdoit", collecting, type="bool", default=False)
    parser.addini("bdoit_variables", f"{overriding}, one to a line", type="linelist")


def pytest_configure(config: "Config") -> None:
    if config.getoption("bdoit") or config.getini("bdoit"):
        from ..frontends.pytest.nodes import Collection

        config.pluginmanager.register(Collection(config), "bdoit-collection")
