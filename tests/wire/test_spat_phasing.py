"""SPaT for overlaps, leading walks, exclusive pedestrian phases and left-hand traffic."""

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import Outlook, PhaseTimes, Signal
from spdl_edge.site.schema import Spat
from spdl_edge.site.signal_groups import signal_groups
from tests.control.layouts import ROLLING, example
from tests.control.rolling_chaos import RollingChaos
from tests.support import SITES
from tests.wire.receiver import GREEN, RED, UNKNOWN, YELLOW, YIELDING, decode, said
from tests.wire.test_spat_rules import fed, moving

EXAMPLES = sorted(path.stem for path in (SITES / "phasing").glob("*.toml"))
STAGES = example("stages")
# In the stage program, these are eastbound's three movements and southbound's right turn.
LEFT, THROUGH, RIGHT, SIDE_RIGHT = 41, 42, 43, 44
STAYING = {"eastbound.left": 1, "eastbound.through": 1, "eastbound.right": 1}


def groups(site, **spat):
    return {group.number: group for group in signal_groups(replace(site, spat=Spat(1, **spat)))}


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_movement_has_one_group_which_its_own_phases_light(name):
    site = example(name)
    for key, turn in site.phasing.turns.items():
        (group,) = (group for group in groups(site).values() if key in group.movements)
        assert set(group.phases) == set(turn.phases)
        assert set(group.protected) <= set(turn.protected)


def test_a_left_hand_site_has_the_groups_of_its_twin():
    def lit(site):
        return {n: (group.protected, group.permitted) for n, group in groups(site).items()}

    assert lit(example("left-hand")) == lit(ROLLING["ordinary"])
    assert groups(example("left-hand"))[5].turn.name == "westbound.right"


def test_a_phase_that_no_movement_goes_by_leaves_its_number_free():
    assert 12 not in groups(example("light-rail"))
    assert groups(example("all-pedestrian"), crosswalk_groups={9: 9})[9].crosswalk
    numbered = groups(STAGES, turn_groups={"eastbound": {"through": 2}})
    assert sorted(numbered) == [1, 2, 3, LEFT, RIGHT, SIDE_RIGHT, 203]


def test_an_exclusive_walk_is_protected_unless_a_driver_may_turn_over_it_on_red():
    site, walk = example("all-pedestrian"), Signal(100, (9,), (), walk=(9,))
    assert moving(site, walk) == {209: GREEN}
    on_red = site.arms | {"eastbound": replace(site.arms["eastbound"], right_on_red=True)}
    assert moving(replace(site, arms=on_red), walk) == {209: YIELDING}


def test_a_bus_signal_has_its_own_group():
    assert moving(example("bus-and-bicycle"), Signal(100, (11, 12), ())) == {11: GREEN, 12: GREEN}


def test_an_overlap_stays_green_through_a_change_and_is_likely_to_end_with_the_next_stage():
    plan = Outlook(100, (PhaseTimes(1, 100, 120, 124), PhaseTimes(2, 125, 140, 144)), ())
    feed = fed(STAGES, Signal(100, (1,), ()), plan)
    seen = said(decode(feed.frames(101)))
    assert (seen[THROUGH].lamp, seen[THROUGH].likely) == (GREEN, 1400)
    assert (seen[LEFT].lamp, seen[LEFT].likely) == (YIELDING, 1250)
    for signal in Signal(120, (), (1,)), Signal(124, (), ()):
        feed.take(replace(signal, overlaps=STAYING))
        seen = said(decode(feed.frames(signal.t)))
        assert (seen[LEFT].lamp, seen[SIDE_RIGHT].lamp) == (YIELDING, RED)
        through = seen[THROUGH]
        assert (through.lamp, through.start, through.most) == (GREEN, 1000, UNKNOWN)
        assert through.likely == 1400


def test_an_overlap_that_does_not_stay_green_has_its_clearance():
    assert moving(STAGES, Signal(100, (), (2,)))[THROUGH] == YELLOW


def test_a_right_turn_overlap_stays_green_and_is_permissive_on_its_way_to_a_crossed_phase():
    change = Signal(100, (), (4,), overlaps={"westbound.right": 4})
    assert moving(ROLLING["split"], change) == {4: YELLOW, 106: YIELDING}


def test_a_leading_walk_shows_before_its_green_and_holds_the_cross_street():
    site = example("leading-walk")
    feed = fed(site, Signal(100, (), (), walk=(2,)))
    seen = said(decode(feed.frames(101)))
    assert (seen[202].lamp, seen[202].least) == (YIELDING, 1070)
    assert (seen[2].lamp, seen[2].least) == (RED, 1040)
    assert seen[4].least == 1180 + round(10 * site.phases[2].clearance_s)


@pytest.mark.parametrize("name", EXAMPLES)
def test_no_rule_is_broken_through_preemptions_stalls_restarts_and_bad_plans(name):
    world = RollingChaos(replace(example(name), spat=Spat(1)), seed=101)
    for _ in range(500):
        world.step(births=0.05)
    assert not [str(found) for found in world.violations if found.kind == "spat"]
    assert world.audit.spat.frames == 500
