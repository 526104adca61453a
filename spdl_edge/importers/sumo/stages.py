"""A program of steps, as its real stages and the changes between them.

SUMO's programs list every state that the lamps pass through. Steps that look the same to drivers
are first joined into intervals. An interval is a stage if the signal dwells in it. The others are
yellows, red clearances and staggered starts, and they give the stages their clearances.
"""

from collections.abc import Collection, Iterator
from itertools import groupby
from typing import NamedTuple

from spdl_edge.importers.drafts import Keys, LayoutError
from spdl_edge.importers.sumo.programs import (
    GREEN,
    LETTERS,
    USUAL_YELLOW_S,
    YELLOW,
    Phase,
    Program,
    Step,
    greens,
)
from spdl_edge.importers.sumo.steps import tour
from spdl_edge.site.values import HIGHEST_PHASE

_USUAL_MIN_S, _USUAL_MAX_S = 5.0, 60.0
_LONGEST_RED_CLEAR_S = 8.0
_LONGEST_LEADING_WALK_S = 10.0
_SHORTEST_STAGE_S = 4.0  # a shorter one only staggers the starts or the ends of greens


class Interval(NamedTuple):
    """Steps in a row that differ only for pedestrians."""

    steps: tuple[Step, ...]

    @property
    def state(self) -> str:
        """The most that each link is allowed in it."""
        links = zip(*(step.state for step in self.steps), strict=True)
        return "".join(min(letters, key=LETTERS.index) for letters in links)

    @property
    def duration_s(self) -> float:
        return sum(step.duration_s for step in self.steps)

    @property
    def longest_s(self) -> float:
        return sum(step.max_s or step.duration_s for step in self.steps)


class Ending(NamedTuple):
    """What follows one green of a link, until the next stage."""

    link: int
    yellow_s: float
    red_s: float


class Links(NamedTuple):
    vehicles: Collection[int]  # those that are not crosswalks
    with_foes: Collection[int]  # those whose path crosses or joins another


def read_stages(steps: list[Step], links: Links, *, fixed_time: bool) -> Program:
    """Raises LayoutError, or ValueError for a `next` that names no step."""
    steps = tour(steps, fixed_time=fixed_time)
    cycle = _Cycle(steps, links, fixed_time)
    # A program that branches comes to one stage several times in a round.
    visits: dict[int, list[int]] = {}
    for at in cycle.stages:
        first_place = min(step.place for step in cycle.intervals[at].steps)
        visits.setdefault(first_place, []).append(at)
    if not visits:
        raise LayoutError("its program never shows a steady green")
    if len(visits) > HIGHEST_PHASE:
        raise LayoutError(f"its program has {len(visits)} stages; the limit is {HIGHEST_PHASE}")
    phases = {number: cycle.phase(own) for number, own in enumerate(visits.values(), 1)}
    return Program(
        phases,
        groups=tuple(((number,),) for number in phases),
        in_stages=True,
        displays=[phase.state for phase in phases.values()],
        states=list(dict.fromkeys(step.state for step in steps)),
        guesses=cycle.guesses,
    )


