"""When the planner is asked, and whether its answers are coming in time."""

import math

from spdl_edge.control.commands import FallbackReason, FellBack, SolveRequest
from spdl_edge.control.signal.times import grid_up
from spdl_edge.model.rolling.problem import RollingProblem

LEAD_S = 0.1  # a plan is asked for this long before the second from which it runs
FRESH_S = 2.5  # and is followed for this long
_LATE = FellBack("late", "no plan in time")


class Solves:
    def __init__(self, now: float) -> None:
        self.next_t = math.ceil(now + LEAD_S - 1e-6) - LEAD_S  # when to ask again
        self.fresh_until_t = now + FRESH_S  # after this, a new plan is overdue
        self._asked: SolveRequest | None = None
        self._count = 0
        self._failure = _LATE  # why there is no newer plan
        self._failure_reported = False

    def due(self, now: float) -> float | None:
        """If it is time to ask, the time from which that plan would run."""
        if now < self.next_t - 1e-6:
            return None
        # Even one that is asked for late runs from the next tenth: it takes the last plan's place,
        # and whatever that had due before then would be put off.
        from_t = grid_up(now + LEAD_S / 2)
        self.next_t = round(from_t) + 1 - LEAD_S
        under_way = self._asked is not None and now < self._asked.deadline_t
        return None if under_way else from_t

    def ask(self, problem: RollingProblem, from_t: float) -> SolveRequest:
        self._count += 1
        self._asked = SolveRequest(self._count, problem, from_t + FRESH_S - 1)
        return self._asked

    def answered(self, request: int) -> SolveRequest | None:
        """The question that this answers, unless it has been abandoned."""
        asked = self._asked
        if asked is None or asked.request != request:
            return None
        self._asked = None
        return asked

    def abandon(self) -> None:
        self._asked = None

    def expect_from(self, t: float) -> None:
        """There could be no plan until now, so the next one is not yet late."""
        self.fresh_until_t = t + FRESH_S

    def succeeded(self, origin_t: float) -> None:
        self.expect_from(origin_t)
        self._failure, self._failure_reported = _LATE, False

    def failed(self, reason: FallbackReason, detail: str) -> None:
        self._failure = FellBack(reason, detail)

    def report_overdue(self, now: float) -> list[FellBack]:
        """Say once why the plans have stopped."""
        if self._failure_reported or now <= self.fresh_until_t:
            return []
        self._failure_reported = True
        return [self._failure]
