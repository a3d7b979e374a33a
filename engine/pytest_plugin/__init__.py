"""The pytest plugin's options. pytest loads this in every run, so the rest waits until asked.

It stands outside `frontends/` because users name it, as in `-p bdoit.pytest_plugin`.
"""

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    collecting = "collect testscripts, and the other tests of buildfiles"
    overriding = "override a buildfile variable, as on b's command line"
    group = parser.getgroup("bdoit")
    group.addoption("--bdoit", action="store_true", help=collecting)
    group.addoption(
        "--bdoit-variable", action="append", default=[], metavar="NAME=VALUE", help=overriding
    )
    parser.addini("bdoit", collecting, type="bool", default=False)
    parser.addini("bdoit_variables", f"{overriding}, one to a line", type="linelist")


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("bdoit") or config.getini("bdoit"):
        if config.getoption("dist", "no") != "no" and config.getoption("tx", None):
            raise pytest.UsageError(
                "bdoit's tests cannot be spread over xdist's workers, which would each set up the "
                "same groups in the same directories: pass -n 0, or use b test"
            )
        from ..frontends.pytest.nodes import Collection

        config.pluginmanager.register(Collection(config), "bdoit-collection")
