"""Which of a MAP's lanes approach the stop line, and where each may go."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from msgspec.structs import replace

from spdl_edge.control.vehicles.road import Point
from spdl_edge.importers.maps.intersection import (
    OTHER_WAY,
    Connection,
    Intersection,
    MapError,
    MapLane,
    Turn,
)
from spdl_edge.site.ground import approach_deg, rightward_m
from spdl_edge.site.movements import angle_between
from spdl_edge.site.schema import MOVEMENTS, LaneUsers, Movement
from spdl_edge.text import printable

_SAME_POINT_M = 0.2
_FARTHEST_M = 10_000.0
_SAME_ROAD_DEG = 30
# How far each turn can swing, clockwise. The ranges overlap, as junctions are skewed.
_SWING_DEG: dict[Turn, tuple[int, int]] = {
    "through": (-60, 60),
    "left": (-165, -15),
    "right": (15, 165),
    "U-turn": (-240, -120),
}
_BICYCLES = "bikelane"
_ADVICE = {"trackedvehicle": "; trains and trams need preemption"}


class Approach(NamedTuple):
    """A lane toward the stop line, with the signal groups of each of its movements."""

    lane: MapLane
    heading_deg: float
    groups: dict[Movement, list[int]]
    exits: dict[Movement, list[MapLane]]  # the lanes that it leads to, but not by a U-turn

    @property
    def users(self) -> LaneUsers:
        if self.lane.kind == _BICYCLES:
            return "bicycle"
        return "bus" if self.lane.bus_only else "all"

    @property
    def every_group(self) -> set[int]:
        return {group for groups in self.groups.values() for group in groups}


def middle(points: Iterable[Point]) -> Point:
    east, north = zip(*points, strict=True)
    return fmean(east), fmean(north)


def named(lanes: Iterable[MapLane]) -> str:
    ids = sorted(lane.id for lane in lanes)
    return f"lane{'s' * (len(ids) > 1)} {', '.join(map(str, ids))}"


def keeps_left(intersection: Intersection) -> bool:
    lanes = _vehicle_lanes(intersection, [])
    return _exits_lie_to_the_right(_inbound(lanes), lanes)


def approaches(intersection: Intersection, notes: list[str]) -> list[Approach]:
    """Traffic keeps right. Bicycle lanes are among them only if they have a signal of their own."""
    lanes = _vehicle_lanes(intersection, notes)
    if not (inbound := _inbound(lanes)):
        raise MapError("it has no lane on which vehicles approach")
    if flagged := [lane for lane in inbound if not lane.ingress]:
        notes.append(f"Taken for approaches, though not flagged ingress: {named(flagged)}.")
    bicycles = _signalled_bicycle_lanes(intersection, notes)
    kept = {lane.id for lane in bicycles}
    others = [one for one in intersection.lanes if one.kind != _BICYCLES or one.id not in kept]
    for kind in sorted({lane.kind for lane in others} - {"vehicle", "crosswalk"}):
        which = named(lane for lane in others if lane.kind == kind)
        notes.append(f"Left out, as of type {printable(kind, 20)}: {which}{_ADVICE.get(kind, '')}.")
    by_id = {lane.id: lane for lane in (*bicycles, *lanes)}
    inbound += (lane for lane in bicycles if any(link.group for link in lane.connections))
    return [_approach(lane, by_id, notes) for lane in inbound]


def _vehicle_lanes(intersection: Intersection, notes: list[str]) -> list[MapLane]:
    lanes = [lane for lane in intersection.lanes if lane.kind == "vehicle"]
    for lane_id, count in Counter(lane.id for lane in lanes).items():
        if count > 1:
            raise MapError(f"{count} lanes have the id {lane_id}, so connections are ambiguous")
    lanes = _drawn(lanes, notes)
    inbound = _inbound(lanes)
    backward = all(lane.egress for lane in inbound) and _exits_lie_to_the_right(inbound, lanes)
    if backward:
        notes.append("The connections lead from the exits to the approaches; read in reverse.")
    return _connected_backward(lanes) if backward else lanes


def _signalled_bicycle_lanes(intersection: Intersection, notes: list[str]) -> list[MapLane]:
    """Those with a signal group that no other kind of lane has, and their exits."""
    every = [
        one for one in intersection.lanes if one.kind == _BICYCLES and len(set(one.points)) > 1
    ]
    others = (lane for lane in intersection.lanes if lane.kind != _BICYCLES)
    shared = {None, *(link.group for lane in others for link in lane.connections)}
    own = [lane for lane in every if any(link.group not in shared for link in lane.connections)]
    exits = {link.to_lane for lane in own for link in lane.connections}
    onward = [replace(one, connections=()) for one in every if one.id in exits and one not in own]
    return _drawn(own + onward, notes)


def _drawn(lanes: Sequence[MapLane], notes: list[str]) -> list[MapLane]:
    """The lanes without repeated nodes, each from the junction outward."""
    kept = []
    for lane in lanes:
        points: list[Point] = []
        for point in lane.points:
            if math.hypot(*point) > _FARTHEST_M:
                raise MapError(f"lane {lane.id} has a node over 10 km from the reference point")
            if all(math.dist(point, other) > _SAME_POINT_M for other in points):
                points.append(point)
        if len(points) > 1:
            kept.append(replace(lane, points=tuple(points)))
        elif lane.ingress:
            raise MapError(f"lane {lane.id} has fewer than two distinct nodes")
    if not kept:
        return []
    ends = [(lane.points[0], lane.points[-1]) for lane in kept]
    centre = middle(min(pair, key=lambda point: math.hypot(*point)) for pair in ends)
    inward = [a for a in kept if math.dist(a.points[0], centre) > math.dist(a.points[-1], centre)]
    if inward:
        notes.append(f"Drawn toward the junction, so turned round: {named(inward)}.")
    return [replace(lane, points=lane.points[::-1]) if lane in inward else lane for lane in kept]


def _inbound(lanes: Sequence[MapLane]) -> list[MapLane]:
    """Connections say more than the direction flags do, which real MAPs get wrong."""
    sure = {lane.id for lane in lanes if lane.ingress and lane.connections}
    ids = {lane.id for lane in lanes}
    sources = sure | {
        lane.id for lane in lanes if any(c.to_lane in ids - sure for c in lane.connections)
    }
    exits = {c.to_lane for lane in lanes if lane.id in sources for c in lane.connections}
    return [
        lane
        for lane in lanes
        if lane.id in sure
        or (lane.id not in exits and (lane.id in sources or lane.ingress))
        or (lane.id not in exits and lane.approach and not lane.egress)
    ]


def _exits_lie_to_the_right(inbound: Sequence[MapLane], lanes: Sequence[MapLane]) -> bool:
    """Whether the exits lie mostly to the right of the approaches on the same road."""
    ids = {lane.id for lane in inbound}
    outbound = [(lane.points[0], approach_deg(lane.points)) for lane in lanes if lane.id not in ids]
    sides = [
        rightward_m(start, toward_deg) > rightward_m(lane.points[0], toward_deg)
        for lane in inbound
        for toward_deg in [approach_deg(lane.points)]
        for start, exit_deg in outbound
        if angle_between(toward_deg, exit_deg) < _SAME_ROAD_DEG
    ]
    return 2 * sum(sides) > len(sides)


def _connected_backward(lanes: Sequence[MapLane]) -> list[MapLane]:
    back: dict[int | None, list[Connection]] = {}
    for lane in lanes:
        for connection in lane.connections:
            back.setdefault(connection.to_lane, []).append(replace(connection, to_lane=lane.id))
    return [replace(lane, connections=tuple(back.get(lane.id, ()))) for lane in lanes]


def _approach(lane: MapLane, lanes: dict[int, MapLane], notes: list[str]) -> Approach:
    found: dict[Turn, list[int]] = {}
    exits: dict[Movement, list[MapLane]] = {}
    for connection in lane.connections:
        target = None if connection.to_lane is None else lanes.get(connection.to_lane)
        for turn in _turns(lane, connection, target, notes):
            found.setdefault(turn, []).extend([connection.group] if connection.group else [])
            if target and turn != "U-turn" and turn in _possible_turns(lane, target):
                exits.setdefault(turn, []).append(target)
    overruled = {OTHER_WAY.get(turn) for turn in found if turn not in lane.turns}
    for turn in lane.turns:
        if turn not in overruled:
            found.setdefault(turn, [])
    if not found:
        notes.append(f"Lane {lane.id} states no movement; if kept, it is a through lane.")
        found["through"] = [c.group for c in lane.connections if c.group]
    if (u_turn := found.get("U-turn")) is not None:
        found["left"] = found.get("left") or u_turn
    groups = {movement: found[movement] for movement in MOVEMENTS if movement in found}
    return Approach(lane, approach_deg(lane.points), groups, exits)


def _possible_turns(lane: MapLane, target: MapLane) -> list[Turn]:
    """By geometry, with the likeliest first."""
    swing_deg = (approach_deg(target.points) - approach_deg(lane.points)) % 360 - 180
    possible = [t for t, (low, high) in _SWING_DEG.items() if (swing_deg - low) % 360 <= high - low]
    return sorted(possible, key=lambda turn: angle_between(swing_deg, fmean(_SWING_DEG[turn])))


def _turns(
    lane: MapLane, connection: Connection, target: MapLane | None, notes: list[str]
) -> Sequence[Turn]:
    """The connection's own word, unless the geometry contradicts it. Its lane can bear it out,
    but not as a turn to the wrong side."""
    if target is None:
        return connection.turns or lane.turns
    possible = _possible_turns(lane, target)
    if stated := [turn for turn in possible if turn in connection.turns]:
        return stated[:1]
    agreed = [turn for turn in connection.turns if turn in lane.turns]
    if agreed := [turn for turn in agreed if OTHER_WAY.get(turn) != possible[0]]:
        notes.append(
            f"Lane {lane.id} to lane {target.id} is marked {agreed[0]}, as its lane is, but its "
            f"geometry says {possible[0]}; kept as {agreed[0]}."
        )
        return agreed
    turn = next((turn for turn in possible if turn in lane.turns), possible[0])
    if connection.turns:
        notes.append(
            f"Lane {lane.id} to lane {target.id} is marked {connection.turns[0]}, but its "
            f"geometry says {turn}; taken as {turn}."
        )
    elif turn not in lane.turns:
        notes.append(f"Lane {lane.id} to lane {target.id} states no turn; by geometry, {turn}.")
    return [turn]
