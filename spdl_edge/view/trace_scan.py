"""One pass over a trace, gathering all that a report shows of it.

Whether a trace holds outputs is known only at its end, and a pipe is read once. So its inputs are
always replayed, which also tells which of them the controller rejects.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

from spdl_edge.control.commands import Published, Rejected, Signal, SpatFrame
from spdl_edge.control.events import DetectorChange, PedCall, QueueReport
from spdl_edge.errors import InputError
from spdl_edge.records.inputs import wrong_site
from spdl_edge.records.lines import OnBadLine
from spdl_edge.records.trace import Numbered, TraceLine, without_wild_times
from spdl_edge.replay.harness import Lockstep
from spdl_edge.site import Site
from spdl_edge.station import Output
from spdl_edge.text import printable
from spdl_edge.view.measures import measures
from spdl_edge.view.outcome import Outcome
from spdl_edge.view.sensed import Sensed
from spdl_edge.view.traffic import Queues, Sample, Tracks
from spdl_edge.wire import bsm, native
from spdl_edge.wire.cameras import Cameras
from spdl_edge.wire.topics import InputTopics, Topics

MAX_DRAWN_CHANGES = 4_000  # of each detector: its last
_MAX_STRIDE = 1 << 20


class TraceScan:
    def __init__(self, name: str, site: Site, wanted: Sample) -> None:
        self.name = printable(name)
        self.bad_lines = self.inputs = 0
        self.first_t, self.last_t = math.inf, -math.inf
        self.recorded, self._replayed = Outcome(site, wanted), Outcome(site, wanted)
        self._sensed = Sensed(site)
        self.tracks, self._queues = Tracks(site, wanted, self._sensed), Queues(site)
        self._site, self._wanted, self._cameras = site, wanted, Cameras(site)
        self._topics, self._kind = Topics.of(site), InputTopics(site).kind
        self._lockstep: Lockstep | None = None
        self._stride = wanted.stride  # the trace that it is compared with may raise the latter
        self._made = 0  # the lines that `replay --out` would have written
        self._rejected: Counter[str] = Counter()
        self._first_rejected: dict[str, str] = {}
        self._foreign_topic: str | None = None

    @property
    def has_outputs(self) -> bool:
        return bool(self.recorded.counts)

    @property
    def outcome(self) -> Outcome:
        return self.recorded if self.has_outputs or not self._lockstep else self._replayed

    def read(
        self, lines: Iterator[Numbered], on_bad_line: OnBadLine
    ) -> Iterator[tuple[int, Published]]:
        """Read the trace to its end, and give each recorded command with its line number."""
        found: deque[tuple[int, Published]] = deque()

        def audited() -> Iterator[Numbered]:  # every line, as `audit` has it, wild times too
            for number, line in lines:
                if command := self.recorded.audit.read(number, line, self.recorded.take):
                    found.append((number, command))
                yield number, line

        for line in without_wild_times(audited(), on_bad_line):
            self._take(line)
            while found:
                yield found.popleft()
        yield from found
        if self.first_t > self.last_t or not (self._lockstep or self.has_outputs):
            if self._foreign_topic is not None:
                raise InputError(f"{self.name}: {wrong_site(self._foreign_topic, self._site.id)}")
            raise InputError(
                f"{self.name}: holds no readable input or output; "
                "each line should be JSON with t, topic, payload"
            )
        self.outcome.audit.finish()
        self.outcome.history.mark_silence(self.last_t)

    def thin(self) -> None:
        self._stride = self._wanted.stride
        self.tracks.thin()
        self.recorded.thin()
        self._replayed.thin()

    def for_page(self) -> dict[str, Any]:
        figures = [
            *self.outcome.figures(),
            ("Inputs", f"{self.inputs:,}"),
            ("Rejected", f"{self._rejected.total():,}"),
            ("Bad lines", f"{self.bad_lines:,}"),
        ]
        return self.outcome.for_page() | {
            "name": self.name,
            "recorded": self.has_outputs,
            "inputs": self.inputs,
            "figures": figures,
            "rejected": [(r, n, self._first_rejected[r]) for r, n in self._rejected.most_common()],
            "tracks": self.tracks.kept,
            "queues": self._queues.series(),
            "queue_step_s": self._queues.step_s,
            "detectors": {
                channel: seen.changes_t[max(0, len(seen.changes_t) - MAX_DRAWN_CHANGES) // 2 * 2 :]
                for channel, seen in self._sensed.detectors.items()
            },
            "measures": measures(self._site, self.outcome, self._sensed, self.first_t, self.last_t),
        }

    def _take(self, line: TraceLine) -> None:
        kind = self._kind(line.topic)
        if kind is None and not line.topic.startswith(self._topics.outputs):
            self._foreign_topic = self._foreign_topic or line.topic
            return
        if line.topic != self._topics.status:  # a retained one may be days old
            self.first_t, self.last_t = min(self.first_t, line.t), max(self.last_t, line.t)
        if kind is not None:
            lockstep = self._lockstep = self._lockstep or Lockstep(self._site, line.t)
            if not self.has_outputs:
                self._replayed.audit.hear(line)
            self._note(lockstep.advance(line.t))
            if kind != "clock":
                self.inputs += 1
                if self._note(lockstep.receive(line.topic, line.payload)):
                    self._draw(kind, line, lockstep.now)
        if self.tracks.full or self.outcome.full:
            self._wanted.stride = max(self._wanted.stride, min(2 * self._stride, _MAX_STRIDE))
            self.thin()

    def _note(self, outputs: list[Output]) -> bool:
        """False if they reject an input."""
        believed = True
        for output in outputs:
            if isinstance(output, Rejected):
                believed = False
                self._rejected[output.reason] += 1
                self._first_rejected.setdefault(output.reason, printable(output.detail))
            elif isinstance(output, native.Publish):
                self._made += 1
                if isinstance(output.command, Signal):
                    for report in self._cameras.reports(output.command.t):
                        self._hear_camera(report)
                if not (self.has_outputs or isinstance(output.command, SpatFrame)):
                    self._replayed.take(output.command, self._made)
        return believed

    def _hear_camera(self, report: QueueReport) -> None:
        self._queues.hear(report)
        self._sensed.hear_camera(report)

    def _draw(self, kind: str, line: TraceLine, now: float) -> None:
        if kind == "bsm":
            if not isinstance(vehicle := bsm.decode(line.payload, now), Rejected):
                self.tracks.hear(vehicle)
        elif kind == "queue":
            if isinstance(queue := native.decode_queue(line.payload), QueueReport):
                self._hear_camera(queue)
        elif kind == "detector":
            if isinstance(change := native.decode_detector(line.payload), DetectorChange):
                self._sensed.hear_detector(change)
        elif kind == "ped":
            if isinstance(call := native.decode_ped(line.payload), PedCall):
                self._sensed.ped_calls_t[call.phase].append(call.t)
        elif kind in ("camera", "availability"):
            heard = self._cameras.hear(line.topic, line.payload, now)
            for report in () if isinstance(heard, Rejected) else heard:
                if isinstance(report, QueueReport):
                    self._hear_camera(report)
