"""One stream of commands: its history for the diagrams, its figures and its audit."""

from collections import Counter, deque
from itertools import pairwise
from statistics import fmean
from typing import Any

from spdl_edge.audit.stream import Audit
from spdl_edge.audit.violations import Violation
from spdl_edge.control.commands import Published, Signal, Stop, Trajectory, Withdrawal
from spdl_edge.edge.monitoring.served import SILENT_S, Green, Served, Wait
from spdl_edge.site import Site
from spdl_edge.view.history import History
from spdl_edge.view.traffic import Sample

MAX_BARRIERS = 20_000  # over a week
MAX_LAMPS = 150_000
MAX_PLANS = 15_000
MAX_VIOLATIONS = 200


class Outcome:
    def __init__(self, site: Site, wanted: Sample) -> None:
        self.history = History(MAX_BARRIERS, MAX_LAMPS, 2 * MAX_PLANS)
        self.history.wanted = wanted
        self.audit = Audit(site, self._keep)
        self.counts: Counter[type] = Counter()
        self.greens: deque[Green] = deque(maxlen=MAX_LAMPS // 2)
        self.waits: deque[Wait] = deque(maxlen=MAX_LAMPS)
        self._cycles: deque[tuple[float, float]] = deque(maxlen=MAX_BARRIERS)  # end, length
        self._served, self._rolling = Served(site), site.rolling
        self._violations: list[Violation] = []
        self._last_signal: Signal | None = None
        self._unknown_s = 0.0

    @property
    def full(self) -> bool:
        return len(self.history.plans) > MAX_PLANS

    @property
    def overflowed(self) -> bool:
        return len(self.history.barriers) == MAX_BARRIERS or len(self.history.lamps) == MAX_LAMPS

    def take(self, command: Published, line: int) -> None:
        self.counts[type(command)] += 1
        self.audit.take(command, line)
        self.history.take(command)
        if isinstance(command, Signal):
            self._count_unknown_time(command)
        for done in self._served.take(command) if isinstance(command, Signal) else ():
            if isinstance(done, Green):
                self.greens.append(done)
            elif isinstance(done, Wait):
                self.waits.append(done)
            else:
                self._cycles.append((command.t, done.length_s))

    def thin(self) -> None:
        self.history.thin()
        if self.full:  # one id fills it all
            for _ in range(MAX_PLANS // 2):
                self.history.plans.popleft()

    def figures(self) -> list[tuple[str, str]]:
        return [
            *(self._rolling_figures() if self._rolling else self._barrier_figures()),
            *([("Indications unknown", f"{self._unknown_s:,.0f} s")] if self._unknown_s else []),
            ("Trajectories", f"{self.counts[Trajectory]:,}"),
            ("Stop orders", f"{self.counts[Stop]:,}"),
            ("Withdrawals", f"{self.counts[Withdrawal]:,}"),
        ]

    def _count_unknown_time(self, signal: Signal) -> None:
        last, self._last_signal = self._last_signal, signal
        if last and not last.indications_known and 0 <= signal.t - last.t <= SILENT_S:
            self._unknown_s += signal.t - last.t

    def _rolling_figures(self) -> list[tuple[str, str]]:
        cycles_s, lamps = [length_s for _, length_s in self._cycles], self.history.lamps
        actuated_s = sum(b.t - a.t for a, b in pairwise(lamps) if a.interrupted == "actuated")
        return [
            ("Mean cycle", f"{fmean(cycles_s):,.1f} s" if cycles_s else "none"),
            ("Greens", f"{len(self.greens):,}"),
            ("Actuated", f"{actuated_s:,.0f} s"),
        ]

    def _barrier_figures(self) -> list[tuple[str, str]]:
        ran = [barrier for barrier in self.history.barriers if barrier.end_t > barrier.start_t]
        lengths_s = [[min(b.end_t - b.start_t, 1e9) for b in ran if b.barrier == n] for n in (1, 2)]
        return [
            ("Mean cycle", f"{sum(map(fmean, lengths_s)):,.1f} s" if all(lengths_s) else "none"),
            ("Barriers", f"{len(ran):,}"),
            ("On fallback", f"{sum(b.source == 'fallback' and not b.interrupted for b in ran):,}"),
            ("Interrupted", f"{sum(b.interrupted is not None for b in ran):,}"),
        ]

    def for_page(self) -> dict[str, Any]:
        return {
            "barriers": list(self.history.barriers),
            "lamps": list(self.history.lamps),
            "plans": list(self.history.plans),
            "promised": list(self.history.promised),
            "differences": list(self.history.differences),
            "cycles": list(self._cycles) if self._rolling else [],
            "verdict": self.audit.verdict(),
            "violation_count": self.audit.violations.total(),
            "violations": [violation._asdict() for violation in self._violations],
        }

    def _keep(self, violation: Violation) -> None:
        if len(self._violations) < MAX_VIOLATIONS:
            self._violations.append(violation)
