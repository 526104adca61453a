"""Connected vehicles that say they are standing at a red. One that falls silent has left."""

import math
from typing import NamedTuple

from spdl_edge.audit.geometry import degrees_apart
from spdl_edge.audit.junction import Junction
from spdl_edge.audit.waiting.call import Call
from spdl_edge.control.commands import Signal
from spdl_edge.control.events import Sighting, VehicleReport
from spdl_edge.site import Site
from spdl_edge.text import printable

_STANDING_MPS = 0.5
_STRAIGHT_FOR_M = 60.0  # further back, a position is not placed: the road may bend
_HEADING_WITHIN_DEG = 45.0
_DEGREE_M = 111_200


class _Vehicle(NamedTuple):
    arm: str
    due_t: float  # when it would have reached the line, had nothing held it
    heard_t: float
    call: Call | None  # while it stands


class VehicleWatch:
    def __init__(self, site: Site, junction: Junction) -> None:
        self._site = site
        self._phases = {(m.arm, m.turn): junction.serving(m) for m in junction.movements}
        self._vehicles: dict[str, _Vehicle] = {}

    def hear(self, report: VehicleReport | Sighting) -> None:
        known = self._vehicles.get(report.id)
        if known and report.t <= known.heard_t:
            return
        place = self._place(report)
        if place is None or not 0 <= place[1] <= self._site.zones.approach_m:
            self._vehicles.pop(report.id, None)
            return
        arm, distance_m = place
        if known and known.arm == arm:
            due_t = known.due_t
        else:
            due_t = report.t + distance_m / self._site.speed_mps(arm)
        if known or len(self._vehicles) < self._site.inputs.max_vehicles:
            self._vehicles[report.id] = _Vehicle(arm, due_t, report.t, self._call(report, arm))

    def calls(self, signal: Signal) -> list[Call]:
        since_t = signal.t - self._site.inputs.vehicle_silence_s
        self._vehicles = {name: v for name, v in self._vehicles.items() if v.heard_t >= since_t}
        return [
            vehicle.call
            for vehicle in self._vehicles.values()
            if vehicle.call and vehicle.due_t <= signal.t and vehicle.call.is_on_red(signal)
        ]

    def _call(self, report: VehicleReport | Sighting, arm: str) -> Call | None:
        if report.speed_mps is None or report.speed_mps >= _STANDING_MPS:
            return None
        if isinstance(report, VehicleReport):
            phases = self._phases.get((arm, report.movement))
        else:  # a plain BSM does not say where it turns
            phases = self._site.arms[arm].phases[::-1]
        return Call(phases, sensor=f"vehicle '{printable(report.id)}'") if phases else None

    def _place(self, report: VehicleReport | Sighting) -> tuple[str, float] | None:
        """Its arm, and its distance to the stop line."""
        if isinstance(report, VehicleReport) and report.arm and report.distance_m is not None:
            return (report.arm, report.distance_m) if report.arm in self._site.arms else None
        if report.lat is None or report.lon is None or report.heading_deg is None:
            return None
        for name, arm in self._site.arms.items():
            line = arm.stop_line
            if not line or degrees_apart(report.heading_deg, arm.heading_deg) > _HEADING_WITHIN_DEG:
                continue
            east_m = (line.lon - report.lon) * _DEGREE_M * math.cos(math.radians(line.lat))
            north_m = (line.lat - report.lat) * _DEGREE_M
            heading = math.radians(arm.heading_deg)
            ahead_m = east_m * math.sin(heading) + north_m * math.cos(heading)
            aside_m = east_m * math.cos(heading) - north_m * math.sin(heading)
            half_width_m = sum(lane.width_m for lane in arm.lanes) / 2 or arm.half_width_m
            if 0 <= ahead_m <= _STRAIGHT_FOR_M and abs(aside_m) <= half_width_m:
                return name, ahead_m
        return None
