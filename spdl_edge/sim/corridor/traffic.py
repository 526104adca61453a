"""Follows every motor vehicle from stop line to stop line, and hands CAVs to the signal ahead."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import libsumo

from spdl_edge.importers.sumo.approaches import Approach
from spdl_edge.importers.sumo.draft import Scene
from spdl_edge.importers.sumo.net import Connection
from spdl_edge.sim.corridor.post import Post
from spdl_edge.sim.scenario import Trip
from spdl_edge.sim.scene.waits import HALTED_MPS
from spdl_edge.site.schema import Movement

_REGAINING_S = 8.0  # time lost this long after a stop line is still that signal's
_NOT_FOLLOWED = ("pedestrian", "bicycle", "scooter", "wheelchair")
_NEVER_AUTOMATED = ("tram", "rail", "subway", "ship")


class Way(NamedTuple):
    """Over a stop line, from one edge to the next."""

    signal: str
    approach: Approach
    movement: Movement
    links: tuple[Connection, ...]  # of all its lanes, with a signal or not
    edge: str
    length_m: float  # of that edge


@dataclass(slots=True)
class Leg:
    """A vehicle's drive up to a stop line."""

    way: Way
    travel_s: float
    stops: int
    on_green: bool
    delay_s: float


@dataclass(slots=True)
class Vehicle:
    automated: bool
    since_s: float  # when it crossed the last stop line, or set off
    charged_s: float  # of its time loss, what earlier legs bear
    road: str = ""
    route: str = ""
    at: int = 0  # in its route, the first edge that it has not left
    ahead: list[tuple[int, Way]] = field(default_factory=list)  # by their edges' places in it
    halted: bool = True  # standing as it sets off is no stop
    stops: int = 0
    on_green: bool | None = None
    leaving: Leg | None = None
    posts: list[Post] = field(default_factory=list)  # that follow it
    admitted: Way | None = None


