"""The state directory, which one daemon holds at a time."""

import fcntl
import hashlib
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from spdl_edge.errors import InputError

SHARED_MEMORY = Path("/dev/shm")


@contextmanager
def hold_state_dir(path: Path) -> Iterator[None]:
    """Create the directory and lock it. The kernel frees the locks however the process ends.

    A directory that cannot be made or written, as on a full or read-only disk, is no reason to
    leave the signal untimed. Whatever then fails to write to it logs a warning.
    """
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            # The directory itself can be locked on a read-only disk.
            directory = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, directory)
            _lock(directory, path)
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError(f"--state-dir {path}: not a directory") from error
        except OSError:
            pass
        with suppress(OSError):  # earlier releases lock only this file, and NFS locks only files
            _lock(stack.enter_context((path / "lock").open("ab")).fileno(), path)
        yield


def _lock(descriptor: int, state_dir: Path) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        raise InputError(f"--state-dir {state_dir}: another daemon is using it") from error


def memory_file(state_dir: Path) -> Path | None:
    """Where the copy in memory of this directory's state goes; None if there is no safe place."""
    name = hashlib.sha256(os.fsencode(state_dir.resolve())).hexdigest()[:16] + ".json"
    if given := os.environ.get("RUNTIME_DIRECTORY"):
        return Path(given.split(":")[0]) / name
    folder = SHARED_MEMORY / f"spdl-edge-{os.getuid()}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    ours = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid()
    return folder / name if ours and not found.st_mode & 0o077 else None
