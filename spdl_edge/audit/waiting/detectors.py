"""Those whom a detector notices on red.

A vehicle waits while a detector is on under it. Once it has driven off, it still waits until its
green, unless one of these says that it may have left:

- The detector is a long presence loop at the stop line, which would still be on under it.
- The vehicle may turn right on red, and drove off a presence loop at the line.
- The site file makes the detector non-locking, or delays it for longer than it was on.
- A detector nearer the line has since been on, and so speaks for the vehicle from then.

A vehicle that a stop-bar detector notices on yellow may have stopped beyond it, so it waits too,
unless a presence loop at the line shows that it drove on.
"""

import math
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from spdl_edge.audit.junction import Junction
from spdl_edge.audit.layout import Lane, Movement
from spdl_edge.audit.violations import LATE_S
from spdl_edge.audit.waiting.call import Call
from spdl_edge.control.commands import Signal
from spdl_edge.control.events import DetectorChange
from spdl_edge.site import Site
from spdl_edge.site.schema import Detector

_AT_LINE_M = 2.0  # no car fits between such a detector and the stop line
_NEAR_LINE_M = 10.0  # further back, a detector sees arrivals and not the first of the queue
_LONG_LOOP_M = 6.0
_MAX_ON_THEIR_WAY = 100  # from one detector


@dataclass(slots=True)
class _Channel:
    detector: Detector
    travel_s: float  # to the line, at the speed limit
    calls: list[Call]  # one for each movement that a vehicle on it may make
    locking: list[Call]  # those that outlast the vehicle's time on it
    in_bays: list[Call]  # for bays that open beyond it, and have no detector of their own
    followed_by: list[int]  # the channels nearer the line, if its vehicles must cross one
    on_t: float | None = None
    heard_t: float = -math.inf
    counted: bool = False  # the vehicle that is on it has been put among those below
    due_t: deque[float] = field(default_factory=lambda: deque(maxlen=_MAX_ON_THEIR_WAY))
    handed_over: int = 0  # how many of those are no longer its concern, except in a bay
    locked: set[Call] = field(default_factory=set)

    def count_vehicle(self, t: float) -> None:
        """The one on it counts once it has outlasted the delay."""
        if self.on_t is not None and not self.counted and t >= self.on_t + self.detector.delay_s:
            self.due_t.append(self.on_t + self.detector.delay_s + self.travel_s)
            self.counted = True

    def lock(self, t: float, showing: Signal) -> None:
        """Those that have reached the line by `t`, under the signal `showing`."""
        while self.due_t and self.due_t[0] <= t:
            self.due_t.popleft()
            if self.handed_over:
                self.handed_over -= 1
            # If any of a shared lane's movements may go, the vehicle may have gone that way.
            elif all(call.is_on_red(showing) for call in self.calls):
                self.locked.update(self.locking)
            self.locked.update(call for call in self.in_bays if call.is_on_red(showing))

    def may_strand(self, change: DetectorChange) -> bool:
        """Whether this is a vehicle that could now stop short of the line, unseen."""
        detector = self.detector
        if self.followed_by or detector.setback_m > _NEAR_LINE_M or _is_presence_at_line(detector):
            return False
        drove_off = detector.mode == "presence" and self.on_t is not None
        return (change.on or drove_off) and not detector.delay_s

    def hand_over(self) -> None:
        """A detector nearer the line has seen a vehicle, which may be any of this one's."""
        self.locked.intersection_update(self.in_bays)
        self.handed_over = len(self.due_t)

    def holds_a_vehicle(self, t: float) -> bool:
        """If it stays on and a detector nearer the line stays off, the nearer one is believed."""
        if self.on_t is None or self.detector.mode == "pulse" or self.followed_by:
            return False
        return t >= self.on_t + self.detector.delay_s + self.travel_s


