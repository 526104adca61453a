"""Movements that stay green from one phase to the next, and phases that we never call."""

from itertools import pairwise

from spdl_edge.control.commands import Signal
from spdl_edge.control.events import PreemptRequest
from tests.control.layouts import example
from tests.control.street import Street, at_rest
from tests.control.test_rolling import EITHER_WAY, taken_over

STAGES = example("stages")


def indications(street, arm, movement, since_t):
    """What one movement's head has shown, without repeats."""
    turn = street.site.phasing.turns[arm, movement]
    signals = (signal for signal in street.said(Signal) if signal.t >= since_t)
    shown = [turn.shows(s.green, s.yellow, s.overlaps) for s in signals]
    return [shown[0], *(after for before, after in pairwise(shown) if after != before)]


def changing_for_the_left_turn(answer):
    """Stage 1 has just ended for stage 2."""
    street = at_rest(STAGES, answer)
    while street.said(Signal)[-1].green != (1,):
        street.come("westbound", 1)
        street.run(2)
    began_t = street.now
    street.come("eastbound", 1, count=6)
    while 1 not in street.said(Signal)[-1].yellow:
        street.come("westbound", 1)
        street.run(2)
    return street, began_t


@EITHER_WAY
def test_through_traffic_stays_green_while_its_stage_changes(answer):
    street, began_t = changing_for_the_left_turn(answer)
    street.run(6)
    assert street.said(Signal)[-1].green == (2,)
    assert indications(street, "eastbound", "through", began_t) == ["green"]
    assert indications(street, "eastbound", "left", began_t) == ["permissive", "green"]
    assert indications(street, "westbound", "through", began_t) == ["green", "yellow", "red"]


@EITHER_WAY
def test_the_stage_that_an_overlap_waits_for_comes_before_a_preemption(answer):
    street, began_t = changing_for_the_left_turn(answer)
    asked_t = street.now
    street.hear(PreemptRequest(asked_t, "engine", "northbound"))
    assert street.run(25).served(asked_t) == [2, 3]
    assert indications(street, "eastbound", "through", began_t) == ["green", "yellow", "red"]


def test_a_reload_keeps_an_overlap_green():
    street, began_t = changing_for_the_left_turn(lambda *_: None)
    taken_over(street).run(6)
    assert indications(street, "eastbound", "through", began_t) == ["green"]


def test_an_arrow_has_its_yellow_before_the_turn_has_to_yield():
    assert STAGES.phasing.staying_green([2], [1], [2]) == {
        "eastbound.through": 2,
        "eastbound.right": 2,
    }


@EITHER_WAY
def test_a_phase_that_holds_traffic_for_a_train_is_never_served(answer):
    street = Street(example("light-rail"), answer, factor=1).run(150)
    assert set(street.served()) == {1, 2, 4, 5, 6, 8}
    assert not any(12 in signal.calls for signal in street.said(Signal))
