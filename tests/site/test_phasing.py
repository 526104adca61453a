"""Rings, stages, movements and crosswalks, as a site file spells them out."""

import pytest

from spdl_edge.errors import InputError
from spdl_edge.site import load_site, parse_site
from spdl_edge.site.cautions import cautions
from spdl_edge.site.dump import dump_site
from spdl_edge.site.mirror import other_way
from tests.support import SITES

EXAMPLES = sorted(path.stem for path in SITES.glob("phasing/*.toml"))


def edited(name, *replacements):
    text = (SITES / f"phasing/{name}.toml").read_text()
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return parse_site(text)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_loads_without_a_warning_and_survives_being_written_out(name):
    site = edited(name)
    assert cautions(site) == []
    assert parse_site(dump_site(site)) == site


@pytest.mark.parametrize("name", EXAMPLES)
def test_barrier_timing_refuses_each_with_the_reason(name):
    with pytest.raises(InputError, match="barrier timing runs only the standard dual ring"):
        edited(name, '"rolling"', '"barrier"')


def test_phases_conflict_unless_they_are_in_different_rings_between_the_same_barriers():
    phasing = edited("five-legs").phasing
    pairs = {(a, b) for a in phasing.running for b in phasing.running if a < b}
    together = {pair for pair in pairs if not phasing.conflict(*pair)}
    assert together == {(1, 5), (1, 6), (2, 5), (2, 6), (4, 8)}


RINGS = '["1 2 | 4 | 9", "5 6 | 8 |"]'
REFUSED = [
    ("five-legs", RINGS, '["1 2 | 4 9", "5 6 | 8"]', "northbound.through and southwestbound"),
    ("five-legs", RINGS, '["1 6 | 4 | 9", "5 2 | 8 |"]', "eastbound.left and westbound.through"),
    ("five-legs", RINGS, '["1 2 | 4 | 9", "5 6 | 8"]', r"rings\[1\]: it has 1 barriers"),
    ("five-legs", RINGS, '["1 2 | 4 | 9", "5 6 | 8 | 2"]', "phase 2 is listed twice"),
    ("five-legs", RINGS, '["1 2 | 4", "5 6 | 8"]', "phase 9 is missing"),
    ("five-legs", RINGS, '["1 2 | 4 | 9", "5 6 | 8 | 3"]', "phase 3 serves no movement"),
    ("five-legs", RINGS, '["1-2 | 4 | 9", "5 6 | 8 |"]', "write its phases"),
    ("five-legs", RINGS, '["1", "2", "4", "5", "6 8 9"]', "signal.rings: expected array of length"),
    ("stages", "protected = [2], permitted = [1]", "protected = [1, 2]", "protected in phase 1"),
    ("stages", "protected = [2], permitted = [3]", "protected = [2, 3]", "list it as permitted"),
    ("stages", "through = { protected = [1, 2] }", "through = { protected = [1, 3] }", "cross"),
    ("stages", "turns.left", "turns.lef", "turns.lef: unknown key; did you mean left"),
    ("bus-and-bicycle", '"11 2 | 4", "12 6 | 8"', '"2 12 | 4", "11 6 | 8"', "eastbound.right and"),
    ("diamond", "upstream_signal_m = 90\n", "", "the length of this link"),
    ("diamond", '"bridge-eastbound" }', '"bridge" }', "feeds: not one of the other arms"),
    ("diamond", 'junction = "west"\n', "", "junction: missing; give it for every arm"),
    ("diamond", '"west"', '"West"', "'west' is spelt 'West' on another arm"),
    ("left-hand", "right_phase = 5", "left_phase = 5", "where the key is right_phase"),
    (
        "left-hand",
        "right_phase = 5\n",
        "",
        'westbound.right: "protected-permissive" needs a right_',
    ),
    ("light-rail", "12 = {", "4 = { train_only = true }\n12 = {", "train_only and never served"),
    ("mid-block", "walk_s = 7", 'crosswalks = ["north"], walk_s = 7', "the arms are eastbound"),
    ("mid-block", "2 = { ", "2 = { leading_walk_s = 3, ", "the phase has no walk_s"),
]


