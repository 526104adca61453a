"""An arm whose CAVs share its lanes. Order is the traffic's, and most of it cannot be heard.

A CAV with nobody unknown ahead gets a trajectory, as late as it can, since that is a promise. One
that will have to wait gets a speed that brings it to the queue's end as that moves off.
"""

import math
from collections.abc import Iterator

from spdl_edge.control.commands import Command, PhaseTimes, Stop
from spdl_edge.control.signal.promises import Promises
from spdl_edge.control.traffic.approaches import Approaches
from spdl_edge.control.traffic.placing import Seen
from spdl_edge.control.traffic.queue import SPACING_M, LaneQueue
from spdl_edge.control.vehicles import orders
from spdl_edge.control.vehicles.ahead import Ahead
from spdl_edge.control.vehicles.geometry import STANDING_MPS
from spdl_edge.control.vehicles.lane import Lane
from spdl_edge.control.vehicles.passing import SQUEEZE_S
from spdl_edge.control.vehicles.vehicle import Slot, Vehicle
from spdl_edge.model.following import crossing_behind
from spdl_edge.model.rolling.cost import INTO_YELLOW_S, START_UP_S
from spdl_edge.model.trajectory import braking_m
from spdl_edge.site import Site

_UNKNOWN = 0.3  # this much of a vehicle may be ahead of one that leads
_NOTICE_S = 1.5  # a trajectory comes this long before its vehicle would have to brake for red
_RUN_UP_S = 5.5  # or before its green starts
_WAVE_S = 1.3  # from one vehicle's moving off to the next one's
_ROOM_M = 10.0  # left behind the queue's end
_CRAWL_MPS = 2.5  # it keeps its speed until it could still creep up at this one
_NEW_ADVICE_MPS = 0.5


