"""What SPaT and the event log say of walks, preemptions and a cabinet's faults."""

import json
from datetime import UTC

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import Signal
from spdl_edge.records.event_log import EventLog
from spdl_edge.site.schema import Spat
from spdl_edge.wire.spat import SpatFeed
from tests.support import site_named

SITE = replace(site_named("paper"), spat=Spat(1))
GREEN = "protected-Movement-Allowed"


@pytest.mark.parametrize(
    ("interrupted", "status", "lamp"),
    [
        ("preemption", "1200", GREEN),
        ("cabinet_preemption", "1000", GREEN),
        ("cabinet_manual", "8000", GREEN),
        ("cabinet_off_plan", "0200", GREEN),
        ("cabinet_stop_time", "4000", GREEN),
        ("cabinet_programmed_flash", "0100", "unavailable"),
        ("cabinet_flash", "2000", "unavailable"),
        ("cabinet_silent", "0004", "unavailable"),
    ],
)
def test_spat_says_why(interrupted, status, lamp):
    feed = SpatFeed(SITE)
    feed.take(Signal(1.0, (1,), (), interrupted=interrupted))
    state = json.loads(feed.frames(1.0)[1])["value"]["SPAT"]["intersections"][0]
    assert state["status"] == status
    assert state["states"][0]["state-time-speed"][0]["eventState"] == lamp


def test_the_log_has_walks_and_preemptions_and_invents_no_lamps():
    states = [
        {},
        {"walk": (2,)},
        {"ped_clear": (2,), "interrupted": "preemption"},
        {"interrupted": "cabinet_preemption"},
        {"green": (), "interrupted": "cabinet_silent"},
        {"interrupted": "cabinet_off_plan"},
    ]
    log = EventLog(SITE, 1, UTC)
    signals = [replace(Signal(t, (2,), ()), **state) for t, state in enumerate(states)]
    assert [[(row.event, row.phase) for row in log.take(signal)] for signal in signals] == [
        [],
        [(21, 2)],
        [(102, 2), (105, 2), (22, 2)],
        [(104, 2), (102, 1), (105, 1), (23, 2)],
        [(104, 1), (185, 1)],
        [(185, 0)],
    ]
    assert log.gaps == 1
