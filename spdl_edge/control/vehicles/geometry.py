"""Placing a vehicle on an arm."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from spdl_edge.control.events import Sighting, VehicleReport
from spdl_edge.control.vehicles.road import Road
from spdl_edge.site import Arm, Site
from spdl_edge.site.movements import angle_between
from spdl_edge.site.schema import Movement

STANDING_MPS = 0.5

_HEADING_WITHIN_DEG = 45.0
_AT_LINE_M = 3.0  # a vehicle this little past a stop line is still waiting at it
_CLEARLY_NEARER_M = 2.0  # to another arm's lanes, before a vehicle is taken to have moved over


class Place(NamedTuple):
    arm: str
    distance_m: float


class Geometry:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._link_m = {
            name: site.arms[name].upstream_signal_m or math.inf for name in site.fed_arms
        }
        # The arms that are only for buses or only for bicycles.
        self._only_for = {
            name: arm.lanes[0].users
            for name, arm in site.arms.items()
            if arm.lanes and all(lane.users != "all" for lane in arm.lanes)
        }
        entry = site.phasing.entry
        self._beside = {
            name: [other for other in site.arms if other != name and entry(other) == entry(name)]
            for name in site.arms
        }
        self.roads = {n: Road(arm, arm.stop_line) for n, arm in site.arms.items() if arm.stop_line}
        self._reserved = {
            name: road
            for name, road in self.roads.items()
            if any(lane.cav for lane in site.arms[name].lanes)
        }

    def are_side_by_side(self, arm: str, other: str) -> bool:
        """Whether two different arms are lanes of one road."""
        return other in self._beside[arm]

    def in_cav_lane(self, arm: str, report: VehicleReport | Sighting) -> bool:
        if arm not in self._reserved or report.lat is None or report.lon is None:
            return False
        lane = self._reserved[arm].lane(report.lat, report.lon)
        return lane is not None and lane.cav

    def place(self, report: VehicleReport | Sighting, last_arm: str | None = None) -> Place | None:
        """Where a position is, or None if the vehicle is approaching on no arm.

        A standing vehicle's heading is noise, so it stays on its `last_arm` if it still fits.
        """
        lat, lon, heading_deg = report.lat, report.lon, report.heading_deg
        if lat is None or lon is None:
            return None
        standing = (report.speed_mps or 0.0) < 2 * STANDING_MPS
        if last_arm:
            heading_to_fit = None if standing else heading_deg
            if places := self._fitting([last_arm], lat, lon, heading_to_fit):
                places += self._fitting(self._beside[last_arm], lat, lon, heading_to_fit)
                return self._in_its_lanes(places, report, (lat, lon), last_arm)
        if heading_deg is not None and (places := self._fitting(self.roads, lat, lon, heading_deg)):
            # Of two junctions in a row, it is coming to the nearer that it has not passed.
            ahead = min(places, key=lambda p: (p.distance_m < -_AT_LINE_M, abs(p.distance_m)))
            junction = self._site.arms[ahead.arm].junction
            places = [place for place in places if self._site.arms[place.arm].junction == junction]
            return self._in_its_lanes(places, report, (lat, lon), None)
        if report.speed_mps is not None and report.speed_mps < 2 * STANDING_MPS:
            for name, road in self._reserved.items():  # it is in the way, however it is turned
                if self.in_cav_lane(name, report) and (found := road.locate(lat, lon)):
                    return Place(name, found[0])
        return None

    def _fitting(
        self, arms: Iterable[str], lat: float, lon: float, heading_deg: float | None
    ) -> list[Place]:
        """Its place on each of these arms that it could be on. A link is only so long."""
        places = []
        for name in arms:
            if name in self.roads and (found := self.roads[name].locate(lat, lon)):
                distance_m, road_deg = found
                along = heading_deg is None or _along(heading_deg, road_deg)
                if along and distance_m <= self._link_m.get(name, math.inf):
                    places.append(Place(name, distance_m))
        return places

    def _in_its_lanes(
        self,
        places: list[Place],
        report: VehicleReport | Sighting,
        position: tuple[float, float],
        last_arm: str | None,
    ) -> Place:
        """Of arms that lie side by side, the one that a vehicle may use and is nearest to."""
        if len(places) == 1:
            return places[0]
        kind = report.kind if isinstance(report, VehicleReport) else None

        def misfit(place: Place) -> tuple[bool, float]:
            road, users = self.roads[place.arm], self._only_for.get(place.arm)
            aside_m = road.aside_m(*position)
            if place.arm == last_arm:
                aside_m -= _CLEARLY_NEARER_M
            if users is None or kind == users:
                return False, aside_m
            # One that does not say what it is has to be plainly in the reserved lane.
            in_lane = kind is None and road.lane(*position) is not None
            return not in_lane, aside_m + _CLEARLY_NEARER_M

        return min(places, key=misfit)


def among_cavs(arm: Arm, movement: Movement) -> bool:
    """Whether a turn with no phase may be made from a lane in which CAVs are guided."""
    own = [lane for lane in arm.lanes if movement in lane.movements]
    if any(lane.cav for lane in arm.lanes):
        return not own or any(lane.cav for lane in own)
    return not own or any(arm.phase_for(m) for lane in own for m in lane.movements)


def _along(heading_deg: float, road_deg: float) -> bool:
    return angle_between(heading_deg, road_deg) <= _HEADING_WITHIN_DEG
