"""Overlaps whose phases lie in rings that change at different times. Greens last at least 5 s, and
clear in 3.5 + 1.2 s."""

from spdl_edge.control.signal.rings import Rings
from tests.control.layouts import arm, rolling_site


class Clocked:
    """Rings on a clock."""

    def __init__(self, rings, phases="", **arms):
        tables = {
            name: "\n".join([arm(lanes), *(f"turns.{turn}" for turn in turns)])
            for name, (lanes, *turns) in arms.items()
        }
        self.site = rolling_site(tables, phases, f"rings = {rings}")
        self.rings = Rings(self.site, 0.0)

    def start(self, now, *phases, walk=False):
        return all(self.rings.start(phase, now, now, walk) for phase in phases)

    def end(self, now, *phases, then=()):
        self.rings.end(dict.fromkeys(phases, "gap_out"), now, now, then)

    def shows(self, now, *movement):
        lamps, turn = self.rings.lamps(now), self.site.phasing.turns[movement]
        return turn.shows(lamps.green, lamps.yellow, self.rings.overlaps.showing(now))


def test_an_arrow_that_stays_green_is_not_lost_when_a_permitting_phase_ends():
    signal = Clocked(["1 2", "5"], eastbound=("L", "left = {protected = [1, 2], permitted = [5]}"))
    assert signal.start(1, 1, 5)
    signal.end(10, 1, then=[2])
    signal.end(11, 5, then=[2])
    assert signal.shows(12, "eastbound", "left") == "green"


def test_an_arrow_has_its_whole_yellow_while_the_turn_stays_permitted():
    left = "left = {protected = [1, 9], permitted = [5, 6]}"
    signal = Clocked(["1", "5 6", "9"], eastbound=("L", left))
    assert signal.start(1, 1, 5)
    signal.end(10, 1, 5, then=[6])
    assert not signal.start(11, 9)
    assert signal.start(15.5, 9)


def test_a_yielding_green_may_end_before_an_oncoming_phase_that_is_owed():
    """Otherwise each would wait for the other for ever."""
    signal = Clocked(
        ["1 2", "5 6"],
        eastbound=("L T", "left = {permitted = [5]}", "through = {protected = [6]}"),
        westbound=("T R", "through = {protected = [2]}", "right = {protected = [1, 2]}"),
    )
    assert signal.start(1, 1, 5)
    signal.end(10, 1, then=[2])
    signal.end(11, 5)
    assert signal.shows(12, "eastbound", "left") == "permissive-yellow"
    assert not signal.start(15, 2)
    assert signal.start(15.7, 2)


def test_a_yielding_green_lasts_while_oncoming_traffic_stays_green():
    signal = Clocked(
        ["1 2", "5"],
        "1 = { red_clear_s = 6 }",
        eastbound=("L", "left = {permitted = [5, 2]}"),
        westbound=("T", "through = {protected = [1, 2]}"),
    )
    assert signal.start(1, 1)
    signal.end(10, 1, then=[2])
    assert signal.start(11, 5)
    signal.end(17, 5)
    assert signal.shows(18, "eastbound", "left") == "permissive"


def test_a_movement_stays_green_into_a_phase_whose_walk_has_begun_to_lead():
    signal = Clocked(
        ["1", "5"],
        "5 = { walk_s = 7, ped_clear_s = 9, leading_walk_s = 3 }",
        eastbound=("T", "through = {protected = [1, 5]}"),
    )
    assert signal.start(1, 1)
    assert signal.start(10, 5, walk=True)
    signal.end(11, 1)
    assert [signal.shows(t, "eastbound", "through") for t in (12, 13)] == ["green", "green"]