class OrdinaryLanes(Lane):
    def __init__(self, site: Site, arm: str, promises: Promises, approaches: Approaches) -> None:
        super().__init__(site, arm, promises)
        self._approaches = approaches
        self._queues = [queue for queue in approaches.queues if queue.lane.arm == arm]

    def seen(self, now: float) -> Iterator[Seen]:
        for v in self.vehicles.values():
            if v.queued_t is not None and v.unguided != "two_ids":
                due_t = v.slot.cross_t - 1 if v.slot else v.earliest_from(self.cav, now)
                standing = v.speed_mps < STANDING_MPS
                yield Seen(v.id, v.arm, v.lane, v.movement, v.distance_at(now), standing, due_t)

    def review(self, now: float, *, repeat: bool = False) -> list[Command]:
        """Between the reviews of each second, only a promise that has failed is put right."""
        commands: list[Command] = []
        obstructed = self._obstructed(now)
        for vehicle in self.vehicles.values():
            if vehicle.promise and (obstructed or vehicle.breaks_promise(self.cav)):
                commands += orders.withdraw(vehicle, "late", now)
            if vehicle.promise is None:
                vehicle.slot = None
        if repeat and self.vehicles and not self._promises.suspended:
            for queue in self._queues:
                commands += self._guide(queue, obstructed, now)
        return commands

    def _guide(self, queue: LaneQueue, obstructed: bool, now: float) -> Iterator[Command]:
        ahead: Ahead | None = None
        count, unknown = 0.0, math.inf if obstructed else 0.0
        for entry in queue.entries:
            vehicle = self.vehicles.get(entry.vehicle or "")
            if (
                vehicle
                and not vehicle.unguided
                and vehicle.distance_m <= self._site.zones.passing_m
            ):
                told, alone = vehicle.told, self._is_alone(vehicle, queue, unknown)
                if not (alone and self._lead(vehicle, ahead, now)):
                    self._advise(vehicle, queue, count, now)
                if vehicle.told is not told and vehicle.told:
                    yield vehicle.told
            if vehicle and vehicle.promise:
                message = vehicle.promise.message
                cross_t = max(message.cross_t, vehicle.earliest_t(self.cav))
                vehicle.slot = Slot(cross_t, now, leads=True)
                ahead = Ahead(vehicle, cross_t, message.cross_speed_mps)
            else:
                unknown += entry.count
            count += entry.count

    def _is_alone(self, vehicle: Vehicle, queue: LaneQueue, unknown: float) -> bool:
        """Whether it is unlikely that anybody without a trajectory is between it and the line."""
        unseen_s = max(0.0, vehicle.distance_m - queue.sight_m) / queue.speed_mps
        return unknown + queue.unseen_vps * unseen_s < _UNKNOWN and not any(
            entry.due_t < vehicle.earliest_t(self.cav) and entry.count >= _UNKNOWN
            for other in self._approaches.placing.other_lanes(vehicle.id)
            for entry in other.entries
            if not (entry.vehicle and (v := self.vehicles.get(entry.vehicle)) and v.promise)
        )

    def _lead(self, vehicle: Vehicle, ahead: Ahead | None, now: float) -> bool:
        cav, promise, not_before_t = self.cav, vehicle.promise, now
        if ahead is not None:
            not_before_t, _ = crossing_behind(cav, ahead.cross_t, ahead.cross_speed_mps)
        if promise and not_before_t <= promise.message.cross_t + SQUEEZE_S:
            drifted = vehicle.has_drifted(cav) and now - promise.message.t >= cav.replan_s
            if not drifted:
                return True
        soon_t = now + cav.max_speed_mps / (2 * cav.decel_mps2) + _NOTICE_S
        rolling_up = isinstance(vehicle.told, Stop) or promise is not None
        due_t = max(vehicle.earliest_from(cav, now), not_before_t)
        if promise is None and orders.meets_staying_green(
            self._site, self._promises, vehicle, due_t
        ):
            return False  # a trajectory would only slow it down for the next phase
        greens = [
            window
            for window in orders.windows(vehicle, self._promises.openings(self.arm))
            if window.open_s - cav.green_margin_s <= now + _RUN_UP_S
            and (rolling_up or due_t <= soon_t)
        ]
        at_line = vehicle.speed_mps < STANDING_MPS and vehicle.distance_m < 2 * SPACING_M
        return not at_line and orders.send_through(
            self._site, self._promises, vehicle, greens, ahead, not_before_t, now
        )

    def _advise(self, vehicle: Vehicle, queue: LaneQueue, ahead: float, now: float) -> None:
        told, speed_mps = vehicle.told, self._meeting_mps(vehicle, queue, ahead, now)
        vehicle.slot = None
        if speed_mps is None:
            orders.withdraw(vehicle, "go by the lamps", now)
            return
        orders.expect_in_green(self._promises, vehicle, now + vehicle.distance_at(now) / speed_mps)
        if not (isinstance(told, Stop) and told.phase == vehicle.phase) or (
            abs((told.advised_speed_mps or 0) - speed_mps) >= _NEW_ADVICE_MPS
        ):
            orders.stop(vehicle, speed_mps, now)

    def _meeting_mps(
        self, vehicle: Vehicle, queue: LaneQueue, ahead: float, now: float
    ) -> float | None:
        """The speed at which it meets the end of the queue, if it is time to slow to that."""
        cav, distance_m, speed_mps = self.cav, vehicle.distance_at(now), vehicle.speed_mps
        green, before = self._its_green(vehicle, queue, ahead, now)
        if green is None:
            return None
        wait_s = green.green_t + START_UP_S / 2 + before * _WAVE_S - now
        room_m = distance_m - before * queue.spacing_m - _ROOM_M
        if wait_s < 1 or room_m >= cav.max_speed_mps * wait_s or room_m <= 0:
            return None
        # It brakes, and then cruises: room = v * wait + (speed - v)^2 / (2 * decel).
        steady_mps = room_m / wait_s
        if steady_mps < speed_mps:
            spare = (cav.decel_mps2 * wait_s) ** 2 - 2 * cav.decel_mps2 * (
                speed_mps * wait_s - room_m
            )
            steady_mps = speed_mps - cav.decel_mps2 * wait_s + math.sqrt(max(0.0, spare))
        advised = isinstance(vehicle.told, Stop)
        if not advised and room_m > braking_m(cav, speed_mps) + speed_mps + _CRAWL_MPS * wait_s:
            return None
        if steady_mps < orders.MIN_ADVISED_MPS:
            return orders.MIN_ADVISED_MPS if advised and speed_mps > STANDING_MPS else None
        return steady_mps

    def _its_green(
        self, vehicle: Vehicle, queue: LaneQueue, ahead: float, now: float
    ) -> tuple[PhaseTimes | None, float]:
        """The planned green in which it should cross, and how long the queue is at its start."""
        due_t, headway_s = vehicle.earliest_from(self.cav, now), 3600 / queue.lane.saturation_vph
        turn = self._site.phasing.turns.get((self.arm, vehicle.movement))
        greens = self._promises.greens(vehicle.phase)
        if turn and turn.overlap:
            greens = self._promises.movement_greens(turn)
        for green in greens:
            from_t, until_t = max(now, green.green_t + START_UP_S), green.yellow_t + INTO_YELLOW_S
            if max(due_t, from_t + ahead * headway_s) <= until_t:
                have_left = max(0.0, now - green.green_t - START_UP_S) / headway_s
                return green, ahead + have_left if ahead else 0.0
            ahead = max(0.0, ahead - max(0.0, until_t - from_t) / headway_s)
        return None, ahead
