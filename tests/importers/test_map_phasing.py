"""MAPs of signals that are not a plain dual ring."""

import json
import math
import random

import pytest

from spdl_edge.importers.maps import draft_site, read_map
from spdl_edge.site.signal_groups import signal_groups
from tests.importers.made_up_maps import ABSENT, BITS, NEMA, junction, lane, lane_of, message

MAIN_STREET = {90: (ABSENT, 1), 270: (ABSENT, 2)}


@pytest.fixture
def draft(tmp_path):
    def run(one):
        (path := tmp_path / "map.json").write_text(json.dumps(message(one)))
        drafted = draft_site(read_map(path)[0], "map.json")
        return drafted.site, " ".join(drafted.guesses)

    return run


def link(to_lane, turn, group):
    return {"connectingLane": {"lane": to_lane, "maneuver": BITS[turn]}, "signalGroup": group}


def crosswalk(lane_id, heading_deg, group):
    """24 m long, just ahead of the stop line of the arm with this heading."""
    sin, cos = math.sin(math.radians(heading_deg)), math.cos(math.radians(heading_deg))
    offsets = [(-12 * cos - 17 * sin, 12 * sin - 17 * cos), (24 * cos, -24 * sin)]
    nodes = [
        {"delta": {"node-XY6": {"x": round(x * 100), "y": round(y * 100)}}} for x, y in offsets
    ]
    links = {"connectsTo": [link(lane_id, "through", group)]} if group else {}
    return lane(lane_id, 0, 0, "C0", "crosswalk") | {"nodeList": {"nodes": nodes}} | links


def together(site):
    phases = sorted(site.phases)
    return {(a, b) for a in phases for b in phases if a < b and not site.phasing.conflict(a, b)}


def sent(site):
    return {group.number for group in signal_groups(site)}


def test_groups_above_eight_keep_their_numbers_in_guessed_rings(draft):
    site, said = draft(junction({h: (a + 10, b + 10) for h, (a, b) in NEMA.items()}))
    usual, _ = draft(junction())
    assert together(site) == {(a + 10, b + 10) for a, b in together(usual)}
    assert sent(site) == set(range(11, 19))
    assert "signal.rings is a guess" in said


def test_a_fifth_leg_runs_by_itself(draft):
    site, _ = draft(junction(NEMA | {225: (9, 9)}))
    assert site.arms["southwestbound"].phases == (9,)
    assert together(site) == together(draft(junction())[0])


def test_neighbouring_arms_that_share_a_group_run_together(draft):
    one = junction({90: (ABSENT, 1), 270: (ABSENT, 1), 0: (ABSENT, 2), 45: (ABSENT, 2)})
    one["laneSet"] += [lane(50, 180, -4, "40"), lane(51, 225, -4, "40")]
    lane_of(one, 22)["connectsTo"] = [link(51, "through", 2)]
    lane_of(one, 32)["connectsTo"] = [link(50, "through", 2)]
    site, _ = draft(one)
    assert sorted(site.arms[name].heading_deg for name in site.arms_of(2)) == [0, 45]
    assert site.phasing.conflict(1, 2)


@pytest.mark.parametrize(("group", "phase"), [(3, 3), (None, 4)])
def test_a_mid_block_crossing(draft, group, phase):
    one = junction(MAIN_STREET)
    one["laneSet"].append(crosswalk(60, 90, group))
    site, _ = draft(one)
    assert (site.arms_of(phase), site.phases[phase].ped_clear_s) == ([], 23)
    assert together(site) == {(1, 2)}
    assert sent(site) == {1, 2, group or 204}


def test_a_group_that_crosses_every_leg_is_an_exclusive_pedestrian_phase(draft):
    one = junction()
    one["laneSet"] += [crosswalk(60 + n, 90 * n, 9) for n in range(4)]
    site, _ = draft(one)
    assert site.phasing.crosswalks[9].approaches == set(site.arms)
    assert together(site) == together(draft(junction())[0])
    assert site.spat.crosswalk_groups == {9: 9}


def test_two_crosswalks_beside_one_green_each_keep_their_group(draft):
    one = junction({90: (1, 1), 270: (1, 1), 0: (2, 2), 180: (2, 2)})
    one["laneSet"] += [crosswalk(60, 0, 11), crosswalk(61, 180, 12)]
    site, _ = draft(one)
    assert {n: walk.approaches for n, walk in site.phasing.crosswalks.items()} == {
        1: {"northbound"},
        12: {"southbound"},
    }
    assert (together(site), sent(site)) == ({(1, 12)}, {1, 2, 11, 12})


@pytest.mark.parametrize(
    ("lane_type", "name", "users"),
    [({"bikeLane": "0000"}, "bicycles", "bicycle"), ({"vehicle": "10"}, "bus", "bus")],
)
def test_a_lane_with_its_own_signal_never_runs_with_the_turn_across_it(
    draft, lane_type, name, users
):
    one = junction()
    lane_of(one, 2)["connectsTo"].append(link(23, "right", 2))
    own = lane(50, 90, 11, "80") | {"connectsTo": [link(13, "through", 12)]}
    own["laneAttributes"]["laneType"] = lane_type
    one["laneSet"].append(own)
    site, _ = draft(one)
    arm = site.arms[f"eastbound-{name}"]
    assert (arm.phases, [each.users for each in arm.lanes]) == ((12,), [users])
    assert all(site.phasing.conflict(12, phase) for phase in (1, 2, 4, 8))
    assert 12 in sent(site)


def test_left_hand_traffic_is_the_mirror_of_right_hand_traffic(draft):
    one = junction()
    lane_of(one, 2)["connectsTo"] += [link(23, "right", 2), link(23, "right", 3)]
    one["laneSet"].append(crosswalk(60, 0, 2))
    right, _ = draft(one)
    for each in one["laneSet"]:
        for node in each["nodeList"]["nodes"]:
            node["delta"]["node-XY6"]["x"] *= -1
        for to in (connection["connectingLane"] for connection in each.get("connectsTo", [])):
            to["maneuver"] = {"4000": "2000", "2000": "4000"}.get(to["maneuver"], "8000")
    left, said = draft(one)
    arm, twin = left.arms["westbound"], right.arms["eastbound"]
    assert (left.driving_side, arm.right_phase, arm.left_overlap_phase) == ("left", 5, 3)
    assert [each.movements for each in arm.lanes] == [("right",), ("through", "left")]
    assert arm.stop_line.lon + 105 == pytest.approx(-105 - twin.stop_line.lon, abs=1e-6)
    assert left.phases == right.phases and left.spat
    assert "keep left" in said


def test_any_legs_and_groups_give_a_safe_site(draft, rounds=30):
    """A site that protects crossing movements together would be refused as it is loaded."""
    rng = random.Random(1)
    for _ in range(rounds):
        headings = [0, 90, 180, 270, *rng.sample([45, 135, 225, 315], rng.randint(0, 2))]
        own = rng.sample(range(1, 40), 2 * len(headings))
        arms = {
            heading: (rng.choice([left, through, [left, through], None, ABSENT]), through)
            for heading, left, through in zip(headings, own[::2], own[1::2], strict=True)
        }
        one = junction(arms)
        for index, heading in enumerate(rng.sample(headings, 2)):
            one["laneSet"].append(crosswalk(90 + index, heading, rng.choice([None, 50, *own])))
        site, _ = draft(one)
        assert len(site.arms) == len(headings)
        assert not (site.phasing.problems() or site.phasing.remedies())
