"""The `b` command. Importing this costs next to nothing, so that `b --help` answers at once."""

import gc
import os
import sys


def main() -> int | None:
    """Do what the command line asks, and end the process."""
    if sys.getfilesystemencoding() != "utf-8" and "utf8" not in sys._xoptions:
        # Scripts are Unicode under any locale, and so must be the paths and arguments in them.
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    status = None
    if os.environ.get("BDOIT_SERVER") == "1" and "--stop-server" not in sys.argv:
        from buildscript.process.host import restore_environment

        from ..server.client import run_on_server

        restore_environment()
        status = run_on_server(f"{__name__}.serving")
    # The interpreter's own way out would first free every object, one at a time.
    os._exit(run_here() if status is None else status)


def run_here() -> int:
    """Run the command line in this process, and return its exit status."""
    # Nearly all that we allocate lives to the end, so the usual rate of collection is wasted.
    gc.set_threshold(2_000_000, 20, 100)
    sys.setrecursionlimit(10_000)
    _prepare_streams()
    try:
        status = _dispatch(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        return 141
    except OSError as error:
        path = "" if error.filename is None else f"{error.filename}: "
        print(f"error: {path}{error.strerror or error}", file=sys.stderr)
        return 1
    return status


def _dispatch(arguments: list[str]) -> int:
    if arguments in (["--help"], ["-h"], ["--version"]):
        from .usage import help_text, version_text

        sys.stdout.write(version_text() if arguments == ["--version"] else help_text())
        return 0

    if "--stop-server" in arguments and "--" not in arguments and "--test-arg" not in arguments:
        from ..server.client import stop_servers

        print(
            "The server has stopped." if stop_servers() else "No server is running.",
            file=sys.stderr,
        )
        return 0

    import signal

    from buildscript.process.host import restore_environment

    from .commands import run
    from .deferring import defer_libraries

    defer_libraries()
    restore_environment()
    # Whatever our parent did with signals, we need Ctrl-C and the statuses of our children.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    return run(arguments)


def _prepare_streams() -> None:
    """Make the standard streams exist, wait when full, and take any text under any locale."""
    # A stream that was closed would lend its number to the next file that we open.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    os.set_blocking(1, True)
    os.set_blocking(2, True)
    sys.stdout = open(1, "w", -1, "utf-8", "surrogateescape", closefd=False)  # noqa: SIM115
    sys.stderr = open(2, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115
