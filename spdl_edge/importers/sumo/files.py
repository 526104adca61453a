"""SUMO's XML files and its programs, with errors that name the file and the cause."""

import gzip
import math
import os
import subprocess
import zlib
from collections import deque
from collections.abc import Collection, Iterator
from io import BufferedIOBase
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import sumo

from spdl_edge.errors import InputError
from spdl_edge.text import printable

UNVALIDATED = ("--xml-validation=never", "--xml-validation.net=never")
HOLDERS = ("net", "routes", "additional")
MOST_BYTES = 512 * 2**20  # of one file, unpacked
MOST_ELEMENT_BYTES = 32 * 2**20
_MOST_INCLUDES = 8


class CrashError(InputError):
    """One of SUMO's programs died, and gave no cause."""


class _Metered:
    """A file that refuses to be read beyond the limits, which a small archive could far exceed."""

    def __init__(self, file: BufferedIOBase, path: Path, most_bytes: float) -> None:
        self._file, self._path, self._most_bytes = file, path, most_bytes
        self._read_bytes = 0
        self.element_bytes = 0  # since the last of the root's children ended

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(size)
        self._read_bytes += len(data)
        self.element_bytes += len(data)
        self.check(self._read_bytes)
        if self.element_bytes > MOST_ELEMENT_BYTES:
            limit = f"{MOST_ELEMENT_BYTES // 2**20} MiB"
            raise InputError(f"{self._path}: one element is larger than the limit of {limit}")
        return data

    def check(self, size_bytes: int) -> None:
        if size_bytes > self._most_bytes:
            limit = f"{self._most_bytes / 2**20:g} MiB"
            raise InputError(f"{self._path}: unpacked, it is larger than the limit of {limit}")


def elements(
    path: Path, tags: Collection[str], depth: int = 0, most_bytes: float = MOST_BYTES
) -> Iterator[Element]:
    """The root's children, one at a time. A root that is wanted comes first and empty if it only
    holds others, and else whole: a file may be nothing but one program."""
    try:
        with path.open("rb") as raw:
            packed = raw.peek(2)[:2] == b"\x1f\x8b"
            file = _Metered(gzip.GzipFile(fileobj=raw) if packed else raw, path, most_bytes)
            file.check(path.stat().st_size)
            events = ElementTree.iterparse(file, ("start", "end"))
            (_, root), level = next(events), 0
            if root.tag in tags and root.tag not in HOLDERS:
                deque(events, maxlen=0)
                yield root
            elif root.tag in tags:
                yield Element(root.tag, root.attrib)
            for event, element in events:
                level += 1 if event == "start" else -1
                if event == "end" and level == 0:
                    if element.tag in tags:
                        yield element
                    elif element.tag == "include" and depth < _MOST_INCLUDES:
                        yield from elements(path.parent / element.get("href", ""), tags, depth + 1)
                    root.clear()
                    file.element_bytes = 0
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path}: not valid XML: {printable(str(error))}") from error
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from error


def seconds(text: str) -> float:
    """SUMO writes a time as seconds, as H:M:S or as D:H:M:S. Raises ValueError."""
    parts = [float(part) for part in reversed(text.split(":"))]
    if len(parts) not in (1, 3, 4) or not all(map(math.isfinite, parts)):
        raise ValueError(f"{text!r} is not a time")
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86_400), strict=False))


def run_tool(name: str, arguments: list[str], source: Path) -> bytes:
    """What one of SUMO's programs prints. If it fails, `source` is blamed."""
    program = Path(sumo.SUMO_HOME, "bin", name)
    environment = os.environ | {"SUMO_HOME": sumo.SUMO_HOME}
    done = subprocess.run([program, *arguments], capture_output=True, env=environment, check=False)
    if done.returncode < 0:
        raise CrashError(f"{source}: SUMO's {name} crashed on it")
    if done.returncode:
        raise refusal(source, done.stderr.decode(errors="replace"))
    return done.stdout


def refusal(source: Path, log: str) -> InputError:
    """The errors in one of SUMO's logs."""
    _, found, errors = log.partition("Error: ")
    lines = (
        line.strip().removeprefix("Error: ") for line in (errors if found else log).split("\n")
    )
    said = " ".join(line for line in dict.fromkeys(lines) if line and "Quitting" not in line)
    return InputError(f"{source}: SUMO cannot run it: {printable(said or 'it crashed', 600)}")
