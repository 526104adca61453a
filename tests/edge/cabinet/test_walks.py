"""The pedestrian signals that we publish are those that the cabinet shows."""

from itertools import pairwise

import pytest

from spdl_edge.control.commands import Signal
from tests.edge.cabinet.test_driving import both_timings, joined
from tests.edge.cabinet.virtual import FAST, SLOW, ordinary, two_phase

both_links = pytest.mark.parametrize("link", [FAST, SLOW], ids=["fast", "slow"])


def until(run, condition):
    for _ in range(2000):
        if condition():
            return run
        run.run(0.1)
    raise AssertionError("it never happened")


@both_links
@pytest.mark.parametrize("again_s", [9, 12, 17.5, 19])
def test_a_second_push_does_not_cut_the_pedestrian_clearance(link, again_s):
    run = joined(ordinary("rolling"), link=link, solves=True).run(70)  # at rest in 2 and 6
    run.push(2)
    until(run, lambda: run.cabinet.walks).run(again_s).push(2)
    signals = run.run(35).of(Signal)
    edges_t = [b.t for a, b in pairwise(signals) if (2 in a.ped_clear) != (2 in b.ped_clear)]
    lasted_s = [end_t - from_t for from_t, end_t in zip(edges_t[::2], edges_t[1::2], strict=True)]
    assert lasted_s == pytest.approx([run.site.phases[2].ped_clear_s] * 2, abs=0.01)
    assert (run.departures(), run.violations()) == ([], [])


@both_timings
@both_links
def test_a_walk_that_we_did_not_plan_is_a_departure_and_is_published(timing, link):
    run = joined(two_phase(timing), link=link)
    until(run, lambda: run.cabinet.yellows)
    until(run, lambda: run.cabinet.greens).run(1)
    assert run.departures() == [] and not run.cabinet.walks
    for ring in run.cabinet._rings:
        ring.walk_ends, ring.ped_clear_ends = run.cabinet.now + 70, run.cabinet.now + 180
    signal = run.run(0.3 if link is FAST else 3).core.signal
    assert signal.interrupted == "cabinet_off_plan" and set(signal.walk) == run.cabinet.walks


@both_timings
@both_links
def test_a_walk_that_the_cabinet_does_not_give_is_a_departure(timing, link):
    run = joined(two_phase(timing), link=link)
    run.cabinet._walk_if_called = lambda *_, **__: None
    run.push(4)
    until(run, lambda: run.core.signal.walk)
    signal = run.run(0.8 if link is FAST else 3.5).core.signal
    assert (signal.interrupted, signal.walk) == ("cabinet_off_plan", ())


@both_timings
@pytest.mark.parametrize(("interval", "tenths"), [("walk", 40), ("ped_clear", 60)])
def test_an_interval_that_is_shorter_than_reported_is_a_departure(timing, interval, tenths):
    run = joined(ordinary(timing), link=FAST)
    timings = run.cabinet.program.timings
    timings[2] = timings[2]._replace(**{interval: tenths})
    run.push(2)
    until(run, lambda: run.cabinet.walks)
    run.run(tenths / 10 - 0.2 + (7 if interval == "ped_clear" else 0))
    assert run.departures() == []
    assert run.run(0.5).core.signal.interrupted == "cabinet_off_plan"
