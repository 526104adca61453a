"""The rolling planner looks further ahead as the intersection nears its capacity."""

import pytest

from spdl_edge.model.rolling.horizon import horizon
from spdl_edge.model.rolling.problem import Queue
from tests.support import site_named


@pytest.mark.parametrize(
    ("flow_ratio", "horizon_s"), [(0.0, 100), (0.09, 100), (0.175, 175), (0.24, 250), (3.0, 250)]
)
def test_the_horizon_follows_the_shortest_cycle(flow_ratio, horizon_s):
    """Four critical phases lose 22 s, so at a flow ratio of 0.175 each the cycle is 73 s."""
    site = site_named("benchmark-wide")
    queues = [Queue({phase: 0.5}, flow_vps=0.5 * flow_ratio) for phase in site.phases]
    assert horizon(site, queues).edges_s[-1] == horizon_s


def test_a_lane_that_stays_green_through_two_phases_needs_its_whole_share_of_time():
    site = site_named("benchmark-wide")
    others = [Queue({phase: 0.5}, flow_vps=0.5 * 0.175) for phase in (1, 3, 4)]
    overlap = Queue({2: 0.5, 1: 0.5}, flow_vps=0.5 * 0.35, stays_green=((1, 2),))
    assert horizon(site, [overlap, *others]).edges_s[-1] == 175
