"""Lets `python -m bdoit` stand in for `b`."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
