"""The queues, calls and counts of lanes that more than one phase serves."""

import math

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import Doubted, PhaseTimes, Signal
from spdl_edge.control.events import DetectorChange, QueueReport
from spdl_edge.control.traffic.sensors import Sensors
from spdl_edge.site import sources
from spdl_edge.site.lane_calls import lane_calls
from spdl_edge.site.lanes import site_lanes
from spdl_edge.site.mirror import right_hand_twin
from spdl_edge.site.schema import Camera, Detector
from spdl_edge.site.slips import slips
from tests.control.layouts import arm, detected, example, rolling_site, with_detectors
from tests.control.street import Street, solved

STAGES = example("stages")
THROUGH = "eastbound", 2  # green in stages 1 and 2
STAYING = {"eastbound.through": 1, "eastbound.right": 1, "eastbound.left": 1}


def actuated(*_):
    return None


class Lamps:
    """Sensors under lamps that the test sets. Each phase has had its first green."""

    def __init__(self, site):
        self.site, self.now, self.greens = site, 0.0, {}
        self.sensors = Sensors(site, self.now)
        self.approaches, self.notices = self.sensors.approaches, []
        for phase in site.phasing.running:
            self.green(phase).run(5).end(phase).run(6)

    def green(self, phase):
        self.greens[phase] = PhaseTimes(phase, self.now, math.inf, math.inf)
        return self

    def end(self, phase):
        self.greens[phase] = replace(self.greens[phase], yellow_t=self.now, red_t=self.now + 3.5)
        return self

    def run(self, seconds, staying=None):
        for _ in range(seconds):
            self.now += 1
            self.notices += self.sensors.advance(self.now, dict(self.greens), staying or {})
        return self

    def turn(self, channel, on):
        assert not self.approaches.hear(DetectorChange(self.now, channel, on), self.now)
        return self

    def queue(self, name, number):
        return next(q for q in self.approaches.queues if q.lane[:2] == (name, number))

    @property
    def calls(self):
        return self.approaches.calls(self.now)


def with_loops(site, **keys):
    """A stop-bar detector on every lane. The channels are in the order of the lanes."""
    return with_detectors(site, *((n.arm, n.number, keys) for n in site_lanes(site)))


def staged(lanes, **turns):
    """Four stages. The side street has the last, and eastbound traffic has these turns."""
    tables = "".join(f"\nturns.{movement} = {table}" for movement, table in turns.items())
    arms = {"eastbound": arm(lanes) + tables, "northbound": arm("T", through_phase=4)}
    used = sorted({int(letter) for letter in tables if letter.isdigit()})
    return rolling_site(arms, signal=f"stages = {[*used, 4]}")


def test_a_queue_leaves_through_a_change_of_stage_as_it_does_in_one_green():
    def left_after(changes):
        lamps = Lamps(with_detectors(STAGES, (*THROUGH, {"setback_m": 140})))
        lamps.queue(*THROUGH).at_least(15, lamps.now)
        lamps.green(1).run(8)
        if changes:
            lamps.end(1).run(5, STAYING).green(2)
        lamps.run(5 if changes else 10)
        return lamps.queue(*THROUGH).waiting(lamps.now)

    assert left_after(changes=True) == pytest.approx(left_after(changes=False))
    assert left_after(changes=True) < 9


def test_an_overlap_calls_nothing_while_it_is_green_and_extends_the_stage_that_shows():
    lamps = Lamps(with_loops(STAGES, length_m=12)).turn(2, True).run(2)
    assert lamps.calls == {1}
    assert not lamps.green(1).run(6).end(1).run(5, STAYING).calls
    assert not lamps.green(2).run(3).calls
    assert lamps.approaches.extends(2, lamps.now)
    assert lamps.approaches.coming() == {2}
    assert lamps.end(2).run(3).calls == {1}


def test_a_locked_call_is_answered_by_the_overlaps_other_stage():
    lamps = Lamps(with_loops(STAGES, mode="pulse")).turn(2, True).turn(2, False).run(20)
    assert lamps.calls == {1}
    assert not lamps.green(2).run(6).end(2).run(20).calls


def test_a_turn_that_has_to_yield_goes_on_calling_its_arrow():
    lamps = Lamps(with_loops(STAGES, length_m=12)).green(1).turn(1, True).run(8)
    assert lamps.calls == {2}


def test_a_driver_who_stops_beyond_a_short_loop_is_remembered_though_half_the_lane_is_green():
    site = staged("TR", through="{ protected = [1] }", right="{ protected = [1, 2] }")
    lamps = Lamps(with_loops(site, length_m=2)).green(2).run(3)
    lamps.turn(1, True).run(1).turn(1, False).run(10)
    assert lamps.end(2).run(10).calls == {1}


@pytest.mark.parametrize(
    ("turns", "called"),
    [
        ({"left": [2], "through": [1], "right": [3]}, {1, 2, 3}),
        ({"left": [2], "through": [1, 2], "right": [1, 2]}, {2}),
        ({"left": [2, 1], "through": [2], "right": [1]}, {1, 2}),
    ],
)
def test_a_shared_lane_calls_just_enough_for_all_its_movements(turns, called):
    site = staged("LTR", **{m: f"{{ protected = {phases} }}" for m, phases in turns.items()})
    assert {call.phase for call in lane_calls(site_lanes(site)[0])} == called


