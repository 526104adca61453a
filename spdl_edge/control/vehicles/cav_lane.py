"""One arm's CAV lane: its platoons, and the messages that describe them."""

import math

from msgspec.structs import replace

from spdl_edge.control.commands import Command, Platoon, Platoons
from spdl_edge.control.signal.promises import Promises
from spdl_edge.control.signal.times import ms
from spdl_edge.control.vehicles import buffer, orders
from spdl_edge.control.vehicles.geometry import STANDING_MPS
from spdl_edge.control.vehicles.lane import Lane
from spdl_edge.control.vehicles.passing import PassingReview
from spdl_edge.control.vehicles.vehicle import Slot, Vehicle
from spdl_edge.model.following import crossing_behind
from spdl_edge.site import Site

Members = list[tuple[Vehicle, Slot]]


class CavLane(Lane):
    def __init__(self, site: Site, arm: str, promises: Promises) -> None:
        super().__init__(site, arm, promises)
        self.last_cross_t = -math.inf  # of the last vehicle that has a slot
        self.blocked = False
        self._published: tuple[tuple[str, ...], ...] = ()

    def review(self, now: float, *, repeat: bool = False) -> list[Command]:
        """Plan the whole lane from where its vehicles are.

        The platoons are published if their members changed or, with `repeat`, if there are any.
        """
        obstructed = self._obstructed(now)
        if not self.vehicles and not any(self._published):
            self.last_cross_t, self.blocked = -math.inf, False
            return []
        site = self._site
        inside, outside = self._zones(now)
        openings = self._promises.openings(self.arm)
        tail, self.blocked, ordered = PassingReview(site, self._promises, openings, now).run(
            inside, self._crossed, obstructed
        )
        ahead_t = -math.inf
        if tail is not None:  # a slow crossing holds up the next vehicle for over a headway
            behind_t, _ = crossing_behind(site.cav, tail.cross_t, tail.cross_speed_mps)
            ahead_t = behind_t - site.cav.headway_s
        for vehicle in outside:
            if vehicle.slot is None:
                orders.expect_in_green(
                    self._promises, vehicle, vehicle.earliest_from(self.cav, now)
                )
        released = buffer.release(site, outside, [] if self.blocked else openings, ahead_t, now)
        platoons = _platoons([*inside, *released])
        self.last_cross_t = platoons[-1][-1][1].cross_t if platoons else ahead_t

        followed_by = {members[0][0]: _ids(members) for members in platoons}
        commands: list[Command] = []
        for vehicle in ordered:
            if vehicle.promise is not None:
                vehicle.told = replace(vehicle.promise.message, platoon=followed_by[vehicle])
            if vehicle.told is not None:
                commands.append(vehicle.told)

        waiting = tuple(v.id for v in (*inside, *outside) if v.slot is None and not v.unguided)
        membership = (*followed_by.values(), waiting)
        if any(membership + self._published) and (repeat or membership != self._published):
            entered = set(inside)
            held = tuple(_platoon(m) for m in platoons if m[-1][0] not in entered)
            passing = tuple(_platoon(m) for m in platoons if m[-1][0] in entered)
            commands.append(Platoons(ms(now), self.arm, held, passing, waiting))
        self._published = membership
        return commands

    def _zones(self, now: float) -> tuple[list[Vehicle], list[Vehicle]]:
        """Those in the passing zone and those in the buffer zone, each front to back.

        A vehicle ahead of one that has reported from the passing zone is in it too, even if its
        own report was lost.
        """
        if self._promises.suspended:  # nobody is given orders: they all go by the lamps
            return [], []
        passing_m = self._site.zones.passing_m
        arrived = [
            v for v in self.vehicles.values() if v.queued_t is not None and v.unguided != "two_ids"
        ]
        parked_m = [
            v.distance_m
            for v in arrived
            if v.speed_mps < STANDING_MPS and (v.unguided or v.lags) and v.distance_m <= passing_m
        ]

        def place_m(vehicle: Vehicle) -> tuple[float, float]:
            """Where it should be by now, but not past a parked one unless it has said so."""
            at_m = vehicle.distance_m - vehicle.speed_mps * (now - vehicle.t)
            for spot_m in parked_m:
                if at_m < spot_m <= vehicle.distance_m:
                    at_m = spot_m
            return at_m, vehicle.distance_m

        arrived.sort(key=place_m)
        count = len(arrived)
        while count and not arrived[count - 1].has_entered(passing_m):
            count -= 1
        return arrived[:count], arrived[count:]


def _platoons(vehicles: list[Vehicle]) -> list[Members]:
    platoons: list[Members] = []
    for vehicle in vehicles:
        if vehicle.slot is not None:
            if vehicle.slot.leads or not platoons:
                platoons.append([])
            platoons[-1].append((vehicle, vehicle.slot))
    return platoons


def _ids(members: Members) -> tuple[str, ...]:
    return tuple(vehicle.id for vehicle, _ in members)


def _platoon(members: Members) -> Platoon:
    enter_t = tuple(ms(slot.enter_t) for _, slot in members)
    return Platoon(enter_t[0], _ids(members), enter_t, tuple(ms(s.cross_t) for _, s in members))
