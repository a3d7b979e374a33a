"""The program that a client starts to have a server, with the path of its socket."""

import os
import sys

from buildscript.source.diagnostics import UserError

from ...load.buildspec import parse_buildspec
from ...model.workspace import Workspace
from ...run.operations.registry import OPERATIONS
from ..server.run_process import Program
from ..server.server import serve
from . import run_here
from .arguments import parse_arguments
from .deferring import defer_libraries


def needs_terminal() -> bool:
    """Whether the command line may have to ask the user something."""
    try:
        options = parse_arguments(sys.argv[1:], os.getcwd()).options
        workspace = Workspace(options.directory, lambda warning: None, lambda text: None)
        requests = parse_buildspec(options.buildspec, workspace, OPERATIONS)
    except UserError:
        return False  # The run will report it.
    return options.debug or any(request.operation.needs_terminal for request in requests)


if __name__ == "__main__":
    defer_libraries()  # The less memory the server has, the sooner it and each worker are forked.
    serve(sys.argv[1], Program(run_here, needs_terminal))
