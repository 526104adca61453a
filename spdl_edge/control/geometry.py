"""Placing a vehicle on an arm."""

import math
from typing import NamedTuple

from spdl_edge.control.events import VehicleReport
from spdl_edge.site import Arm, Position, Site
from spdl_edge.site.checks import angle_between

STANDING_MPS = 0.5

_HEADING_WITHIN_DEG = 45.0
_WIDENING = 0.02  # an arm's heading is only good to about a degree
_OVERSHOOT_M = 30.0  # a vehicle is still on its arm this far past the line
_WGS84_RADIUS_M = 6_378_137.0
_WGS84_ECCENTRICITY_SQUARED = 0.00669438


class Place(NamedTuple):
    arm: str
    distance_m: float


class Plane:
    """Metres east and north of a point: true to centimetres over the length of an approach."""

    def __init__(self, origin: Position) -> None:
        self._lat, self._lon = origin.lat, origin.lon
        lat = math.radians(origin.lat)
        squash = 1 - _WGS84_ECCENTRICITY_SQUARED * math.sin(lat) ** 2
        degree_m = math.radians(_WGS84_RADIUS_M) / math.sqrt(squash)
        self._east_m = degree_m * math.cos(lat)
        self._north_m = degree_m * (1 - _WGS84_ECCENTRICITY_SQUARED) / squash

    def metres(self, lat: float, lon: float) -> tuple[float, float]:
        east_deg = (lon - self._lon + 180) % 360 - 180
        return east_deg * self._east_m, (lat - self._lat) * self._north_m

    def position(self, east_m: float, north_m: float) -> Position:
        lon = (self._lon + east_m / self._east_m + 180) % 360 - 180
        return Position(self._lat + north_m / self._north_m, lon)


class _Approach:
    def __init__(self, arm: Arm) -> None:
        self._arm = arm
        self._plane = Plane(arm.stop_line)
        self._east = math.sin(math.radians(arm.heading_deg))
        self._north = math.cos(math.radians(arm.heading_deg))

    def locate(self, lat: float, lon: float, heading_deg: float | None) -> float | None:
        """Distance to the line, if this is a vehicle on the arm and headed along it."""
        arm = self._arm
        if heading_deg is not None and (
            angle_between(heading_deg, arm.heading_deg) > _HEADING_WITHIN_DEG
        ):
            return None
        east_m, north_m = self._plane.metres(lat, lon)
        distance_m = -(east_m * self._east + north_m * self._north)
        aside_m = abs(east_m * self._north - north_m * self._east)
        on_arm = distance_m > -_OVERSHOOT_M and aside_m <= arm.half_width_m + _WIDENING * distance_m
        return distance_m if on_arm and distance_m <= 10_000 else None


class Geometry:
    def __init__(self, site: Site) -> None:
        self._approaches = {name: _Approach(arm) for name, arm in site.arms.items()}

    def place(self, report: VehicleReport, last_arm: str | None = None) -> Place | None:
        """Where the vehicle is, or None if it is approaching on no arm.

        A standing vehicle's heading is noise, so it stays on its `last_arm` if it still fits.
        """
        if report.arm is not None and report.distance_m is not None:
            return Place(report.arm, report.distance_m) if report.arm in self._approaches else None
        if report.lat is None or report.lon is None:
            return None
        if last_arm is not None:
            heading_deg = report.heading_deg if report.speed_mps >= 2 * STANDING_MPS else None
            distance_m = self._approaches[last_arm].locate(report.lat, report.lon, heading_deg)
            if distance_m is not None:
                return Place(last_arm, distance_m)
        if report.heading_deg is None:
            return None
        for name, approach in self._approaches.items():
            distance_m = approach.locate(report.lat, report.lon, report.heading_deg)
            if distance_m is not None:
                return Place(name, distance_m)
        return None
