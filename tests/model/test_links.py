"""A link between two junctions holds traffic up only while it is red or has a queue."""

from types import SimpleNamespace

import numpy as np
import pytest

from spdl_edge.model.rolling.horizon import horizon
from spdl_edge.model.rolling.lanes import Lanes
from spdl_edge.model.rolling.links import Links
from spdl_edge.model.rolling.problem import Queue
from tests.support import site_named


@pytest.mark.parametrize(("link_is_green", "left_upstream"), [(True, 0), (False, 39)])
def test_a_link_of_one_car_length_passes_a_whole_queue_on_green(link_is_green, left_upstream):
    upstream = Queue({2: 0.5}, vehicles=((0.0, 40.0),), feeds=((1, 1.0),))
    link = Queue({2: 0.5}, storage=1.0, travel_s=2.6)
    steps = horizon(site_named("benchmark-wide"), [])
    green_time = SimpleNamespace(column={2: 0}, service_vps=lambda queue: [0.5])
    lanes = Lanes({0: upstream, 1: link}, green_time, steps)
    capacity = np.outer(steps.lengths_s, np.float32([0.5, 0.5 * link_is_green]))[..., None]
    [queued] = Links([lanes], steps).queued([capacity])
    assert queued[-1, 0, 0] == pytest.approx(left_upstream, abs=0.01)
