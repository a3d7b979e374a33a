"""Lets `python -m bdoit` stand in for `b`."""

from .frontends.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
