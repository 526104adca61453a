"""The rings, held to what a cabinet can do.

- A green ends only for another, which is chosen then and starts as soon as the way is clear.
- A ring keeps its sequence. It reaches an earlier phase by way of another barrier group, as
  `site.detours` explains. So does a phase that must begin again for its pedestrians to lead it.
- All rings leave a barrier together, so one that is done waits in green.
- An overlap stays green if one of its phases is among those chosen.
"""

import math
from collections.abc import Callable, Collection, Iterable

from msgspec.structs import replace

from spdl_edge.control.commands import Ending, PhaseTimes, Promised
from spdl_edge.control.events import CabinetReport
from spdl_edge.control.signal.cabinet import LATE_S
from spdl_edge.control.signal.rings import Lamps, Rings
from spdl_edge.control.signal.rolling.cabinet_plan import Begun, CabinetPlan
from spdl_edge.control.signal.times import ms
from spdl_edge.model.problem import Green, Timing
from spdl_edge.model.rolling.problem import RollingProblem
from spdl_edge.site import Site
from spdl_edge.site.detours import detour, with_same_lamps
from spdl_edge.site.values import tenths_up

_ROUNDING_S = 0.0015
_WITH_ITS_GREEN_S = 0.1


def follow(site: Site, rings: Rings, report: CabinetReport) -> None:
    """Set the rings to what a cabinet shows while it times itself."""
    t, lasting = ms(report.t), rings.green(math.inf)
    for phase in site.phasing.running:
        limits = site.phases[phase]
        crossing = phase in report.walk or phase in report.ped_clear
        leading = bool(limits.leading_walk_s) and crossing and phase not in report.green
        if phase not in lasting and (leading or phase in report.green):
            rings.latest[phase] = _seen_to_begin(site, phase, report)
        elif (phase in lasting and not leading and phase not in report.green) or (
            phase in report.yellow and phase not in rings.latest  # it ended before we listened
        ):
            green_t = min(t, rings.latest[phase].green_t) if phase in lasting else t
            rings.latest[phase] = PhaseTimes(phase, green_t, t, ms(t + limits.yellow_s))
        elif phase in report.green and rings.latest[phase].green_t > t:
            rings.latest[phase] = _after_leading_walk(site, phase, t)  # we saw its walk late
        ended = rings.latest.get(phase)
        if ended and t < ended.red_t < math.inf and phase not in report.yellow:
            rings.latest[phase] = replace(ended, red_t=t)  # we saw its yellow begin late
        if phase in report.walk and phase in report.green:
            green = rings.latest[phase]
            begun = green.flash_t and t < (green.dont_walk_t or t)
            flash_t = max(t, green.flash_t or t) if begun else ms(t + limits.walk_s)
            across_t = ms(flash_t + limits.ped_clear_s)
            rings.latest[phase] = replace(green, flash_t=flash_t, dont_walk_t=across_t)


def _seen_to_begin(site: Site, phase: int, report: CabinetReport) -> PhaseTimes:
    t, leading_s = ms(report.t), site.phases[phase].leading_walk_s
    if phase not in report.green:
        return _after_leading_walk(site, phase, ms(t + leading_s))
    if leading_s and phase in report.walk:
        return _after_leading_walk(site, phase, t)
    return PhaseTimes(phase, t, math.inf, math.inf)


def _after_leading_walk(site: Site, phase: int, green_t: float) -> PhaseTimes:
    limits = site.phases[phase]
    walk_t = ms(green_t - limits.leading_walk_s)
    flash_t, across_t = ms(walk_t + limits.walk_s), ms(walk_t + limits.crossing_s)
    return PhaseTimes(phase, green_t, math.inf, math.inf, flash_t, across_t, walk_t)


def is_behind(site: Site, current: Collection[int], phase: int) -> bool:
    """Whether its ring has passed it in the barrier group that is running."""
    phasing = site.phasing
    return any(
        phasing.conflict(other, phase)
        and phasing.barrier_of[other] == phasing.barrier_of.get(phase)
        and not phasing.follows(other, phase)
        for other in current
    )


