"""An arm's road on the ground: how far along it a position is, and in which lane."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from spdl_edge.site import Arm, Position
from spdl_edge.site.schema import Lane

Point = tuple[float, float]

_WIDENING = 0.02  # beyond what is mapped, the road's heading is only good to about a degree
_VERGE_M = 4.0  # positioning error allowed beside the outer lanes
_LANE_SLACK_M = 1.0
_OVERSHOOT_M = 30.0  # a vehicle is still on its arm this far past the line
_FARTHEST_M = 10_000.0
_WGS84_RADIUS_M = 6_378_137.0
_WGS84_ECCENTRICITY_SQUARED = 0.00669438


class Plane:
    """Metres east and north of a point: true to centimetres over the length of an approach."""

    def __init__(self, origin: Position) -> None:
        self._lat, self._lon = origin.lat, origin.lon
        lat = math.radians(origin.lat)
        squash = 1 - _WGS84_ECCENTRICITY_SQUARED * math.sin(lat) ** 2
        degree_m = math.radians(_WGS84_RADIUS_M) / math.sqrt(squash)
        self._east_m = degree_m * math.cos(lat)
        self._north_m = degree_m * (1 - _WGS84_ECCENTRICITY_SQUARED) / squash

    def metres(self, lat: float, lon: float) -> Point:
        east_deg = (lon - self._lon + 180) % 360 - 180
        return east_deg * self._east_m, (lat - self._lat) * self._north_m

    def position(self, east_m: float, north_m: float) -> Position:
        lon = (self._lon + east_m / self._east_m + 180) % 360 - 180
        return Position(self._lat + north_m / self._north_m, lon)


class _Stretch(NamedTuple):
    east_m: float
    north_m: float
    back_east: float  # the unit vector away from the stop line
    back_north: float
    from_m: float
    low_m: float  # how far along it a foot may fall
    high_m: float
    heading_deg: float  # of the traffic


class _Line:
    """A centre line from the stop line back, which runs on straight at both ends."""

    def __init__(self, points: Sequence[Point]) -> None:
        self._stretches: list[_Stretch] = []
        self.length_m = 0.0
        for start, end in pairwise(points):
            if length_m := math.dist(start, end):
                east, north = (end[0] - start[0]) / length_m, (end[1] - start[1]) / length_m
                low_m = 0.0 if self._stretches else -math.inf
                heading_deg = math.degrees(math.atan2(-east, -north))
                self._stretches.append(
                    _Stretch(*start, east, north, self.length_m, low_m, length_m, heading_deg)
                )
                self.length_m += length_m
        self._stretches[-1] = self._stretches[-1]._replace(high_m=math.inf)

    def foot(self, east_m: float, north_m: float) -> tuple[float, float, float]:
        """Distance along it, signed distance aside, and the heading of traffic there."""
        least, found = math.inf, (0.0, 0.0, 0.0)
        for x, y, east, north, from_m, low_m, high_m, heading_deg in self._stretches:
            x, y = east_m - x, north_m - y
            along_m, aside_m = x * east + y * north, x * north - y * east
            foot_m = low_m if along_m < low_m else high_m if along_m > high_m else along_m
            apart_m = math.hypot(aside_m, along_m - foot_m)
            if apart_m < least:
                least, found = (
                    apart_m,
                    (from_m + foot_m, math.copysign(apart_m, aside_m), heading_deg),
                )
        return found


class Road:
    def __init__(self, arm: Arm, stop_line: Position) -> None:
        self._plane = plane = Plane(stop_line)
        mapped = [lane for lane in arm.lanes if lane.points]
        points = [[plane.metres(*point) for point in lane.points] for lane in mapped]
        self._lanes = list(zip(mapped, map(_Line, points), strict=True))
        if self._lanes:
            self._line = max((line for _, line in self._lanes), key=lambda line: line.length_m)
            asides_m = [self._line.foot(*point)[1] for lane in points for point in lane]
            margin_m = max(lane.width_m for lane in arm.lanes) / 2 + _VERGE_M
            self._edges_m = min(asides_m) - margin_m, max(asides_m) + margin_m
        else:
            heading = math.radians(arm.heading_deg)
            self._line = _Line([(0.0, 0.0), (-math.sin(heading), -math.cos(heading))])
            self._edges_m = -arm.half_width_m, arm.half_width_m
        self._stop_line_m = self._line.foot(0.0, 0.0)[0]

    def locate(self, lat: float, lon: float) -> tuple[float, float] | None:
        """Distance to the stop line and the heading of traffic, if the position is on the road."""
        along_m, aside_m, heading_deg = self._line.foot(*self._plane.metres(lat, lon))
        distance_m = along_m - self._stop_line_m
        doubt_m = _WIDENING * max(0.0, along_m - self._line.length_m)
        beside = self._edges_m[0] - doubt_m <= aside_m <= self._edges_m[1] + doubt_m
        return (
            (distance_m, heading_deg)
            if beside and -_OVERSHOOT_M < distance_m <= _FARTHEST_M
            else None
        )

    def aside_m(self, lat: float, lon: float) -> float:
        """How far a position is from the middle of the nearest lane, or else of the road."""
        point = self._plane.metres(lat, lon)
        lines = [line for _, line in self._lanes] or [self._line]
        return min(abs(line.foot(*point)[1]) for line in lines)

    def lane(self, lat: float, lon: float) -> Lane | None:
        """The nearest lane that holds the position. Turn bays end where their mapping does."""
        point, nearest, least_m = self._plane.metres(lat, lon), None, math.inf
        for lane, line in self._lanes:
            along_m, aside_m, _ = line.foot(*point)
            runs_on = lane.cav or "through" in lane.movements
            inside = abs(aside_m) < min(least_m, lane.width_m / 2 + _LANE_SLACK_M)
            if inside and (runs_on or along_m <= line.length_m):
                nearest, least_m = lane, abs(aside_m)
        return nearest
