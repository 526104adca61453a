"""What a command says on standard error while it reads a trace: progress and bad lines."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from spdl_edge.records.flight_files import read_messages
from spdl_edge.records.trace import Numbered, without_wild_times
from spdl_edge.site import Site
from spdl_edge.text import printable
from spdl_edge.wire.topics import Topics

SHOWN_BAD_LINES = 100
SHOWN_GAPS = 5
_SCANNED_BYTES = 8 * 1024 * 1024


class Reading:
    """A terminal gets one line, rewritten; a log gets a new line every few seconds."""

    def __init__(self, path: Path) -> None:
        self.bad_lines = 0
        self._gaps_s: list[float] = []
        self._last_t: float | None = None
        self._path = path
        self._name = printable(path.name)
        self._terminal = sys.stderr.isatty()
        self._every_s = 0.2 if self._terminal else 5.0
        self._next_s = time.monotonic() + self._every_s
        self._read = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def messages(self, site: Site, polls: bool = False) -> Iterator[Numbered]:
        """The recording's lines, in whatever form it is. A bare BSM log is taken as the site's."""
        bsm_topic = Topics.of(site).bsm
        return read_messages(
            self._path,
            self.bad_line,
            self.progress,
            bsm_topic=bsm_topic,
            on_note=self.note,
            polls=polls,
        )

    def bad_line(self, number: int, cause: str) -> None:
        self.bad_lines += 1
        if self.bad_lines <= SHOWN_BAD_LINES:
            self.say(f"{self._name}: line {number}: {printable(cause)}; skipped")
        elif self.bad_lines == SHOWN_BAD_LINES + 1:
            self.say(f"{self._name}: further bad lines are only counted")

    def gap(self, number: int, length_s: float) -> None:
        self._gaps_s.append(length_s)
        if len(self._gaps_s) <= SHOWN_GAPS:
            self.note(f"line {number}: follows a gap of {length_s / 60:,.0f} min with no message")
        if self._last_t is None:
            self._last_t = self._scan()

    def gap_rows(self) -> list[tuple[str, str]]:
        if not (gaps_s := self._gaps_s):
            return []
        lengths = f"{sum(gaps_s) / 60:,.0f} min in all, the longest {max(gaps_s) / 60:,.0f} min"
        return [("Gaps", f"{len(gaps_s):,} with no message ({lengths})")]

    def reached(self, t: float, first_t: float) -> None:
        """A silence costs time to replay and no bytes, so after one progress goes by the clock."""
        if self._last_t and first_t < self._last_t:
            done, whole_s = min(t, self._last_t) - first_t, self._last_t - first_t
            self._show(f"{done / whole_s:.0%} replayed, {done:,.0f} s of {whole_s:,.0f} s")
        else:
            self.show(f", {t - first_t:,.0f} s in")

    def _scan(self) -> float:
        """The last line's time, or 0 if the file is a pipe or too long to read twice."""
        if not self._path.is_file() or self._path.stat().st_size > _SCANNED_BYTES:
            return 0.0
        lines = read_messages(self._path, lambda *_: None, bsm_topic="bsm")
        return max((line.t for line in without_wild_times(lines, lambda *_: None)), default=0.0)

    def note(self, text: str) -> None:
        self.say(f"{self._name}: {text}")

    def progress(self, done_bytes: int, size_bytes: int) -> None:
        self._read = f"{done_bytes / size_bytes:.0%}" if size_bytes else f"{done_bytes:,} bytes"
        if not self._last_t:
            self.show()

    def show(self, detail: str = "") -> None:
        self._show(f"{self._read} read{detail}")

    def _show(self, text: str) -> None:
        if (now_s := time.monotonic()) >= self._next_s:
            self._next_s = now_s + self._every_s
            self.clear()
            end = "" if self._terminal else "\n"
            print(f"{self._name}: {text}", end=end, file=sys.stderr, flush=True)

    def say(self, text: str) -> None:
        self.clear()
        print(text, file=sys.stderr)

    def clear(self) -> None:
        if self._terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