@pytest.mark.parametrize("answer", [solved, actuated])
def test_every_movement_of_a_shared_lane_is_served(answer):
    site = staged(
        "LTR",
        left="{ protected = [3] }",
        through="{ protected = [1, 2] }",
        right="{ permitted = [2] }",
    )
    street = Street(site, actuated, gaps=True).run(60)
    street.answer = answer
    for movement in ("left", "right", "through"):
        street.come("eastbound", 1, movement=movement)
    street.run(90)
    assert len(street.delays_s) == 3


def test_lost_messages_call_only_enough_stages_to_serve_every_lane():
    site = staged("T R", through="{ protected = [1, 2] }", right="{ protected = [3, 2] }")
    lamps = Lamps(site)
    assert not lamps.calls
    lamps.sensors.miss_detections()
    assert lamps.run(1).calls == {2, 4}
    assert lamps.green(1).run(5).end(1).run(5).green(3).run(5).calls == {4}


def test_a_phase_that_serves_two_arms_counts_each_vehicle_once():
    lamps = Lamps(with_loops(STAGES, length_m=2))
    for channel in (2, 3, 3, 4):  # eastbound, westbound twice, and northbound
        lamps.turn(channel, True).run(1).turn(channel, False).run(1)
    assert [lamps.approaches.total(phase) for phase in (1, 2, 3)] == [3, 0, 1]
    assert lamps.queue("westbound", 1).total == 2


def test_a_camera_is_shared_among_all_the_arms_of_its_phase():
    lamps = Lamps(replace(STAGES, detectors=()))
    lamps.sensors.hear_camera(QueueReport(lamps.now, 1, queue=30), lamps.now)
    waiting = [lamps.queue(*lane).waiting(lamps.now) for lane in (THROUGH, ("westbound", 1))]
    assert sum(waiting) == pytest.approx(30)
    assert min(waiting) > 10


def test_a_detector_on_two_arms_is_not_doubted_while_one_of_them_is_red():
    detector = Detector(1, phase=1, length_m=2)
    lamps = Lamps(replace(STAGES, detectors=(detector,))).green(2).turn(1, True).run(30)
    assert lamps.approaches.channels[1].believed
    assert not lamps.end(2).run(5).green(1).run(30).approaches.channels[1].believed


@pytest.mark.parametrize(
    "name", ["all-pedestrian", "mid-block", "light-rail", "five-legs", "bus-and-bicycle"]
)
def test_every_kind_of_signal_clears_its_traffic_and_doubts_nothing(name):
    street = Street(example(name), actuated, factor=0.8, gaps=True).run(150)
    assert not street.said(Doubted)
    street.factor = 0
    street.run(100)
    assert len(street.delays_s) > 20
    assert not any(road.due for road in street.roads.values())
    assert set(street.served()) <= set(street.site.phasing.vehicle_phases)


@pytest.mark.parametrize(("name", "phase"), [("mid-block", 4), ("light-rail", 12)])
def test_no_vehicles_are_counted_for_a_phase_that_serves_no_lane(name, phase):
    (rejected,) = Street(example(name), actuated).camera(phase, queue=0)
    assert rejected.detail == f"phase {phase} serves no lane"
    with_camera = replace(example(name), cameras=(Camera(kind="axis", phase=phase, topic="a"),))
    (problem,) = sources.problems(with_camera)
    assert problem.startswith(f"cameras[0].phase: phase {phase} serves no lane")


@pytest.mark.parametrize(
    ("name", "undetected"), [("diamond", "bridge-westbound"), ("bus-and-bicycle", "eastbound-bus")]
)
def test_a_link_or_a_bus_lane_with_no_detector_is_not_taken_for_a_slip(name, undetected):
    site = example(name)
    others = tuple(detector for detector in site.detectors if detector.arm != undetected)
    assert not list(slips(replace(site, detectors=others)))


def test_a_left_hand_site_shows_the_same_signals_as_its_twin():
    def signals(site):
        street = Street(site, solved, factor=1.0, gaps=True).run(150)
        return [(s.t, s.green, s.yellow, s.calls) for s in street.said(Signal)]

    site = example("left-hand")
    shown = signals(site)
    assert shown == signals(detected(right_hand_twin(site)))
    assert len({green for _, green, _, _ in shown}) > 3


@pytest.mark.parametrize("name", ["stages", "diamond"])
def test_the_plan_has_less_delay_than_the_same_rings_actuated(name):
    def delay_s(answer):
        street = Street(example(name), answer, factor=1.0, gaps=True).run(300)
        waiting = (street.now - due_t for road in street.roads.values() for due_t in road.due)
        return sum(street.delays_s) + sum(s for s in waiting if s > 0)

    assert delay_s(solved) < 0.9 * delay_s(actuated)
