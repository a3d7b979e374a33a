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
        "install": "unsupported:INSTALL",
        "uninstall": "unsupported:UNINSTALL",
        "update-for-test": "unsupported:UPDATE_FOR_TEST",
        "update-for-install": "unsupported:UPDATE_FOR_INSTALL",
        "dist": "unsupported:DIST",
        "create": "unsupported:CREATE",
        "info": "unsupported:INFO",
    },
)
