"""Rolling timing beside a cabinet: in its shadow, or driving it."""

import math
from collections.abc import Collection

from msgspec.structs import replace

from spdl_edge.control.commands import INDICATIONS_UNKNOWN, Command, Outlook, PhaseTimes, Signal
from spdl_edge.control.commitments import Commitments
from spdl_edge.control.events import CabinetReport, DetectorChange
from spdl_edge.control.signal.cabinet import SHADOW, SILENT, CabinetWatch
from spdl_edge.control.signal.indications import as_the_cabinet_shows, reason_in_shadow
from spdl_edge.control.signal.rings import lamps
from spdl_edge.control.signal.rolling.cabinet_rings import CabinetRings, follow, is_behind
from spdl_edge.control.signal.rolling.mode import Mode
from spdl_edge.control.signal.rolling.plan import Advice
from spdl_edge.control.signal.rolling.timing import RollingTiming
from spdl_edge.control.signal.times import ms
from spdl_edge.model import problem as model
from spdl_edge.model.rolling.problem import RollingProblem
from spdl_edge.site import Site

_AGREES_S = 1.0  # a change that is this near to the plan's is no difference


class _Watching(RollingTiming):
    """While the cabinet times itself, the rings follow its lamps and nothing is promised."""

    def __init__(self, site: Site, saved: Commitments, now: float) -> None:
        super().__init__(site, saved, now)
        self._watch = CabinetWatch(site)
        self._cabinet_reason = SILENT  # why the cabinet is in charge, while it is
        self._detectors_on: frozenset[int] = frozenset()

    @property
    def _standing_by(self) -> bool:
        return self.mode is Mode.CABINET

    def hear_cabinet(self, report: CabinetReport) -> None:
        self._watch.hear(report)

    def deadline(self, shown_t: float) -> float:
        if self._standing_by:
            return min(self._solves.next_t, self.requests.deadline, self._watch.deadline)
        return min(super().deadline(shown_t), self._watch.deadline)

    def signal(self, t: float, now: float) -> Signal:
        signal = super().signal(t, now)
        if not self._standing_by:
            return signal
        return as_the_cabinet_shows(signal, self._watch, self._cabinet_reason)

    def _read_detectors(self, now: float) -> None:
        report, approaches = self._watch.report, self.sensors.approaches
        if report and report.detectors is not None:
            on = frozenset(report.detectors).intersection(approaches.channels)
            for channel in sorted(on ^ self._detectors_on):
                approaches.hear(DetectorChange(now, channel, channel in on), now)
            self._detectors_on = on

    def _stand_by(self, trouble: str, now: float) -> list[Command]:
        commands = [] if self._standing_by else self._give_up(trouble, (), now)
        self.mode, self._cabinet_reason = Mode.CABINET, trouble
        self._preemption = self._inherited = None
        self.rings.overlaps.resume(())
        if trouble in INDICATIONS_UNKNOWN:
            self.rings.latest = {}  # or the last greens seen would last, in plans and in queues
        elif self._watch.report:
            follow(self._site, self.rings, self._watch.report)
        self.requests.advance(now)
        self._calls.update(self._calling(now), now)
        return commands

    def _calling(self, now: float) -> set[int]:
        report = self._watch.report
        return (
            super()._calling(now).union(self._site.phases.keys() & (report.calls if report else ()))
        )


class Shadowing(_Watching):
    """If no cabinet is expected or heard, as in the replay of a trace, the lamps are ours."""

    def __init__(self, site: Site, saved: Commitments, now: float) -> None:
        super().__init__(site, saved, now)
        # By phase: until when its clearance or its minimum leaves a new plan no choice, and the
        # greens of the last plan that had one.
        self._last_choice: dict[int, tuple[float, list[PhaseTimes]]] = {}
        self._cabinet_expected = False

    @property
    def _is_shadowing(self) -> bool:
        """Whether the cabinet is running normally, so that its signal can be planned from."""
        return self._standing_by and self._cabinet_reason == SHADOW

    def expect_cabinet(self) -> None:
        self._cabinet_expected = True

    def advance(self, shown_t: float, now: float) -> list[Command]:
        if not (self._cabinet_expected or self._standing_by or self._watch.report):
            return super().advance(shown_t, now)
        if not self._standing_by:
            self.rings.latest, self.rings.clear_t = {}, now
        self._read_detectors(now)
        before = set(self.rings.green(math.inf))
        commands = self._stand_by(reason_in_shadow(self._watch, now), now)
        rings = self.rings
        for phase in before.symmetric_difference(rings.green(math.inf)):
            free_t = rings.cleared_t(phase) if phase in before else rings.earliest_end_t(phase)
            self._last_choice[phase] = free_t if self._has_plan(now) else now, self._advice.greens()
        return commands

    def outlook(self, now: float) -> list[Outlook]:
        if not self._standing_by:
            return super().outlook(now)
        if not self._has_plan(now):
            return [Outlook(ms(now), (), ())]
        greens = tuple(green for green in self._advice.greens() if green.red_t > now)
        real, would_show, would_end = self._watch.lamps.green, [], []
        for phase in sorted(self._site.phasing.running):
            free_t, planned = self._last_choice.get(phase, (now, []))
            t = now if now < free_t else max(now, self._advice.origin_t)
            planned = planned if now < free_t else list(greens)
            ours = [phase in lamps(planned, t + by_s).green for by_s in (0, _AGREES_S)]
            if phase in real and not any(ours):
                would_end.append(phase)
            elif phase not in real and all(ours) and not self._may_have_begun(phase, now):
                would_show.append(phase)
        return [Outlook(ms(now), greens, (), tuple(would_show), tuple(would_end))]

    def _has_plan(self, now: float) -> bool:
        return (
            self._is_shadowing and now <= self._solves.fresh_until_t and bool(self._advice.timings)
        )

    def _may_have_begun(self, phase: int, now: float) -> bool:
        """We hear of a green a moment after the clearance before it."""
        return abs(now - self.rings.cleared_t(phase)) < _AGREES_S

    def _may_ask(self) -> bool:
        if not self._standing_by:
            return super()._may_ask()
        green = self.rings.green(math.inf)
        return self._is_shadowing and self._site.phasing.together(green) == green

    def _question(self, origin_t: float, now: float) -> RollingProblem:
        problem = super()._question(origin_t, now)
        if not self._standing_by:
            return problem
        green = self.rings.green(math.inf)
        owed = (p for p in problem.owed if p not in problem.barred)
        return replace(problem, owed=tuple(p for p in owed if not is_behind(self._site, green, p)))

    def _objection(self, advice: Advice, now: float) -> str | None:
        """The real signal need not keep our limits, and no plan can mend what it has shown."""
        return None if self._standing_by else super()._objection(advice, now)

    def _offer(self, advice: Advice, now: float) -> None:
        if not self._standing_by:
            super()._offer(advice, now)


