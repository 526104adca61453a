"""J2735's MapData, as pycrate or any version of the ODE decodes it."""

import math
from collections.abc import Iterable

from msgspec.structs import replace

from spdl_edge.control.vehicles.road import Plane, Point
from spdl_edge.importers.maps.fields import Field
from spdl_edge.importers.maps.intersection import Connection, Intersection, MapError, MapLane, Turn
from spdl_edge.site import Position

_TURNS: dict[str, Turn] = {
    "maneuverStraightAllowed": "through",
    "maneuverLeftAllowed": "left",
    "maneuverRightAllowed": "right",
    "maneuverUTurnAllowed": "U-turn",
}
_OFFSET_CM = 32_768
_NO_SPEED, _NO_ANGLE = 8191, 28_800
_NO_GROUP = (0, 255)  # unknown, and permanently green
_POLAR_DEG = 89


def intersections(map_data: Field, lon_shift: int = 0) -> list[Intersection]:
    """`lon_shift` is added to every raw longitude."""
    found = map_data["intersections"].each("intersectionGeometry")
    return [_intersection(one, lon_shift) for one in found]


def position(point: Field, lon_shift: int = 0) -> Position:
    """A position in degrees or in J2735's units of 1e-7 degree, told apart by size."""
    lat_field = point["latitude" if point.has("latitude") else "lat"]
    lon_field = point[next((key for key in ("longitude", "lon") if point.has(key)), "long")]
    lat, lon = lat_field.number(-9e8, 9e8 + 1), lon_field.number(-18e8, 18e8 + 1)
    if abs(lat) > 90 or abs(lon) > 180:
        lat, lon = lat / 1e7, (lon + lon_shift) / 1e7
    if abs(lat) > _POLAR_DEG or abs(lon) > 180 or lat == lon == 0:
        raise MapError(f"{point.path}: the position is unavailable")
    return Position(lat, lon)


def speed_limit_mps(limits: Field) -> float | None:
    speeds = (
        limit["speed"].number(0, _NO_SPEED)
        for limit in limits.each("speedLimits", "RegulatorySpeedLimit")
        if limit["type"].word() == "vehiclemaxspeed"
    )
    return min((speed * 0.02 for speed in speeds if 0 < speed < _NO_SPEED), default=None)


def turns(maneuvers: Field) -> tuple[Turn, ...]:
    allowed = maneuvers.flags(list(_TURNS), 12)
    return tuple(turn for turn, on in zip(_TURNS.values(), allowed, strict=True) if on)


def signal_group(group: Field) -> int | None:
    number = group.optional(0, 255)
    return None if number in _NO_GROUP else number


def connections(connects_to: Field, own_id: int) -> tuple[Connection, ...]:
    """A lane's connections. One that leads into another intersection keeps no target lane."""
    return tuple(
        Connection(
            one["connectingLane"]["lane"].optional(0, 255) if local else None,
            turns(one["connectingLane"]["maneuver"]),
            signal_group(one["signalGroup"]),
        )
        for one in connects_to.each("connectsTo", "Connection")
        for local in [one["remoteIntersection"]["id"].optional(0, 65_535) in (None, own_id)]
    )


def width_m(lane_width: Field, first_change: Field) -> float | None:
    """A lane's width at the stop line."""
    width_cm = lane_width.optional(0, _OFFSET_CM)
    return (width_cm + (first_change.optional(-512, 511) or 0)) / 100 if width_cm else None


def _intersection(raw: Field, lon_shift: int) -> Intersection:
    origin, own_id = position(raw["refPoint"], lon_shift), raw["id"]["id"].whole(0, 65_535)
    lanes = [
        (_lane(lane, raw, Plane(origin), lon_shift), lane["nodeList"]["computed"])
        for lane in raw["laneSet"].each("GenericLane")
    ]
    drawn = {lane.id: lane for lane, _ in lanes if lane.points}
    return Intersection(
        id=own_id,
        region=raw["id"]["region"].optional(0, 65_535),
        revision=raw["revision"].optional(0, 255),
        name=raw["name"].value if isinstance(raw["name"].value, str) else "",
        origin=origin,
        speed_mps=speed_limit_mps(raw["speedLimits"]),
        lanes=tuple(_computed(lane, how, drawn) if how else lane for lane, how in lanes),
    )


