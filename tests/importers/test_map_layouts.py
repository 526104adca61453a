"""Layouts and flaws that the sample MAPs lack."""

import json

import pytest

from spdl_edge.errors import InputError
from spdl_edge.importers.maps import draft_site, read_map
from tests.importers.made_up_maps import ABSENT, NEMA, junction, lane, lane_of, message

USUAL = {"eastbound": (5, 2), "westbound": (1, 6), "northbound": (3, 8), "southbound": (7, 4)}
UNPROTECTED = USUAL | {"northbound": (8,), "southbound": (4,)}


@pytest.fixture
def draft(tmp_path):
    def run(*junctions):
        path = tmp_path / "map.json"
        path.write_text("\n".join(json.dumps(message(one)) for one in junctions))
        (found,) = read_map(path)
        return draft_site(found, "map.json")

    return run


def phases(drafted):
    return {name: arm.phases for name, arm in drafted.site.arms.items()}


def test_a_clean_map_needs_only_the_placeholders(draft):
    drafted = draft(junction(id={"region": 3, "id": 7}))
    assert phases(drafted) == USUAL
    assert len(drafted.guesses) == 1
    assert (drafted.site.spat.region, drafted.site.spat.intersection_id) == (3, 7)
    assert drafted.site.cav.max_speed_mps == 18
    lanes = drafted.site.arms["eastbound"].lanes
    assert [(a.movements, a.width_m) for a in lanes] == [(("left",), 3.5), (("through",), 3.5)]


@pytest.mark.parametrize(
    ("changes", "expected", "said", "spat"),
    [
        ({90: (None, 2)}, USUAL, "eastbound left has no signal group", True),
        ({90: (5, None)}, USUAL, "eastbound through has no signal group", True),
        ({90: (5, 42)}, USUAL, "signal group 42 in the MAP; given phase 2", True),
        ({90: (5, 4)}, USUAL, "eastbound traffic could read another", False),
        ({90: ([2, 5], 2)}, USUAL, "eastbound left turn yields on phase 2", True),
        ({h: (a + 40, b + 40) for h, (a, b) in NEMA.items()}, USUAL, "group 45", True),
        ({0: (8, 8), 180: (4, 4)}, UNPROTECTED, "no protected left", True),
        ({0: (4, 8), 180: (8, 4)}, UNPROTECTED, "no protected left", True),
        ({0: (4, 4), 180: (4, 4)}, UNPROTECTED | {"northbound": (4,)}, "is a guess", True),
    ],
)
def test_signal_groups(draft, changes, expected, said, spat):
    drafted = draft(junction(NEMA | changes))
    assert phases(drafted) == expected
    assert said in " ".join(drafted.guesses)
    assert bool(drafted.site.spat) == spat


@pytest.mark.parametrize("group", [7, 4])
def test_the_stem_of_a_tee_keeps_its_number(draft, group):
    drafted = draft(junction({90: (5, 2), 270: (ABSENT, 6), 180: (group, ABSENT)}))
    assert phases(drafted) == {"eastbound": (5, 2), "westbound": (6,), "southbound": (group,)}


@pytest.mark.parametrize(
    ("one", "reason"),
    [
        (junction({90: (ABSENT, 2), 270: (ABSENT, 6)}), "no cross street"),
        (junction(laneSet=[]), "no lane on which vehicles approach"),
        (junction(laneSet=[lane(1, 0, 4, "80")] * 2), "2 lanes have the id 1"),
        (junction(refPoint={"lat": 900000001, "long": 1800000001}), "unavailable"),
    ],
)
def test_refusals(draft, one, reason):
    with pytest.raises(InputError, match=reason):
        draft(one)


def test_a_second_stop_line_is_refused(draft):
    one = junction()
    lane_of(one, 1)["nodeList"]["nodes"][0]["delta"]["node-XY6"]["x"] = -9000
    with pytest.raises(InputError, match="share no stop line"):
        draft(one)


def swap_flags(one):
    for each in one["laneSet"]:
        use = each["laneAttributes"]
        use["directionalUse"] = {"80": "40", "40": "80"}[use["directionalUse"]]


