"""Drivers who come one at a time, and wait for their green however long it takes.

Each is seen only by what the site has: the detectors that it drives over, or a camera if its
phase's lanes have no detector, or its own radio.
"""

from dataclasses import dataclass

from spdl_edge.control.events import VehicleReport
from spdl_edge.site.lanes import SiteLane, site_lanes
from spdl_edge.site.movements import Turn

_EVERY_S = 40
_START_M, _CAR_M, _SPEED_MPS = 170.0, 5.0, 10.0
_SHORT_OF_LINE_M = (0.5, 0.5, 1.5)


@dataclass
class Driver:
    name: str
    lane: SiteLane
    turn: Turn
    stops_m: float  # from the line
    connected: bool
    front_m: float = _START_M

    @property
    def waiting(self):
        return self.front_m == self.stops_m


class LoneDrivers:
    def __init__(self, world, site):
        self.world, self.site = world, site
        self.lanes = [lane for lane in site_lanes(site) if lane.phases and not lane.cav]
        self.driver, self.on = None, set()
        self.pulsed = {d.channel for d in site.detectors if d.mode == "pulse"}
        detected = {(detector.arm, detector.lane) for detector in site.detectors}
        arms_with_advance = {d.arm for d in site.detectors if d.setback_m > 30}
        self.filmed = set(site.phases)
        for lane in self.lanes:
            if (lane.arm, lane.number) in detected or lane.arm in arms_with_advance:
                self.filmed -= set(lane.own_phases)

    def step(self, step_s):
        world = self.world
        if self.driver:
            self._drive(self.driver, step_s)
        elif world.random.random() < step_s / _EVERY_S:
            self._arrive()
        self._detect()
        if world.now % 2 < step_s:
            for phase in sorted(self.filmed):
                driver = self.driver
                seen = driver and driver.waiting and phase == driver.lane.own_phases[-1]
                world.camera(phase, queue=1 if seen else 0)

    def go_home(self):
        self.driver = None
        self._detect()

    def _arrive(self):
        random = self.world.random
        lane = random.choice(self.lanes)
        turn = random.choice([turn for turn in lane.turns if turn.phases])
        self.world.seen["lone drivers"] += 1
        name = f"lone {self.world.seen['lone drivers']}"
        self.driver = Driver(
            name, lane, turn, random.choice(_SHORT_OF_LINE_M), random.random() < 0.2
        )

    def _drive(self, driver, step_s):
        world = self.world
        may_go = not set(driver.turn.phases).isdisjoint(world.controller.signal.green)
        front_m = driver.front_m - _SPEED_MPS * step_s
        if driver.front_m >= driver.stops_m and not may_go:
            front_m = max(front_m, driver.stops_m)
        driver.front_m = front_m
        if driver.connected:
            speed_mps = 0.0 if driver.waiting else _SPEED_MPS
            way = driver.turn.movement, driver.lane.arm
            world.hear(VehicleReport(driver.name, world.now, speed_mps, *way, front_m))
        if front_m < -2 * _CAR_M:
            self.driver = None

    def _detect(self):
        under = {d.channel for d in self.site.detectors if self._is_over(d)}
        for channel in sorted(self.on - under - self.pulsed):
            self.world.detect(channel, False)
        for channel in sorted(under - self.on):
            self.world.detect(channel, True)
            if channel in self.pulsed:
                self.world.detect(channel, False)
        self.on = under

    def _is_over(self, detector):
        driver = self.driver
        if driver is None or detector.arm != driver.lane.arm:
            return False
        number = driver.lane.number
        if driver.lane.bay_m and detector.setback_m > driver.lane.bay_m:  # not yet in its bay
            road = [n.number for n in self.lanes if n.arm == detector.arm and not n.bay_m]
            number = min(road, key=lambda other: abs(other - driver.lane.number))
        near_m, far_m = detector.setback_m, detector.setback_m + detector.length_m
        return detector.lane == number and near_m - _CAR_M <= driver.front_m <= far_m