class Traffic:
    def __init__(self, scene: Scene, posts: dict[str, Post], seed: int, cav_share: float) -> None:
        self._posts, self._seed, self._cav_share = posts, seed, cav_share
        self._net = scene.net
        self._ways: dict[tuple[str, str], Way] = {}
        for junction in scene.junctions.values():
            for approach in junction.approaches:
                for movement in approach.movements:
                    for link in approach.links(movement):
                        same = tuple(scene.net.alongside(link))
                        place = link.lane.edge, link.lane.length_m
                        self._ways[link.edges] = Way(
                            junction.signal, approach, movement, same, *place
                        )
        self.vehicles: dict[str, Vehicle] = {}
        self.legs: dict[str, list[Leg]] = {}  # by vehicle
        self.cavs: set[str] = set()
        self.red_crossings = 0
        self.collisions: set[frozenset[str]] = set()

    def observe(self, now: float) -> None:
        simulation, vehicles = libsumo.simulation, libsumo.vehicle
        arrived = simulation.getArrivedIDList()
        for name in simulation.getDepartedIDList():
            if name not in arrived:
                self._depart(name, now)
        for name in arrived:
            if vehicle := self.vehicles.pop(name, None):
                self._drop(name, vehicle)
        if simulation.getCollidingVehiclesNumber():
            self.collisions |= {
                frozenset((c.collider, c.victim)) for c in simulation.getCollisions()
            }
        for name, vehicle in self.vehicles.items():
            if (road := vehicles.getRoadID(name)) != vehicle.road:
                self._enter(name, vehicle, road, now)
            if vehicle.leaving:
                self._charge(name, vehicle, vehicle.leaving)
                if now >= vehicle.since_s + _REGAINING_S:
                    vehicle.leaving = None
            if not vehicle.ahead:
                continue
            if (halted := vehicles.getSpeed(name) < HALTED_MPS) and not vehicle.halted:
                vehicle.stops += 1
                way = vehicle.ahead[0][1]
                if vehicle.on_green is None and road in way.approach.road:
                    vehicle.on_green = self._lamp(name, way) in "GgOo"
            vehicle.halted = halted
            if vehicle.automated and not vehicle.admitted:
                self._admit(name, vehicle, now)

    def _depart(self, name: str, now: float) -> None:
        """A CAV keeps its size and its gaps. It only holds the speed limit, and holds it steady."""
        vehicles = libsumo.vehicle
        if (kind := vehicles.getVehicleClass(name)) in _NOT_FOLLOWED:
            return
        chosen = random.Random(f"cav {self._seed} {name}").random() < self._cav_share
        automated = chosen and not kind.startswith(_NEVER_AUTOMATED)
        if automated:
            self.cavs.add(name)
            vehicles.setSpeedFactor(name, 1.0)
            vehicles.setImperfection(name, 0.0)
        self.vehicles[name] = Vehicle(automated, now, -vehicles.getDepartDelay(name))

    def _enter(self, name: str, vehicle: Vehicle, road: str, now: float) -> None:
        jumped, vehicle.road = not (road and vehicle.road), road  # a collision may teleport it
        if not road:
            self._drop(name, vehicle)
            return
        vehicle.at = libsumo.vehicle.getRouteIndex(name) + road.startswith(":")
        while vehicle.ahead and vehicle.ahead[0][0] < vehicle.at:
            _, way = vehicle.ahead.pop(0)
            if not jumped:
                self._cross(name, vehicle, way, now)
        if (route := libsumo.vehicle.getRouteID(name)) != vehicle.route:
            edges, vehicle.route = libsumo.vehicle.getRoute(name), route
            ways = (
                (at, self._ways.get(edges[at : at + 2])) for at in range(vehicle.at, len(edges))
            )
            vehicle.ahead = [(at, way) for at, way in ways if way]
            if vehicle.admitted and not (vehicle.ahead and vehicle.ahead[0][1] is vehicle.admitted):
                self._drop(name, vehicle)

    def _cross(self, name: str, vehicle: Vehicle, way: Way, now: float) -> None:
        lamp = self._lamp(name, way)
        self.red_crossings += lamp == "r"
        on_green = lamp in "GgOo" if vehicle.on_green is None else vehicle.on_green
        vehicle.leaving = leg = Leg(way, now - vehicle.since_s, vehicle.stops, on_green, 0.0)
        self._charge(name, vehicle, leg)
        self.legs.setdefault(name, []).append(leg)
        vehicle.since_s, vehicle.stops, vehicle.on_green, vehicle.admitted = now, 0, None, None

    def _charge(self, name: str, vehicle: Vehicle, leg: Leg) -> None:
        lost_s = libsumo.vehicle.getTimeLoss(name)
        leg.delay_s += lost_s - vehicle.charged_s
        vehicle.charged_s = lost_s

    def _admit(self, name: str, vehicle: Vehicle, now: float) -> None:
        way = vehicle.ahead[0][1]
        post = self._posts.get(way.signal)
        if not post or vehicle.road not in way.approach.road:
            return
        arms = {post.arm_of.get(link) for link in _usable(name, way)}
        arm = arms.pop()
        if arms or arm is None:  # which signal it meets depends on the lane that it will take
            return
        distance_m = libsumo.vehicle.getDrivingDistance(name, way.edge, way.length_m)
        turn = post.turns.get((arm, way.movement))
        if turn and turn.phases and 0 < distance_m <= post.site.zones.approach_m:
            odometer_m = libsumo.vehicle.getDistance(name) + distance_m
            post.admit(Trip(name, now, arm, way.movement, True), odometer_m)
            vehicle.admitted = way
            vehicle.posts.append(post)

    def _drop(self, name: str, vehicle: Vehicle) -> None:
        for post in vehicle.posts:
            post.forget(name)
        vehicle.posts, vehicle.admitted = [], None

    def _lamp(self, name: str, way: Way) -> str:
        """What a vehicle is shown. Unless it is inside the junction, where its lane tells, that is
        the best that any of its lanes shows."""
        lane = libsumo.vehicle.getLaneID(name)
        taken = [k for k in way.links if any(part.id == lane for part in self._net.inside(k))]
        state: str = libsumo.trafficlight.getRedYellowGreenState(way.signal)
        letters = (state[link.link] if link.signal else "O" for link in taken or _usable(name, way))
        return min(letters, key="GgOoyYsur".find)


def _usable(name: str, way: Way) -> Sequence[Connection]:
    """The links whose lanes a vehicle may drive in."""
    kind = libsumo.vehicle.getVehicleClass(name)
    return [link for link in way.links if link.lane.allows(kind)] or way.links
