from collections import Counter
from xml.etree import ElementTree

import pytest

from tests.sim.odd_sites import ODD_SITES
from tests.support import SITES, site_named

pytest.importorskip("libsumo")

from spdl_edge.sim.scene.network import build
from spdl_edge.sim.scene.plan import CAV_CLASS, HUMAN_CLASS

ALL = {path.stem: site_named(path.stem) for path in sorted(SITES.glob("*.toml"))} | ODD_SITES


def lanes_in(network):
    return {lane.get("id"): lane for lane in ElementTree.fromstring(network.xml).iter("lane")}


@pytest.mark.parametrize("layout", ["buffered", "dedicated", "mixed"])
@pytest.mark.parametrize("name", ALL)
def test_a_site_gets_its_lanes_routes_and_lengths(name, layout):
    site = ALL[name]
    network = build(site, layout)
    lanes = lanes_in(network)
    assert set(network.routes) == {(n, m) for n, arm in site.arms.items() for m in arm.movements}
    for edges in network.routes.values():
        length_m = sum(float(lanes[f"{edge}_0"].get("length")) for edge in edges[:-1])
        assert length_m == pytest.approx(site.zones.approach_m, abs=0.2)
    for arm_name, arm in site.arms.items():
        signalised = {link.lane for link in network.links if link.arm == arm_name}
        assert len(signalised) == 1 + sum(site.phases[phase].lanes for phase in arm.phases)
    for link in network.links:
        assert link.phase == site.arms[link.arm].phase_for(link.movement)
        shared = {HUMAN_CLASS, CAV_CLASS} if layout == "mixed" else {HUMAN_CLASS}
        assert set(lanes[link.lane].get("allow").split()) == ({CAV_CLASS} if link.cav else shared)
        assert float(lanes[link.via].get("speed")) == site.speed_mps(link.arm)
    cav_links = Counter(link.phase for link in network.links if link.cav)
    assert cav_links == ({} if layout == "mixed" else dict.fromkeys(site.phases, 1))


def test_the_mixed_layout_turns_the_cav_lane_into_a_through_lane_or_a_shared_one():
    links = build(ALL["benchmark"], "mixed", ["westbound"]).links
    east, west = ([k for k in links if k.arm == arm] for arm in ("eastbound", "westbound"))
    assert Counter(k.movement for k in east) == {"through": 3, "left": 2}
    assert Counter(k.movement for k in west) == {"through": 3, "left": 3}
    assert len({k.lane for k in east}) == len({k.lane for k in west}) == 5


def test_a_buffer_lane_for_each_movement_merges_into_the_cav_lane():
    network = build(ALL["benchmark"], "buffered")
    leads_to = {
        int(c.get("fromLane")): f"{c.get('to')}_{c.get('toLane')}"
        for c in ElementTree.fromstring(network.xml).iter("connection")
        if c.get("from") == "buffer.eastbound"
    }
    left, through = (network.buffer_lanes["eastbound", m] for m in ("left", "through"))
    (cav_lane,) = {k.lane for k in network.links if k.arm == "eastbound" and k.cav}
    assert left != through
    assert [index for index, lane in sorted(leads_to.items()) if lane == cav_lane] == [
        through,
        left,
    ]
