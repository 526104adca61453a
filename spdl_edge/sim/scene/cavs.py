"""Which approach each CAV is on, and how far it has to go to that stop line."""

from collections.abc import Iterable

import libsumo

from spdl_edge.sim.scenario import Trip
from spdl_edge.sim.scene.network import Network

FAREWELL_M = 20.0  # a CAV reports an approach until it is this far past the stop line
_STEP_M = 10.0  # further, so that it has surely been seen to leave


class Cavs:
    """A CAV that drives on into a link is new there, once it has left the last approach behind."""

    def __init__(self, network: Network, trips: Iterable[Trip], approach_m: float) -> None:
        self._network, self._approach_m = network, approach_m
        # In a buffer zone CAVs wait to be called, which only those with a CAV lane ever are.
        buffered = network.road.zones.buffered
        self._heard = {k.turn.key for k in network.links if k.cav or not buffered}
        self._trips = {trip.id: trip for trip in trips if trip.automated}
        self.heard = {n: t for n, t in self._trips.items() if t.movements[0] in self._heard}
        self._lines_m: dict[str, float] = {}  # what an odometer will read at the end of a link
        self._going_on: dict[str, Trip] = {}  # each as from the approach that it is on

    def enter(self, names: Iterable[str]) -> list[Trip]:
        """Of the vehicles that have just entered the site, the CAVs that a controller hears."""
        entered = [self._trips[name] for name in names if name in self._trips]
        self._going_on |= {trip.id: trip for trip in entered if trip.onward}
        return [trip for trip in entered if trip.id in self.heard]

    def new_on_links(self) -> list[Trip]:
        found = []
        for name, trip in list(self._going_on.items()):
            if self.distance_m(name) >= -FAREWELL_M - _STEP_M:
                continue
            del self._going_on[name]
            (arm, movement), *onward = trip.onward
            line_m = libsumo.lane.getLength(f"in.{arm}_0")
            to_go_m = libsumo.vehicle.getDrivingDistance(name, f"in.{arm}", line_m)
            if to_go_m <= 0:  # the link is so short that it is past that line too
                continue
            self._lines_m[name] = libsumo.vehicle.getDistance(name) + to_go_m
            trip = trip._replace(arm=arm, movement=movement, onward=tuple(onward))
            if onward:
                self._going_on[name] = trip
            if (arm, movement) in self._heard:
                found.append(trip)
        return found

    def distance_m(self, name: str) -> float:
        line_m = self._lines_m.get(name, self._approach_m)
        return line_m - float(libsumo.vehicle.getDistance(name))
