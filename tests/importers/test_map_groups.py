"""What a draft keeps of a MAP's signal groups, and what it says of the rest."""

import json

import pytest

from spdl_edge.importers.maps import draft_site, read_map
from spdl_edge.site.arm_keys import left_mode
from spdl_edge.site.load import with_timing
from tests.importers.made_up_maps import ABSENT, BITS, NEMA, junction, lane, lane_of, message

TEE = {90: (5, 2), 270: (ABSENT, 6), 180: (4, ABSENT)}


@pytest.fixture
def draft(tmp_path):
    def run(*junctions):
        (path := tmp_path / "map.json").write_text(json.dumps(message(*junctions)))
        return draft_site(read_map(path)[0], "map.json")

    return run


def link(to_lane, turn, group):
    return {"connectingLane": {"lane": to_lane, "maneuver": BITS[turn]}, "signalGroup": group}


def said(drafted):
    return " ".join(drafted.guesses)


@pytest.mark.parametrize("arms", [NEMA, TEE])
def test_a_draft_is_rolling_with_no_cav_lane(draft, arms):
    site = draft(junction(arms)).site
    assert not with_timing(site, "barrier").rolling
    assert site.rolling
    assert not any(map(site.has_cav_lane, site.arms))


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ({0: (8, 8)}, ((8,), "permissive")),
        ({0: ([3, 8], 8)}, ((3, 8), "protected-permissive")),
        ({0: (3, 3), 180: (4, 4)}, ((3,), "protected")),
        ({0: (8, 8), 180: (7, 7)}, ((8,), "protected")),
    ],
)
def test_left_turns_and_split_phasing_are_kept(draft, groups, expected):
    site = draft(junction(NEMA | groups)).site
    arm = site.arms["northbound"]
    assert (arm.phases, left_mode(site, arm)) == expected
    assert site.spat


def test_turns_marked_the_wrong_way_round_follow_the_geometry(draft):
    one = junction()
    lane_of(one, 1).update(maneuvers=BITS["right"], connectsTo=[link(33, "right", 5)])
    lane_of(one, 2).update(maneuvers="C000")
    lane_of(one, 2)["connectsTo"].append(link(23, "left", 2))
    drafted = draft(one)
    arm = drafted.site.arms["eastbound"]
    assert [lane.movements for lane in arm.lanes] == [("left",), ("through", "right")]
    assert arm.left_phase == 5
    assert "marked right, but its geometry says left" in said(drafted)


def test_a_ramp_that_only_turns_right_keeps_its_phase(draft):
    one = junction(NEMA | {180: (ABSENT, 4)})
    lane_of(one, 32)["connectsTo"] = [link(3, "right", 4)]
    arm = draft(one).site.arms["southbound"]
    assert (arm.through_phase, arm.lanes[0].movements) == (4, ("right",))


@pytest.mark.parametrize(("group", "overlap", "spat"), [(3, 3, True), (8, None, False)])
def test_a_right_turns_second_group_is_an_overlap_or_is_named(draft, group, overlap, spat):
    one = junction()
    lane_of(one, 2)["connectsTo"] += [link(23, "right", 2), link(23, "right", group)]
    drafted = draft(one)
    assert drafted.site.arms["eastbound"].right_overlap_phase == overlap
    assert bool(drafted.site.spat) == spat
    assert ("right has signal groups 2 and 8" in said(drafted)) != spat


@pytest.mark.parametrize(
    ("groups", "numbered"), [((9,), {"eastbound": {"right": 9}}), ((2, 9), {})]
)
def test_a_movements_own_group_is_numbered_in_spat(draft, groups, numbered):
    one = junction()
    lane_of(one, 2)["connectsTo"] += [link(23, "right", group) for group in groups]
    assert draft(one).site.spat.turn_groups == numbered


@pytest.mark.parametrize("headings", [(224,), (224, 114)])
def test_unconnected_slip_lanes_are_no_arms(draft, headings):
    one = junction(TEE)
    one["laneSet"] += [lane(50 + n, deg, 60, "80") for n, deg in enumerate(headings)]
    drafted = draft(one)
    assert drafted.site == draft(junction(TEE)).site
    assert "Left out, as unconnected and beside no arm: lane 50" in said(drafted)


@pytest.mark.parametrize(("kind", "turn"), [("vehicle", "right"), ("bikeLane", "through")])
def test_no_signal_group_is_dropped_in_silence(draft, kind, turn):
    one = junction()
    one["laneSet"].append(lane(50, 110, 70, "80", kind) | {"connectsTo": [link(23, turn, 12)]})
    assert "Signal group 12 is dropped: no phase serves lane 50" in said(draft(one))


def crosswalk(right_m, **keys):
    """30 m long, beside eastbound traffic if `right_m` is positive."""
    one = lane(60, 90, right_m, "C0", "crosswalk")
    one["nodeList"]["nodes"][1]["delta"]["node-XY6"]["x"] = 3000
    return one | keys


@pytest.mark.parametrize(("right_m", "phase"), [(15, 2), (-15, 6)])
def test_a_crosswalk_walks_with_the_traffic_beside_it(draft, right_m, phase):
    one = junction()
    one["laneSet"].append(crosswalk(right_m, connectsTo=[link(60, "through", 22)]))
    drafted = draft(one)
    walked = {n: (p.walk_s, p.ped_clear_s) for n, p in drafted.site.phases.items() if p.walk_s}
    assert walked == {phase: (7, 29)}
    assert f"Crosswalk 60 has signal group 22; given phase {phase}" in said(drafted)


def test_parts_with_different_revisions_are_joined(draft):
    walks = junction(revision=2, laneSet=[crosswalk(15, laneID=1)], speedLimits=None)
    for parts in (junction(), walks), (junction(), walks, junction()):
        drafted = draft(*parts)
        assert (len(drafted.site.arms), drafted.site.phases[2].walk_s) == (4, 7)
        assert "Revisions 1 and 2 have different lanes" in said(drafted)


def test_a_new_revision_of_the_same_lanes_replaces_them(draft):
    drafted = draft(junction(), junction(TEE, revision=2))
    assert drafted.site == draft(junction(TEE)).site
    assert "Passed over for a later message: revision 1" in said(drafted)
