"""Directions and short distances on the ground, closely enough to draft and check a site file."""

import math
from collections.abc import Sequence
from itertools import permutations

from spdl_edge.site.movements import angle_between
from spdl_edge.site.schema import Position

HEADINGS_DEG = {"northbound": 0, "eastbound": 90, "southbound": 180, "westbound": 270}
_DEGREE_M = 111_200


def offset_m(origin: Position, to: Position) -> tuple[float, float]:
    """East and north."""
    east_deg = (to.lon - origin.lon + 180) % 360 - 180
    east_m = east_deg * _DEGREE_M * math.cos(math.radians(origin.lat))
    return east_m, (to.lat - origin.lat) * _DEGREE_M


def distance_m(a: Position, b: Position) -> float:
    return math.hypot(*offset_m(a, b))


def approach_deg(points: Sequence[tuple[float, float]], over_m: float = 20.0) -> float:
    """The heading of travel over a lane's last stretch. Its points run from the stop line back."""
    first = points[0]
    back = next((p for p in points if math.dist(p, first) >= over_m), points[-1])
    return math.degrees(math.atan2(first[0] - back[0], first[1] - back[1])) % 360


def rightward_m(point: tuple[float, float], toward_deg: float) -> float:
    angle = math.radians(toward_deg)
    return point[0] * math.cos(angle) - point[1] * math.sin(angle)


def compass_names(headings_deg: Sequence[float]) -> tuple[str, ...]:
    """A different name for each of up to four arms, with the least skew."""

    def skew(names: tuple[str, ...]) -> float:
        pairs = zip(names, headings_deg, strict=True)
        return sum(angle_between(HEADINGS_DEG[name], deg) ** 2 for name, deg in pairs)

    return min(permutations(HEADINGS_DEG, len(headings_deg)), key=skew)