class CabinetRings(Rings):
    def __init__(self, site: Site, clear_t: float) -> None:
        super().__init__(site, clear_t)
        self.chosen: dict[int, float] = {}  # the next phases, and when each starts
        self.pushed: set[int] = set()  # pedestrians whom a green may end and return for

    def current(self) -> list[int]:
        return [*self.green(math.inf), *self.chosen]

    def fixed(self) -> list[PhaseTimes]:
        chosen = (PhaseTimes(phase, t, math.inf, math.inf) for phase, t in self.chosen.items())
        return [*self.latest.values(), *chosen]

    def lamps(self, now: float) -> Lamps:
        shown = super().lamps(now)
        return shown._replace(walk=tuple(p for p in shown.walk if self._walk_t(p) <= now))

    def staying_green(self, now: float) -> dict[str, int]:
        """The overlaps as the lamps show them, which are behind the rings."""
        staying = self.overlaps.showing(now).items()
        return {name: phase for name, phase in staying if self.latest[phase].yellow_t <= now}

    def next_change_t(self, after_t: float) -> float:
        walks_t = (t for phase in self.latest if (t := self._walk_t(phase)) > after_t)
        return min([super().next_change_t(after_t), *walks_t])

    def holds_back(self, phase: int, other: int) -> bool:
        return self._phasing.conflict(phase, other) or is_behind(self._site, self.current(), other)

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
            across = detour(self._site, self._phasing.barrier_of[phase])
            times[-1] += max((self._least_s(p) + self.clearance_s(p) for p in across), default=0)
        return times[-1] if times[-1] == math.inf else ms(max(times))

    def start_chosen(self, now: float, with_walk: Callable[[int, float], bool]) -> list[int]:
        """The cabinet starts these on time, even if we are late."""
        due = [phase for phase, t in self.chosen.items() if t <= now + _ROUNDING_S]
        for phase in due:
            start_t = self.chosen.pop(phase)
            self._begin(phase, start_t, with_walk(phase, start_t))
        return due

    def start(self, phase: int, due_t: float, now: float, walk: bool = False) -> bool:
        """Only a ring that had nothing to serve in this barrier group is free to start."""
        busy = any(p == phase or self._phasing.conflict(p, phase) for p in self.current())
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
        green, current = self.green(math.inf), self.current()
        wanted = [phase for phase in then if phase not in current]
        if onward := self._onward(green, wanted):
            super().end({phase: why[phase] for phase in onward if phase in why}, due_t, now)
            chosen = [onward[p] for p in onward if self.latest[p].yellow_t < math.inf]
        else:
            chosen = self._leave_group(why, due_t, now, then)
        if chosen:
            ended = [phase for phase in green if self.latest[phase].yellow_t < math.inf]
            self.overlaps.end(ended, green, [*self.chosen, *chosen], now)
            self.chosen |= {phase: self.cleared_t(phase) for phase in chosen}

    def catch_up(self, shown_t: float, now: float) -> None:
        """A cabinet times its own clearances."""

    def constrained(self, problem: RollingProblem, origin_t: float) -> RollingProblem:
        """The question, with the next phases as they were chosen."""
        site, chosen, current = self._site, self.chosen, self.current()
        phasing = self._phasing
        barred = [p for p in phasing.running if any(phasing.conflict(p, q) for q in chosen)]
        owed = {p for p in problem.owed if not is_behind(site, current, p)}.union(chosen)
        previous, age_s = problem.previous, problem.age_s
        if chosen and not (problem.showing or previous):  # this says which group comes first
            greens = (Green(p, max(0, t - origin_t), self._least_s(p)) for p, t in chosen.items())
            previous, age_s = (Timing(phasing.barrier_of[current[0]], 0.0, tuple(greens)),), 0.0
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
        """A plan with the cabinet's starts and common ends. None if it cannot go on from here."""
        limits = {green.phase: green for green in problem.showing}
        begun = {}
        for phase in self.green(math.inf):
            start_s = self.latest[phase].green_t - origin_t
            earliest_s = self.earliest_end_t(phase) - origin_t
            latest_s = start_s + self._site.phases[phase].max_green_s
            if phase in limits:
                earliest_s = max(earliest_s, limits[phase].earliest_s)
                latest_s = limits[phase].latest_s
            begun[phase] = Begun(min(0.0, start_s), max(0.0, earliest_s), latest_s)
        chosen_s = {phase: t - origin_t for phase, t in self.chosen.items()}
        promised_s = [(each.phase, each.until_t - origin_t) for each in promised]
        return CabinetPlan(self._site, begun, chosen_s, problem.walks, promised_s).of(timings)

    def _onward(self, green: Collection[int], wanted: Collection[int]) -> dict[int, int]:
        """For each green, the first wanted phase that its ring can go on to before the barrier."""
        phasing, onward = self._phasing, {}
        for phase in green:
            if later := self._firsts([p for p in wanted if phasing.follows(phase, p)]):
                onward[phase] = later[0]
        return onward

    def _leave_group(
        self, why: dict[int, Ending], due_t: float, now: float, then: Collection[int]
    ) -> list[int]:
        """End every green, if all are ready to end. Returns the phases that come next."""
        green = self.green(math.inf)
        if self.chosen or not green:
            return []
        leaving = [p for p in then if p not in green and all(self.holds_back(g, p) for g in green)]
        returning = (p for p in then if p in why and p in green and p in self.pushed)
        returns = any(self._site.phases[phase].leading_walk_s for phase in returning)
        if returns:
            forced: dict[int, Ending] = dict.fromkeys(green, "force_off")
            why = forced | why
        ready = all(p in why and self.earliest_end_t(p) <= now + _ROUNDING_S for p in green)
        if not ready or not (leaving or returns):
            return []
        opening = self._opening(self._phasing.barrier_of[green[0]], leaving)
        if opening:
            super().end(why, due_t, now)
        return [] if self.green(math.inf) else opening

    def _opening(self, barrier: int, wanted: Collection[int]) -> list[int]:
        """Each ring's first wanted phase in the next group that has any, or else a detour."""
        phasing = self._phasing
        for steps in range(1, len(phasing.groups)):
            group = phasing.next_barrier(barrier, steps)
            if there := [phase for phase in wanted if phasing.barrier_of[phase] == group]:
                return with_same_lamps(self._site, self._firsts(there))
        return detour(self._site, barrier)

    def _firsts(self, phases: Collection[int]) -> list[int]:
        """Those that follow none of the others in their ring."""
        return [p for p in phases if not any(self._phasing.follows(q, p) for q in phases)]

    def _least_s(self, phase: int) -> float:
        return tenths_up(self._site.phases[phase].min_green_s)

    def _walk_t(self, phase: int) -> float:
        flash_t = self.latest[phase].flash_t
        return ms(flash_t - self._site.phases[phase].walk_s) if flash_t else -math.inf
