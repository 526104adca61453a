"""The extra weight of a queue that backs up out of sight."""

import pytest

from spdl_edge.control.traffic.queue import Entry, LaneQueue
from spdl_edge.control.traffic.spillback import Spillback
from spdl_edge.site.lanes import site_lanes
from tests.control.layouts import eight_phases


def weight_after_five_minutes(in_sight, behind, zones_m):
    """Of one lane whose queue moves at 600 veh/h."""
    lane = LaneQueue(site_lanes(eight_phases())[1], speed_mps=15, memory_s=600)
    lane.flow.set(1 / 6)
    lane.add(Entry(0.0, 0.0, in_sight))
    lane.behind = behind
    spillback = Spillback([lane], zones_m)
    for second in range(300):
        spillback.advance(second, 1.0)
    return spillback.weight


def test_a_queue_of_two_minutes_that_outgrows_the_zones_counts_four_times():
    assert weight_after_five_minutes(15, 5, zones_m=100) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(("in_sight", "behind", "zones_m"), [(15, 5, 800), (20, 0, 100)])
def test_a_queue_that_fits_in_the_zones_or_in_sight_counts_once(in_sight, behind, zones_m):
    assert weight_after_five_minutes(in_sight, behind, zones_m) == 1
