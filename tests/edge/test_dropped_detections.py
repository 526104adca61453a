"""A detector's message that the control loop drops may have been a driver's only call."""

from unittest.mock import Mock

import pytest

from spdl_edge.edge.loops import LiveLoop
from spdl_edge.edge.mqtt.inbox import LIVE_LIMIT, Input
from spdl_edge.station import Station
from tests.control.layouts import eight_phases


@pytest.mark.parametrize(("kind", "called"), [("detector", {1, 3, 4, 5, 7, 8}), ("bsm", set())])
def test_a_full_inbox_calls_every_phase_if_it_drops_a_detector_message(kind, called):
    loop = LiveLoop(eight_phases(), publisher=Mock(), pool=Mock())
    loop.station = station = Station(loop.site, 1000.0)

    def calls_at(t):
        for when in station.due(t):
            station.tick(when)
        return set(station.controller.signal.calls) - {2, 6}  # the greens that it rests in

    assert not calls_at(1100.0)
    for _ in range(LIVE_LIMIT + 1):
        loop.offer(Input(getattr(loop.topics, kind), b"{}", 0.0))
    assert calls_at(1101.0) == called
