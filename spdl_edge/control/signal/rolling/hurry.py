"""The quickest way to serve every call that waits, each for its minimum, and the time it leaves."""

import math
from typing import NamedTuple

from spdl_edge.control.signal.rings import Rings
from spdl_edge.control.signal.rolling.calls import Call
from spdl_edge.site import Site
from spdl_edge.site.rings import BARRIER_OF, RINGS, conflict, other_barrier, ring_orders, tenths_up

_VISITS = 6  # to one side of the barrier and the other by turns; one with no call takes no time
_DECIDING_S = 1.0  # lost in each, as decisions come in steps

Visit = list[Call]


class Hurry(NamedTuple):
    spare_s: float  # the least by which any call is in time
    first: Visit  # the calls to serve now
    soon: Visit  # and all of that visit


def least_s(site: Site, rings: Rings, phase: int, walk: bool) -> float:
    """A phase's shortest green, with its clearance."""
    limits = site.phases[phase]
    green_s = max(limits.min_green_s, limits.crossing_s * (walk or limits.ped_recall))
    return tenths_up(green_s) + rings.clearance_s(phase)


def hurry(site: Site, rings: Rings, waiting: list[Call], now: float) -> Hurry:
    """Calls are placed most pressing first, each in the earliest visit that makes none late."""
    tour = _Tour(site, rings, now)
    waiting = tour.giving_way(waiting)
    visits: list[Visit] = [[] for _ in range(_VISITS)]
    for call in waiting:
        visits[tour.first_visit(call)].append(call)
    if (spare_s := tour.spare_s(visits)) < _DECIDING_S:
        visits, spare_s = [[] for _ in range(_VISITS)], math.inf
        for call in waiting:
            options = []
            for k in range(tour.first_visit(call), _VISITS, 2):
                visits[k].append(call)
                options.append((min(tour.spare_s(visits), _DECIDING_S), -k))
                visits[k].pop()
            spare_s, k = max(options)
            visits[-k].append(call)
    k, soon = next(((k, visit) for k, visit in enumerate(visits) if visit), (0, []))
    leading = {order[0] for order in tour.orders(k, soon) if order}
    return Hurry(spare_s, [call for call in soon if call.phase in leading], soon)


class _Tour:
    def __init__(self, site: Site, rings: Rings, now: float) -> None:
        self._site, self._rings, self._now = site, rings, now
        self._green = rings.green(now)
        latest = max(rings.latest.values(), key=lambda green: green.green_t, default=None)
        side = BARRIER_OF[latest.phase] if latest else 1
        self._sides = side, other_barrier(side)
        self._orders = {s: ring_orders(site, s, site.optimizer.sequences[0]) for s in RINGS}
        # A green that cannot end yet holds those that are tied to it.
        held = (p for p in self._green if rings.oncoming(p) or rings.yielding(p))
        ends_t = max([now, *map(rings.earliest_end_t, held)])
        self._ready_t = {phase: max(now, rings.ready_t(phase, ends_t)) for phase in site.phases}
        self._after: dict[int, Call] = {}  # by phase: the call that is served before it returns

    def giving_way(self, waiting: list[Call]) -> list[Call]:
        """A phase that has to give way before it returns passes its own haste on to the most
        pressing call that conflicts with it."""
        due_t = {call: call.due_t for call in waiting}
        for call in waiting:
            if call.phase not in self._rings.giving_way and not self._has_walked(call):
                continue
            ahead = next((other for other in waiting if conflict(other.phase, call.phase)), None)
            if ahead and ahead.phase not in self._after:
                self._after[call.phase] = ahead
                takes_s = least_s(self._site, self._rings, ahead.phase, ahead.walk) + _DECIDING_S
                due_t[ahead] = min(due_t[ahead], call.due_t - takes_s)
        return sorted(call._replace(due_t=due_t[call]) for call in waiting)

    def first_visit(self, call: Call) -> int:
        """A green that has had its walk is not held for another."""
        visit = 2 if self._has_walked(call) else self._sides.index(BARRIER_OF[call.phase])
        if ahead := self._after.get(call.phase):
            while visit <= self.first_visit(ahead):
                visit += 2
        return visit

    def _has_walked(self, call: Call) -> bool:
        showing = call.walk and call.phase in self._green
        return showing and self._rings.latest[call.phase].flash_t is not None

    def orders(self, k: int, visit: Visit) -> list[list[int]]:
        """Each ring's phases. A green that shows is first, since its walk can start at once."""
        called = {call.phase for call in visit}
        return [
            sorted(filter(called.__contains__, order), key=lambda p: k > 0 or p not in self._green)
            for order in self._orders[self._sides[k % 2]]
        ]

    def spare_s(self, visits: list[Visit]) -> float:
        spare_s, begins_t = math.inf, self._now
        for k, visit in enumerate(visits):
            walks, starts_t, ends_t = {call.phase for call in visit if call.walk}, {}, begins_t
            for order in self.orders(k, visit) if visit else ():
                t = begins_t
                for phase in order:
                    showing = k == 0 and phase in self._green
                    ready_t = self._ready_t[phase] if k else self._first_ready_t(phase, visit)
                    t = starts_t[phase] = t if showing else max(t, ready_t)
                    t += least_s(self._site, self._rings, phase, phase in walks) + _DECIDING_S
                ends_t = max(ends_t, t)
            spare_s = min([spare_s, *(call.due_t - starts_t[call.phase] for call in visit)])
            begins_t = ends_t
        return spare_s

    def _first_ready_t(self, phase: int, visit: Visit) -> float:
        """A green that yields to this phase, and that another call ends, has to clear first."""
        rings, called = self._rings, {call.phase for call in visit}
        ending = (
            p
            for p in rings.yielding(phase)
            if p in self._green and p not in called and any(conflict(p, q) for q in called)
        )
        times = (max(self._now, rings.earliest_end_t(p)) + rings.clearance_s(p) for p in ending)
        return max([self._ready_t[phase], *times])
