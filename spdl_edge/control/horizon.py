"""The rolling horizon (section 4): ask for the next timing, and commit one in time regardless."""

from collections.abc import Callable, Sequence

from spdl_edge.control import guard
from spdl_edge.control.commands import (
    Command,
    FallbackReason,
    FellBack,
    PhaseCommand,
    SolveRequest,
    Source,
)
from spdl_edge.control.events import Solved, SolveFailed
from spdl_edge.control.schedule import Schedule, phase_command
from spdl_edge.model.fallback import fallback_timing
from spdl_edge.model.problem import Problem, Timing
from spdl_edge.site import Site, rings


class Horizon:
    def __init__(self, site: Site, schedule: Schedule) -> None:
        self._site = site
        self._schedule = schedule
        self._lead_s = rings.lead_s(site)
        self._fallback = {barrier: fallback_timing(site, barrier) for barrier in rings.RINGS}
        self._requests = 0
        self._pending = False
        self.predicted_delay_veh_s: float | None = None

    @property
    def deadline(self) -> float:
        return self._schedule.commit_by_t - (0.0 if self._pending else self._lead_s)

    def ask(self, problem: Callable[[], Problem], now: float) -> list[Command]:
        """Start a solve if one is due. The first is due at once."""
        if self._pending or (self._schedule.barriers and now < self.deadline):
            return []
        self._requests += 1
        self._pending = True
        return [SolveRequest(self._requests, problem(), self._schedule.commit_by_t)]

    def expire(self, now: float) -> list[Command]:
        """Fall back if the boundary has come with no timing."""
        if now < self._schedule.commit_by_t:
            return []
        return self._fall_back("late", "no result by the barrier boundary", now)

    def answer(self, result: Solved | SolveFailed, now: float) -> list[Command]:
        if not self._pending or result.request != self._requests:
            return []
        if isinstance(result, SolveFailed):
            return self._fall_back("failed", result.detail, now)
        timings = result.plan.timings
        first = self._schedule.next_barrier
        if [timing.barrier for timing in timings] != [first, rings.other_barrier(first)]:
            return self._fall_back("unsafe", "the barriers do not alternate", now)
        if unknown := {g.phase for t in timings for g in t.greens} - self._site.phases.keys():
            return self._fall_back("unsafe", f"the site has no phase {min(unknown)}", now)
        barriers = self._lay_out(timings, "optimizer", now)
        for barrier in barriers:
            if objection := guard.objection(self._site, barrier):
                return self._fall_back("unsafe", objection, now)
        self.predicted_delay_veh_s = result.plan.delay_veh_s
        return self._commit(barriers)

    def _fall_back(self, reason: FallbackReason, detail: str, now: float) -> list[Command]:
        first = self._schedule.next_barrier
        timings = (self._fallback[first], self._fallback[rings.other_barrier(first)])
        barriers = self._lay_out(timings, "fallback", now)
        for barrier in barriers:
            if objection := guard.objection(self._site, barrier):
                raise AssertionError(f"the fallback timing is unsafe: {objection}")
        return [FellBack(reason, detail), *self._commit(barriers)]

    def _lay_out(self, timings: Sequence[Timing], source: Source, now: float) -> list[PhaseCommand]:
        """The barriers to commit from a cycle: its first, or both at the start or once a cycle."""
        schedule = self._schedule
        both = not schedule.barriers or self._site.optimizer.solve_every == "cycle"
        barriers: list[PhaseCommand] = []
        start_t = schedule.next_start_t
        for seq, timing in enumerate(timings[: 2 if both else 1], schedule.next_seq):
            barriers.append(phase_command(self._site, timing, now, seq, start_t, source))
            start_t = barriers[-1].end_t
        return barriers

    def _commit(self, barriers: list[PhaseCommand]) -> list[Command]:
        self._pending = False
        self._schedule.barriers += barriers
        return list(barriers)