class _Cycle:
    """One round of a program. An interval is named by its place in that round."""

    def __init__(self, steps: list[Step], links: Links, fixed_time: bool) -> None:
        self._fixed_time, self._with_foes = fixed_time, links.with_foes
        self._never_stopped = set.intersection(*(greens(step.state) for step in steps))
        self._vehicles = set(links.vehicles) - self._never_stopped
        self.intervals = self._joined(steps)
        self._states = [interval.state for interval in self.intervals]
        self.guesses: list[str] = []

        self._leading = [at for at in range(len(self.intervals)) if self._is_leading_walk(at)]
        steady = [at for at in range(len(self.intervals)) if self._is_steady(at)]
        long = [at for at in steady if self.intervals[at].longest_s >= _SHORTEST_STAGE_S]
        served = {link for at in long for link in greens(self._states[at])}
        self.stages = [at for at in steady if at in long or greens(self._states[at]) - served]

    def phase(self, visits: list[int]) -> Phase:
        interval = self.intervals[visits[0]]
        limits = self._greens(interval) | self._clearances(visits)
        pedestrians = {"ped_clear_s": self._pedestrian_clearance_s(interval)}
        for at in visits:
            if (before := (at - 1) % len(self.intervals)) in self._leading:
                pedestrians["leading_walk_s"] = self.intervals[before].duration_s
        if not self._traffic(interval.state):  # the all-red after a walk is its clearance
            pedestrians["ped_clear_s"] = limits["red_clear_s"]
            limits |= {"yellow_s": USUAL_YELLOW_S, "red_clear_s": 0.0}
        return Phase(interval.state, interval.duration_s, limits, pedestrians)

    def _traffic(self, state: str) -> set[int]:
        return greens(state) & self._vehicles

    def _walks(self, state: str) -> set[int]:
        return greens(state) - self._vehicles - self._never_stopped

    def _joined(self, steps: list[Step]) -> list[Interval]:
        def look(step: Step) -> list[str] | str:
            if self._traffic(step.state):
                return [step.state[link] for link in sorted(self._vehicles | self._never_stopped)]
            return step.state

        runs = [tuple(run) for _, run in groupby(steps, look)]
        if len(runs) > 1 and look(steps[0]) == look(steps[-1]):
            runs = [runs[-1] + runs[0], *runs[1:-1]]
        return [Interval(run) for run in runs]

    def _after(self, at: int) -> list[int]:
        """A whole round of intervals, from the next one."""
        count = len(self.intervals)
        return [(at + step) % count for step in range(1, count + 1)]

    def _is_leading_walk(self, at: int) -> bool:
        state, following = self._states[at], self._states[self._after(at)[0]]
        walks = self._walks(state)
        if not walks or self._traffic(state) or any(letter in YELLOW for letter in state):
            return False
        is_short = self.intervals[at].duration_s <= _LONGEST_LEADING_WALK_S
        return is_short and walks <= greens(following) and bool(self._traffic(following))

    def _is_steady(self, at: int) -> bool:
        """Not a yellow, nor a red clearance through which some greens run on."""
        state, before = self._states[at], self._states[at - 1]
        if at in self._leading or any(letter in "yYu" for letter in state):
            return False
        if not (self._traffic(state) or self._walks(state)):
            return False
        pairs = zip(before, state, strict=True)
        starts_a_green = any(now in GREEN and was not in ("G", now) for was, now in pairs)
        if starts_a_green or self.intervals[at].duration_s > _LONGEST_RED_CLEAR_S:
            return True
        # A green that goes on after another's yellow is a stage if it starts the next yellow.
        after = self._states[self._after(at)[0]]
        return set(before).isdisjoint(YELLOW) or not set(after).isdisjoint(YELLOW)

    def _greens(self, interval: Interval) -> Keys:
        minimums_s = [step.min_s for step in interval.steps if step.min_s]
        max_s = interval.longest_s
        if not minimums_s:
            self.guesses.append(
                f"Fixed-time stages give no limits, so greens may last from {_USUAL_MIN_S:g} to "
                f"{_USUAL_MAX_S:g} s, or as long as they do now."
            )
            min_s = min(_USUAL_MIN_S, interval.duration_s)
            return {"min_green_s": min_s, "max_green_s": max(max_s, _USUAL_MAX_S)}
        if not self._fixed_time:
            return {"min_green_s": sum(minimums_s), "max_green_s": max_s}
        self.guesses.append(
            "SUMO ignores minDur and maxDur in a fixed-time program. A stage's minimum is the "
            f"longest minDur of its steps, and its maximum is at least {_USUAL_MAX_S:g} s."
        )
        return {"min_green_s": max(minimums_s), "max_green_s": max(max_s, _USUAL_MAX_S)}

    def _clearances(self, visits: list[int]) -> Keys:
        """Any stage may follow this one, and so end any of its greens. Each green then needs the
        yellow that it has wherever the program ends it, and the red too if it has a foe."""
        lit = self._traffic(self._states[visits[0]])
        endings = [ending for link in lit for ending in self._endings(link)]
        yellow_s = max((ending.yellow_s for ending in endings), default=0.0)
        if lit and not yellow_s:
            self.guesses.append(f"A green that ends with no yellow is given {USUAL_YELLOW_S:g} s.")
        reds_s = [ending.red_s for ending in endings if ending.link in self._with_foes]
        reds_s += (self._change_s(at) - yellow_s for at in visits)
        return {"yellow_s": yellow_s or USUAL_YELLOW_S, "red_clear_s": max(0.0, *reds_s)}

    def _change_s(self, at: int) -> float:
        """From the end of a stage to the start of the next, or of the walk that leads it."""
        change_s = 0.0
        for later in self._after(at):
            if later in self.stages or later in self._leading:
                break
            change_s += self.intervals[later].duration_s
        return change_s

    def _endings(self, link: int) -> Iterator[Ending]:
        for at, state in enumerate(self._states):
            after = self._after(at)
            if state[link] not in GREEN or self._states[after[0]][link] in GREEN:
                continue
            yellow_s = red_s = 0.0
            for later in after:
                letter = self._states[later][link]
                if letter in YELLOW:
                    yellow_s += self.intervals[later].duration_s
                elif later in self.stages or later in self._leading or letter in GREEN:
                    break
                else:
                    red_s += self.intervals[later].duration_s
            yield Ending(link, yellow_s, red_s)

    def _pedestrian_clearance_s(self, interval: Interval) -> float:
        """How long its traffic's green goes on after the last walk has ended."""
        clear_s = 0.0
        for step in reversed(interval.steps):
            if self._walks(step.state):
                return clear_s
            clear_s += step.duration_s
        return 0.0
