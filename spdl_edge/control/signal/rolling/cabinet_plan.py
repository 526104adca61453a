"""The planner's plan, timed as a cabinet will run it.

The planner ends each ring by its own clearance, and may leave a ring or the whole signal in red. A
cabinet starts each green as soon as the way is clear, and its rings leave a barrier together. Every
time here is in seconds from the plan's origin.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from spdl_edge.control.signal.times import ms
from spdl_edge.model.problem import Green, Timing
from spdl_edge.site import Site
from spdl_edge.site.values import tenths_up


class Begun(NamedTuple):
    """A green's start, and the limits on its end."""

    start_s: float
    earliest_end_s: float
    latest_end_s: float


class CabinetPlan:
    """For one plan. `chosen_s` has the start of each phase that the cabinet is committed to, and
    `promised_s` has the phase and the end of each promise."""

    def __init__(
        self,
        site: Site,
        showing: Mapping[int, Begun],
        chosen_s: Mapping[int, float],
        walks: Collection[int],
        promised_s: Collection[tuple[int, float]],
    ) -> None:
        self._site, self._phasing, self._promised_s = site, site.phasing, promised_s
        # Each of these loses a phase as its green is timed.
        self._showing, self._chosen_s, self._unwalked = dict(showing), dict(chosen_s), set(walks)

    def of(self, timings: Iterable[Timing]) -> tuple[Timing, ...] | None:
        """None if it does not go on from the phases that show and those that are chosen."""
        found: list[Timing] = []
        planned_s = begins_s = 0.0  # when the visit begins in the plan, and in the cabinet
        last_barrier = None
        for timing in timings:
            if timing.greens and timing.barrier != last_barrier:
                visit = self._visit(timing, planned_s, begins_s, is_first=not found)
                if self._showing or self._chosen_s:
                    return None
                found.append(visit)
                begins_s, last_barrier = begins_s + visit.length_s, timing.barrier
            elif found:  # a cabinet spends no time here, and cannot begin its last group again
                found.append(Timing(timing.barrier, 0.0, ()))
            planned_s += timing.length_s
        return tuple(found) or None

    def _visit(self, timing: Timing, planned_s: float, begins_s: float, is_first: bool) -> Timing:
        phasing = self._phasing
        ended: list[tuple[int, float, float]] = []  # each one's phase, start and end
        at_barrier: dict[int, Begun] = {}
        for ring in phasing.groups[timing.barrier - 1]:
            order = sorted((g for g in timing.greens if g.phase in ring), key=lambda g: g.start_s)
            free_s = begins_s
            for green in order:
                if is_first and green is order[0]:
                    own_s = planned_s + green.start_s - self._leading_s(green.phase)
                    free_s = self._chosen_s.pop(green.phase, own_s)
                begun = self._begin(green.phase, free_s, planned_s + green.end_s)
                if green is order[-1]:
                    at_barrier[green.phase] = begun
                    continue
                wanted_s = min(planned_s + green.end_s, begun.latest_end_s)
                end_s = max(begun.earliest_end_s, wanted_s)
                ended.append((green.phase, begun.start_s, end_s))
                free_s = end_s + phasing.clearance_s(green.phase)

        clear_s = max(map(phasing.clearance_s, at_barrier))
        latest_s = min(begun.latest_end_s for begun in at_barrier.values())
        earliest_s = max(begun.earliest_end_s for begun in at_barrier.values())
        leave_s = max(earliest_s, min(planned_s + timing.length_s - clear_s, latest_s))
        ended += ((phase, begun.start_s, leave_s) for phase, begun in at_barrier.items())
        greens = (Green(p, ms(start - begins_s), ms(end - start)) for p, start, end in ended)
        return Timing(timing.barrier, ms(leave_s + clear_s - begins_s), tuple(greens))

    def _begin(self, phase: int, free_s: float, planned_end_s: float) -> Begun:
        """A green whose ring is free at `free_s`. It lasts for the promises that it was to keep."""
        begun = self._showing.pop(phase, None) or self._new_green(phase, free_s)
        kept_s = (s for p, s in self._promised_s if p == phase and s <= planned_end_s + 0.01)
        return begun._replace(earliest_end_s=max([begun.earliest_end_s, *kept_s]))

    def _new_green(self, phase: int, free_s: float) -> Begun:
        limits = self._site.phases[phase]
        start_s = free_s + self._leading_s(phase)
        earliest_s = start_s + tenths_up(limits.min_green_s)
        if self._walks(phase):
            self._unwalked.discard(phase)
            earliest_s = max(earliest_s, free_s + tenths_up(limits.crossing_s))
        if phase not in self._phasing.vehicle_phases:
            return Begun(start_s, earliest_s, earliest_s)
        return Begun(start_s, earliest_s, start_s + limits.max_green_s)

    def _walks(self, phase: int) -> bool:
        return phase in self._unwalked or self._site.phases[phase].ped_recall

    def _leading_s(self, phase: int) -> float:
        return tenths_up(self._site.phases[phase].leading_walk_s) if self._walks(phase) else 0.0
