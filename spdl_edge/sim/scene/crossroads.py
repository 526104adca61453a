"""One signal in a running SUMO simulation, as whatever works it sees it."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import libsumo

from spdl_edge.control.events import DetectorChange
from spdl_edge.sim.scenario import Scenario, Trip
from spdl_edge.sim.scene.waits import HALTED_MPS
from spdl_edge.site import Site
from spdl_edge.site.lanes import SiteLane, Stretch, site_lanes

VIEW_M = 60.0  # how far an ordinary camera sees

Stretches = Mapping[tuple[str, int], tuple[Stretch, ...]]  # by arm and lane, from the stop line


class Approaching(NamedTuple):
    name: str
    distance_m: float  # from its front to the stop line
    speed_mps: float
    length_m: float
    time_loss_s: float  # on its whole trip so far


class Crossroads:
    """`site` is as the controller knows it, and `road` as it is built."""

    epoch_t = 1_767_254_400.0  # simulated second 0, as Unix time

    def __init__(
        self, site: Site, scenario: Scenario, step_s: float, road: Site, stretches: Stretches
    ) -> None:
        self.site, self.scenario, self.step_s = site, scenario, step_s
        self.now = 0.0  # the time of the states that can be read
        self.walk: Collection[int] = ()  # the phases that show it
        # The phases that an ordinary camera sees: those that the site lists one for, or else all.
        self.camera_phases = {camera.phase for camera in site.cameras} or set(
            site.phasing.vehicle_phases
        )
        # Of the last step.
        self.detections: list[DetectorChange] = []  # in simulated seconds
        self.pushed: list[int] = []  # the phases whose button was
        self.entered_cavs: list[Trip] = []  # signalised, and new on an approach
        self._stretches = stretches
        self._lanes = {
            phase: [
                stretches[lane.arm, lane.number]
                for lane in site_lanes(road)
                if phase in lane.own_phases and not lane.cav
            ]
            for phase in site.phases
        }

    def set_signal(
        self,
        green_phases: Collection[int],
        yellow_phases: Collection[int],
        *,
        overlaps: Mapping[str, int] | None = None,
    ) -> None:
        """Show these from now on. `overlaps` are the movements that stay green between two of
        their phases, each with the phase that has ended."""
        raise NotImplementedError

    def distance_m(self, cav: str) -> float | None:
        """To the stop line, and below 0 past it. None if it has gone another way, or gone."""
        raise NotImplementedError

    def human_total(self, phase: int) -> int:
        """Vehicles that have reached the camera's counting line in a phase's ordinary lanes."""
        raise NotImplementedError

    def approaching(self, lane: SiteLane, within_m: float) -> Iterator[Approaching]:
        """The vehicles in a lane that are this near the stop line, from the front."""
        vehicle = libsumo.vehicle
        for stretch in self._stretches[lane.arm, lane.number]:
            for name in reversed(libsumo.lane.getLastStepVehicleIDs(stretch.lane)):
                if (distance_m := stretch.far_m - vehicle.getLanePosition(name)) > within_m:
                    return
                speed_mps, length_m = vehicle.getSpeed(name), vehicle.getLength(name)
                yield Approaching(name, distance_m, speed_mps, length_m, vehicle.getTimeLoss(name))

    def human_queue(self, phase: int, within_m: float = math.inf) -> int:
        """Vehicles halted in a phase's ordinary lanes, this near the stop line."""
        count, vehicle = 0, libsumo.vehicle
        for lane, far_m, length_m in chain(*self._lanes[phase]):
            halted = far_m - length_m < within_m and libsumo.lane.getLastStepHaltingNumber(lane)
            if far_m <= within_m or not halted:
                count += halted
                continue
            for name in reversed(libsumo.lane.getLastStepVehicleIDs(lane)):
                if far_m - vehicle.getLanePosition(name) > within_m:
                    break
                count += vehicle.getSpeed(name) < HALTED_MPS
        return count
