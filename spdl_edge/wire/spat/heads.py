"""The heads as `out/signal` shows them, and what the rings guarantee of each.

That holds whatever the plan turns to, and through a preemption: no minimum green, walk or
clearance is ever cut. Nothing bounds a green or a red from above, as a preemption may hold either.
"""

import math
from typing import Literal, NamedTuple

from spdl_edge.control.commands import Signal
from spdl_edge.site import Site
from spdl_edge.site.values import tenths_up

Colour = Literal["green", "yellow", "red"]  # a crosswalk's are walk, clearance and don't walk


class Head(NamedTuple):
    phase: int
    crosswalk: bool = False


class End(NamedTuple):
    """When a head's colour will change. An infinite bound is none."""

    earliest_t: float = -math.inf
    latest_t: float = math.inf


class Heads:
    def __init__(self, site: Site) -> None:
        self._site = site
        walks = (Head(n, True) for n, phase in site.phases.items() if phase.crossing_s)
        self.colours: dict[Head, Colour] = dict.fromkeys([*map(Head, site.phases), *walks], "red")
        self._since_t = dict.fromkeys(self.colours, -math.inf)  # where the change was not seen
        conflict, traps = site.phasing.conflict, site.phasing.traps
        self._rivals = {
            p: [q for q in site.phases if p == q or conflict(p, q)] for p in site.phases
        }
        self._yielding = {
            p: [trap.phase for trap in traps if trap.oncoming == p] for p in site.phases
        }
        self._yellow_s = {
            number: tenths_up(phase.yellow_s) if site.rolling else phase.yellow_s
            for number, phase in site.phases.items()
        }

    def take(self, signal: Signal, timed: bool) -> None:
        """`timed` is whether we made this signal and the one before it."""
        for head, before in self.colours.items():
            green, yellow = (
                (signal.walk, signal.ped_clear) if head.crosswalk else (signal.green, signal.yellow)
            )
            colour: Colour = "yellow" if head.phase in yellow else "red"
            self.colours[head] = colour = "green" if head.phase in green else colour
            if not timed or colour != before:
                self._since_t[head] = signal.t if timed else -math.inf

    def guaranteed(self, now: float) -> dict[Head, End]:
        ends = {head: self._end(head, now) for head, c in self.colours.items() if c != "red"}
        red_t = {phase: self._red_t(phase, ends, now) for phase in self._site.phases}
        ready_t = {phase: max(now, self._ready_t(phase, red_t)) for phase in self._site.phases}
        for head in self.colours.keys() - ends.keys():
            if self._is_led(head.phase):
                ends[head] = End(self._led_green_t(head.phase, now))
            elif head.crosswalk and self._can_walk_at_once(head.phase):
                ends[head] = End(now)
            else:
                ends[head] = End(ready_t[head.phase])
        return ends

    def _can_walk_at_once(self, phase: int) -> bool:
        """A walk can start in the middle of a green, unless it has to lead that green."""
        return self.colours[Head(phase)] == "green" and not self._site.phases[phase].leading_walk_s

    def _is_led(self, phase: int) -> bool:
        """Whether a phase is in its leading pedestrian interval."""
        crossing = self.colours.get(Head(phase, True), "red") != "red"
        leads = self._site.phases[phase].leading_walk_s > 0
        return leads and crossing and self.colours[Head(phase)] == "red"

    def _led_green_t(self, phase: int, now: float) -> float:
        """When a leading pedestrian interval gives way to its green."""
        limits = self._site.phases[phase]
        walk_t = self._across_t(phase) - limits.crossing_s
        return max(now, walk_t + limits.leading_walk_s)

    def _red_t(self, phase: int, ends: dict[Head, End], now: float) -> float:
        """When a phase turned red, or the soonest that it can. One that its pedestrians lead has
        its whole green to come."""
        head = Head(phase)
        if self._is_led(phase):
            least_t = self._led_green_t(phase, now) + self._site.phases[phase].min_green_s
            return max(least_t, self._across_t(phase)) + self._yellow_s[phase]
        if self.colours[head] == "red":
            return self._since_t[head]
        yellow_s = self._yellow_s[phase] if self.colours[head] == "green" else 0.0
        return max(now, ends[head].earliest_t) + yellow_s

    def _ready_t(self, phase: int, red_t: dict[int, float]) -> float:
        """The soonest that a phase's next green can start."""
        phases, to_clear, revert_t = self._site.phases, self._rivals[phase], -math.inf
        if self._site.rolling:
            ended = [
                other
                for other in self._yielding[phase]
                if self.colours[Head(other)] != "green" and not self._is_led(other)
            ]
            to_clear, revert_t = to_clear + ended, red_t[phase] + phases[phase].red_revert_s
        return max(revert_t, *(red_t[other] + phases[other].red_clear_s for other in to_clear))

    def _end(self, head: Head, now: float) -> End:
        limits, since_t = self._site.phases[head.phase], self._since_t[head]
        green = self.colours[head] == "green"
        if green and not head.crosswalk:
            return End(max(now, since_t + limits.min_green_s, self._across_t(head.phase)))
        length_s = limits.walk_s if green else limits.ped_clear_s
        end_t = since_t + (length_s if head.crosswalk else self._yellow_s[head.phase])
        return End(end_t, end_t) if end_t > -math.inf else End()

    def _across_t(self, phase: int) -> float:
        head, limits = Head(phase, True), self._site.phases[phase]
        if (colour := self.colours.get(head, "red")) == "red":
            return -math.inf
        return self._since_t[head] + (
            limits.crossing_s if colour == "green" else limits.ped_clear_s
        )
