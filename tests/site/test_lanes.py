"""Lanes, listed or implied, their flows, and the detectors on them."""

import pytest

from spdl_edge.site import parse_site
from spdl_edge.site.lanes import covered, listed_lanes, site_lanes, usual_detectors
from spdl_edge.site.schema import Detector
from tests.site.crossroads import lanes, site_with
from tests.support import SITES, site_named


def eastbound(site):
    return [lane for lane in site_lanes(site) if lane.arm == "eastbound"]


def test_unlisted_lanes_are_counted_from_the_phases():
    site = site_with("phases.2.lanes = 2", southbound=', right = "free"')
    assert {
        name: [lane.movements for lane in listed_lanes(site, name)]
        for name in ("eastbound", "northbound", "southbound")
    } == {
        "eastbound": [("left",), ("through",), ("through", "right")],
        "northbound": [("left", "through", "right")],
        "southbound": [("left", "through"), ("right",)],
    }


def test_the_papers_arms_end_in_a_cav_lane_that_carries_the_cavs():
    site = site_named("paper")
    *ordinary, cav = eastbound(site)
    assert cav.cav and cav.movements == ("left", "through") and not any(n.cav for n in ordinary)
    assert cav.flows_vph == pytest.approx([site.phases[n].base_cav_vph for n in (5, 2)])


def test_through_traffic_leaves_a_shared_lane_to_those_who_turn():
    volumes = "volumes_vph = { left = 100, through = 800, right = 240 }"
    left, middle, kerb = eastbound(site_with(eastbound=f", {volumes}, {lanes('L40 T TR')}"))
    assert (left.flows_vph, middle.flows_vph, kerb.flows_vph) == ((100,), (520,), (280, 240))


def test_a_phases_detector_covers_the_lanes_that_a_timing_sheet_would_name_by_it():
    keys = f', left = "protected-permissive", right_overlap_phase = 3, {lanes("L40 T R40")}'
    site = site_with(eastbound=keys, northbound=", left_phase = 3")
    found, every_lane = eastbound(site), site_lanes(site)
    assert [lane.phases for lane in found] == [(5, 2), (2,), (2, 3)]
    assert {
        phase: [n.number for n in covered(Detector(1, phase=phase), every_lane) if n in found]
        for phase in (5, 2, 3)
    } == {5: [1], 2: [2, 3], 3: []}
    assert covered(Detector(1, "eastbound", 3), found) == found[2:]


@pytest.mark.parametrize(("upstream_m", "advance_m"), [(900, [148]), (100, [80]), (35, [])])
def test_usual_detectors_keep_within_their_bay_and_their_street(upstream_m, advance_m):
    keys = f', right = "free", upstream_signal_m = {upstream_m}, {lanes("L8 T R")}'
    detectors = usual_detectors(site_with(eastbound=keys))
    assert [(d.lane, d.setback_m, d.length_m) for d in detectors if d.arm == "eastbound"] == [
        (1, 0, 8),
        (2, 0, 12),
        *((2, setback_m, 2) for setback_m in advance_m),
    ]
    assert [d.channel for d in detectors] == list(range(1, len(detectors) + 1))


@pytest.mark.parametrize("users", ["bus", "bicycle"])
def test_cars_keep_out_of_a_reserved_lane(users):
    lane = '{ movements = ["through"] }'
    reserved = f'{{ movements = ["through"], users = "{users}" }}'
    text = (SITES / "phasing/mid-block.toml").read_text()
    beside = parse_site(text.replace(lane, f"{lane}, {reserved}", 1))
    assert [sum(n.flows_vph) for n in eastbound(beside)] == pytest.approx([700, 0])
    alone = parse_site(text.replace(lane, reserved, 1))
    assert [sum(n.flows_vph) for n in eastbound(alone)] == pytest.approx([700])
