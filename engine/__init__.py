"""bdoit: a build-system-style task engine and test runner."""

__version__ = "0.1.0"
