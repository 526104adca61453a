"""The CAVs near the stop line in a blue phase: each crosses on a reservation, or waits."""

from typing import NamedTuple

import libsumo

from spdl_edge.sim.driving import Driver
from spdl_edge.sim.reservations import Body, Motion, Offer, Path, Request, Reservations
from spdl_edge.sim.world import World

# SUMO speed modes.
_BY_THE_LAMPS = 31
_AS_RESERVED = 32  # the reservation keeps the distances and gives the right of way

_STOP_SHORT_M = 1.0  # where SUMO's own vehicles wait
_CREEP_MPS = 1.0


class _Asking(NamedTuple):
    vehicle: str
    request: Request
    offer: Offer | None = None


class Junction:
    def __init__(self, world: World) -> None:
        self._world = world
        cav, links, kind = world.site.cav, world.network.links, libsumo.vehicletype
        self._body = body = Body(
            kind.getLength("cav"),
            kind.getWidth("cav"),
            cav.spacing_m,
            cav.max_speed_mps,
            cav.accel_mps2,
            kind.getDecel("cav"),
            cav.reaction_s,
        )
        paths = {
            k.via: Path(k.lane, libsumo.lane.getShape(k.via), libsumo.lane.getLength(k.via))
            for k in links
        }
        self._book = Reservations(paths, body, world.step_s)
        self._driver = Driver(cav, world.step_s)
        vias = {(k.arm, k.movement): k.via for k in links if k.cav}
        self._path_of = {t.id: vias.get((t.arm, t.movement), "") for t in world.trips}
        self._lanes = sorted({k.lane for k in links if k.cav})
        # A vehicle asks from as far out as it needs to stop in comfort.
        stopping_m = cav.max_speed_mps**2 / (2 * cav.decel_mps2)
        self._asking_m = stopping_m + cav.max_speed_mps * world.step_s + _STOP_SHORT_M
        self._open = False
        self._reserved: dict[str, Motion] = {}
        self._last: dict[str, Motion] = {}  # by lane
        self._refused: dict[str, str] = {}  # by lane: the first that waits for the next blue phase

    def admit(self, green_end_s: float, yellow_s: float) -> None:
        """Answer the vehicles that have come near the line.

        Of each lane's first, the one that can be across soonest is served first. That moves more
        vehicles than serving them in order of arrival.
        """
        if not self._open:
            self._begin()
        # They use as much of the yellow as a driver does who is too close to stop.
        too_close_s = self._body.max_speed_mps / (2 * self._body.decel_mps2)
        by_s = green_end_s + min(too_close_s, yellow_s - self._world.step_s)
        asking = {lane: first for lane in self._lanes if (first := self._first(lane))}
        while offers := self._offers(asking, by_s):
            lane = min(offers, key=lambda lane: self._book.across_s(offers[lane]))
            vehicle, request, _ = asking.pop(lane)
            self._book.hold(request.path, offers[lane])
            self._reserved[vehicle] = self._last[lane] = offers[lane]
            libsumo.vehicle.setSpeedMode(vehicle, _AS_RESERVED)
            if first := self._first(lane):
                asking[lane] = first

    def close(self) -> None:
        """From now on the red holds those that were refused."""
        for vehicle in self._refused.values():
            libsumo.vehicle.setSpeed(vehicle, -1)
        self._refused.clear()
        self._open = False

    def drive(self) -> None:
        now_s = self._world.now
        for vehicle, motion in list(self._reserved.items()):
            if motion.state(now_s)[0] < motion.position_m[-1]:
                libsumo.vehicle.setSpeed(vehicle, motion.state(now_s + motion.step_s)[1])
            else:
                libsumo.vehicle.setSpeed(vehicle, -1)
                libsumo.vehicle.setSpeedMode(vehicle, _BY_THE_LAMPS)
                del self._reserved[vehicle]
        for vehicle in self._refused.values():
            position_m, speed_mps = self._state(vehicle)
            stopping_mps = self._driver.stopping(-position_m - _STOP_SHORT_M, speed_mps)
            libsumo.vehicle.setSpeed(vehicle, stopping_mps)

    def _begin(self) -> None:
        """Vehicles still in the junction keep the way ahead of them."""
        self._open = True
        self._book.clear()
        self._last.clear()
        for link in self._world.network.links:
            for vehicle in libsumo.lane.getLastStepVehicleIDs(link.via):
                position_m = libsumo.vehicle.getLanePosition(vehicle)
                speed_mps = max(_CREEP_MPS, libsumo.vehicle.getSpeed(vehicle))
                steady = [position_m, position_m + speed_mps], [speed_mps, speed_mps]
                self._book.hold(link.via, Motion(self._world.now, 1.0, *steady))

    def _offers(self, asking: dict[str, _Asking], by_s: float) -> dict[str, Motion]:
        """Bring each lane's offer up to date, and refuse those that can no longer cross in time."""
        offers = {}
        for lane, (vehicle, request, before) in list(asking.items()):
            if offer := self._book.earliest(request, by_s, before):
                asking[lane] = _Asking(vehicle, request, offer)
                offers[lane] = offer.motion
            else:
                self._refused[lane] = asking.pop(lane).vehicle
        return offers

    def _first(self, lane: str) -> _Asking | None:
        """The lane's first vehicle without an answer, if it is near enough."""
        if lane in self._refused:
            return None
        front_first = reversed(libsumo.lane.getLastStepVehicleIDs(lane))
        vehicle = next((name for name in front_first if name not in self._reserved), None)
        if vehicle is None or (state := self._state(vehicle))[0] < -self._asking_m:
            return None
        request = Request(self._path_of[vehicle], self._world.now, *state, self._last.get(lane))
        return _Asking(vehicle, request)

    def _state(self, vehicle: str) -> tuple[float, float]:
        position_m = libsumo.vehicle.getLanePosition(vehicle) - self._world.network.lane_m
        return position_m, libsumo.vehicle.getSpeed(vehicle)
