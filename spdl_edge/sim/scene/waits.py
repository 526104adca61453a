"""How long drivers stand at the head of a lane on red. Lanes are looked at once a second."""

import libsumo

from spdl_edge.sim.scenario import Trip
from spdl_edge.sim.scene.network import Network
from spdl_edge.site.paths import Key

HALTED_MPS = 0.1  # SUMO's own threshold


class RedWaits:
    def __init__(self, network: Network, trips: dict[str, Trip]) -> None:
        self._trips = trips
        self._links: dict[str, dict[Key, int]] = {}
        for index, link in enumerate(network.links):
            self._links.setdefault(link.lane, {})[link.turn.key] = index
        self._heads: dict[str, tuple[str, int, float]] = {}  # vehicle, its link, since
        self._look_s = 0.0
        self.longest_s = 0.0

    def observe(self, now: float, lamps: str) -> None:
        if now < self._look_s:
            return
        self._look_s = now + 1 - 1e-6
        for lane, links in self._links.items():
            if head := self._heads.get(lane):
                name, link, since_s = head
                if lamps[link] not in "Gg" and libsumo.vehicle.getLaneID(name) == lane:
                    self.longest_s = max(self.longest_s, now - since_s)
                else:
                    del self._heads[lane]
            elif libsumo.lane.getLastStepHaltingNumber(lane):
                name = libsumo.lane.getLastStepVehicleIDs(lane)[-1]
                movements = self._trips[name].movements if name in self._trips else ()
                own = next((links[key] for key in movements if key in links), None)
                red = own is not None and lamps[own] in "rs"
                if own is not None and red and libsumo.vehicle.getSpeed(name) < HALTED_MPS:
                    self._heads[lane] = name, own, now
