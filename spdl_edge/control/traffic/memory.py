"""Call memory: the calls that stand although no sensor shows a vehicle now.

A lane's queue is a best guess, which the planner uses to save delay. A guess must not decide
whether a driver is served, so the calls here are kept apart from it, and err toward calling.

- A locking detector's vehicles are remembered one by one. Each is forgotten only when its lane has
  had enough green for a slow driver to reach the line and leave, after those ahead.
- A camera calls while it counts anyone, however many lanes share the count.
- A whole phase is called when we cannot know who waits there, as after a start or lost messages.

The planner gives no weight to a call behind which it expects no vehicle. Such a call waits for the
phase's next vehicle or for `max_wait_s`, so a false one wastes little green.
"""

import math
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from spdl_edge.control.commands import PhaseTimes
from spdl_edge.control.traffic.detectors import Actuation
from spdl_edge.control.traffic.queue import SPACING_M, LaneQueue
from spdl_edge.control.traffic.service import called_phases
from spdl_edge.site import Site
from spdl_edge.site.detectors import Setting, may_leave_unserved, sees_the_line, settings
from spdl_edge.site.lanes import STOP_BAR_WITHIN_M, SiteLane
from spdl_edge.site.movements import Turn

Greens = Mapping[int, PhaseTimes]  # each phase's latest

# A slow driver creeps over the last metres, and keeps well under the limit before them.
_CREEP_MPS, _SHARE_OF_LIMIT = 3.0, 0.8
_START_UP_S = 3.0  # until the first of a queue has crossed the line
_SLOW_HEADWAYS = 1.2  # times the saturation headway
_SHORTEST_VEHICLE_M = 2.0
_CLEARING_S = 2.0  # one who entered on yellow may be in view for this much of the red
_GAP_S = 2.0  # a yielding turn waits for oncoming vehicles that are due this soon


class Road(NamedTuple):
    """Who has the right of way now."""

    green: Mapping[int, float]  # the phases that are green, and since when
    flowing: Collection[int]  # those of them that have through traffic at the line
    crossing: Collection[int]  # those whose walk or pedestrian clearance shows

    def holds_up(self, turn: Turn) -> bool:
        """Whether a turn may be waiting for oncoming traffic or for pedestrians."""
        if self.green.keys() & turn.protected:
            return False
        return turn.yields_to in self.flowing or any(p in self.crossing for p in turn.permitted)


class Unserved:
    """The vehicles that one detector has noticed, and that may still need one phase's green."""

    def __init__(self, site: Site, setting: Setting, phase: int) -> None:
        self.setting, self.phase = setting, phase
        detector, lane = setting.detector, setting.lane
        room_m = detector.setback_m + detector.length_m
        if setting.upstream and lane.bay_m:
            room_m = lane.bay_m
        elif sees_the_line(detector) or setting.backed:
            room_m = SPACING_M  # those behind the first will show for themselves
        # By when each has surely reached the line.
        self.vehicles: deque[float] = deque(maxlen=math.ceil(room_m / SPACING_M))
        self.stopped = False  # the last of them came too late to have crossed
        self._speed_mps = _SHARE_OF_LIMIT * site.speed_mps(lane.arm)
        self._headway_s = _SLOW_HEADWAYS * 3600 / lane.saturation_vph
        self._start_up_s = _start_up_s(site, phase)
        self._left_t = self._blocked_t = -math.inf

    def notice(self, actuation: Actuation, greens: Greens) -> None:
        detector, lane = self.setting.detector, self.setting.lane
        if not self._locks(actuation, greens):
            return
        if actuation.pulse:  # it came as the vehicle's front reached the far edge
            ahead_m = detector.setback_m + detector.length_m
        else:
            ahead_m = max(0.0, detector.setback_m - _SHORTEST_VEHICLE_M)
        creep_m = min(ahead_m, STOP_BAR_WITHIN_M)
        travel_s = creep_m / _CREEP_MPS + (ahead_m - creep_m) / self._speed_mps
        self.vehicles.append(actuation.off_t + travel_s)
        self.stopped = actuation.off_t > _yellow_t(lane, greens) + _CLEARING_S

    def serve(self, road: Road, now: float) -> None:
        """Forget those that have surely left."""
        green = road.green
        signalised = [turn for turn in self.setting.lane.turns if turn.phases]
        whole_lane = all(green.keys() & turn.phases for turn in signalised)
        if whole_lane:
            open_t = max(min(green[p] for p in turn.phases if p in green) for turn in signalised)
        elif self.phase in green:
            open_t = green[self.phase]
        else:
            return
        if any(map(road.holds_up, signalised)):
            self._blocked_t = now
        # While a part of a shared lane is red, its first vehicle is the only one sure to leave.
        while self.vehicles and (whole_lane or self._left_t < open_t):
            moving_t = max(open_t, self._blocked_t) + self._start_up_s
            leaves_t = max(self.vehicles[0], moving_t, self._left_t + self._headway_s)
            if leaves_t > now:
                break
            self.vehicles.popleft()
            self._left_t, self.stopped = leaves_t, False

    def _locks(self, actuation: Actuation, greens: Greens) -> bool:
        detector, lane, lock = self.setting.detector, self.setting.lane, self.setting.lock
        red_t = _red_t(lane, greens)
        on_red = actuation.on_t >= red_t or actuation.off_t >= red_t + _CLEARING_S
        if actuation.pulse and not self.setting.backed:  # whatever the site file says
            return on_red or not lane.cav
        if lock == "none" or not actuation.outlasted_delay:
            return False
        if lock == "red":
            return on_red
        return not sees_the_line(detector) or actuation.off_t > _yellow_t(lane, greens)


