"""The audit of rolling timing's service: no call waits too long, and no green outstays one."""

import math
from collections.abc import Iterator

from spdl_edge.audit.junction import Junction
from spdl_edge.audit.violations import LATE_S, STALL_S, Fault
from spdl_edge.control.commands import Outlook, Signal
from spdl_edge.site import Site
from spdl_edge.site.coordination import Timetable

_CABINET_NOTICE_S = 2.5  # what the slowest link that is accepted needs to end a green


class CallAudit:
    def __init__(self, site: Site, junction: Junction) -> None:
        self._junction = junction
        self._site, self._timetable = site, Timetable(site)
        phases = site.phases
        self._recalled = {n for n, p in phases.items() if p.recall != "none" or p.ped_recall}
        # A green, and the oncoming ones that it may not end before.
        self._tied = {n: [n, *junction.oncoming(n)] for n in phases}
        self._opening_s = 1 + max(
            max(p.min_green_s, p.crossing_s) + p.clearance_s for p in phases.values()
        )
        self._notice_s = max(site.cabinet_lead_s, _CABINET_NOTICE_S * site.controls_cabinet)
        self.outlook: Outlook | None = None  # as it stood before the signal being judged
        self.forget()

    def forget(self) -> None:
        # By phase and whether for a walk: when the call was first seen, and `_lost_s` then.
        self._calls: dict[tuple[int, bool], tuple[float, float]] = {}
        self._lost_s = 0.0  # to preemptions, stalls and the opening red
        self._green_t: dict[int, float] = {}
        self._held_t: dict[int, float] = {}  # until when each green had a reason to last
        self._opening_t: float | None = None

    def faults(self, signal: Signal, last: Signal) -> Iterator[Fault]:
        """`last` showed until `signal`."""
        t = signal.t
        if self._opening_t is None:
            self._opening_t = t + self._opening_s
        if last.green or last.yellow:
            self._opening_t = -math.inf
        lost = bool(last.interrupted) or signal.behind or t - last.t > STALL_S
        if lost or t <= self._opening_t:
            self._lost_s += t - last.t
        for phase in self._green_t:
            if lost or phase in last.walk or phase in last.ped_clear:
                self._held_t[phase] = max(self._held_t[phase], t + self._notice_s * lost)
            held_t = max(self._promised_t(phase), self._timetable.no_maximum_until_t(phase, last.t))
            self._held_t[phase] = max(self._held_t[phase], min(t, held_t))
        yield from self._long_greens(t)
        yield from self._long_waits(t)
        self._note(signal)

    def _promised_t(self, phase: int) -> float:
        """The end of what is promised of the green that shows, and not of a later one."""
        if not (self.outlook and self.outlook.promised):
            return -math.inf
        greens, t = self.outlook.greens, self.outlook.t + LATE_S
        next_t = min(
            (g.green_t for g in greens if g.phase == phase and g.green_t > t), default=None
        )
        ends = (
            p.until_t
            for p in self.outlook.promised
            if p.phase == phase and (next_t is None or p.until_t < next_t)
        )
        return max(ends, default=-math.inf)

    def _long_greens(self, t: float) -> Iterator[Fault]:
        for phase, green_t in self._green_t.items():
            most_s = self._site.phases[phase].max_green_s
            if t - green_t <= most_s + LATE_S:
                continue
            against = (
                (since_t, other)
                for (other, _), (since_t, _) in self._calls.items()
                if self._junction.conflict(phase, other)
            )
            since_t, other = min(against, default=(t, 0))
            held_t = max(self._held_t.get(tied, -math.inf) for tied in self._tied[phase])
            if t > max(since_t + most_s, held_t) + LATE_S:
                shown = f"phase {phase} shows green for {t - max(green_t, since_t):.3f} s"
                cause = f"{shown} against a call on phase {other}; the maximum is {most_s:g} s"
                yield ("max_green", phase, 0), cause

    def _long_waits(self, t: float) -> Iterator[Fault]:
        most_s = self._site.max_wait_s
        for (phase, walk), (since_t, lost_s) in self._calls.items():
            if (wait_s := t - since_t - (self._lost_s - lost_s)) > most_s + LATE_S:
                call = f"a {'pedestrian ' * walk}call on phase {phase}"
                cause = f"{call} has waited {wait_s:.1f} s; max_wait_s is {most_s:g}"
                yield ("starved", phase, walk), cause

    def _note(self, signal: Signal) -> None:
        """A vehicle may leave unserved. A pushed button waits for its walk, listed or not."""
        phases, t = self._site.phases, signal.t
        pushed = {phase for phase, walk in self._calls if walk}.union(signal.ped_calls)
        calls = [(p, False) for p in self._recalled.union(signal.calls).difference(signal.green)]
        calls += ((phase, True) for phase in pushed.difference(signal.walk))
        new = t, self._lost_s
        self._calls = {call: self._calls.get(call, new) for call in calls if call[0] in phases}
        self._green_t = {p: self._green_t.get(p, t) for p in signal.green if p in phases}
        for phase, green_t in self._green_t.items():
            if green_t == t:
                self._held_t[phase] = t + phases[phase].min_green_s
        for phase in self._held_t.keys() - self._green_t.keys():
            self._held_t[phase] = min(t, self._held_t[phase])
