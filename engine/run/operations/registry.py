"""Every operation, by its name."""

from typing import Any

from ...base.registry import Registry
from ...model.operations import Operation

OPERATIONS: Registry[Operation[Any]] = Registry(
    __package__,
    {
        "update": "update:UPDATE",
        "test": "test:TEST",
        "clean": "clean:CLEAN",
        "noop": "noop:NOOP",
        "configure": "configure:CONFIGURE",
        "disfigure": "configure:DISFIGURE",
        "create": "configure:CREATE",
        "install": "install:INSTALL",
        "uninstall": "install:UNINSTALL",
        "update-for-test": "test:UPDATE_FOR_TEST",
        "update-for-install": "install:UPDATE_FOR_INSTALL",
        "dist": "dist:DIST",
        "info": "info:INFO",
    },
)
