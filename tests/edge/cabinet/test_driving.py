"""What can happen while a cabinet is driven, on a simulated clock and mostly over a slow link."""

from itertools import pairwise

import pytest

from spdl_edge.control.commands import Trajectory, Withdrawal
from spdl_edge.control.events import PreemptRequest
from spdl_edge.control.signal.cabinet import LATE_S
from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.cabinet.driver import Driver
from spdl_edge.edge.cabinet.program import Setup
from tests.edge.cabinet.setups import DRIVEN, eight_phases
from tests.edge.cabinet.virtual import FAST, SLOW, Virtual, ordinary, two_phase

both_timings = pytest.mark.parametrize("timing", ["barrier", "rolling"])


def joined(site, **options):
    """With no solver: barrier timing falls back, and rolling timing runs actuated."""
    return Virtual(site, **{"solves": False, "own_green_s": 1} | options).until_joined()


def test_only_what_changed_is_written_and_a_little_to_keep_the_backup_timer_alive():
    run = joined(ordinary("barrier")).run(100)
    standing, repeated_t = {}, []
    for (before_t, *_), (t, oid, value) in pairwise(run.writes):
        assert t - before_t < run.cabinet.backup_s / 2
        if standing.get(oid) == value:
            repeated_t.append(t)
            assert t - before_t > 1
        standing[oid] = value
    assert (
        0 < len(repeated_t) < len(run.writes) < 2 * run.cabinet.now / 10
    )  # of 8 requests a second


@pytest.mark.parametrize("backup_s", [5, 10])
def test_a_dead_box_holds_the_signal_for_the_backup_time_at_most(backup_s):
    run = joined(ordinary("barrier"), backup_s=backup_s).run(3)
    run.alive = False
    assert run.run(backup_s - 3).cabinet.controls[objects.HOLD]
    assert not run.run(3.2).cabinet.under_remote


@pytest.mark.parametrize(
    ("timing", "reason", "name", "value", "within_s"),
    [
        ("rolling", "cabinet_stop_time", "time_stopped", True, 6),
        ("barrier", "cabinet_coordination", "pattern", 3, 8),
        ("barrier", "cabinet_manual", "in_manual", True, 8),
        ("barrier", "cabinet_flash", "in_flash", True, 4),
        ("rolling", "cabinet_preemption", "preempted", frozenset({4}), 2.5),
        ("rolling", "cabinet_silent", "answering", False, 2.5),
    ],
)
def test_we_stand_back_while_it_is_overridden(timing, reason, name, value, within_s):
    run = joined(two_phase(timing)).run(4)
    setattr(run.cabinet, name, value)
    assert run.run(within_s).core.signal.interrupted == reason
    assert not any(run.run(6).cabinet.controls.values())
    run.cabinet.clear()
    assert run.run(9).until_joined().run(30).departures() == []


@pytest.mark.parametrize(
    ("timing", "error", "link"),
    [
        ("barrier", {"yellow_error": {2: -5}}, FAST),
        ("barrier", {"yellow_error": {2: 5}}, FAST),
        ("barrier", {"red_clear_error": {4: -10, 8: -10}}, FAST),
        ("rolling", {"yellow_error": {2: -15}}, SLOW),
    ],
)
def test_a_clearance_that_is_not_as_reported_ends_control(timing, error, link):
    run = Virtual(ordinary(timing), link, solves=False, own_green_s=1, setup=Setup(**error))
    run.with_traffic(buttons_s=0, cavs_s=0)
    while run.run(1).core.signal.interrupted != "cabinet_clearance":
        assert run.cabinet.now < 1500
    earlier, run._driver = run._driver, Driver(run.site, run.settings, run.link)
    run._driver.follow(earlier)  # as after a silence: the same settings do not excuse it
    assert {run.run(1).core.signal.interrupted for _ in range(40)} == {"cabinet_clearance"}
    assert not any(run.cabinet.controls.values())


@both_timings
@pytest.mark.parametrize("lamp", ["green", "yellow"])
def test_a_button_pushed_under_our_pedestrian_omit_gets_its_walk(timing, lamp):
    """The emulator does not show a call while it is omitted."""
    run = joined(two_phase(timing))
    cabinet = run.cabinet
    while not (
        4 in cabinet.controls[objects.PED_OMIT] and (4 in cabinet.greens) == (lamp == "yellow")
    ):
        run.run(0.1)
    run.push(4)
    assert not cabinet.reported_ped_calls
    [wait_s] = run.run(130).button_waits_s()
    assert wait_s < 120 and run.departures() == []


def test_rolling_timing_takes_its_detectors_from_the_cabinet():
    run = joined(ordinary("rolling")).run(70)
    assert run.cabinet.greens == {2, 6}  # at rest
    channel = next(c for c, phases in run.cabinet.program.detectors.items() if phases == {4})
    run.cabinet.detect(channel, True)
    asked_t = run.now
    assert [d.channel for d in run.run(2).core.status(run.now).detectors if d.on] == [channel]
    start_t, end_t = next(green for green in run.run(35).greens(4) if green[0] > asked_t)
    assert 5 < start_t - asked_t < 10 and end_t - start_t > 10  # past its minimum of 7 s
    assert run.departures() == []


def test_a_call_is_served_though_its_detector_was_never_seen_on():
    run = joined(ordinary("rolling")).run(70)
    channel = next(c for c, phases in run.cabinet.program.detectors.items() if phases == {8})
    run.cabinet.detect(channel, True)
    run.cabinet.detect(channel, False)
    asked_t = run.now
    assert 5 < run.run(15).greens(8)[-1][0] - asked_t < 12


@both_timings
def test_a_preemption_is_carried_out_with_no_departure(timing):
    run = DRIVEN["all that combine"](timing, solves=False).with_traffic().until_joined()
    for arm, phase in ("southbound", 4), ("eastbound", 2):
        run.hear(PreemptRequest(0, arm=arm))
        assert phase in run.run(70).cabinet.greens
        run.hear(PreemptRequest(0, arm=arm, active=False))
        run.run(20)
    assert (run.departures(), run.violations(), run.yellow_traps()) == ([], [], [])


def test_a_trajectory_is_withdrawn_as_soon_as_the_cabinet_overruns():
    run = joined(eight_phases("barrier"))
    while not run.run(0.5).cabinet.yellows:
        pass
    while run.run(0.5).cabinet.yellows or not run.cabinet.greens:
        pass
    for ring in run.cabinet._rings:
        ring.initial = 1000  # nothing that we can read says so
    due_t = min(g.yellow_t for g in run.core.fixed_greens() if g.yellow_t > run.now)
    run.run(due_t - run.now - 3)
    for arm in run.site.arms:
        run.drive(arm, arm, 490)
    guided = {order.vehicle for order in run.run(3).of(Trajectory)}
    withdrawn = [w for w in run.run(3).of(Withdrawal) if w.reason == "cabinet_off_plan"]
    assert guided and guided <= {w.vehicle for w in withdrawn}
    assert all(LATE_S < w.t - due_t < 1.6 for w in withdrawn)


@both_timings
def test_the_settings_can_be_read_again_and_requests_lost_without_a_departure(timing):
    run = DRIVEN["all that combine"](timing, solves=False).with_traffic().until_joined()
    run.errands = 150  # eight phases with crosswalks, and sixteen overlaps
    assert run.run(70).errands == 0
    run.loss = 0.02
    assert run.run(100).departures() == []