def _lane(raw: Field, parent: Field, plane: Plane, lon_shift: int) -> MapLane:
    node_list = raw["nodeList"]
    nodes = (node_list if isinstance(node_list.value, list) else node_list["nodes"]).each("NodeXY")
    attributes = raw["laneAttributes"]
    ingress, egress = attributes["directionalUse"].flags(("ingressPath", "egressPath"), 2)
    speeds_mps = (
        speed_limit_mps(data["speedLimits"])
        for node in nodes
        for data in node["attributes"]["data"].each("LaneDataAttribute")
    )
    first = nodes[0] if nodes else Field(None)
    return MapLane(
        id=raw["laneID"].whole(0, 255),
        points=_points(nodes, plane, lon_shift),
        kind=attributes["laneType"].word() or "vehicle",
        ingress=ingress,
        egress=egress,
        approach=raw["ingressApproach"].optional(0, 255) or None,
        turns=turns(raw["maneuvers"]),
        connections=connections(raw["connectsTo"], parent["id"]["id"].whole(0, 65_535)),
        width_m=width_m(parent["laneWidth"], first["attributes"]["dWidth"]),
        speed_mps=next(filter(None, speeds_mps), None),
        bus_only=is_for_buses(attributes["laneType"]),
    )


def is_for_buses(lane_type: Field) -> bool:
    """Some decoders give only the type's name, or its attributes in a form of their own."""
    names = (
        "isVehicleRevocableLane",
        "isVehicleFlyOverLane",
        "hovLaneUseOnly",
        "restrictedToBusUse",
    )
    try:
        return lane_type.has("vehicle") and lane_type["vehicle"].flags(names, 8)[-1]
    except MapError:
        return False


def _points(nodes: Iterable[Field], plane: Plane, lon_shift: int) -> tuple[Point, ...]:
    """Each node is an offset from the one before, or a position of its own."""
    east_m = north_m = 0.0
    points = []
    for node in nodes:
        delta = node["delta"]
        if delta.has("node-LatLon"):
            spot = position(delta["node-LatLon"], lon_shift)
            east_m, north_m = plane.metres(spot.lat, spot.lon)
        elif delta.word().startswith("nodexy"):
            offset = delta[delta.word()]
            east_m += offset["x"].number(-_OFFSET_CM, _OFFSET_CM) / 100
            north_m += offset["y"].number(-_OFFSET_CM, _OFFSET_CM) / 100
        else:
            raise delta.wrong("node-XY1 to node-XY6 or node-LatLon")
        points.append((east_m, north_m))
    return tuple(points)


def _computed(lane: MapLane, how: Field, drawn: dict[int, MapLane]) -> MapLane:
    """A copy of another lane: moved, then turned clockwise and scaled about its first node."""
    reference = drawn.get(how["referenceLaneId"].whole(0, 255))
    if reference is None:
        raise how["referenceLaneId"].wrong("a lane that has nodes")
    shift_x, shift_y = (
        (axis[axis.word()] if isinstance(axis.value, dict) else axis).number(
            -_OFFSET_CM, _OFFSET_CM
        )
        / 100
        for axis in (how["offsetXaxis"], how["offsetYaxis"])
    )
    scale_x, scale_y = (
        1 + (how[key].optional(-2048, 2047) or 0) * 0.0005 for key in ("scaleXaxis", "scaleYaxis")
    )
    angle = math.radians((how["rotateXY"].optional(0, _NO_ANGLE) or 0) * 0.0125)
    cos, sin = math.cos(angle), math.sin(angle)
    x0, y0 = reference.points[0]
    points = tuple(
        (x0 + shift_x + (x * cos + y * sin) * scale_x, y0 + shift_y + (y * cos - x * sin) * scale_y)
        for x, y in ((east_m - x0, north_m - y0) for east_m, north_m in reference.points)
    )
    return replace(lane, points=points, width_m=reference.width_m, speed_mps=reference.speed_mps)
