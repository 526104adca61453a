"""When the heads will change, by the committed barriers or by a rolling plan."""

import math
from collections.abc import Iterable

from spdl_edge.control.commands import PhaseCommand, PhaseTimes, Signal
from spdl_edge.site import Site
from spdl_edge.site.rings import (
    BARRIER_OF,
    RING_OF,
    barrier_steps,
    kept_apart_s,
    other_barrier,
    phase_steps,
    with_crossings,
)
from spdl_edge.wire.committed import ROUNDING_S, Committed
from spdl_edge.wire.spat.heads import End, Head

Changes = dict[Head, list[tuple[float, float, float]]]  # to green, to yellow and to red, in order


def changes(greens: Iterable[PhaseTimes]) -> Changes:
    found: Changes = {}
    for g in sorted(greens, key=lambda green: green.green_t):
        found.setdefault(Head(g.phase), []).append((g.green_t, g.yellow_t, g.red_t))
        if g.flash_t is not None and g.dont_walk_t is not None:
            walk = g.begins_t, g.flash_t, g.dont_walk_t
            found.setdefault(Head(g.phase, True), []).append(walk)
    return found


class BarrierEnds:
    """They hold unless the barriers are given up, as for a preemption."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._walked = with_crossings(site, site.phases)

    def __call__(self, plan: Committed, signal: Signal) -> dict[Head, End]:
        """Those that are known. None is, if the lamps are not following the plan."""
        shown = set(signal.green), set(signal.yellow)
        # A signal's time may have been rounded up to that of a change which it does not show yet.
        t = next((t for t in (signal.t, signal.t - ROUNDING_S) if plan.showing(t) == shown), None)
        ahead = [] if t is None else _unbroken([b for b in plan.barriers if b.end_t > t])
        if t is None or not ahead:
            return {}
        planned = changes(green for barrier in ahead for green in barrier.phases)
        found: dict[Head, End] = {}
        for head, greens in planned.items():
            if end_t := next((at for green in greens for at in green if at > t), None):
                found[head] = End(end_t, end_t)
        # After an interruption, what comes next is not settled by the order of the barriers.
        settled = ahead[-1].interrupted is None
        for phase, limits in self._site.phases.items():
            later = self._uncommitted_green(phase, ahead[-1]) if settled else End()
            if settled:
                found.setdefault(Head(phase), later)
            if limits.crossing_s and phase not in signal.walk + signal.ped_clear:
                # A call may yet put a walk on any green that has not begun.
                starts_t = (green[0] for green in planned.get(Head(phase), ()) if green[0] > t)
                walk = found.get(Head(phase, True), End())
                found[Head(phase, True)] = End(next(starts_t, later.earliest_t), walk.latest_t)
        return found

    def _uncommitted_green(self, phase: int, last: PhaseCommand) -> End:
        """At the earliest it opens its barrier. At the latest it follows its ring's other phase,
        and every other green has a walk."""
        site, walked, barrier = self._site, self._walked, BARRIER_OF[phase]
        own = phase_steps(site, phase)
        before = (
            phase_steps(walked, p)
            for p in site.phases
            if p != phase and (BARRIER_OF[p], RING_OF[p]) == (barrier, RING_OF[phase])
        )
        room = barrier_steps(walked, barrier).stop - 1 - own.min_green - own.clearance
        least, most = 0, min(room, sum(p.max_green + p.clearance for p in before))
        if barrier == last.barrier:
            least = barrier_steps(site, other_barrier(barrier)).start
            most += barrier_steps(walked, other_barrier(barrier)).stop - 1
        step_s = site.optimizer.step_s
        apart_s = kept_apart_s(site, barrier) + kept_apart_s(site, other_barrier(barrier))
        return End(last.end_t + least * step_s, last.end_t + most * step_s + apart_s)


def _unbroken(barriers: list[PhaseCommand]) -> list[PhaseCommand]:
    """The barriers before the first missing one, which might hold any phase's next green."""
    for i in range(1, len(barriers)):
        if barriers[i].seq != barriers[i - 1].seq + 1:
            return barriers[:i]
    return barriers


def next_green_t(planned: Changes, head: Head, after_t: float) -> float:
    return next((green[0] for green in planned.get(head, ()) if green[0] > after_t), math.inf)


def green_end_t(planned: Changes, head: Head, now: float) -> float:
    """When the plan ends a green that shows. It may be late."""
    return max((green[1] for green in planned.get(head, ()) if green[0] <= now), default=math.inf)
