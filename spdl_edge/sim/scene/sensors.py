"""The controller's other informants: queue cameras, and the paper's early announcements."""

import random
from collections import deque

import msgspec

from spdl_edge.control.events import QueueReport, VehicleReport
from spdl_edge.control.signal.times import ms
from spdl_edge.sim.fleet.radio import Radio
from spdl_edge.sim.scenario import Trip
from spdl_edge.sim.scene.crossroads import VIEW_M, Crossroads
from spdl_edge.sim.scene.world import World
from spdl_edge.wire.topics import Topics

_REPORT_S = 2.0


class Cameras:
    """The paper's see the whole queue and count arrivals. Under rolling timing they are ordinary
    ones, which see the front of the queue and count nothing."""

    def __init__(self, world: Crossroads, radio: Radio) -> None:
        self._world = world
        self._radio = radio
        self._topic = Topics.of(world.site).queue
        self._random = random.Random(f"cameras {world.scenario.seed}")
        self._true_totals = dict.fromkeys(world.site.phases, 0)
        self._totals = dict.fromkeys(world.site.phases, 0.0)
        self._report_t = 0.0

    def sense(self, now: float) -> None:
        if now < self._report_t:
            return
        self._report_t = now + _REPORT_S - 1e-3
        for phase, before in self._true_totals.items():
            if self._world.site.rolling:
                if phase not in self._world.camera_phases:
                    continue
                queue = round(self._noisy(self._world.human_queue(phase, VIEW_M)))
                report = QueueReport(now, phase, queue)
            else:
                self._true_totals[phase] = total = self._world.human_total(phase)
                self._totals[phase] += self._noisy(total - before)
                queue = round(self._noisy(self._world.human_queue(phase)))
                report = QueueReport(now, phase, queue, round(self._totals[phase]))
            if self._radio.carries():
                self._radio.up.send(now, (self._topic, msgspec.json.encode(report)))

    def _noisy(self, count: int) -> float:
        return count * max(
            0.0, self._random.gauss(1, self._world.scenario.imperfections.camera_noise)
        )


class Announcements:
    """Each CAV says a horizon ahead when it will reach the buffer zone, as the paper assumes."""

    def __init__(self, world: World, radio: Radio) -> None:
        self._world = world
        self._radio = radio
        self._topic = Topics.of(world.site).bsm
        signalised = (t for t in world.trips if t.automated and t.movement != "right")
        self._unannounced = deque(sorted(signalised, key=lambda trip: trip.due_s))
        self._expected: dict[str, tuple[Trip, float]] = {}  # and when, in simulated seconds

    def sense(self, now: float) -> None:
        world = self._world
        for trip in world.entered_cavs:
            self._expected.pop(trip.id, None)
        until_s = world.now + world.site.optimizer.horizon_s
        while self._unannounced and self._unannounced[0].due_s <= until_s:
            if (trip := self._unannounced.popleft()) not in world.entered_cavs:
                self._announce(trip, max(trip.due_s, world.now), now)
        for trip, due_s in list(self._expected.values()):
            if world.now > due_s + 1:  # held up before the buffer zone
                self._announce(trip, world.now + 1, now)

    def _announce(self, trip: Trip, due_s: float, now: float) -> None:
        site, ahead_s = self._world.site, due_s - self._world.now
        self._expected[trip.id] = trip, due_s
        speed_mps = site.cav.max_speed_mps
        distance_m = min(10_000, round(site.zones.approach_m + 1 + speed_mps * ahead_s, 2))
        report = VehicleReport(
            trip.id,
            now,
            speed_mps,
            trip.movement,
            trip.arm,
            distance_m,
            arrival_t=ms(now + ahead_s),
        )
        if self._radio.carries():
            self._radio.up.send(now, (self._topic, msgspec.json.encode(report)))
