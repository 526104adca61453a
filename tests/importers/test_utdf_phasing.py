"""Synchro exports of signals that are not a plain dual ring."""

import pytest

from spdl_edge.importers.utdf import draft_site, read_export
from spdl_edge.site import existing
from tests.support import shared_data

THROUGHS = {"EBT": "2", "WBT": "6", "NBT": "8", "SBT": "4"}
DUAL_RING = {2: (112, 30), 6: (122, 30), 4: (212, 20), 8: (222, 20)}


def export(columns, phases, rows=""):
    """Each column has one lane, and its phases as "PROTECTED ... / PERMITTED ...". Each phase has
    its BRP and its split, and then its walk and pedestrian clearance if it has any."""
    lines = ["RECORDNAME,INTID," + ",".join(columns)]
    for name, value in ("Lanes", "1"), ("Volume", "100"):
        cells = ("" if column in ("PED", "HOLD") else value for column in columns)
        lines.append(f"{name},1," + ",".join(cells))
    for side, name in enumerate(("Phase", "PermPhase")):
        listed = [(text + "/").split("/")[side].split() + [""] * 4 for text in columns.values()]
        lines += (f"{name}{n + 1},1," + ",".join(one[n] for one in listed) for n in range(4))
    rings_s = {}
    for brp, split_s, *_ in phases.values():
        rings_s[brp // 10] = rings_s.get(brp // 10, 0) + split_s
    barriers_s = {ring // 10: split_s for ring, split_s in rings_s.items()}
    lines += [rows, "RECORDNAME,INTID,DATA", "Control Type,1,3", "Reference Phase,1,2"]
    lines += [f"Cycle Length,1,{sum(barriers_s.values())}"]
    lines += ["RECORDNAME,INTID,D1," + ",".join(f"D{n}" for n in range(2, 17))]
    for name, cell in {
        "BRP": lambda one: one[0],
        "MinGreen": lambda one: 1,
        "MaxGreen": lambda one: one[1] - 4,
        "Yellow": lambda one: 3,
        "AllRed": lambda one: 1,
        "Walk": lambda one: one[2] if one[2:] else "",
        "DontWalk": lambda one: one[3] if one[3:] else "",
    }.items():
        cells = (str(cell(phases[n])) if n in phases else "" for n in range(1, 17))
        lines.append(f"{name},1," + ",".join(cells))
    return "\n".join(lines)


@pytest.fixture
def draft(tmp_path):
    def run(columns, phases, rows=""):
        (path := tmp_path / "utdf.csv").write_text(export(columns, phases, rows))
        drafted = draft_site(read_export(path), "1")
        assert drafted.site.existing, drafted.guesses
        return drafted.site, " ".join(drafted.guesses)

    return run


def phases_of(site, arm, movement):
    turn = site.phasing.turns[arm, movement]
    return turn.protected, turn.permitted


def fault(name):
    return draft_site(read_export(shared_data(f"faults/files/{name}")), "1").site


def test_phases_of_one_ring_stay_apart():
    site = fault("utdf-one-ring/utdf.csv")
    assert site.rings == ("1 3 2",)
    assert (site.existing.cycle_s, site.existing.splits_s) == (80, {1: 25, 3: 20, 2: 35})


def test_a_right_turns_second_phase_is_an_overlap():
    site = fault("utdf-right-overlap/utdf.csv")
    assert site.arms["northbound"].right_overlap_phase == 4
    assert site.arms == fault("utdf-right-overlap/same-as-perm.csv").arms


def test_a_standard_dual_ring_has_only_the_short_keys(draft):
    site, _ = draft(THROUGHS | {"EBL": "/2", "EBR": "/2"}, DUAL_RING)
    assert not site.spells_out_phasing


def test_a_phase_that_serves_only_a_right_turns_arrow(draft):
    site, _ = draft(THROUGHS | {"EBR": "3/2"}, DUAL_RING | {3: (311, 12)})
    assert set(site.phasing.turns["eastbound", "right"].phases) == {2, 3}


def test_neighbouring_left_turns_that_cross_both_yield(draft):
    site, _ = draft({"NBT": "2", "EBL": "/4", "SBL": "/4"}, {2: (111, 30), 4: (112, 20)})
    for arm in "eastbound", "southbound":
        assert phases_of(site, arm, "left") == ((), (4,))


def test_overlaps_of_any_movement(draft):
    columns = {"EBL": "9/2", "EBT": "2 9 10", "WBT": "2", "SBL": "4", "SBR": "9 10/4"}
    site, _ = draft(columns, {9: (111, 12), 10: (112, 12), 2: (113, 30), 4: (211, 20)})
    assert site.rings == ("9 10 2 | 4",)
    assert phases_of(site, "eastbound", "through") == ((2, 9, 10), ())
    assert phases_of(site, "eastbound", "left") == ((9,), (2,))
    assert phases_of(site, "southbound", "right") == ((9, 10), (4,))


@pytest.mark.parametrize("column", [{"PED": "9"}, {"HOLD": "9"}, {}])
def test_an_exclusive_pedestrian_phase(draft, column):
    site, _ = draft(THROUGHS | column, DUAL_RING | {9: (311, 25, 7, 14)})
    assert (site.arms_of(9), site.phases[9].crossing_s) == ([], 21)
    assert site.phasing.crosswalks[9].approaches == set(site.arms)


def test_a_mid_block_crossing_without_pedestrian_times(draft):
    site, said = draft({"EBT": "2", "WBT": "2", "PED": "4"}, {2: (111, 40), 4: (112, 24)})
    assert (site.phases[4].walk_s, site.phases[4].ped_clear_s) == (7, 13)
    assert "without both pedestrian times" in said


def test_a_long_hold_is_for_a_train_and_keeps_its_place_in_the_cycle(draft):
    phases = DUAL_RING | {12: (211, 15), 16: (221, 15)}
    site, _ = draft(THROUGHS | {"HOLD": "12 16", "EBT": "2 12"}, phases)
    assert site.phasing.running == (2, 4, 6, 8)
    assert existing.starts_s(site, site.existing) == {2: 0, 6: 0, 4: 45, 8: 45}


@pytest.mark.parametrize(
    "holds",
    [{3: (211, 5), 7: (221, 5)}, {9: (211, 5, 5), 10: (221, 5, 5)}, {9: (211, 5)}],
    ids=["a hold in each ring", "with a walk", "one hold with barriers of its own"],
)
def test_a_short_hold_before_a_walk_is_a_leading_pedestrian_interval(draft, holds):
    barrier = 200 if len(holds) == 2 else 300
    walks = {4: (barrier + 12, 20, 4, 10), 8: (barrier + 22, 20, 4, 10)}
    site, said = draft(THROUGHS | {"HOLD": " ".join(map(str, holds))}, DUAL_RING | walks | holds)
    assert {n: (p.leading_walk_s, p.walk_s) for n, p in site.phases.items()} == {
        2: (0, 0),
        4: (5, 9),
        6: (0, 0),
        8: (5, 9),
    }
    assert site.existing.splits_s == {2: 30, 6: 30, 4: 25, 8: 25}
    assert "leading pedestrian interval of 5 s for phase 8" in said


def test_an_empty_phase_that_runs_stays_as_red_clearance(draft):
    site, said = draft(THROUGHS | {"PED": "9"}, DUAL_RING | {9: (311, 5)})
    assert {n: phase.red_clear_s for n, phase in site.phases.items()} == {2: 1, 4: 6, 6: 1, 8: 6}
    assert "Left out: phase 9" in said


def test_a_second_left_turn_with_its_own_signal_is_an_arm_of_its_own(draft):
    columns = THROUGHS | {"EBL2": "9", "EBL": "/2", "SWT": "10"}
    site, _ = draft(columns, DUAL_RING | {9: (311, 15), 10: (312, 15)})
    assert phases_of(site, "eastbound-hard-left", "left") == ((9,), ())
    assert phases_of(site, "eastbound", "left") == ((), (2,))
    assert site.arms["southwestbound"].heading_deg == 225


def test_a_turn_leaves_by_the_road_of_its_dest_node(draft):
    columns = THROUGHS | {"EBL": "/2", "SWT": "9"}
    rows = "Up Node,1,11,12,13,14,11,15\nDest Node,1,12,11,14,13,15,13"
    site, _ = draft(columns, DUAL_RING | {9: (311, 15)}, rows)
    assert site.arms["eastbound"].turns["left"].exit_deg == 45
    assert site.phasing.exits(("southwestbound", "through")) == (("", 180),)


@pytest.mark.parametrize(
    ("columns", "movement", "expected", "note"),
    [
        ({"EBL": "2"}, "left", ((), (2,)), "is taken as permissive"),
        ({"EBT": "2 4"}, "through", ((2,), ()), "is not given that phase"),
        ({"EBR": "2"}, "right", ((), (2,)), "taken to yield to pedestrians"),
        ({"EBT": "-1", "EBL": "/2"}, "through", ((), ()), ""),
    ],
)
def test_what_would_be_unsafe_is_made_safe_aloud(draft, columns, movement, expected, note):
    site, said = draft(THROUGHS | columns, DUAL_RING | {2: (112, 30, 7, 10)})
    assert phases_of(site, "eastbound", movement) == expected
    assert note in said


def test_a_walk_beside_traffic_crosses_only_where_that_traffic_can_yield(draft):
    columns = {"EBT": "2", "WBT": "6", "SBL": "4", "PED": "8"}
    site, said = draft(columns, DUAL_RING | {8: (222, 20, 5, 10)})
    assert site.phases[8].crosswalks == ("eastbound", "westbound")
    assert phases_of(site, "southbound", "left") == ((), (4,))
    assert "drives over the crosswalk of phase 8" in said
