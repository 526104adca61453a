"""Reading the flight recorder's directory, or one of its files."""

from collections.abc import Iterator
from pathlib import Path

import msgspec

from spdl_edge.errors import InputError
from spdl_edge.records.flight import FILE_GLOB, FOLDER, MAX_CALL_BYTES, VERSION, FirstLine, Wrapped
from spdl_edge.records.lines import OnBadLine, OnProgress, as_utf8, read_chunks, split_lines
from spdl_edge.records.trace import Numbered, OnNote, TraceLine, parse_line, read_numbered
from spdl_edge.wire.native import encode_status
from spdl_edge.wire.topics import Topics


class _Place(msgspec.Struct):
    run: str
    calls: int


class Journal:
    """Line numbers run on from file to file, as if the files were joined."""

    def __init__(self, files: list[Path], first: FirstLine) -> None:
        self.files = files
        self.site_id = first.topic.removeprefix("spdl/").removesuffix("/journal/file")
        self.topics = Topics(self.site_id, _in_shadow(first))
        self.prefix = self.topics.prefix + "journal/"

    def lines(
        self, on_bad_line: OnBadLine, on_progress: OnProgress | None = None
    ) -> Iterator[Numbered]:
        before = 0
        for index, path in enumerate(self.files):
            if not path.exists():  # a running daemon has rotated it away
                continue
            if on_progress:
                on_progress(index, len(self.files))

            def bad_line(number: int, cause: str, path: Path = path, before: int = before) -> None:
                on_bad_line(before + number, f"{cause} (line {number} of {path.name})")

            number = 0
            alone = on_progress if len(self.files) == 1 else None
            chunks = as_utf8(read_chunks(path, alone))
            for number, text in split_lines(chunks, bad_line, max_bytes=MAX_CALL_BYTES):
                if number == 1 and (first := _as_first_line(path, text)):
                    self.topics = Topics(self.site_id, _in_shadow(first))  # a restart may change it
                try:
                    line = parse_line(text)
                except ValueError as error:
                    bad_line(number, str(error))
                else:
                    yield before + number, line
            before += number

    def messages(
        self, on_bad_line: OnBadLine, on_progress: OnProgress | None = None, polls: bool = False
    ) -> Iterator[Numbered]:
        """The inputs and outputs, with the `offline` status at each restart and each gap.

        With `polls`, what was read from a cabinet is among them, as `journal/cabinet`.
        """
        place: _Place | None = None
        polled = self.prefix + "cabinet"
        for number, line in self.lines(on_bad_line, on_progress):
            try:
                if line.topic == self.prefix + "file":
                    found = msgspec.json.decode(line.payload, type=_Place)
                    if place and place != found:
                        yield number, self.offline(line.t)
                    place = found
                    continue
                if place and not line.topic.startswith(self.topics.outputs):
                    place.calls += 1
                if line.topic == self.prefix + "receive":
                    inner = msgspec.json.decode(line.payload, type=Wrapped)
                    if not inner.topic.startswith(self.topics.outputs):
                        payload = bytes.fromhex(inner.payload_hex)
                        yield number, TraceLine(line.t, inner.topic, payload)
                elif not line.topic.startswith(self.prefix) or (polls and line.topic == polled):
                    yield number, line
            except (ValueError, msgspec.DecodeError, RecursionError) as error:
                on_bad_line(number, f"{line.topic}: {error}")

    def offline(self, t: float) -> TraceLine:
        return TraceLine(t, self.topics.status, encode_status(t, "offline"))


def find_journal(path: Path) -> Journal | None:
    """None for a file of another kind. A directory must be the recorder's or the one above it."""
    if not path.is_dir():
        first = _first_line(path) if path.is_file() else None  # a pipe can be read only once
        return Journal([path], first) if first else None
    files = sorted(path.glob(FILE_GLOB)) or sorted((path / FOLDER).glob(FILE_GLOB))
    for file in files:
        if first := _first_line(file):
            return Journal(files, first)
    raise InputError(
        f"{path}: is a directory with no readable flight recording; "
        "give a trace, or the --state-dir of a daemon"
    )


def read_messages(
    path: Path,
    on_bad_line: OnBadLine,
    on_progress: OnProgress | None = None,
    *,
    bsm_topic: str | None = None,
    on_note: OnNote | None = None,
    polls: bool = False,
) -> Iterator[Numbered]:
    """As `read_numbered`, but a flight recording will do too."""
    if journal := find_journal(path):
        return journal.messages(on_bad_line, on_progress, polls)
    lines = read_numbered(path, on_bad_line, on_progress, bsm_topic=bsm_topic, on_note=on_note)
    return _noting_stray_calls(lines, on_note) if on_note else lines


def _noting_stray_calls(lines: Iterator[Numbered], on_note: OnNote) -> Iterator[Numbered]:
    for number, line in lines:
        yield number, line
        if line.topic.endswith("/journal/tick"):
            on_note(
                f"warning: line {number} looks like a journal's, but this is read as an ordinary "
                "trace: a flight recording must be a file, with its own first line intact"
            )
            break
    yield from lines


def _in_shadow(first: FirstLine) -> bool:
    try:
        return bool(msgspec.json.decode(first.payload)["site"]["cabinet"]["mode"] == "shadow")
    except (ValueError, msgspec.DecodeError, RecursionError, LookupError, TypeError):
        return False


def _first_line(path: Path) -> FirstLine | None:
    damaged: list[int] = []
    lines = split_lines(as_utf8(read_chunks(path)), lambda number, _: damaged.append(number))
    _, text = next(lines, (0, b""))
    return None if damaged else _as_first_line(path, text)


def _as_first_line(path: Path, text: bytes) -> FirstLine | None:
    try:
        first = msgspec.json.decode(text, type=FirstLine)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
    if not 1 <= first.journal <= VERSION:
        raise InputError(
            f"{path}: is a flight recording of version {first.journal}, and this release reads "
            f"up to {VERSION}; upgrade spdl-edge"
        )
    return first
