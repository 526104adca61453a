"""The state directory, which one daemon holds at a time."""

import fcntl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from spdl_edge.errors import InputError


@contextmanager
def hold_state_dir(path: Path) -> Iterator[None]:
    """Create the directory and lock it. The kernel frees the lock however the process ends."""
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((path / "lock").open("ab"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(f"--state-dir {path}: another daemon is using it") from error
        except FileExistsError as error:
            raise InputError(f"--state-dir {path}: not a directory") from error
        except OSError as error:
            raise InputError(f"--state-dir {path}: {error.strerror}") from error
        yield
