"""The operations of build2 that recipes may name, and that the command line refuses."""

from ...model.operations import Operation


class Unsupported(Operation[object]):
    is_supported = False

    def __init__(self, name: str, is_meta: bool = False) -> None:
        self.name = name
        self.is_meta = is_meta


INSTALL = Unsupported("install")
UNINSTALL = Unsupported("uninstall")
UPDATE_FOR_TEST = Unsupported("update-for-test")
UPDATE_FOR_INSTALL = Unsupported("update-for-install")
DIST = Unsupported("dist", is_meta=True)
CREATE = Unsupported("create", is_meta=True)
INFO = Unsupported("info", is_meta=True)
