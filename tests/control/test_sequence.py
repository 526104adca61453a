"""What may follow what: the red revert, a yielding turn's clearance, and giving way to a call."""

from itertools import pairwise

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import PhaseTimes, Signal
from spdl_edge.control.events import PedCall, PreemptRequest
from spdl_edge.control.signal import guard
from spdl_edge.model.rolling.problem import Queue, RollingProblem, Showing, Wait
from spdl_edge.model.rolling.search import solve_rolling
from tests.control.bench import Bench
from tests.control.layouts import arm, eight_phases, rolling_site, yielding_site
from tests.control.street import Street, at_rest
from tests.control.test_rolling import EITHER_WAY, taken_over

TWO_PHASE = rolling_site(
    {
        "eastbound": arm("LTR", 600, through_phase=2),
        "westbound": arm("LTR", 600, through_phase=6),
        "northbound": arm("LTR", through_phase=8),
        "southbound": arm("LTR", through_phase=4),
    }
)


def reds_s(bench, phase, before):
    """For each green of `phase`, how long `before` had been red."""
    found, red_t = [], None
    for last, signal in pairwise(bench.said(Signal)):
        if before in last.yellow and before not in signal.yellow:
            red_t = signal.t
        if phase in signal.green and phase not in last.green and red_t:
            found.append(round(signal.t - red_t, 3))
    return found


@pytest.mark.parametrize(("keys", "red_s"), [("", 2), ("red_revert_s = 4.5", 4.5)])
def test_a_preemption_brings_a_green_back_only_after_its_red_revert(keys, red_s):
    street = at_rest(eight_phases("protected-permissive", signal=keys))
    street.hear(PreemptRequest(street.now, "engine", "eastbound"))
    assert reds_s(street.run(20), 2, before=2)[-1] == red_s


def test_a_plan_keeps_the_red_revert_between_two_greens_of_a_phase():
    site = eight_phases(signal="red_revert_s = 6")
    crowds = tuple(Queue({phase: 0.5}, ((0.0, 500.0),)) for phase in (2, 6))
    showing = tuple(Showing(phase, -29.0, 0.0, 1.0) for phase in (2, 6))
    timings = ()
    for turn in range(12):
        problem = RollingProblem(crowds, showing, previous=timings, turn=turn)
        timings = solve_rolling(site, problem).timings
    assert [green.phase for green in timings[1].greens] == []
    assert timings[0].length_s + timings[1].length_s == pytest.approx(1 + 3.5 + 6)


def test_oncoming_traffic_waits_for_the_red_clearance_of_a_turn_that_yields():
    street = at_rest(TWO_PHASE)
    street.hear(PreemptRequest(street.now, "engine", "northbound"))
    street.run(15).hear(PreemptRequest(street.now, "ambulance", "southbound"))
    street.hear(PreemptRequest(street.now, "engine", active=False))
    assert reds_s(street.run(15), 4, before=8)[-1] == 1.2


def test_barrier_timing_gives_that_red_clearance_too():
    bench = Bench(yielding_site(without=(1, 5))).until(1020)
    bench.hear(PreemptRequest(bench.now, "engine", "westbound"))
    bench.until(1070).hear(PreemptRequest(bench.now, "ambulance", "eastbound"))
    bench.hear(PreemptRequest(bench.now, "engine", active=False))
    assert reds_s(bench.until(1090), 2, before=6)[-1] == bench.site.phases[6].red_clear_s


def flood_the_main_street(street, seconds):
    for _ in range(seconds):
        street.come("eastbound", 1)
        street.come("westbound", 1)
        street.run(1)


@EITHER_WAY
def test_a_green_that_ends_against_a_call_gives_way_to_it(answer):
    street = at_rest(TWO_PHASE, answer)
    flood_the_main_street(street, 20)
    called_t = street.now
    street.come("northbound", 1)
    flood_the_main_street(street, 70)
    served = street.served(called_t)
    assert 8 in served[: served.index(2)]


def test_a_plan_serves_a_lone_call_at_the_maximum_green_however_long_the_main_queue_is():
    crowds = tuple(Queue({phase: 0.5}, ((0.0, 500.0),)) for phase in (2, 6))
    showing = tuple(Showing(phase, -29.0, 0.0, 1.0) for phase in (2, 6))
    asked = {"waits": (Wait(8, 100.0),), "gives_way_to": {2: (8,), 6: (8,)}}
    timings = ()
    for turn in range(12):
        problem = RollingProblem(crowds, showing, previous=timings, turn=turn, **asked)
        timings = solve_rolling(TWO_PHASE, problem).timings
    assert 8 in [green.phase for green in timings[1].greens]


def test_the_guard_refuses_a_return_before_any_conflicting_green():
    back, side = PhaseTimes(2, 20, 30, 34), PhaseTimes(4, 5, 10, 14)
    assert guard.return_objection(TWO_PHASE, [2], [back, side]) is None
    assert "phase 2 returns" in guard.return_objection(TWO_PHASE, [2], [back])


def test_a_reload_remembers_which_greens_are_giving_way():
    street = at_rest(TWO_PHASE)
    street.come("northbound", 1)
    street.hear(PedCall(street.now, 8))
    while not street.said(Signal)[-1].yellow:
        flood_the_main_street(street, 1)
    assert taken_over(street).controller.commitments(street.now).giving_way == (2, 6)


@EITHER_WAY
@pytest.mark.parametrize("recall", ["true", "false"])
def test_a_push_beside_a_resting_green_gets_its_walk_at_once(answer, recall):
    crosswalk = f"{{ walk_s = 7, ped_clear_s = 11, ped_recall = {recall} }}"
    street = Street(eight_phases(phases=f"2 = {crosswalk}\n6 = {crosswalk}"), answer).run(150)
    assert street.said(Signal)[-1].green == (2, 6)
    street.hear(PedCall(street.now, 2))
    street.hear(PedCall(street.now, 6))
    assert street.run(0.5).said(Signal)[-1].walk == (2, 6)


@EITHER_WAY
def test_a_phase_that_its_red_revert_holds_back_joins_the_green_beside_it(answer):
    slow = {n: replace(phase, red_revert_s=4) for n, phase in TWO_PHASE.phases.items()}
    street = at_rest(replace(TWO_PHASE, phases=slow), answer)
    street.hear(PreemptRequest(street.now, "engine", "westbound"))
    street.run(20).hear(PreemptRequest(street.now, "engine", active=False))
    released_t = street.now
    assert sorted(street.run(60).served(released_t)) == [2, 6]