class CallMemory:
    def __init__(self, site: Site, queues: Iterable[LaneQueue], now: float) -> None:
        self._site, self._t = site, now
        self._queues = {queue.lane: queue for queue in queues}
        self._unserved: dict[int, list[Unserved]] = {}  # by channel
        for setting in settings(site):
            self._unserved.setdefault(setting.detector.channel, []).extend(
                Unserved(site, setting, phase) for phase in called_phases(setting.lane)
            )
        # Whether a vehicle stopped is known from the lamps, and so only at the next `advance`.
        self._actuations: list[Actuation] = []
        self._greens: Greens = {}
        self._called_t: dict[int, float] = {}  # whole phases, and when each was last called
        self._in_view: dict[int, tuple[float, set[int]]] = {}  # by camera: until when, and calls
        self.miss_detections()  # a vehicle may have stood there since before we began to listen

    def calls(self, now: float) -> set[int]:
        locked = {unserved.phase for unserved in self._each() if unserved.vehicles}
        return locked | self._called_t.keys() | self.in_view(now)

    def in_view(self, now: float) -> set[int]:
        """The phases for which a camera counts somebody."""
        live = (phases for until_t, phases in self._in_view.values() if now < until_t)
        return set().union(*live)

    def call(self, phases: Iterable[int]) -> None:
        """Call these until each has had a green, or a few more seconds of the one that shows."""
        self._called_t |= dict.fromkeys(phases, self._t)

    def miss_detections(self) -> None:
        """Detectors and mapped cameras speak only of changes, so a lost message is not repeated."""
        if self._site.detectors or self._site.cameras:
            self.call(self._site.phases)

    def lose_vehicle(self, lane: SiteLane) -> None:
        """A connected vehicle has fallen silent short of the line."""
        if self._t >= _red_t(lane, self._greens):
            self.call(called_phases(lane))

    def hear(self, actuation: Actuation) -> None:
        self._actuations.append(actuation)

    def hear_camera(self, phase: int, lanes: list[SiteLane], queue: float, now: float) -> None:
        """A camera may lose sight of a vehicle that stands, so it locks like a long loop."""
        phases = {called for lane in lanes for called in called_phases(lane)} if queue else set()
        self._in_view[phase] = now + self._site.inputs.camera_silence_s, phases
        if all(
            now >= _red_t(lane, self._greens) + _CLEARING_S and not may_leave_unserved(lane)
            for lane in lanes
        ):
            self.call(phases)

    def advance(self, now: float, greens: Greens) -> None:
        """`greens` are as the lamps have stood until now."""
        self._t, self._greens = now, greens
        for actuation in self._actuations:
            for unserved in self._unserved.get(actuation.channel, ()):
                queue = self._queues[unserved.setting.lane]
                if not (unserved.setting.upstream and queue.in_camera_view(now)):
                    unserved.notice(actuation, greens)
        self._actuations.clear()

        green = {phase: times.green_t for phase, times in greens.items() if now <= times.yellow_t}
        for phase in self._called_t.keys() & green.keys():
            if now >= max(green[phase], self._called_t[phase]) + _start_up_s(self._site, phase):
                del self._called_t[phase]
        waiting = [unserved for unserved in self._each() if unserved.vehicles]
        if waiting:
            crossing = [phase for phase in green if now <= (greens[phase].dont_walk_t or -math.inf)]
            road = Road(green, self._flowing(green, now), crossing)
            for unserved in waiting:
                unserved.serve(road, now)
        stopped = {unserved.setting.lane for unserved in waiting if _stands_at_line(unserved)}
        for lane, queue in self._queues.items():
            queue.locked = lane in stopped

    def save(self) -> dict[int, int]:
        """For each phase that is called, the most vehicles that one lane may hold."""
        vehicles = dict.fromkeys(self._called_t, 0)
        for unserved in self._each():
            if count := len(unserved.vehicles):
                vehicles[unserved.phase] = max(count, vehicles.get(unserved.phase, 0))
        return dict(sorted(vehicles.items()))

    def restore(self, vehicles: Mapping[int, int]) -> None:
        """Take over what `save` gave, perhaps under another site file."""
        self.call(vehicles.keys() & self._site.phases.keys())
        for unserved in self._each():
            if unserved.setting.lock == "yellow":
                count = min(vehicles.get(unserved.phase, 0), unserved.vehicles.maxlen or 0)
                unserved.vehicles.extend([self._t] * count)

    def _each(self) -> Iterable[Unserved]:
        return (unserved for of_channel in self._unserved.values() for unserved in of_channel)

    def _flowing(self, green: Collection[int], now: float) -> set[int]:
        """The green phases that have through traffic at the line."""
        return {
            phase
            for lane, queue in self._queues.items()
            if "through" in lane.movements and queue.has_vehicle_by(now + _GAP_S)
            for phase in lane.own_phases
            if phase in green
        }


def _stands_at_line(unserved: Unserved) -> bool:
    near = unserved.setting.detector.setback_m <= STOP_BAR_WITHIN_M
    return near and unserved.stopped and not unserved.setting.upstream


def _start_up_s(site: Site, phase: int) -> float:
    """A minimum green must be enough for the first vehicle, or its call would never end."""
    return min(_START_UP_S, 0.75 * site.phases[phase].min_green_s)


def _yellow_t(lane: SiteLane, greens: Greens) -> float:
    """When the last of a lane's greens ends, or ended."""
    return max((greens[p].yellow_t for p in lane.phases if p in greens), default=-math.inf)


def _red_t(lane: SiteLane, greens: Greens) -> float:
    return max((greens[p].red_t for p in lane.phases if p in greens), default=-math.inf)
