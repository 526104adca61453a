"""Keeping fixed coordination's windows: as promises in a plan, and by force-offs without one.

A window gives way to a preemption, to a green or walk that has begun, and to a call that would
otherwise wait too long. It is then given up whole, and the next one is kept.
"""

import math
from collections.abc import Callable

from msgspec.structs import replace

from spdl_edge.control.commands import Promised, WindowMissed
from spdl_edge.control.signal.promises import LEEWAY_S
from spdl_edge.control.signal.rings import Rings
from spdl_edge.control.signal.rolling.actuated import STEP_S, Actuated
from spdl_edge.control.signal.rolling.calls import Call, Calls
from spdl_edge.control.signal.rolling.hurry import hurry, least_s
from spdl_edge.control.signal.times import ms
from spdl_edge.model.rolling import problem
from spdl_edge.site import Site
from spdl_edge.site.coordination import Window

_PLANNED_S = 150.0  # the planner is told of windows that begin within this time
_LAST_MOMENT_S = 1.0


class Coordination:
    def __init__(
        self, site: Site, rings: Rings, calls: Calls, extends: Callable[[int, float], bool]
    ) -> None:
        self._site, self._rings, self._calls, self._extends = site, rings, calls, extends
        self._actuated = Actuated(site, rings, calls, self._extends_between_windows)
        self._lost_t = -math.inf  # the start of the latest window that was given up

    def advance(self, preempted: bool, now: float) -> list[WindowMissed]:
        if not (window := self._next(now)):
            return []
        if preempted and now >= window.from_t:
            return self._give_up(window, "a preemption")
        if not self._in_reach(window, now):
            return self._give_up(window, "its green cannot start in time")
        return []

    def binding(self, now: float, within_s: float = 0.0) -> list[Promised]:
        """The next window, once what is done now could put it out of reach."""
        window = self._next(now)
        if not window or window.from_t - now - within_s > window.gap_s + window.hold_s:
            return []
        return _promises(window) if self._in_reach(window, now) else []

    def amended(self, asked: problem.RollingProblem, origin_t: float) -> problem.RollingProblem:
        """The question, with the next two windows to aim for, and no maximum on their phases."""
        if not (windows := self._ahead(origin_t)[:2]):
            return asked
        wished = (
            problem.Promised(phase, max(0.0, window.from_t - origin_t), window.until_t - origin_t)
            for window in windows
            if window.from_t < origin_t + _PLANNED_S
            for phase in window.phases
        )
        return replace(asked, wished=tuple(wished), no_maximum=self.unlimited(origin_t))

    def unlimited(self, now: float) -> tuple[int, ...]:
        """The phases whose maximum green does not apply."""
        timetable = self._calls.timetable
        return tuple(p for p in self._site.phases if timetable.no_maximum_until_t(p, now) > now)

    def in_force(self, now: float) -> bool:
        window = self._next(now)
        return window is not None and window.from_t - window.cycle_s <= now

    def puts_off_a_call(self, now: float) -> bool:
        """Whether running without a plan would leave one until after the window."""
        window = self._next(now) if self.binding(now) else None
        return window is not None and bool(self._share_out(window, now)[1])

    def run(self, now: float) -> list[WindowMissed]:
        """Work the rings with no plan, while a pattern is `in_force`."""
        rings, window, conflict = self._rings, self._next(now), self._site.phasing.conflict
        assert window
        before, after = self._share_out(window, now)
        if hurry(self._site, rings, after, now).spare_s < _LAST_MOMENT_S:
            self._actuated.run(now)
            return self._give_up(window, "a call cannot wait for its end")
        others = [phase for phase in rings.green(now) if phase not in window.phases]
        for phase in rings.giving_way.intersection(window.phases):
            # It cannot return for its window until one of these calls has been served.
            fitting = [call for call in before if conflict(phase, call.phase)]
            late = [call for call in after if conflict(phase, call.phase)]
            self._actuated.run(now, fitting or late[:1], keep=window.phases)
            return []
        if any(call.phase not in window.phases for call in before) or (
            now + STEP_S <= self._force_off_t(window)
            and any(self._extends(phase, now) for phase in others)
        ):
            self._actuated.run(now, before, keep=window.phases)
            return []
        leading = self._leading_walks(window, now)
        self._actuated.go_to(window.phases, now, set(window.phases) - leading, leading)
        for phase in self._calls.walks().intersection(window.phases, rings.green(now)):
            limits, begins = self._site.phases[phase], now - rings.latest[phase].green_t < 0.1
            fits = now + limits.crossing_s <= window.from_t + window.hold_s + LEEWAY_S
            if begins or (fits and phase in self._calls.pushed()):
                rings.walk(phase, now)
        return []

    def _leading_walks(self, window: Window, now: float) -> set[int]:
        """The window's phases whose pedestrians can have their lead and leave the window whole.
        A green that shows is ended for that only if it would not have to give way to a call."""
        found = set()
        for phase in self._calls.walks().intersection(window.phases):
            limits, start_t = self._site.phases[phase], max(now, self._rings.ready_t(phase, now))
            if phase in self._rings.green(now):
                if phase not in self._calls.pushed() or not self._calls.only_for_greens(now):
                    continue
                start_t += limits.red_revert_s + 2 * STEP_S
            if 0 < limits.leading_walk_s <= window.from_t + LEEWAY_S - start_t:
                found.add(phase)
        return found

    def may_walk(self, phase: int, now: float) -> bool:
        window = self._next(now)
        if window is None or phase in window.phases:
            return True
        return now + self._site.phases[phase].crossing_s <= self._force_off_t(window)

    def _share_out(self, window: Window, now: float) -> tuple[list[Call], list[Call]]:
        """The calls to serve before the window, each by when it must be, and those left until
        after it. The oldest have first claim on the time that there is."""
        force_off_t, waiting = self._force_off_t(window), self._calls.waiting()

        def latest(call: Call) -> Call:
            if call.phase in window.phases:
                return call._replace(due_t=math.inf if now < force_off_t else -math.inf)
            whole_s = least_s(self._site, self._rings, call.phase, call.walk)
            return call._replace(due_t=force_off_t - whole_s + self._rings.clearance_s(call.phase))

        def due(calls: list[Call]) -> list[Call]:
            return sorted(min(call, latest(call)) for call in calls)

        def spare_s(calls: list[Call]) -> float:
            return hurry(self._site, self._rings, calls, now).spare_s

        def fit(calls: list[Call]) -> bool:
            """Those that are late already may be so, but not for the window's sake."""
            if (least := spare_s(due(calls))) >= 0:
                return True
            return least >= spare_s(calls) and spare_s(sorted(map(latest, calls))) >= 0

        before = [call for call in waiting if latest(call).due_t >= now]
        if not fit(before):
            able, before = before, []
            for call in able:
                before += [call] if fit([*before, call]) else []
        if not self._may_return(window, before, now):
            before = [call for call in before if call.phase in window.phases]
        return due(before), [call for call in waiting if call not in before]

    def _may_return(self, window: Window, served: list[Call], now: float) -> bool:
        """Whether the window's greens could come back if they ended now for these calls alone.
        One that ends against a call has to give way to a phase that conflicts with it."""
        return all(
            any(self._site.phasing.conflict(phase, call.phase) for call in served)
            for phase in self._rings.green(now)
            if phase in window.phases and self._calls.conflicting(phase)
        )

    def _force_off_t(self, window: Window) -> float:
        others = (phase for phase in self._site.phasing.running if phase not in window.phases)
        leading_s = max(self._site.phases[phase].leading_walk_s for phase in window.phases)
        return window.from_t - max(map(self._rings.clearance_s, others)) - leading_s

    def _extends_between_windows(self, phase: int, now: float) -> bool:
        """The main street has had its share, and has no maximum to end it."""
        window = self._next(now)
        return not (window and phase in window.phases) and self._extends(phase, now)

    def _ahead(self, now: float) -> list[Window]:
        return [w for w in self._calls.timetable.after(now + 0.002) if w.from_t > self._lost_t]

    def _next(self, now: float) -> Window | None:
        return next(iter(self._ahead(now)), None)

    def _in_reach(self, window: Window, now: float) -> bool:
        red = set(window.phases).difference(self._rings.green(now))
        return all(max(now, self._rings.ready_t(p, now)) <= window.from_t + LEEWAY_S for p in red)

    def _give_up(self, window: Window, cause: str) -> list[WindowMissed]:
        self._lost_t = window.from_t
        return [WindowMissed(ms(window.from_t), cause)]


def _promises(window: Window) -> list[Promised]:
    return [Promised(phase, ms(window.from_t), ms(window.until_t)) for phase in window.phases]
