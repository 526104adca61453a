"""The back of each lane's queue: its furthest in every two minutes."""

import libsumo

from spdl_edge.sim.scenario import Scenario, Trip
from spdl_edge.sim.scene.network import Network
from spdl_edge.sim.scene.vehicles import HUMAN_GAP_M, LENGTH_M
from spdl_edge.site.lanes import SiteLane, Stretch, site_lanes

_WINDOW_S = 120.0
_LOOK_S = 3.0
_QUEUED_MPS = 2.0
_SPACING_M = LENGTH_M + HUMAN_GAP_M


class Queues:
    """A full bay's queue goes on with the drivers who stand behind it, waiting to get in."""

    def __init__(self, network: Network, trips: dict[str, Trip], scenario: Scenario) -> None:
        self._stretches, self._trips = network.stretches, trips
        self._lanes = [lane for lane in site_lanes(network.road) if lane.phases]
        self._from_s = self._look_s = scenario.warm_up_s
        self._until_s = scenario.duration_s
        windows = max(1, round((self._until_s - self._from_s) / _WINDOW_S))
        self.longest_m = {f"{lane.arm} {lane.number}": [0.0] * windows for lane in self._lanes}

    def observe(self, now: float) -> None:
        if not self._look_s <= now < self._until_s:
            return
        self._look_s += _LOOK_S
        for lane, longest_m in zip(self._lanes, self.longest_m.values(), strict=True):
            stretches = self._stretches[lane.arm, lane.number]
            back_m = next(filter(None, map(_back_m, reversed(stretches))), 0.0)
            if lane.bay_m and back_m > stretches[-1].far_m - _SPACING_M:
                back_m += _SPACING_M * self._shut_out(lane, stretches[-1].far_m)
            window = min(len(longest_m) - 1, int((now - self._from_s) / _WINDOW_S))
            longest_m[window] = max(longest_m[window], round(back_m, 1))

    def _shut_out(self, bay: SiteLane, mouth_m: float) -> float:
        beside = [lane for lane in self._lanes if lane.arm == bay.arm]
        count = sum(
            name in self._trips
            and any(turn.key in self._trips[name].movements for turn in bay.turns)
            and libsumo.vehicle.getSpeed(name) < _QUEUED_MPS
            for lane in beside
            for stretch in self._stretches[lane.arm, lane.number]
            if stretch.far_m > mouth_m
            for name in libsumo.lane.getLastStepVehicleIDs(stretch.lane)
        )
        return float(count) / sum(lane.movements == bay.movements for lane in beside)


def _back_m(stretch: Stretch) -> float:
    vehicle = libsumo.vehicle
    if libsumo.lane.getLastStepHaltingNumber(stretch.lane):
        for name in libsumo.lane.getLastStepVehicleIDs(stretch.lane):
            if vehicle.getSpeed(name) < _QUEUED_MPS:
                return float(stretch.far_m - vehicle.getLanePosition(name)) + LENGTH_M
    return 0.0
