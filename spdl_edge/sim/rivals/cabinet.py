"""What a rival in a cabinet has: signal heads with their clearances, and a rack of detectors.

It shares no code with `control`, so that a fault there cannot hide in the baseline too.
"""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from spdl_edge.sim.rivals.stages import main_street, through_arms
from spdl_edge.sim.scenario import Tuning
from spdl_edge.sim.scene.crossroads import VIEW_M, Crossroads
from spdl_edge.sim.scene.roads import is_standard
from spdl_edge.site.detectors import is_stop_bar, sees_the_line
from spdl_edge.site.lanes import STOP_BAR_WITHIN_M, SiteLane, covered, site_lanes
from spdl_edge.site.movements import Turn

_CAMERA_S = 2.0
_SLACK_S = 1e-6
_QUEUE_LOOP_WITHIN_M = 30.0


@dataclass
class Watched:
    """What the detectors say of one lane."""

    lane: SiteLane
    phases: tuple[int, ...]  # those that it calls
    speed_mps: float
    on: set[int] = field(default_factory=set)  # stop-bar channels
    vacated_s: float = -math.inf
    due_s: deque[float] = field(default_factory=deque)  # at the line, of those seen upstream


class Cabinet:
    """A subclass's `decide` ends and starts greens.

    A stuck channel has been so for long enough that the diagnostics know, and it puts its phases
    on maximum recall. A phase with a lane that has no stop-bar detector is on minimum recall.
    If that lane has a loop a few cars back, the loop calls and extends as one at the line would,
    and a turn that may also yield has only its permitted phase on recall. A stop-bar detector that
    pulses, is set back, or is set to lock leaves a call until its phase is green.

    It has no train phase, and so never shows one. With `as_drawn` it keeps to the file's diagram,
    as the cabinet on the street does, even where we would keep a crosswalk and an arrow apart.
    """

    def __init__(self, world: Crossroads, tuning: Tuning, *, as_drawn: bool = False) -> None:
        self.world, self.site, self.tuning = world, world.site, tuning
        site, scenario, phasing = world.site, world.scenario, world.site.phasing
        self.phases = {number: site.phases[number] for number in phasing.running}
        self.for_pedestrians = set(self.phases).difference(phasing.vehicle_phases)
        plan = phasing.diagram.only(self.phases) if as_drawn or not site.rolling else phasing
        self.groups = plan.groups
        self.rivals = {p: {q for q in self.phases if plan.conflict(p, q)} for p in self.phases}
        self.traps = {pair for pair in phasing.yielding if self.phases.keys() >= set(pair)}
        self.main = main_street(site, scenario)
        self.through_arms = through_arms(site)

        self.now = 0.0
        self.green: dict[int, float] = {}  # from any leading walk, and until when it must stay so
        self.calls: dict[int, float] = {}  # of phases that are not green, and since when
        self.queues = dict.fromkeys(site.phases, 0)  # as the cameras last saw them
        self._opposed_s: dict[int, float] = {}  # since when each green has kept a call waiting
        self._led_until_s: dict[int, float] = {}  # when each leading walk gives way to its green
        self._ended_s = dict.fromkeys(self.phases, -math.inf)
        self._overlaps: dict[Turn, int] = {}  # those that stay green, and the phase that has ended
        self._reverts = not is_standard(site)  # as SUMO's programs do not, at a standard site
        self._walk_s: dict[int, float] = {}
        self._buttons: dict[int, float] = {}  # and since when
        self._shown: object = None
        self._camera_s = 0.0 if scenario.sensing == "cameras" else math.inf

        lanes = site_lanes(site)
        watched = {
            lane: Watched(lane, calls, site.speed_mps(lane.arm))
            for lane in lanes
            if (calls := tuple(dict.fromkeys(filter(None, map(self._phase_called, lane.turns)))))
        }
        self.lanes = list(watched.values())
        self._channels = {
            d.channel: (d, [watched[n] for n in covered(d, lanes) if n in watched])
            for d in site.detectors
        }
        self.max_recall = {n for n, phase in site.phases.items() if phase.recall == "max"}
        seen, queue_seen = [], []
        self._presence = {d.channel for d in site.detectors if d.setback_m <= STOP_BAR_WITHIN_M}
        self._locking = {
            d.channel
            for d in site.detectors
            if is_stop_bar(d) and (d.locking or not sees_the_line(d))
        }
        self._locked: set[int] = set()  # phases
        for channel in self._presence:
            seen += self._channels[channel][1]
        for channel, (detector, over) in list(self._channels.items()):
            if detector.setback_m <= _QUEUE_LOOP_WITHIN_M and not any(n in seen for n in over):
                self._presence.add(channel)
                queue_seen += over
            if channel in (scenario.faults.stuck_on, scenario.faults.stuck_off):
                del self._channels[channel]
                called = {phase for lane in over for phase in lane.phases}
                self.max_recall |= {
                    n for n in called if channel in self._presence or self.reach_m(n)
                }
        unseen = (lane for lane in self.lanes if lane not in seen)
        self.recall = self.max_recall.union(
            (n for n, phase in site.phases.items() if phase.recall == "min" or phase.ped_recall),
            *(_last_resort(lane.lane) if lane in queue_seen else lane.phases for lane in unseen),
            {"site": (), "main": self.main, "all": phasing.vehicle_phases}[tuning.recall],
        ).intersection(self.phases)

    def step(self) -> None:
        self.now = now = self.world.now + _SLACK_S
        self._sense()
        self.decide()
        for phase in self._buttons.keys() & (self.green.keys() - self._opposed_s):
            # It is resting, so there is time. A walk that leads needs the green to start again.
            if not self.phases[phase].leading_walk_s:
                self._walk(phase)
            elif phase in self.green:
                self.end([phase])
        green = [phase for phase in self.green if now >= self.green_from_s(phase)]
        yellow = [n for n, at_s in self._ended_s.items() if now < at_s + self.phases[n].yellow_s]
        self._overlaps = {
            turn: ended
            for turn, ended in self._overlaps.items()
            if not any(self.site.phasing.keeps_its_right(turn, ended, phase) for phase in green)
        }
        overlaps = {turn.name: ended for turn, ended in self._overlaps.items()}
        self.world.walk = [n for n, until_s in self._walk_s.items() if now < until_s]
        if (shown := (green, yellow, overlaps, self.world.walk)) != self._shown:
            self._shown = shown
            self.world.set_signal(green, yellow, overlaps=overlaps)

    def extras(self) -> dict[str, Any]:
        return {}

    def decide(self) -> None:
        raise NotImplementedError

    def take_over(self, green: Collection[int], yellow: Collection[int]) -> None:
        """From another controller. Any green, yellow or red may have only just begun."""
        for number, phase in self.phases.items():
            self._ended_s[number] = self.world.now - phase.yellow_s * (number not in yellow)
            leading = number in self.world.walk and number not in green
            if leading:
                self._led_until_s[number] = self.world.now + phase.leading_walk_s
            if leading or number in green:
                self._ended_s[number] = -math.inf
                self.green[number] = self.world.now + phase.walking_green_s
                self._walk_s[number] = self.world.now + phase.walk_s * (number in self.world.walk)

    def reach_m(self, phase: int) -> float:
        return self.tuning.main_reach_m if phase in self.main else self.tuning.minor_reach_m

    def green_from_s(self, phase: int) -> float:
        """The end of a phase's latest leading walk."""
        return self._led_until_s.get(phase, -math.inf)

    def opposed(self, phase: int) -> bool:
        return phase in self._opposed_s

    def oppose(self, phase: int) -> None:
        """Start a green's maximum timer, if it is not running."""
        self._opposed_s.setdefault(phase, max(self.world.now, self.green_from_s(phase)))

    def maxed_out(self, phase: int) -> bool:
        longest_s = self.site.phases[phase].max_green_s
        if phase in self.main:
            longest_s = max(longest_s, self.tuning.main_max_s)
        return self.now >= self._opposed_s.get(phase, math.inf) + longest_s

    def least_s(self, phase: int) -> float:
        """The shortest green that it could be given now."""
        limits = self.site.phases[phase]
        return limits.walking_green_s if self._wants_walk(phase) else limits.min_green_s

    def end(self, phases: Collection[int], following: Collection[int] = ()) -> bool:
        """All or none. A green whose yellow would be a trap takes the oncoming one with it.

        Overlaps stay green into the `following` phases, which the caller must then start.
        """
        ending = set(phases)
        while more := {b for a, b in self.traps if a in ending and b in self.green} - ending:
            ending |= more
        if any(self.now < self.green[n] for n in ending) or self._traps_under_overlap(ending):
            return False
        following = [phase for phase in following if phase not in self.green or phase in ending]
        self._overlaps |= self._staying(ending, following)
        for phase in ending:
            del self.green[phase]
            self._opposed_s.pop(phase, None)
            self._ended_s[phase] = self.world.now
        return True

    def stays_green(
        self, lane: Watched, ending: Collection[int], following: Collection[int]
    ) -> bool:
        """Whether every movement of a lane would be an overlap through this change."""
        if not all(turn.overlap for turn in lane.lane.turns):
            return False
        return self._staying(ending, following).keys() >= set(lane.lane.turns)

    def clear(self, phase: int) -> bool:
        """Whether it could turn green now."""
        limits, phasing = self.phases[phase], self.site.phasing
        if self._reverts and self.now < self._ended_s[phase] + limits.yellow_s + limits.own_red_s:
            return False
        others = {phase, *self.rivals[phase]}
        trapped = (n for n, oncoming in self.traps if oncoming == phase)
        return others.isdisjoint(self.green) and all(
            self.now >= self._ended_s[n] + phasing.clearance_s(n) for n in (*others, *trapped)
        )

    def start(self, phase: int) -> bool:
        if not self.clear(phase):
            return False
        limits, green_from_s = self.phases[phase], self.world.now
        if self._wants_walk(phase) and limits.leading_walk_s:
            green_from_s = self._led_until_s[phase] = green_from_s + limits.leading_walk_s
        self.green[phase] = green_from_s + limits.min_green_s
        self.calls.pop(phase, None)
        if self._wants_walk(phase):
            self._walk(phase)
        return True

    def forget_arrivals(self) -> None:
        """Of the vehicles seen upstream, drop those that should have reached the line."""
        for lane in self.lanes:
            while lane.due_s and lane.due_s[0] < self.now:
                lane.due_s.popleft()

    def _staying(self, ending: Collection[int], following: Collection[int]) -> dict[Turn, int]:
        phasing = self.site.phasing
        names = phasing.staying_green(ending, following, self.green)
        return {turn: names[turn.name] for turn in phasing.overlaps if turn.name in names}

    def _traps_under_overlap(self, ending: set[int]) -> bool:
        """Whether a turn would be shown its yellow while it yields to an overlap."""
        staying = {turn.key for turn in self._overlaps}
        return any(
            ending.intersection(turn.permitted) and staying.intersection(turn.gives_way_to)
            for turn in self.site.phasing.turns.values()
        )

    def _phase_called(self, turn: Turn) -> int | None:
        return next(
            (phase for phase in (turn.own_phase, *turn.phases) if phase in self.phases), None
        )

    def _calls_of(self, lane: Watched) -> Collection[int]:
        """An overlap that has its green calls nothing."""
        if not self.site.phasing.overlaps:
            return lane.phases
        waiting = (
            turn
            for turn in lane.lane.turns
            if not turn.overlap or self.green.keys().isdisjoint(turn.protected)
        )
        return [phase for turn in waiting if (phase := self._phase_called(turn))]

    def _wants_walk(self, phase: int) -> bool:
        return phase in self._buttons or self.site.phases[phase].ped_recall

    def _walk(self, phase: int) -> None:
        limits, now = self.site.phases[phase], self.world.now
        self._buttons.pop(phase, None)
        self._walk_s[phase] = now + limits.walk_s
        self.green[phase] = max(self.green[phase], now + limits.crossing_s)

    def _sense(self) -> None:
        world, now = self.world, self.now
        for change in world.detections:
            detector, over = self._channels.get(change.channel, (None, []))
            for lane in over:
                if change.channel in self._locking:
                    self._locked.update(lane.phases)
                if detector and change.channel not in self._presence:
                    if change.on:
                        lane.due_s.append(change.t + detector.setback_m / lane.speed_mps)
                elif change.on:
                    lane.on.add(change.channel)
                else:
                    lane.on.discard(change.channel)
                    lane.vacated_s = change.t
        if now >= self._camera_s:
            self._camera_s = world.now + _CAMERA_S
            self.queues |= {n: world.human_queue(n, VIEW_M) for n in world.camera_phases}
        self._buttons = dict.fromkeys(world.pushed, now) | self._buttons
        self._locked.difference_update(self.green)
        called = self.recall.union(
            self._buttons, self._locked, filter(self.queues.get, self.queues)
        )
        for lane in self.lanes:
            if lane.on or (lane.due_s and self.nearing(lane)):
                called.update(self._calls_of(lane))
        if not self.for_pedestrians.isdisjoint(self.green):
            called |= self.main  # the signal does not rest with all traffic stopped
        since_s = self._buttons | self.calls
        self.calls = {n: since_s.get(n, now) for n in sorted(called) if n not in self.green}
        for phase in self.green:
            if not self.rivals[phase].isdisjoint(self.calls):
                self.oppose(phase)
        if not self.calls:
            self._opposed_s.clear()

    def nearing(self, lane: Watched) -> int:
        """How many of those seen upstream should now be within reach of the line."""
        by_s = self.now + self.reach_m(lane.phases[0]) / lane.speed_mps
        return sum(self.now < due_s <= by_s for due_s in lane.due_s)


def _last_resort(lane: SiteLane) -> set[int]:
    """The phases that serve a vehicle which stands short of any detector."""
    return {phase for turn in lane.turns for phase in (turn.permitted or turn.protected)[:1]}