class DetectorWatch:
    def __init__(self, site: Site, junction: Junction) -> None:
        self._channels = {channel.detector.channel: channel for channel in _read(site, junction)}
        self._polled: frozenset[int] = frozenset()
        self._green_until_t: dict[int, float] = {}

    def hear(self, change: DetectorChange, showing: Signal) -> None:
        channel = self._channels.get(change.channel)
        if channel is None or change.t < channel.heard_t:
            return
        channel.count_vehicle(change.t)
        if channel.may_strand(change) and self._came_on_yellow(channel, change.t, showing):
            channel.locked.update(channel.locking)
        channel.on_t, channel.heard_t = change.t if change.on else None, change.t
        channel.counted = False
        for earlier in self._channels.values():
            if change.channel in earlier.followed_by:
                earlier.hand_over()

    def hear_all(self, channels_on: Collection[int], t: float, showing: Signal) -> None:
        """A cabinet is polled for the channels that are on."""
        for channel in sorted(self._polled.symmetric_difference(channels_on)):
            self.hear(DetectorChange(t, channel, channel in channels_on), showing)
        self._polled = frozenset(channels_on)

    def nobody_came(self, phase: int) -> None:
        """A camera sees no queue, so whoever crossed an advance detector went another way."""
        for channel in self._channels.values():
            if channel.detector.setback_m > _NEAR_LINE_M:
                channel.locked = {call for call in channel.locked if call.phases[0] != phase}

    def calls(self, signal: Signal, last: Signal) -> Iterator[Call]:
        self._green_until_t.update(dict.fromkeys(last.green, signal.t))
        for channel in self._channels.values():
            if channel.on_t is None and not (channel.due_t or channel.locked):
                continue
            channel.count_vehicle(signal.t)
            channel.lock(signal.t, last)
            if any(self._channels[n].on_t is not None for n in channel.followed_by):
                channel.hand_over()
            channel.locked = {call for call in channel.locked if not call.is_served(signal)}
            yield from sorted(channel.locked)
            if channel.holds_a_vehicle(signal.t):
                yield from (call for call in channel.calls if call.is_on_red(signal))

    def _came_on_yellow(self, channel: _Channel, t: float, showing: Signal) -> bool:
        """A message that was stamped as the green ended, and arrived after it, does not count."""
        phases = {phase for call in channel.calls for phase in call.phases}
        if phases.intersection(showing.green) or phases.isdisjoint(showing.yellow):
            return False
        return all(t > self._green_until_t.get(phase, -math.inf) + LATE_S for phase in phases)


def _read(site: Site, junction: Junction) -> Iterator[_Channel]:
    """A lane that is reserved for CAVs is left out, since its vehicles report for themselves."""
    under = {detector: _lanes_under(detector, junction) for detector in site.detectors}
    for detector, lanes in under.items():
        if not lanes:
            continue
        arm = lanes[0].arm
        seen = _movements(lanes, junction)
        if detector.phase:
            seen = junction.named_by(detector.phase)
        bays = [
            lane
            for lane in junction.lanes
            if lane.arm == arm and lane.bay_m and lane.bay_m < detector.setback_m and not lane.cav
            if not any(lane in others for others in under.values())
        ]
        nearer = [other for other in under if _is_nearer(other, detector) and under[other]]
        followed = all(any(lane in under[other] for other in nearer) for lane in lanes)
        yield _Channel(
            detector,
            travel_s=detector.setback_m / site.speed_mps(arm),
            calls=_calls(seen, detector, junction),
            locking=_calls([m for m in seen if _locks(detector, m)], detector, junction),
            in_bays=_calls(_movements(bays, junction), detector, junction),
            followed_by=[d.channel for d in nearer if followed and under[d][0].arm == arm],
        )


def _lanes_under(detector: Detector, junction: Junction) -> list[Lane]:
    lanes = [lane for lane in junction.lanes if not lane.cav]
    if detector.phase is None:
        return [lane for lane in lanes if (lane.arm, lane.number) == (detector.arm, detector.lane)]
    named = junction.named_by(detector.phase)
    return [lane for lane in lanes if any(m in named for m in _movements([lane], junction))]


def _movements(lanes: list[Lane], junction: Junction) -> list[Movement]:
    ways = {(lane.arm, turn) for lane in lanes for turn in lane.turns}
    return [movement for movement in junction.movements if (movement.arm, movement.turn) in ways]


def _calls(movements: list[Movement], detector: Detector, junction: Junction) -> list[Call]:
    sensor = f"detector {detector.channel}"
    return sorted({Call(junction.serving(movement), sensor=sensor) for movement in movements})


def _is_nearer(other: Detector, detector: Detector) -> bool:
    """Whether `other` is the better judge of who waits at the line."""
    if detector.setback_m > _NEAR_LINE_M:
        return other.setback_m <= _NEAR_LINE_M
    return _shows_leaving(other) and not _shows_leaving(detector) and not detector.locking


def _shows_leaving(detector: Detector) -> bool:
    return _is_presence_at_line(detector) and detector.length_m >= _LONG_LOOP_M


def _is_presence_at_line(detector: Detector) -> bool:
    return detector.mode == "presence" and detector.setback_m <= _AT_LINE_M


def _locks(detector: Detector, movement: Movement) -> bool:
    if detector.locking is not None:
        return detector.locking
    turned_on_red = movement.on_red and _is_presence_at_line(detector)
    return not (turned_on_red or _shows_leaving(detector))
