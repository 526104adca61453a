"""Who is waiting for a green, since when, and what that asks of the greens that show."""

import math
from collections.abc import Collection
from typing import NamedTuple

from spdl_edge.control.commitments import Commitments
from spdl_edge.control.signal.pedestrians import Pedestrians
from spdl_edge.control.signal.rings import Rings
from spdl_edge.control.signal.times import grid_up
from spdl_edge.site import Site
from spdl_edge.site.coordination import Timetable
from spdl_edge.site.movements import base_vph
from spdl_edge.site.rings import BARRIER_OF, RINGS, conflict, shortest_wait_s, tenths_down

_LEAST_FREE_S = 10.0  # left to a plan, over the wait that nothing can rule out


class Call(NamedTuple):
    due_t: float  # by when it must be served
    phase: int
    walk: bool


class Calls:
    def __init__(
        self, site: Site, rings: Rings, pedestrians: Pedestrians, saved: Commitments
    ) -> None:
        self._site, self._rings, self._pedestrians = site, rings, pedestrians
        self.wait_s = site.max_wait_s - _reserve_s(site)
        self.vehicles = {p: t for p, t in saved.calls.items() if p in site.phases and saved.on_time}
        self.main = main_street(site)
        self._green: set[int] = set()  # at the last update
        self.timetable = Timetable(site)
        self.recalled = {n for n, p in site.phases.items() if p.recall != "none" or p.ped_recall}
        since = {False: self.vehicles, True: pedestrians.calls}
        self.excused_s = {  # time lost to preemptions and stalls
            (phase, walk): max(0.0, min(lost_s, saved.t - since[walk][phase]))
            for phase, walk, lost_s in saved.excused_s
            if phase in since[walk]
        }

    def update(self, calling: Collection[int], now: float) -> None:
        green = self._rings.green(now)
        wanted = {*calling, *self.recalled}.difference(green)
        self.vehicles = {phase: self.vehicles.get(phase, now) for phase in sorted(wanted)}
        waiting = {(call.phase, call.walk) for call in self.waiting()}
        self.excused_s = {key: s for key, s in self.excused_s.items() if key in waiting}
        self._note_giving_way(set(green))

    def _note_giving_way(self, green: set[int]) -> None:
        """A green that ends against a call gives way until a conflicting phase has turned green,
        or until nobody is waiting for one any more."""
        ended, self._green = self._green - green, green
        self._rings.giving_way = {
            phase
            for phase in (self._rings.giving_way | ended) - green
            if self.conflicting(phase) and not any(conflict(phase, other) for other in green)
        }

    def conflicting(self, phase: int) -> list[int]:
        """The phases that conflict with this one, and for which somebody is waiting."""
        called = self.vehicles.keys() | self._pedestrians.calls.keys()
        return sorted(other for other in called if conflict(phase, other))

    def only_for_greens(self, now: float) -> bool:
        """Whether everybody who is waiting is a pedestrian beside a green."""
        green = self._rings.green(now)
        return all(call.phase in green for call in self.waiting())

    def pushed(self) -> set[int]:
        """The phases whose button has been pushed."""
        return set(self._pedestrians.calls)

    def excuse(self, lost_s: float) -> None:
        for _, phase, walk in self.waiting():
            self.excused_s[phase, walk] = self.excused_s.get((phase, walk), 0.0) + lost_s

    def waiting(self) -> list[Call]:
        """The most pressing first."""
        return sorted(
            Call(t + self.wait_s + self.excused_s.get((phase, walk), 0.0), phase, walk)
            for walk, calls in ((False, self.vehicles), (True, self._pedestrians.calls))
            for phase, t in calls.items()
        )

    def walks(self) -> set[int]:
        return self._pedestrians.calls.keys() | self._pedestrians.recalled

    def against(self, phase: int) -> float:
        """Since when a call has waited that this green keeps from being served."""
        calls = (*self.vehicles.items(), *self._pedestrians.calls.items())
        held = (t for other, t in calls if self._rings.holds_back(phase, other))
        return min(held, default=math.inf)

    def max_out_t(self, phase: int, now: float) -> float:
        """A maximum green runs from the first such call, which may come `now`. It gives way to a
        walk, to coordination, and to the minimum of an oncoming green that has to end with it."""
        rings = self._rings
        from_t = max(rings.latest[phase].green_t, min(now, self.against(phase)))
        held = (p for p in (phase, *rings.oncoming(phase)) if p in rings.green(now))
        max_t = from_t + tenths_down(self._site.phases[phase].max_green_s)
        max_t = max(max_t, self.timetable.no_maximum_until_t(phase, now))
        return max([max_t, now, *(grid_up(rings.earliest_end_t(p)) for p in held)])


def _reserve_s(site: Site) -> float:
    """Calls are served this much early, since a preemption's green must still clear when it is
    over. Fixed coordination's windows leave no room for that."""
    exit_s = 0.0 if site.coordination else max(p.clearance_s for p in site.phases.values())
    return max(0.0, min(exit_s, site.max_wait_s - shortest_wait_s(site) - _LEAST_FREE_S))


def main_street(site: Site) -> tuple[int, ...]:
    """The through phases to rest in: those of the busier street, or else of the first barrier."""

    def throughs(side: int) -> dict[int, float]:
        found: dict[int, float] = {}
        for name, arm in site.arms.items():
            phase = arm.main_phase
            if BARRIER_OF[phase] == side and not any(conflict(phase, other) for other in found):
                found[phase] = base_vph(site, name, "through" if arm.through_phase else "left")
        return found

    return tuple(throughs(max(RINGS, key=lambda side: sum(throughs(side).values()))))