class Driving(_Watching):
    """The rings are worked `cabinet_lead_s` ahead of the lamps, for the commands to get there."""

    rings: CabinetRings
    _rings_kind = CabinetRings

    def deadline(self, shown_t: float) -> float:
        starts_t = (t - self._lead_s for t in self.rings.chosen.values())
        return min([super().deadline(shown_t), *starts_t])

    def advance(self, shown_t: float, now: float) -> list[Command]:
        watch, rings = self._watch, self.rings
        self._read_detectors(now)
        started = rings.start_chosen(self._soon(now), self._starts_with_walk)
        on_plan = not (self._standing_by or self._inherited)
        if trouble := watch.trouble(rings.lamps if on_plan else None, now, rings.staying_green):
            rings.chosen.clear()
            commands = self._stand_by(trouble, now)
            self._calls.excuse(now - shown_t)
            entry, watch.entry = watch.entry, None
            if on_plan or not entry:
                return commands
            self.mode = Mode.ACTUATED  # until the first plan comes
            self._solves.expect_from(now)
        watch.entry = None
        commands = super().advance(shown_t, now)
        if self._windows.suspended and not self._preemption:
            for phase in self._calls.walks().intersection(started):
                if self._coordination.may_walk(phase, self._soon(now)):
                    rings.walk(phase, self._soon(now))
        return commands

    def signal(self, t: float, now: float) -> Signal:
        signal = super().signal(t, now)
        if self._standing_by:
            return signal
        return replace(signal, overlaps=self.rings.staying_green(now))

    def fixed_greens(self) -> list[PhaseTimes]:
        return self.rings.fixed()

    def outlook(self, now: float) -> list[Outlook]:
        return [replace(o, greens=(*self._ending(now), *o.greens)) for o in super().outlook(now)]

    def _starts_with_walk(self, phase: int, start_t: float) -> bool:
        """Pedestrians who lead a green cannot be let in once it has begun."""
        if self.mode is Mode.PLANNED:
            _, coming = self._advice.ahead()
            planned = next((green for green in coming if green.phase == phase), None)
            return planned is not None and planned.walk_t is not None
        if self.mode not in (Mode.ACTUATED, Mode.COORDINATED):
            return False
        return phase in self._calls.walks() and self._coordination.may_walk(phase, start_t)

    def _work_rings(self, soon: float) -> list[Command]:
        self.rings.pushed = self._calls.pushed() if self.mode is Mode.ACTUATED else set()
        return super()._work_rings(soon)

    def _ending(self, now: float) -> list[PhaseTimes]:
        """Greens that the rings have ended, and the lamps have yet to."""
        greens = () if self._standing_by else self.rings.latest.values()
        return [green for green in greens if now < green.yellow_t < math.inf]

    def _may_ask(self) -> bool:
        return not self._standing_by and super()._may_ask()

    def _question(self, origin_t: float, now: float) -> RollingProblem:
        return self.rings.constrained(super()._question(origin_t, now), origin_t)

    def _runnable(
        self, timings: tuple[model.Timing, ...], problem: RollingProblem
    ) -> tuple[model.Timing, ...] | None:
        return self.rings.runnable(timings, self._origin_t, problem, self._to_keep(self._origin_t))

    def _offer(self, advice: Advice, now: float) -> None:
        self._windows.offer([self._ending(now), *advice.barriers], now)

    def _preempted(self) -> Collection[int]:
        """A left turn that its ring has passed is not worth taking the through green away for."""
        first, *others = super()._preempted()
        current = self.rings.current()
        return [first, *(p for p in others if not is_behind(self._site, current, p))]
