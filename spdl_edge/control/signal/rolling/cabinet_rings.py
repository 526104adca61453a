"""The rings, held to what a cabinet can do.

- A green ends only for another, which is chosen then and starts as soon as the way is clear.
- A ring keeps its sequence. It reaches an earlier phase by way of the other side of the barrier,
  since controllers differ in how they go back, and some set a yellow trap.
- Both rings leave a barrier together, so one that is done waits in green.
"""

import math
from collections.abc import Collection, Iterable

from msgspec.structs import replace

from spdl_edge.control.commands import Ending, PhaseTimes, Promised
from spdl_edge.control.events import CabinetReport
from spdl_edge.control.signal.cabinet import LATE_S
from spdl_edge.control.signal.rings import Lamps, Rings
from spdl_edge.control.signal.times import ms
from spdl_edge.model.problem import Green, Timing
from spdl_edge.model.rolling.problem import RollingProblem
from spdl_edge.site import Site
from spdl_edge.site.rings import (
    BARRIER_OF,
    RING_OF,
    always_served,
    conflict,
    follows,
    other_barrier,
    tenths_up,
    with_same_lamps,
)

_ROUNDING_S = 0.0015
_WITH_ITS_GREEN_S = 0.1


def follow(site: Site, rings: Rings, report: CabinetReport) -> None:
    """Set the rings to what a cabinet shows while it times itself."""
    t, lasting = ms(report.t), rings.green(math.inf)
    for phase in site.phasing.running:
        limits = site.phases[phase]
        if phase in report.green and phase not in lasting:
            rings.latest[phase] = PhaseTimes(phase, t, math.inf, math.inf)
        elif (phase in lasting and phase not in report.green) or (
            phase in report.yellow and phase not in rings.latest  # it ended before we listened
        ):
            green_t = min(t, rings.latest[phase].green_t) if phase in lasting else t
            rings.latest[phase] = PhaseTimes(phase, green_t, t, ms(t + limits.yellow_s))
        if phase in report.walk and phase in report.green:
            green = rings.latest[phase]
            begun = green.flash_t and t < (green.dont_walk_t or t)
            flash_t = max(t, green.flash_t or t) if begun else ms(t + limits.walk_s)
            across_t = ms(flash_t + limits.ped_clear_s)
            rings.latest[phase] = replace(green, flash_t=flash_t, dont_walk_t=across_t)


def is_behind(site: Site, current: Collection[int], phase: int) -> bool:
    """Whether its ring has passed it on this side of the barrier."""
    return any(
        conflict(other, phase)
        and BARRIER_OF[other] == BARRIER_OF[phase]
        and not follows(site, other, phase)
        for other in current
        if other != phase
    )