@pytest.mark.parametrize(("name", "old", "new", "cause"), REFUSED)
def test_a_phasing_that_is_unsafe_or_makes_no_sense_is_refused(name, old, new, cause):
    with pytest.raises(InputError, match=cause):
        edited(name, old, new)


def test_too_many_arms_are_refused_before_they_are_read():
    arms = "".join(f"[arms.a{n}]\n" for n in range(5000))
    with pytest.raises(InputError, match="5,000 arms; the limit is 32"):
        parse_site(f'site.id = "x"\n{arms}')


def test_a_crosswalk_can_lie_across_one_side_of_a_road():
    site = edited("stages", "3 = { ", '3 = { crosswalks = ["eastbound.through"], ')
    crosswalk = site.phasing.crosswalks[3]
    assert not crosswalk.approaches
    assert crosswalk.leaving == {
        ("eastbound", "through"),
        ("northbound", "right"),
        ("southbound", "left"),
    }


def test_through_traffic_stops_between_its_stages_rather_than_trap_an_oncoming_turn():
    westbound = (
        'left = "none"\nvolumes_vph = { through = 450, right = 50 }\nlanes = [{ movements = ['
    )
    phasing = edited("stages", westbound, f'{westbound[14:]}"left", ').phasing
    assert "eastbound.through" not in phasing.staying_green([1], [2], [1])
    assert phasing.clearance_s(1) == 3.5 + 2  # its red revert, not its red clearance of 1.5 s


def test_a_left_hand_site_has_its_twins_movements_in_a_mirror():
    facing = {"eastbound": "westbound", "westbound": "eastbound"}

    def described(turn):
        return turn.protected, turn.permitted, turn.yields_to, turn.on_red, turn.guided_in

    twin = load_site(SITES / "ordinary.toml").phasing.turns
    assert {
        (facing.get(arm, arm), other_way(movement)): described(turn)
        for (arm, movement), turn in edited("left-hand").phasing.turns.items()
    } == {key: described(turn) for key, turn in twin.items()}


FREE = "turns.through = { protected = [1, 2] }", "turns.through = { free = true }"
WARNED = [
    ("stages", FREE, "arms.eastbound.turns.through.free"),
    ("leading-walk", ("11, leading_walk_s = 4 }", "11 }"), "phases.6.leading_walk_s"),
    ("diamond", ('"west"', '"wets"'), "arms.eastbound.junction"),
    (
        "five-legs",
        ("exit_deg = 0 }", "exit_deg = 90 }"),
        "arms.southwestbound.turns.right.exit_deg",
    ),
    (
        "stages",
        (
            "through = { protected = [1, 2] }",
            "through = { protected = [1, 2], permitted = [4] }",
            "[1, 2, 3]",
            "[1, 2, 3, 4]",
            "turns.right = { protected = [2], p",
            "turns.through = { protected = [3, 4] }\nturns.right = { protected = [2], p",
        ),
        "arms.eastbound.turns.through.permitted",
    ),
]


@pytest.mark.parametrize(("name", "replacements", "key"), WARNED)
def test_a_phasing_that_is_probably_a_slip_gets_a_warning(name, replacements, key):
    assert key in [caution.key for caution in cautions(edited(name, *replacements))]


def test_a_left_turn_yields_to_free_through_traffic_and_no_cav_is_guided_across_it():
    lanes = 'lanes = [{ movements = ["through", "right"] }]'
    with_left = lanes, lanes.replace('["', '["left", "')
    turns = edited("stages", *FREE, 'left = "none"\n', "", *with_left).phasing.turns
    left = turns["westbound", "left"]
    assert (left.protected, left.permitted, left.yields_to) == ((), (1,), 1)
    assert turns["northbound", "through"].guided_in == ()
    assert turns["westbound", "through"].guided_in == (1,)
