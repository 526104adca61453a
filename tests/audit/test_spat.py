"""Each rule of SPaT, broken in a stream that is otherwise clean."""

import json
from functools import cache

import pytest
from msgspec.structs import replace

from spdl_edge.audit.stream import audit_lines
from spdl_edge.control.commands import Signal
from spdl_edge.records.trace import TraceLine
from spdl_edge.site.schema import Spat
from spdl_edge.wire.native import encode_command
from spdl_edge.wire.spat import SpatFeed
from spdl_edge.wire.topics import Topics
from tests.control.layouts import eight_phases
from tests.wire.receiver import GREEN, RED, UNKNOWN, YIELDING, events

SITE = replace(
    eight_phases("protected-permissive", "4 = { walk_s = 5, ped_clear_s = 5 }"),
    spat=Spat(1, region=3),
)
TOPICS = Topics.of(SITE)


@cache
def stream():
    """Phases 2 and 6 are green from 20 s, and yellow from 30 s."""
    feed, lines = SpatFeed(SITE), []
    for t in range(33):
        signal = Signal(t, (2, 6) * (20 <= t < 30), (2, 6) * (t >= 30))
        feed.take(signal)
        lines.append(TraceLine(t, TOPICS.signal, encode_command(TOPICS, signal).payload))
        lines.append(TraceLine(t, TOPICS.spat_json, feed.frames(t)[1]))
    return lines


def causes(change, during):
    def changed(line):
        if line.topic != TOPICS.spat_json or line.t not in during:
            return line
        frame = json.loads(line.payload)
        change(frame["value"]["SPAT"]["intersections"][0])
        return TraceLine(line.t, line.topic, json.dumps(frame).encode())

    found = []
    audit_lines(enumerate(map(changed, stream()), 1), SITE, found.append)
    return [violation.cause for violation in found]


def timed(group, **marks):
    return lambda state: events(state)[group]["timing"].update(marks)


def shown(group, lamp):
    return lambda state: events(state)[group].update(eventState=lamp)


def test_the_stream_is_clean_and_a_latest_end_may_become_unknown():
    assert not causes(timed(2, maxEndTime=400), [20, 21])


def test_a_clearance_that_gives_way_to_a_green_ends_early():
    assert "signal group 5 changed 2.5 s before its minEndTime" in causes(shown(5, GREEN), [31])


@pytest.mark.parametrize(
    ("change", "during", "cause"),
    [
        (lambda state: state["id"].pop("region"), [5, 6], "has no region"),
        (lambda state: state["id"].update(region=0), [5], "has region 0"),
        (timed(2, minEndTime=UNKNOWN), [22], "made its minEndTime unknown"),
        (timed(2, maxEndTime=400), [22], "has a maxEndTime that was unknown"),
        (timed(2, maxEndTime=252), range(20, 26), "unchanged 0.8 s after its maxEndTime"),
        (lambda state: state["states"].pop(), [5], "group 204 is missing"),
        (lambda state: events(state)[2]["timing"].pop("startTime"), [5], "has no startTime"),
        (lambda state: events(state)[2]["timing"].pop("nextTime"), [5], "has no nextTime"),
        (timed(2, maxEndTime=36111), [5], "unknown is 36001"),
        (timed(2, minEndTime=248), [22], "minEndTime 0.2 s earlier"),
        (timed(2, likelyTime=240), [22], "out of order"),
        (timed(2, minEndTime=UNKNOWN, maxEndTime=210), [22], "in the past"),
        (timed(2, minEndTime=320), [29], "changed 2 s before its minEndTime"),
        (timed(2, maxEndTime=340), [30], "unequal end times in a clearance"),
        (timed(2, minEndTime=340, maxEndTime=340, likelyTime=340), [32], "maxEndTime 0.5 s later"),
        (shown(6, GREEN), range(20, 30), "6 is protected, but group 5 crosses"),
        (shown(5, GREEN), range(20, 30), "5 is protected, but group 6 crosses"),
        (shown(204, YIELDING), [3, 4], "but out/signal is not"),
        (shown(2, RED), [22], "before its minEndTime"),
        (lambda state: state.pop("moy"), [5], "missing required field `moy`"),
    ],
)
def test_a_broken_rule_is_named_once(change, during, cause):
    assert sum(cause in found for found in causes(change, during)) == 1