class CabinetRings(Rings):
    def __init__(self, site: Site, clear_t: float) -> None:
        super().__init__(site, clear_t)
        self.chosen: dict[int, float] = {}  # the next phases, and when each starts

    def current(self) -> list[int]:
        return [*self.green(math.inf), *self.chosen]

    def fixed(self) -> list[PhaseTimes]:
        chosen = (PhaseTimes(phase, t, math.inf, math.inf) for phase, t in self.chosen.items())
        return [*self.latest.values(), *chosen]

    def lamps(self, now: float) -> Lamps:
        shown = super().lamps(now)
        return shown._replace(walk=tuple(p for p in shown.walk if self._walk_t(p) <= now))

    def next_change_t(self, after_t: float) -> float:
        walks_t = (t for phase in self.latest if (t := self._walk_t(phase)) > after_t)
        return min([super().next_change_t(after_t), *walks_t])

    def holds_back(self, phase: int, other: int) -> bool:
        return conflict(phase, other) or is_behind(self._site, self.current(), other)

    def ready_t(self, phase: int, ends_t: float = math.inf) -> float:
        if phase in self.chosen:
            return self.chosen[phase]
        free_t = {p: self.earliest_end_t(p) for p in self.green(math.inf)}
        free_t |= {p: t + self._least_s(p) for p, t in self.chosen.items()}
        times = [self.cleared_t(phase)]
        if way := [p for p in free_t if p == phase or self.holds_back(p, phase)]:
            times.append(max(ends_t, *map(free_t.__getitem__, way)))
            times[-1] += max(map(self.clearance_s, way))
        if is_behind(self._site, free_t, phase):
            across = always_served(self._site, other_barrier(BARRIER_OF[phase]))
            times[-1] += max(self._least_s(p) + self.clearance_s(p) for p in across)
        return times[-1] if times[-1] == math.inf else ms(max(times))

    def start_chosen(self, now: float) -> list[int]:
        """The cabinet starts these on time, even if we are late."""
        due = [phase for phase, t in self.chosen.items() if t <= now + _ROUNDING_S]
        for phase in due:
            self.latest[phase] = PhaseTimes(phase, self.chosen.pop(phase), math.inf, math.inf)
            self.endings.pop(phase, None)
        return due

    def start(self, phase: int, due_t: float, now: float, walk: bool = False) -> bool:
        """Only a ring that had nothing to serve in this barrier is free to start."""
        busy = any(other == phase or conflict(other, phase) for other in self.current())
        return not busy and super().start(phase, due_t, now, walk)

    def walk(self, phase: int, now: float) -> None:
        """Start a walk at `now`, which is ahead of the lamps, if the cabinet can show it then.

        A green holds one walk at a time, so the lamps must have finished the last one's clearance.
        And the call that ends one resting walk would keep another from beginning.
        """
        lead_s, across_t = self._site.cabinet_lead_s, self.latest[phase].dont_walk_t
        if across_t and now - lead_s < across_t + LATE_S:
            return
        green_t, near_s = self.latest[phase].green_t, 1 + 2 * lead_s
        if now - green_t < _WITH_ITS_GREEN_S:
            super().walk(phase, green_t)
        elif now - green_t > near_s and all(
            abs((green.flash_t or math.inf) - now) > near_s for green in self.latest.values()
        ):
            super().walk(phase, now)

    def end(
        self, why: dict[int, Ending], due_t: float, now: float, then: Collection[int] = ()
    ) -> None:
        site, green, current = self._site, self.green(math.inf), self.current()
        wanted = [phase for phase in then if phase not in current]
        if onward := {p: q for p in green for q in wanted if follows(site, p, q)}:
            super().end({phase: why[phase] for phase in onward if phase in why}, due_t, now)
            chosen = [onward[p] for p in onward if self.latest[p].yellow_t < math.inf]
        else:
            leaving = [p for p in wanted if green and all(self.holds_back(g, p) for g in green)]
            ready = (p in why and self.earliest_end_t(p) <= now + _ROUNDING_S for p in green)
            if self.chosen or not leaving or not all(ready):
                return
            super().end(why, due_t, now)
            side = other_barrier(BARRIER_OF[green[0]])
            chosen = [] if self.green(math.inf) else self._opening(side, leaving)
        self.chosen |= {phase: self.cleared_t(phase) for phase in chosen}

    def catch_up(self, shown_t: float, now: float) -> None:
        """A cabinet times its own clearances."""

    def constrained(self, problem: RollingProblem, origin_t: float) -> RollingProblem:
        """The question, with the next phases as they were chosen."""
        site, chosen, current = self._site, self.chosen, self.current()
        barred = [p for p in site.phases if any(p != q and conflict(p, q) for q in chosen)]
        owed = {p for p in problem.owed if not is_behind(site, current, p)}.union(chosen)
        previous, age_s = problem.previous, problem.age_s
        if chosen and not (problem.showing or previous):  # this says which side comes first
            greens = (Green(p, max(0, t - origin_t), self._least_s(p)) for p, t in chosen.items())
            previous, age_s = (Timing(BARRIER_OF[current[0]], 0.0, tuple(greens)),), 0.0
        barred = sorted({*problem.barred, *barred}.difference(chosen))
        return replace(
            problem, barred=tuple(barred), owed=tuple(sorted(owed)), previous=previous, age_s=age_s
        )

    def runnable(
        self,
        timings: Iterable[Timing],
        origin_t: float,
        problem: RollingProblem,
        promised: Collection[Promised],
    ) -> tuple[Timing, ...] | None:
        """A plan with the cabinet's starts and its common ends. None if it cannot go on from here.

        The planner ends each ring by its own clearance, which is at most a moment different.
        """
        site, found = self._site, list[Timing]()
        begun_s = {p: self.latest[p].green_t - origin_t for p in self.green(math.inf)}
        starts_s = begun_s | {phase: t - origin_t for phase, t in self.chosen.items()}
        least_s = {green.phase: green.earliest_s for green in problem.showing}
        latest_s = {green.phase: green.latest_s for green in problem.showing}
        unwalked, planned_s, begins_s = set(problem.walks), 0.0, 0.0

        def earliest_s(green: Green, start_s: float) -> float:
            phase, limits = green.phase, site.phases[green.phase]
            end_s = start_s + self._least_s(phase)
            if not found and phase in begun_s:
                end_s = max(least_s.get(phase, 0.0), self.earliest_end_t(phase) - origin_t)
            elif phase in unwalked or limits.ped_recall:
                unwalked.discard(phase)
                end_s = max(end_s, start_s + tenths_up(limits.crossing_s))
            until_s = (p.until_t - origin_t for p in promised if p.phase == phase)
            return max([end_s, *(s for s in until_s if s <= planned_s + green.end_s + 0.01)])

        for timing in timings:
            greens, last = [], []
            for ring in 1, 2:
                order = [green for green in timing.greens if RING_OF[green.phase] == ring]
                order.sort(key=lambda green: green.start_s)
                for green in order:
                    if green is order[0]:
                        start_s = starts_s.pop(green.phase, planned_s + green.start_s)
                        start_s = begins_s if found else start_s
                    end_s = earliest_s(green, start_s)
                    if green is order[-1]:
                        last.append((green.phase, start_s, end_s))
                    else:
                        end_s = max(end_s, planned_s + green.end_s)
                        greens.append((green.phase, start_s, end_s))
                        start_s = end_s + self.clearance_s(green.phase)
            planned_s += timing.length_s
            if not (last or found):
                continue
            if starts_s or not last:
                return None
            clear_s = max(self.clearance_s(phase) for phase, _, _ in last)
            most_s = (
                latest_s[p] if p in latest_s and not found else start + site.phases[p].max_green_s
                for p, start, _ in last
            )
            leave_s = max(min(planned_s - clear_s, *most_s), *(end_s for _, _, end_s in last))
            greens += ((phase, start_s, leave_s) for phase, start_s, _ in last)
            laid = (Green(p, ms(start - begins_s), ms(end - start)) for p, start, end in greens)
            found.append(Timing(timing.barrier, ms(leave_s + clear_s - begins_s), tuple(laid)))
            begins_s = leave_s + clear_s
        return tuple(found) or None

    def _opening(self, side: int, wanted: Collection[int]) -> list[int]:
        """Each ring's first wanted phase on a side, with any that the cabinet runs as the same."""
        site = self._site
        here = [p for p in wanted if BARRIER_OF[p] == side] or always_served(site, side)
        return with_same_lamps(
            site, [p for p in here if not any(follows(site, q, p) for q in here)]
        )

    def _least_s(self, phase: int) -> float:
        return tenths_up(self._site.phases[phase].min_green_s)

    def _walk_t(self, phase: int) -> float:
        flash_t = self.latest[phase].flash_t
        return ms(flash_t - self._site.phases[phase].walk_s) if flash_t else -math.inf
