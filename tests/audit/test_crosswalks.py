"""Phase 7's left arrow enters the leg that phase 3's crosswalk lies across. Phase 4 does not."""

import pytest

from spdl_edge.audit.stream import Audit
from spdl_edge.control.commands import Segment, Signal, Trajectory, Withdrawal
from tests.control.layouts import SET_UPS


def causes(*messages):
    found = []
    audit = Audit(SET_UPS["arrow over a crosswalk"], found.append)
    for message in messages:
        audit.take(message, 0)
    audit.finish()
    return [violation.cause for violation in found if violation.kind == "crosswalk"]


def crossing(phase):
    segments = (Segment(1.5, 0),)
    return Trajectory(0, "a", "southbound", phase, ("a",), 0, 15, 10, segments, 1.5, 10, 0)


WALKING = [Signal(t, (3,), (), walk=(3,)) for t in (0, 1, 2)]


@pytest.mark.parametrize(
    "signal",
    [
        Signal(0, (3, 7), (), walk=(3,)),
        Signal(0, (3, 7), (), ped_clear=(3,)),
        Signal(0, (3,), (7,), walk=(3,)),
    ],
)
def test_the_arrow_may_not_show_while_the_crosswalk_is_in_use(signal):
    assert len(causes(signal)) == 1


def test_the_arrow_may_show_beside_the_green_alone():
    assert not causes(Signal(0, (3, 7), ()))


@pytest.mark.parametrize(("walk_t", "faults"), [(1.5, 1), (2.2, 0)])
def test_the_walk_waits_for_the_arrows_red_clearance(walk_t, faults):
    ending = Signal(0, (3,), (7,)), Signal(1, (3,), ())
    assert len(causes(*ending, Signal(walk_t, (3,), (), walk=(3,)))) == faults


def test_a_trajectory_is_judged_by_its_path_unless_it_is_withdrawn():
    first, second, third = WALKING
    (cause,) = causes(first, crossing(7), second, third)
    assert "crosses at 1.500, over phase 3's crosswalk in its walk" in cause
    assert not causes(first, crossing(4), second, third)
    assert not causes(first, crossing(7), second, Withdrawal(t=1, vehicle="a", reason="x"), third)