def connect_from_exits(one):
    for each in [each for each in one["laneSet"] if "connectsTo" in each]:
        (link,) = each.pop("connectsTo")
        target = lane_of(one, link["connectingLane"]["lane"])
        link["connectingLane"]["lane"] = each["laneID"]
        target.setdefault("connectsTo", []).append(link)


def connect_an_exit_onward(one):
    link = {"connectingLane": {"lane": 13}, "remoteIntersection": {"id": 8}}
    lane_of(one, 3)["connectsTo"] = [link]


def drop_maneuvers(one):
    for each in one["laneSet"]:
        for link in each.get("connectsTo", []):
            del link["connectingLane"]["maneuver"]


def add_other_users(one):
    one["laneSet"] += [lane(90, 45, 0, "C0", "sidewalk"), lane(91, 90, 11, "80", "bikeLane")]


def compute_a_lane(one):
    how = {"referenceLaneId": 2, "offsetXaxis": {"small": 0}, "offsetYaxis": {"large": 400}}
    lane_of(one, 1)["nodeList"] = {"computed": how}


def draw_inward(one):
    deltas = [{"node-XY6": {"x": -12000, "y": -400}}, {"node-XY6": {"x": 10000, "y": 0}}]
    deltas.append({"node-XY1": {"x": 0, "y": 0}})
    lane_of(one, 1)["nodeList"] = {"nodes": [{"delta": delta} for delta in deltas]}


def spell_as_the_older_ode(one):
    for each in one["laneSet"]:
        ingress = each["laneAttributes"]["directionalUse"] == "80"
        each["laneAttributes"] = {
            "directionalUse": {"ingressPath": ingress, "egressPath": not ingress},
            "laneType": {"crosswalk": None, "vehicle": {"hovLaneUseOnly": False}},
        }
        for node in each["nodeList"]["nodes"]:
            node["delta"] = {"nodeXY1": None, "nodeXY6": node["delta"]["node-XY6"]}
        each["connectsTo"] = {"connectsTo": each.get("connectsTo")} if ingress else None
    one["laneSet"] = {"GenericLane": one["laneSet"]}
    one["refPoint"] = {"latitude": 40.0, "longitude": -105.0}


@pytest.mark.parametrize(
    "change",
    [
        swap_flags,
        connect_from_exits,
        connect_an_exit_onward,
        drop_maneuvers,
        add_other_users,
        compute_a_lane,
        draw_inward,
        spell_as_the_older_ode,
    ],
)
def test_another_way_to_say_the_same_gives_the_same_site(draft, change):
    one = junction()
    change(one)
    assert draft(one).site == draft(junction()).site


def test_offsets_go_on_from_an_absolute_node(draft):
    one = junction()
    absolute = {"node-LatLon": {"lat": 399999640, "lon": -1050002342}}
    lane_of(one, 1)["nodeList"]["nodes"][0]["delta"] = absolute
    first, second = draft(one).site.arms["eastbound"].lanes[0].points
    assert first == (39.999964, -105.0002342)
    assert second == pytest.approx((39.999964, -105.0014052), abs=2e-7)


def test_a_computed_lane_turns_clockwise_and_scales(tmp_path):
    one = junction()
    how = {"referenceLaneId": 2, "offsetXaxis": {"small": 0}, "offsetYaxis": {"small": 0}}
    lane_of(one, 1)["nodeList"] = {"computed": how | {"rotateXY": 7200, "scaleYaxis": 200}}
    (path := tmp_path / "map.json").write_text(json.dumps(message(one)))
    assert read_map(path)[0].lanes[1].points[1] == pytest.approx((-20, 102))


def test_a_map_in_two_parts_is_joined(draft):
    lanes = junction()["laneSet"]
    assert phases(draft(junction(laneSet=lanes[:6]), junction(laneSet=lanes[6:]))) == USUAL


def test_a_name_stays_a_comment(draft):
    assert draft(junction(name='A\n[cabinet]\nhost = "b"\ud800')).site.cabinet is None
