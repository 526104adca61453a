"""Which phases serve each turn, and what its drivers see."""

import pytest

from spdl_edge.site.movements import Trap, angle_between, base_vph, traps, turns
from tests.site.crossroads import lanes, site_with

BOTH = ', left = "protected-permissive"'


@pytest.mark.parametrize(
    ("keys", "protected", "permitted", "trap"),
    [
        (', left = "protected"', (5,), (), False),
        (BOTH, (5,), (2,), True),
        (BOTH + ", flashing_yellow_arrow = true", (5,), (6,), False),
        ("through_phase = 2", (), (2,), True),
    ],
)
def test_a_left_turns_phases_and_whether_its_yellow_can_trap(keys, protected, permitted, trap):
    site = site_with(eastbound=keys)
    turn = turns(site)["eastbound", "left"]
    assert turn[2:5] == (protected, permitted, 6 if permitted else None)
    assert (Trap("eastbound", 2, 6) in traps(site)) == trap


def test_under_split_phasing_a_left_turn_yields_to_nobody():
    site = site_with(northbound="through_phase = 3, left_phase = 3")
    assert turns(site)["northbound", "left"][:5] == ("northbound", "left", (3,), (), None)
    assert turns(site)["southbound", "left"][:5] == ("southbound", "left", (4,), (), None)
    assert traps(site) == []


def test_at_a_tee_only_the_arm_with_a_road_on_its_left_turns_left():
    site = site_with(
        eastbound="through_phase = 2",
        westbound="through_phase = 6",
        northbound="left_phase = 8",
        southbound=None,
    )
    assert {arm for arm, movement in turns(site) if movement == "left"} == {
        "westbound",
        "northbound",
    }
    assert ("northbound", "through") not in turns(site)


def test_only_what_a_listed_lane_allows_can_be_driven():
    found = turns(site_with(northbound=f", {lanes('T R30')}"))
    assert [movement for arm, movement in found if arm == "northbound"] == ["through", "right"]


def test_a_right_turn_yields_to_its_crosswalk_but_not_in_its_overlap():
    walk = "phases.8.walk_s = 7\nphases.8.ped_clear_s = 10"
    keys = ", right_overlap_phase = 1, right_on_red = true"
    turn = turns(site_with(walk, northbound=keys))["northbound", "right"]
    assert (turn.protected, turn.permitted, turn.on_red) == ((1,), (8,), True)
    assert turns(site_with(northbound=keys))["northbound", "right"].protected == (8, 1)
    free = turns(site_with(northbound=', right = "free"'))["northbound", "right"]
    assert free.shows((8,), ()) == free.shows((), ()) == "free"


@pytest.mark.parametrize(
    ("green", "yellow", "shown"),
    [
        ((2, 5), (), "green"),
        ((2,), (5,), "yellow"),
        ((2, 6), (), "permissive"),
        ((), (2, 6), "permissive-yellow"),
        ((1, 6), (), "red"),
    ],
)
def test_an_arrow_runs_through_its_yellow_before_the_turn_yields(green, yellow, shown):
    assert turns(site_with(eastbound=BOTH))["eastbound", "left"].shows(green, yellow) == shown


def test_a_flow_is_the_arms_or_else_the_phases():
    site = site_with("phases.6.base_vph = 500", eastbound=", volumes_vph = { left = 90 }")
    assert [base_vph(site, "eastbound", m) for m in ("left", "through")] == [90, 0]
    assert [base_vph(site, "westbound", m) for m in ("through", "right")] == [500, 0]


def test_angles_wrap_round_north():
    assert [angle_between(*pair) for pair in ((350, 10), (0, 360), (90, 270))] == [20, 0, 180]
