"""Every module, by the first component of its name."""

from ..base.registry import Registry
from ..model.modules import Module

MODULES: Registry[Module] = Registry(
    __package__,
    {
        "bin": "cc.module:MODULE",
        "c": "cc.module:MODULE",
        "cc": "cc.module:MODULE",
        "config": "config.module:MODULE",
        "cxx": "cc.module:MODULE",
        "dist": "dist.module:MODULE",
        "in": "substitution:MODULE",
        "install": "install.module:MODULE",
        "test": "test:MODULE",
        "version": "version:MODULE",
    },
)
