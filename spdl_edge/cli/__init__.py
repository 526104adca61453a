"""The command line's entry point. It imports next to nothing, so that `main` starts at once."""

import signal
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typer import Typer


def main() -> None:
    if sys.argv[1:2] == ["run"] and sys.platform != "win32":
        # SIGHUP asks the daemon for a reload, but ends a process that has no handler yet. While
        # it is blocked the kernel keeps it for `edge.tasks.note_hangups`.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])

    from spdl_edge.cli.commands import app
    from spdl_edge.errors import InputError

    try:
        app(prog_name="spdl-edge")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def __getattr__(name: str) -> "Typer":
    """`spdl_edge.cli.app` is imported when it is first asked for."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from spdl_edge.cli.commands import app

    return app
