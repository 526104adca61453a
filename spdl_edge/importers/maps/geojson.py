"""The ProcessedMap of the ODE's GeoJSON converter: one feature a lane."""

from spdl_edge.control.vehicles.road import Plane, Point
from spdl_edge.importers.maps import map_data
from spdl_edge.importers.maps.fields import Field
from spdl_edge.importers.maps.intersection import Connection, Intersection, MapLane


def intersection(document: Field) -> Intersection:
    properties = document["properties"]
    origin = map_data.position(properties["refPoint"])
    region = properties["region"].optional(-1, 65_535)
    name = properties["intersectionName"].value
    links: dict[int, list[Connection]] = {}
    for feature in document["connectingLanesFeatureCollection"]["features"].each():
        link = feature["properties"]
        links.setdefault(link["ingressLaneId"].whole(0, 255), []).append(
            Connection(
                link["egressLaneId"].optional(0, 255),
                group=map_data.signal_group(link["signalGroupId"]),
            )
        )
    return Intersection(
        id=properties["intersectionId"].whole(0, 65_535),
        region=None if region == -1 else region,
        revision=properties["revision"].optional(0, 255),
        name=name if isinstance(name, str) else "",
        origin=origin,
        speed_mps=map_data.speed_limit_mps(properties["speedLimits"]),
        lanes=tuple(
            _lane(feature, properties, Plane(origin), links)
            for feature in document["mapFeatureCollection"]["features"].each()
        ),
    )


def _lane(
    feature: Field, parent: Field, plane: Plane, links: dict[int, list[Connection]]
) -> MapLane:
    raw = feature["properties"]
    lane_id = raw["laneId"].whole(0, 255)
    first = next(iter(raw["nodes"].each()), Field(None))
    ingress, egress = raw.flags(("ingressPath", "egressPath"), 2)
    own = map_data.connections(raw["connectsTo"], parent["intersectionId"].whole(0, 65_535))
    return MapLane(
        id=lane_id,
        points=tuple(_point(pair, plane) for pair in feature["geometry"]["coordinates"].each()),
        kind=raw["laneType"].word() or "vehicle",
        ingress=ingress,
        egress=egress,
        approach=raw["ingressApproach"].optional(0, 255) or None,
        turns=map_data.turns(raw["maneuvers"]),
        connections=own or tuple(links.get(lane_id, ())),
        width_m=map_data.width_m(parent["laneWidth"], first["dWidth"]),
        bus_only=map_data.is_for_buses(raw["laneType"]),
    )


def _point(pair: Field, plane: Plane) -> Point:
    if len(numbers := pair.each()) < 2:
        raise pair.wrong("[longitude, latitude]")
    return plane.metres(numbers[1].number(-90, 90), numbers[0].number(-180, 180))
