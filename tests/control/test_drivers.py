"""What the safety page tells a signal driver is safe across stalls, restarts and clock steps."""

import json
import random

import pytest
from msgspec.structs import replace

from spdl_edge.audit.stream import Audit
from spdl_edge.control.commands import PhaseCommand, Published
from spdl_edge.control.controller import Controller
from spdl_edge.control.events import PreemptRequest
from spdl_edge.wire.native import encode_command
from spdl_edge.wire.topics import Topics
from tests.control import drivers
from tests.control.bench import Bench
from tests.control.layouts import yielding_site

LOOK_MS = 100
WALK = {"walk_s": 4, "ped_clear_s": 6, "ped_recall": True}
SITE = yielding_site(
    without=(1, 3, 7),
    phases={2: WALK, 4: WALK, 5: {"yellow_s": 3.5}, 6: {"yellow_s": 4, "red_clear_s": 2}},
)
YIELDS = {6: 2, 4: 8, 8: 4}
LIMITS = {
    n: drivers.Limits(
        *(1000 * s for s in (p.min_green_s, p.walk_s, p.ped_clear_s, p.yellow_s, p.red_clear_s))
    )
    for n, p in SITE.phases.items()
}
PAUSES_S = (0.2, 0.7, 2.5, 5.5, 9, 17, 31, 130)


class Road(Bench):
    """The controller, and one driver of each kind with a judge of its own."""

    def __init__(self):
        self.drivers = {
            "out/phase": drivers.Timetable(),
            "out/signal": drivers.Follower(),
            "interlocked out/phase": drivers.Interlocked(drivers.Timetable(), LIMITS, YIELDS),
            "interlocked out/signal": drivers.Interlocked(drivers.Follower(), LIMITS, YIELDS),
        }
        self.judges = {
            name: drivers.Judge(LIMITS, YIELDS.items(), LOOK_MS) for name in self.drivers
        }
        self.steady, self.violations = 0, []
        self.audit = Audit(SITE, self.violations.append)
        super().__init__(SITE, lambda *_: None)

    def keep(self, commands):
        for command in commands:
            if isinstance(command, Published):
                self.audit.take(command, 0)
                sent = encode_command(Topics(SITE.id), command)
                for driver in self.drivers.values():
                    driver.hear(sent.topic.split("/")[3], json.loads(sent.payload), self.steady)
        return super().keep(commands)

    def run(self, seconds, paused=False):
        for _ in range(round(seconds * 1000 / LOOK_MS)):
            for name, driver in self.drivers.items():
                self.judges[name].see(driver.lamps(self.steady), self.steady)
            self.steady += LOOK_MS
            self.now = round(self.now + LOOK_MS / 1000, 3)
            if not paused and self.controller.deadline <= self.now:
                self.keep(self.controller.tick(self.now))
        return self

    def stall(self, seconds):
        self.run(seconds, paused=True)
        self.keep(self.controller.tick(self.now))
        return self

    def hand_over(self, saved):
        self.controller = Controller(SITE, self.now, saved)
        self.keep(self.controller.tick(self.now))

    def step_clock(self, step_s):
        saved = self.controller.commitments(self.now).after_clock_step(step_s)
        self.now = round(self.now + step_s, 3)
        self.hand_over(saved)

    def assert_safe_and_serving(self, names=None):
        since = self.steady
        self.run(110)
        for name in names or self.drivers:
            judge = self.judges[name]
            assert (name, judge.faults) == (name, [])
            assert {p for t, p in judge.greens if t > since} == set(SITE.phases)
        self.audit.finish()
        assert self.violations == []


@pytest.mark.parametrize("pause_s", PAUSES_S)
def test_a_stall_at_any_moment_is_safe_for_every_driver(pause_s):
    for moment in range(PAUSES_S.index(pause_s) % 2, 16, 2):
        Road().run(12 + 2.9 * moment).stall(pause_s).assert_safe_and_serving()


def test_a_stall_moves_no_time_that_has_passed():
    bench = Bench().until(1018.5)
    first = next(c for c in bench.stall_until(1024) if isinstance(c, PhaseCommand))
    assert [p.changes_t for p in first.phases[:2]] == [(1004, 1019, 1022), (1023, 1043, 1046)]


@pytest.mark.parametrize("seed", range(6))
def test_so_are_stalls_clock_steps_and_preemptions_on_each_others_heels(seed):
    draw, road = random.Random(seed), Road()
    for _ in range(120):
        road.run(draw.choice([0.1, 0.5, 1.3, 3, 7.7, 12]))
        if (roll := draw.random()) < 0.55:
            road.stall(draw.choice(PAUSES_S))
        elif roll < 0.7:
            road.step_clock(draw.choice([-40, -3, 0.7, 3600]))
        else:
            arm = draw.choice([None, None, *SITE.arms])
            road.hear(PreemptRequest(road.now, "engine", arm, active=arm is not None))
    road.run(0.1).hear(PreemptRequest(road.now, "engine", active=False))
    road.assert_safe_and_serving()


@pytest.mark.parametrize("state", ["on time", "no clock", "none"])
@pytest.mark.parametrize(("pause_s", "first"), [(0.3, 0), (2.5, 1), (5.5, 0), (17, 1)])
def test_a_restart_at_any_moment_is_safe(state, pause_s, first):
    for moment in range(first, 12, 2):
        road = Road().run(12 + 3.7 * moment)
        saved = replace(road.controller.commitments(road.now), on_time=state == "on time")
        road.audit.went_offline()
        road.run(pause_s, paused=True).hand_over(None if state == "none" else saved)
        names = ["interlocked out/phase", "interlocked out/signal"]
        road.assert_safe_and_serving(names + ["out/phase"] * (state == "on time"))
