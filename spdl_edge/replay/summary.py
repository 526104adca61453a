"""What a replay came to: counts of what went in and came out, and the audit of the latter."""

from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator

from spdl_edge.audit.stream import Audit
from spdl_edge.audit.violations import Violation
from spdl_edge.control.commands import (
    UNPLACED,
    Doubted,
    FellBack,
    Outlook,
    PhaseCommand,
    Rejected,
    Signal,
    SolveRequest,
    SpatFrame,
    Stop,
    Trajectory,
    Unguided,
    Unplaced,
    Withdrawal,
)
from spdl_edge.records.inputs import LineCounts
from spdl_edge.records.trace import TraceLine
from spdl_edge.replay.service import Service
from spdl_edge.site import Site
from spdl_edge.site.cautions import cautions
from spdl_edge.station import Output
from spdl_edge.text import printable
from spdl_edge.wire.native import Publish
from spdl_edge.wire.topics import Topics

SHOWN_VIOLATIONS = 20
_REMEMBERED_VEHICLES = 50_000


class Summary:
    """Give `lines` to `input_lines`, `bad_line` to the reader and each output to `take`.
    Pass the inputs through `hearing`, so that the audit knows who is waiting.

    With `remote`, rejections are not counted here: the daemon does not publish them.
    """

    def __init__(self, site: Site, remote: bool = False) -> None:
        self.lines = LineCounts()
        self.bad_lines = 0
        self.commands = 0
        self.spat_messages = 0
        self.vehicles = 0
        self.solves = 0
        self.service = Service()
        self.rejected: Counter[str] = Counter()
        self.fallbacks: Counter[str] = Counter()
        self.unguided: dict[str, Counter[str]] = {}  # by reason, then by phase
        self.unplaced: Counter[str] = Counter()  # by reason
        self.barriers: Counter[str] = Counter()
        self.answers: Counter[type] = Counter()
        self.violations: list[Violation] = []  # the first few; lines count the outputs
        self.audit = Audit(site, self._keep)
        self._site_id, self._spat_topic = site.id, Topics.of(site).spat_json
        self._cautions = cautions(site)
        self._doubts: Counter[str] = Counter()
        self._first_doubt: dict[str, Doubted] = {}
        self._remote = remote
        self._rolled = False
        self._last_seq: int | None = None
        self._first_rejected: dict[str, str] = {}
        self._answered: OrderedDict[str, None] = OrderedDict()

    def bad_line(self, number: int, cause: str) -> None:
        self.bad_lines += 1

    def hearing(self, inputs: Iterable[TraceLine]) -> Iterator[TraceLine]:
        for line in inputs:
            self.audit.hear(line)
            yield line

    def take(self, output: Output) -> None:
        if isinstance(output, Rejected):
            self.rejected[output.reason] += 1
            self._first_rejected.setdefault(output.reason, output.detail)
        elif isinstance(output, Doubted):
            sensor = f"phase {output.phase} {output.sensor}"
            self._doubts[sensor] += 1
            self._first_doubt.setdefault(sensor, output)
        elif isinstance(output, SolveRequest):
            self.solves += 1
        elif isinstance(output, FellBack):
            self.fallbacks[output.reason] += 1
        elif isinstance(output, Unguided):
            where = f"{output.arm} phase {output.phase}:"
            self.unguided.setdefault(output.reason, Counter())[where] += 1
        elif isinstance(output, Unplaced):
            self.unplaced[UNPLACED[output.cause]] += 1
        elif isinstance(output, Publish):
            command = output.command
            if isinstance(command, SpatFrame):
                self.spat_messages += 1
                if output.topic == self._spat_topic:
                    line = self.commands + self.spat_messages
                    self.audit.take_spat(output.payload, command.t, line)
                return
            self.commands += 1
            self.audit.take(command, self.commands + self.spat_messages)
            if isinstance(command, Signal):
                self.service.take(command)
            elif isinstance(command, Outlook):
                self._rolled = True
            elif isinstance(command, PhaseCommand):
                if self._last_seq is None or command.seq > self._last_seq:
                    self._last_seq = command.seq
                    self.barriers[command.source] += 1
            elif isinstance(command, Trajectory | Stop | Withdrawal):
                self.answers[type(command)] += 1
                self._count_vehicle(command.vehicle)

    def render(self, more_rows: Iterable[tuple[str, str]] = ()) -> str:
        """Finish the audit, and say it all in a few lines of plain text."""
        self.audit.finish()
        span_s = self.lines.last_t - self.lines.first_t
        rows = [("Site", f"{self._site_id}, {span_s:,.1f} s of trace"), *self._input_rows()]
        rows += [("Site warning", str(caution)) for caution in self._cautions]
        for sensor, first in self._first_doubt.items():
            when = (
                f"doubted {self._doubts[sensor]:,}x, first {first.t - self.lines.first_t:,.0f} s in"
            )
            rows.append(("Stuck sensor", f"{sensor}: {when}: {first.detail}"))
        if self.barriers or not self._rolled:
            rows.append(("Barriers", _broken_down(self.barriers)))
        if self._rolled:
            rows += self._rolling_rows()
        if self.fallbacks:
            rows.append(("Failed solves", _broken_down(self.fallbacks)))
        answers = (
            f"trajectories {self.answers[Trajectory]:,}, stops {self.answers[Stop]:,}, "
            f"withdrawals {self.answers[Withdrawal]:,}"
        )
        rows.append(("Vehicles answered", f"{self.vehicles:,} ({answers})"))
        for reason, counts in self.unguided.items():
            rows += [("No trajectory", _broken_down(counts)), ("", f"because {reason}")]
        for reason, count in self.unplaced.items():
            rows += [("On no approach", f"{count:,}"), ("", f"because {reason}")]
        rows.append(("Commands", f"{self.commands:,}"))
        rows += more_rows
        rows.append(("Audit", self.audit.verdict()))
        rows += [("", f"output {violation}") for violation in self.violations]
        return "\n".join(f"{name:<19}{value}" for name, value in rows)

    def _rolling_rows(self) -> list[tuple[str, str]]:
        service = self.service
        return [
            ("Greens", _broken_down(service.greens)),
            ("Ended", _broken_down(service.endings)),
            ("Longest wait", service.waits()),
            *([] if self._remote else [("Solves", f"{self.solves:,}")]),
            ("With no plan", f"{service.actuated_s:,.1f} s of actuated control"),
        ]

    def _input_rows(self) -> list[tuple[str, str]]:
        if self._remote:
            sent = f"{self.lines.messages:,} (the daemon's /metrics counts those it rejected)"
            rows = [("Messages sent", sent)]
        else:
            rows = [
                ("Messages taken", f"{self.lines.messages - self.rejected.total():,}"),
                ("Rejected", _broken_down(self.rejected)),
            ]
            for reason, detail in sorted(self._first_rejected.items()):
                rows.append(("", f"first {reason}: {printable(detail, 100)}"))
        rows.append(("Bad lines", f"{self.bad_lines:,}"))
        skipped = Counter({"outputs": self.lines.outputs, "other topics": self.lines.foreign})
        if skipped.total():
            rows.append(("Not inputs", _broken_down(+skipped)))
        return rows

    def _count_vehicle(self, vehicle: str) -> None:
        if vehicle not in self._answered:
            self.vehicles += 1
            self._answered[vehicle] = None
            if len(self._answered) > _REMEMBERED_VEHICLES:
                self._answered.popitem(last=False)

    def _keep(self, violation: Violation) -> None:
        if len(self.violations) < SHOWN_VIOLATIONS:
            self.violations.append(violation)


def _broken_down(counts: Counter[str]) -> str:
    parts = ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items()))
    return f"{counts.total():,} ({parts})" if counts else "0"
