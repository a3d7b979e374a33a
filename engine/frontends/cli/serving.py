"""The program that a client starts to have a server, with the path of its socket."""

import sys

from ..server.server import serve
from . import run_here

if __name__ == "__main__":
    serve(sys.argv[1], run_here)
