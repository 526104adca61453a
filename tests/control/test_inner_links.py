"""Vehicles on the short links between one controller's junctions."""

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import Doubted
from spdl_edge.control.traffic.placing import Seen
from tests.control.layouts import example
from tests.control.street import Street, solved
from tests.control.test_overlap_traffic import Lamps, actuated

DIAMOND = example("diamond")
BRIDGE = "bridge-eastbound"
NO_LINK_DETECTORS = replace(
    DIAMOND, detectors=tuple(d for d in DIAMOND.detectors if d.arm not in DIAMOND.fed_arms)
)


def channel(arm, lane, advance=False):
    own = (d for d in DIAMOND.detectors if (d.arm, d.lane) == (arm, lane))
    return next(d.channel for d in own if bool(d.setback_m) == advance)


def known_in_link(lamps):
    """What the planner is told of."""
    queues = zip(lamps.approaches.queues, lamps.approaches.demand(lamps.now), strict=True)
    return sum(n for q, told in queues if q.lane.arm == BRIDGE for _, n in told.vehicles)


def with_one_released(site):
    lamps = Lamps(site).green(2).run(3)
    assert known_in_link(lamps) == 0
    stop_bar = channel("eastbound", 1)
    return lamps.turn(stop_bar, True).run(1).turn(stop_bar, False).run(1)


def test_a_released_vehicle_is_known_at_once_and_is_not_counted_again_in_the_link():
    lamps = with_one_released(DIAMOND)
    assert known_in_link(lamps) == pytest.approx(1, abs=0.01)
    advance = channel(BRIDGE, 2, advance=True)
    lamps.run(2).turn(advance, True).turn(advance, False).run(1)
    assert known_in_link(lamps) == pytest.approx(1, abs=0.01)
    assert lamps.queue(BRIDGE, 2).waiting(lamps.now + 10) == 1


def test_a_released_vehicle_that_reports_for_itself_is_not_counted_twice():
    lamps = with_one_released(NO_LINK_DETECTORS)
    seen = Seen("car", BRIDGE, 2, "through", 80.0, False, lamps.now + 6)
    lamps.approaches.placing.place([seen], lamps.now)
    assert known_in_link(lamps) == pytest.approx(1, abs=0.01)


def test_a_vehicle_that_never_reaches_the_links_detector_is_forgotten():
    assert known_in_link(with_one_released(DIAMOND).run(15)) == 0


def test_a_link_with_no_detector_keeps_its_vehicle_and_calls_for_it():
    lamps = with_one_released(NO_LINK_DETECTORS).run(30)
    assert known_in_link(lamps) == pytest.approx(1, abs=0.01)
    assert {5, 6} <= lamps.calls
    assert known_in_link(lamps.green(5).run(8)) == 0


@pytest.mark.parametrize("site", [DIAMOND, NO_LINK_DETECTORS], ids=["detected", "undetected"])
def test_a_link_extends_its_green_while_a_vehicle_is_on_its_way(site):
    lamps = with_one_released(site).green(6)
    assert lamps.approaches.extends(6, lamps.now)
    lamps.run(20)
    assert not lamps.approaches.extends(6, lamps.now)


@pytest.mark.parametrize("site", [DIAMOND, NO_LINK_DETECTORS], ids=["detected", "undetected"])
def test_heavy_traffic_neither_overfills_a_link_nor_is_stranded_in_it(site):
    street = Street(site, solved, factor=1.5, gaps=True).run(300)
    assert not street.said(Doubted)
    street.factor, street.answer = 0, actuated
    street.run(150)
    links = [road for road in street.roads.values() if road.lane.arm in site.fed_arms]
    assert sum(len(road.delays_s) for road in links) > 120
    assert not any(road.due for road in street.roads.values())
    assert max(max(road.delays_s) for road in links) < 75
    assert street.blocked_s < 10
