"""The plan: the optimiser's latest advice, in Unix time, and what it is asked next."""

import math
from collections.abc import Collection, Iterable

from spdl_edge.control.commands import Ending, PhaseTimes, Promised
from spdl_edge.control.signal.rings import Rings
from spdl_edge.control.signal.rolling.calls import Calls
from spdl_edge.control.signal.times import ms
from spdl_edge.model.problem import Timing
from spdl_edge.model.rolling import problem
from spdl_edge.site import Site
from spdl_edge.site.rings import BARRIER_OF, RING_OF, conflict, follows, tenths_down, tenths_up

# A plan aims to serve a call this much sooner than it must, so that one late solve loses nothing.
_WAIT_MARGIN_S = 2.0
_PEDESTRIAN_WEIGHT = 1.0
_REST_WEIGHT = 20.0  # outweighs any reason to stay away from the main street
_IMPATIENCE_S = 60.0  # a wait this long counts as one more vehicle
_RESTING_S = 300.0


class Advice:
    """Greens by barrier. One that has begun keeps the start that the rings gave it."""

    def __init__(
        self,
        site: Site,
        rings: Rings,
        timings: tuple[Timing, ...] = (),
        origin_t: float = -math.inf,
        walks: Collection[int] = (),
    ) -> None:
        self._site, self._rings = site, rings
        self.timings, self.origin_t = timings, origin_t
        self.barriers: list[list[PhaseTimes]] = []
        begins_t, unwalked = origin_t, set(walks)
        showing = set(rings.green(origin_t))
        for timing in timings:
            greens = []
            for green in timing.greens:
                limits, start_t = site.phases[green.phase], ms(begins_t + green.start_s)
                end_t, walk = ms(begins_t + green.end_s), tuple[float, ...]()
                if green.phase in showing and start_t <= origin_t + 0.001:
                    showing.remove(green.phase)
                    start_t = rings.latest[green.phase].green_t
                    walk = rings.latest[green.phase].changes_t[3:]
                elif green.phase in unwalked or limits.ped_recall:
                    unwalked.discard(green.phase)
                    walk = ms(start_t + limits.walk_s), ms(start_t + limits.crossing_s)
                red_t = ms(end_t + tenths_up(limits.yellow_s))
                greens.append(PhaseTimes(green.phase, start_t, end_t, red_t, *walk))
            self.barriers.append(greens)
            begins_t += timing.length_s

    def greens(self) -> list[PhaseTimes]:
        return [green for barrier in self.barriers for green in barrier]

    def ahead(self) -> tuple[list[PhaseTimes], list[PhaseTimes]]:
        """The greens that show, and those still to start."""
        showing, coming = [], []
        for green in self.greens():
            latest = self._rings.latest.get(green.phase)
            if latest is None or latest.green_t < green.green_t - 0.0015:
                coming.append(green)
            elif latest.yellow_t == math.inf and latest.green_t < green.yellow_t:
                showing.append(green)
        return showing, coming

    def carry_out(self, calls: Calls, extended: Collection[int], bound: bool, now: float) -> None:
        """Ask the rings for every change that is due. `extended` greens still have traffic,
        and the plan is `bound` if promises rest on it."""
        rings, (showing, coming) = self._rings, self.ahead()
        ends_t = dict.fromkeys(rings.green(now), now) | {g.phase: g.yellow_t for g in showing}
        if due := {phase: end_t for phase, end_t in ends_t.items() if end_t <= now + 0.0015}:
            why: dict[int, Ending] = {}
            for phase in due:
                maxed = now > calls.max_out_t(phase, now) - 0.25
                why[phase] = "max_out" if maxed else "force_off" if phase in extended else "gap_out"
            cleared_t = now + max(map(rings.clearance_s, due)) + 0.1
            then = [green.phase for green in coming if green.green_t <= cleared_t]
            rings.end(why, max(due.values()), now, then)
        for green in coming:
            if green.green_t <= now + 0.0015 and rings.start(green.phase, green.green_t, now):
                showing.append(green)
        for green in showing:
            if self._walks_now(green, calls, bound, now):
                rings.walk(green.phase, now)

    def _walks_now(self, green: PhaseTimes, calls: Calls, bound: bool, now: float) -> bool:
        """A walk that was not planned is given if it fits, or if it keeps nobody waiting."""
        phase = green.phase
        just_began = now - self._rings.latest[phase].green_t < 0.1
        if just_began and green.flash_t is not None:
            return True
        if phase not in (calls.walks() if just_began else calls.pushed()):
            return False
        across_t = now + self._site.phases[phase].crossing_s
        if across_t <= min(green.yellow_t, calls.max_out_t(phase, now)):
            return True
        return not bound and calls.only_for_greens(now)

    def returns_at_once(self, phase: int) -> bool:
        """Whether this phase's next green is planned before any that conflicts with it."""
        _, coming = self.ahead()
        rivals = [g for g in coming if g.phase == phase or conflict(g.phase, phase)]
        return bool(rivals) and min(rivals, key=lambda green: green.green_t).phase == phase

    def next_change_t(self, now: float) -> float:
        rings, (showing, coming) = self._rings, self.ahead()
        times = [max(g.yellow_t, rings.earliest_end_t(g.phase)) for g in showing]
        times += (g.green_t if g.green_t > now else rings.ready_t(g.phase) for g in coming)
        return min((t for t in times if t > now), default=math.inf)


