"""What rolling timing gave, from `out/signal`: greens, their endings and the longest waits."""

from collections import Counter
from typing import NamedTuple

from spdl_edge.control.commands import PREEMPTION, Signal

_SILENT_S = 2.5


class _Wait(NamedTuple):
    whole_s: float = 0.0
    # The parts that `max_wait_s` does not count.
    opening_s: float = 0.0
    preempted_s: float = 0.0

    def longer(self, span_s: float, *, opening: bool, preempted: bool) -> "_Wait":
        return _Wait(
            self.whole_s + span_s,
            self.opening_s + span_s * (opening and not preempted),
            self.preempted_s + span_s * preempted,
        )

    def said(self, on_foot: bool, phase: int) -> str:
        parts = {"the opening red": self.opening_s, "preemption": self.preempted_s}
        aside = " and ".join(f"{s:,.0f} s in {cause}" for cause, s in parts.items() if s >= 1)
        whole = f"{self.whole_s:,.0f} s{' on foot' * on_foot} for phase {phase}"
        return f"{whole} ({aside})" if aside else whole


class Service:
    def __init__(self) -> None:
        self.greens: Counter[str] = Counter()  # by phase
        self.endings: Counter[str] = Counter()
        self.actuated_s = 0.0
        self._longest: dict[bool, tuple[_Wait, int]] = {}  # on foot or not: the wait, and its phase
        self._calls: dict[tuple[bool, int], _Wait] = {}
        self._last: Signal | None = None
        self._opening = True

    def take(self, signal: Signal) -> None:
        last, self._last = self._last or signal, signal
        span_s, preempted = signal.t - last.t, last.interrupted == PREEMPTION
        if not 0 <= span_s <= _SILENT_S:
            self._calls.clear()
        elif last.actuated and not last.interrupted and self.greens:
            self.actuated_s += span_s
        self.greens.update(f"phase {p}:" for p in signal.green if p not in last.green)
        self.endings.update(w.replace("_", "-") for p, w in signal.ended.items() if p in last.green)
        self._opening &= not (last.green or last.yellow)
        waits = {
            call: wait.longer(span_s, opening=self._opening, preempted=preempted)
            for call, wait in self._calls.items()
        }
        for (on_foot, phase), wait in waits.items():
            self._longest[on_foot] = max(self._longest.get(on_foot, (wait, phase)), (wait, phase))
        calls = [*((False, p) for p in signal.calls), *((True, p) for p in signal.ped_calls)]
        self._calls = {call: waits.get(call, _Wait()) for call in calls}

    def waits(self) -> str:
        longest = sorted(self._longest.items())
        return ", ".join(wait.said(on_foot, phase) for on_foot, (wait, phase) in longest) or "none"
