"""Detectors, sound and faulty, into each lane's queue."""

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import Doubted, Signal, SolveRequest, Trusted
from spdl_edge.control.events import DetectorChange, PreemptRequest
from spdl_edge.site.lanes import usual_detectors
from tests.control.bench import Bench
from tests.control.layouts import eight_phases
from tests.control.street import Street, at_rest
from tests.support import site_named

SITE = eight_phases()
LANE = "northbound", 2


def unplanned(site=SITE, **more):
    return Street(site, lambda *_: None, **more)


def lane(street, key=LANE):
    return next(n for n in street.controller.status(street.now).lanes if (n.arm, n.lane) == key)


def held_on_red():
    """A preemption keeps the side street waiting, so that its queue only grows."""

    street = unplanned(eight_phases(), factor=0).run(80)
    street.hear(PreemptRequest(street.now, "engine", "eastbound"))
    return street.run(10)


def test_an_advance_detector_counts_the_queue_and_shares_it_with_the_bay():
    street = held_on_red()
    for _ in range(6):
        street.come("northbound", 3)
        street.run(2)
    assert lane(street, ("northbound", 3)).coming == pytest.approx(4, abs=1)
    assert lane(street.run(12), ("northbound", 3)).queue == pytest.approx(6)
    street.come(*LANE)
    assert 0.1 < lane(street, ("northbound", 1)).coming < lane(street).coming < 0.9


def test_a_double_count_is_one_vehicle():
    street = held_on_red()
    street.come("northbound", 3)
    street.until(street.now + 0.3)
    street._change(street.roads["northbound", 3].advance, True, False)
    assert lane(street, ("northbound", 3)).coming == 1


@pytest.mark.parametrize("blind", ["advance", "stop_bar"])
def test_a_vehicle_that_one_detector_misses_is_served(blind):
    street = unplanned().run(80)
    channel = getattr(street.roads[LANE], blind)
    street.says = lambda number, on: [] if number == channel else [on]
    street.come(*LANE)
    street.run(40)
    assert len(street.delays_s) == 1
    assert lane(street).queue == 0


def test_an_on_with_no_off_holds_no_green_to_its_maximum():
    street = at_rest(SITE)
    street.hear(DetectorChange(street.now, street.roads[LANE].stop_bar, True))
    street.run(12).come("eastbound", 2)
    street.run(30)
    assert street.delays_s[-1] < 15
    assert not street.said(Doubted)


@pytest.mark.parametrize(
    ("says", "fault"),
    [
        (lambda on: [True], "stuck_on"),
        (lambda on: [], "stuck_off"),
        (lambda on: [True, False] * 12, "chatter"),
    ],
)
def test_a_faulty_stop_bar_becomes_a_recall_and_an_alert_until_it_recovers(says, fault):
    only_stop_bars = tuple(d for d in SITE.detectors if not d.setback_m)
    street = unplanned(replace(SITE, detectors=only_stop_bars), factor=1).run(200)
    road = street.roads[LANE]
    street.says = lambda n, on: says(on) if n == road.stop_bar else [on]
    if fault == "stuck_on":
        street.hear(DetectorChange(street.now, road.stop_bar, True))
    if fault != "chatter":
        street.says = lambda n, on: [] if n == road.stop_bar else [on]
    while not street.said(Doubted):
        assert street.run(1).now < 3000
    (doubted,) = street.said(Doubted)
    assert (doubted.phase, doubted.sensor) == (8, f"detector {road.stop_bar}")
    status = street.controller.status(street.now)
    assert [d.fault for d in status.detectors if d.fault] == [fault]
    assert lane(street).on_recall
    street.says = lambda n, on: [on]
    street.run(300)
    assert [trusted.sensor for trusted in street.said(Trusted)] == [doubted.sensor]


def test_sound_detectors_are_not_doubted_as_the_traffic_dies_down():
    street = unplanned(factor=1)
    for street.factor in (1, 0.5, 0.2, 0.05):
        street.run(500)
    assert not street.said(Doubted)


def test_a_rack_that_falls_silent_puts_every_phase_on_recall():
    street = unplanned(factor=1).run(200)
    street.says = lambda channel, on: []
    street.run(60)
    began_t = street.now
    assert set(street.run(150).served(began_t)) == set(SITE.phases)


def test_a_lane_with_no_sensor_is_on_recall():
    street = unplanned(replace(SITE, detectors=())).run(30)
    signal = street.said(Signal)[-1]
    assert {*signal.calls, *signal.green, *signal.yellow} == set(SITE.phases)


def test_unknown_channels_and_old_changes_are_rejected():
    street = unplanned()
    now, heard = street.now, []
    for change in (
        (now, 200, True),
        (now, 1, True),
        (now, 1, True),
        (now - 1, 1, False),
        (now - 99, 1, False),
    ):
        heard += [rejected.reason for rejected in street.hear(DetectorChange(*change))]
    assert heard == ["out_of_range", "duplicate", "out_of_order", "stale"]


def test_barrier_timing_plans_for_what_detectors_count():
    site = site_named("speedway-mountain")
    bench = Bench(replace(site, detectors=usual_detectors(site)))
    channels = [d.channel for d in bench.site.detectors if (d.arm, d.lane) == ("northbound", 1)]
    for _ in range(60):
        for channel in channels:
            bench.hear(DetectorChange(bench.now, channel, True))
            bench.hear(DetectorChange(bench.now, channel, False))
        bench.until(bench.now + 5)
    assert bench.said(SolveRequest)[-1].problem.rates_vph[3] == pytest.approx(720, rel=0.1)


def under_a_long_loop(factor, seconds):
    """Only stop bars, and the side street's left one stays on for as long as a queue is over it."""
    detectors = tuple(replace(d, length_m=15.0) for d in SITE.detectors if not d.setback_m)
    street = Street(replace(SITE, detectors=detectors), factor=factor).run(30)
    road = street.roads["northbound", 1]

    street.says, on = lambda channel, on: [on] * (channel != road.stop_bar), road.occupied
    for step in range(2 * seconds):
        if step % 20 == 0:
            street.come("northbound", 1)
        street.run(0.5)
        if on != (road.occupied or street.now < road.free_t):  # the last one takes time to leave
            on = not on
            street.hear(DetectorChange(street.now, road.stop_bar, on))
    return street, road


def test_a_queue_that_keeps_a_long_loop_on_is_given_longer_greens_and_is_no_fault():
    street, road = under_a_long_loop(factor=0.7, seconds=400)
    assert len(road.due) < 10
    assert lane(street, ("northbound", 1)).rate_vph > 250
    assert not street.said(Doubted)


def test_a_detector_that_is_stuck_on_still_calls_when_a_camera_sees_nobody():
    street = at_rest(eight_phases(signal="max_wait_s = 60"), answer=lambda *_: None)
    street.hear(DetectorChange(street.now, street.roads["northbound", 1].stop_bar, on=True))
    for _ in range(150):
        street.camera(3, queue=0)
        street.run(2)
    assert street.said(Doubted)
    assert 3 in street.served(street.now - 60)