def question(
    site: Site,
    rings: Rings,
    calls: Calls,
    promised: Collection[Promised],
    queues: Iterable[problem.Queue],
    coming: Collection[int],
    last: Advice,
    origin_t: float,
) -> problem.RollingProblem:
    """`coming` are the phases that a vehicle is known to be heading for."""
    green, waiting = rings.green(origin_t), calls.waiting()
    wanted = {*coming, *(call.phase for call in waiting), *(p.phase for p in promised)}
    resting = wanted <= set(green) and set(calls.main) <= set(green)
    walks = calls.walks()

    def showing(phase: int) -> problem.Showing:
        latest_s = tenths_down(calls.max_out_t(phase, origin_t) - origin_t)
        earliest_s = max(0.0, tenths_up(rings.earliest_end_t(phase) - origin_t))
        if site.phases[phase].recall == "max":
            full_t = rings.latest[phase].green_t + site.phases[phase].max_green_s
            earliest_s = max(earliest_s, tenths_down(full_t - origin_t))
        if resting and phase in calls.main:
            earliest_s = max(earliest_s, min(latest_s, _RESTING_S))
        since_s = rings.latest[phase].green_t - origin_t
        return problem.Showing(phase, since_s, earliest_s, max(earliest_s, latest_s))

    waits = [
        problem.Wait(
            phase,
            due_t - origin_t - _WAIT_MARGIN_S,
            _weight(calls.wait_s + origin_t - due_t, walk) if walk or phase in coming else 0.0,
        )
        for due_t, phase, walk in waiting
    ]
    if wanted <= set(calls.main):
        waits += (problem.Wait(p, _RESTING_S, _REST_WEIGHT) for p in calls.main if p not in green)
    ended = [phase for phase in rings.latest if phase not in green]
    return problem.RollingProblem(
        queues=tuple(queues),
        showing=tuple(map(showing, green)),
        ready_s={
            phase: tenths_up(ready_t - origin_t)
            for phase in site.phases
            if (ready_t := rings.cleared_t(phase)) > origin_t
        },
        barred=tuple(_barred(site, rings, green, ended)),
        owed=tuple(p for p in calls.recalled if p not in green and _unserved(rings, p)),
        walks=tuple(sorted(walks)),
        waits=tuple(waits),
        promised=tuple(
            problem.Promised(p.phase, max(0.0, p.from_t - origin_t), p.until_t - origin_t)
            for p in promised
            if p.until_t > origin_t
        ),
        gives_way_to={
            phase: tuple(called)
            for phase in sorted({*green, *rings.giving_way})
            if (called := calls.conflicting(phase))
        },
        previous=last.timings,
        age_s=ms(origin_t - last.origin_t) if last.timings else 0.0,
        turn=int(origin_t) % 4096,
    )


def _weight(waited_s: float, walk: bool) -> float:
    """On top of its vehicles' delay, somebody's call counts for more the longer it has waited."""
    return _PEDESTRIAN_WEIGHT * walk + max(0.0, waited_s) / _IMPATIENCE_S


def _barred(site: Site, rings: Rings, green: list[int], ended: list[int]) -> Iterable[int]:
    """While the other ring stays green, a ring goes on only in an order that the site allows."""
    for ring in {1, 2}.difference(RING_OF[phase] for phase in green) if green else ():
        own = (rings.latest[phase] for phase in ended if RING_OF[phase] == ring)
        last = max(own, key=lambda shown: shown.green_t, default=None)
        if last and not _unserved(rings, last.phase):
            yield from (
                p for p in site.phases if RING_OF[p] == ring and not follows(site, last.phase, p)
            )


def _unserved(rings: Rings, phase: int) -> bool:
    """Whether it has had no green since the other side of the barrier last had one."""
    own, side = rings.latest.get(phase), BARRIER_OF[phase]
    return not own or any(
        green.green_t > own.green_t and BARRIER_OF[green.phase] != side
        for green in rings.latest.values()
    )
