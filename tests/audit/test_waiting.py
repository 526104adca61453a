"""Who the audit takes to be waiting. The main street rests in green, and lists no call."""

import json

import pytest
from msgspec.structs import replace

from spdl_edge.audit.stream import Audit
from spdl_edge.control.commands import Signal
from spdl_edge.records.trace import TraceLine
from spdl_edge.site import Position
from spdl_edge.site.schema import Camera
from tests.control.layouts import LONG_LOOP, PULSE, side_street, with_detectors

STREET = side_street("LT R30", right_on_red=True)
THROUGH, RIGHT = ("northbound", 1), ("northbound", 2)
ADVANCE = {"setback_m": 100}


def message(t, kind, stamp=None, **fields):
    payload = json.dumps({"t": t if stamp is None else stamp, **fields}).encode()
    return TraceLine(t, f"spdl/test/in/{kind}", payload)


def on(from_t, until_t=None, channel=1):
    changes = [(from_t, True)] + ([(until_t, False)] if until_t else [])
    return [message(t, "detector", channel=channel, on=state) for t, state in changes]


def starved(site, inputs, side_green=(), side_yellow=()):
    """The calls that go unserved. Phase 8 is green in the seconds of `side_green`."""
    found = []
    audit = Audit(site, found.append)
    for heard in inputs:
        audit.hear(heard)
    for t in range(160):
        if t in side_yellow:
            audit.take(Signal(t, (), (8,)), 0)
        else:
            audit.take(Signal(t, (8,) if t in side_green else (2, 6), ()), 0)
    audit.finish()
    return [v.cause.partition(" has waited")[0] for v in found if v.kind == "starved"]


@pytest.mark.parametrize(
    ("lane", "keys", "inputs", "waits"),
    [
        (THROUGH, LONG_LOOP, on(10), True),
        (THROUGH, LONG_LOOP, on(10, 30), False),
        (THROUGH, {**LONG_LOOP, "locking": True}, on(10, 30), True),
        (THROUGH, {**LONG_LOOP, **PULSE}, on(10, 10.1), True),
        (THROUGH, {**LONG_LOOP, "setback_m": 8}, on(10, 12), True),
        (THROUGH, {}, on(10.2, 10.3), True),
        (THROUGH, {"locking": False}, on(10, 12), False),
        (THROUGH, {"locking": False}, on(10), True),
        (THROUGH, {"delay_s": 5}, on(10, 14), False),
        (THROUGH, {"delay_s": 5}, on(10, 16), True),
        (THROUGH, ADVANCE, on(10, 10.4), True),
        (RIGHT, {}, on(10, 14), False),
        (RIGHT, {}, on(10), True),
        (RIGHT, PULSE, on(10, 10.1), True),
        (THROUGH, {}, [message(40, "detector", stamp=10, channel=1, on=True)], False),
        (THROUGH, {}, [message(10, "detector", channel=1, on="maybe"), *on(10, channel=9)], False),
    ],
)
def test_one_detector(lane, keys, inputs, waits):
    expected = ["a call on phase 8 from detector 1"] if waits else []
    assert starved(with_detectors(STREET, (*lane, keys)), inputs) == expected


BEHIND = {"setback_m": 6, "length_m": 2}


@pytest.mark.parametrize(
    ("detectors", "inputs", "waits"),
    [
        ([PULSE], on(17, 17.1), True),
        ([BEHIND], on(16, 16.8), True),
        ([BEHIND], on(12, 16), True),
        ([BEHIND], on(12, 13), False),
        ([PULSE], on(13, 16), False),  # only the start of a pulse is a vehicle
        ([PULSE], [message(15, "detector", stamp=13.9, channel=1, on=True)], False),
        ([{**BEHIND, "locking": False}], on(16, 16.8), False),
        ([{}], on(16, 16.8), False),
        ([LONG_LOOP], on(16, 17), False),
        ([BEHIND, LONG_LOOP], on(16, 16.8), False),
    ],
)
def test_a_driver_on_yellow_waits_unless_seen_to_leave(detectors, inputs, waits):
    site = with_detectors(STREET, *((*THROUGH, keys) for keys in detectors))
    assert bool(starved(site, inputs, range(6, 14), side_yellow=range(14, 18))) == waits


def test_a_green_serves_those_who_have_reached_the_line():
    site = with_detectors(STREET, (*THROUGH, ADVANCE))
    assert not starved(site, on(10, 10.4), side_green=range(60, 70))
    assert not starved(site, on(10, 10.4), side_green=range(5, 25))
    assert starved(site, on(10, 10.4), side_green=range(5, 12))


def test_a_loop_at_the_line_takes_over_from_an_advance_detector():
    site = with_detectors(STREET, (*THROUGH, ADVANCE), (*THROUGH, LONG_LOOP), (*RIGHT, LONG_LOOP))
    assert starved(site, on(10, 10.4))
    assert not starved(site, [*on(10, 10.4), *on(20, 25, channel=2)])
    assert starved(site, on(10))
    assert not starved(site, on(10), side_green=range(20, 30))  # it is stuck on


def test_a_vehicle_may_be_in_a_bay_that_has_no_detector_unless_a_camera_sees_it_empty():
    site = with_detectors(STREET, ("eastbound", 2, ADVANCE))
    assert starved(site, on(10, 10.4)) == ["a call on phase 5 from detector 1"]
    assert not starved(site, [*on(10, 10.4), message(30, "queue", phase=5, queue=0)])
    site = with_detectors(STREET, ("eastbound", 2, ADVANCE), ("eastbound", 1, LONG_LOOP))
    assert not starved(site, on(10, 10.4))


def test_a_cabinets_detectors_count():
    payloads = {10: b'{"t":10,"detectors":[1]}', 10.1: b"{", 10.2: b'{"t":10.2,"detectors":[]}'}
    polls = [TraceLine(t, "spdl/test/journal/cabinet", text) for t, text in payloads.items()]
    assert starved(with_detectors(STREET, (*THROUGH, {})), polls)


def test_a_camera_calls_until_it_counts_none():
    one, none = (message(t, "queue", phase=8, queue=count) for t, count in [(10, 1), (50, 0)])
    assert starved(STREET, [one]) == ["a call on phase 8 from in/queue"]
    assert not starved(STREET, [one, none])


def test_a_count_that_is_sent_only_on_change_holds_after_a_green():
    site = replace(STREET, cameras=(Camera("frigate", 8, zones=("side",)),))
    one = TraceLine(1, "frigate/side/car", b"1")
    offline = TraceLine(6, "frigate/available", b"offline")
    assert starved(site, [one], range(5, 10)) == ["a call on phase 8 from frigate/side/car"]
    assert not starved(site, [one, offline], range(5, 10))


def standing(until_t, **place):
    fields = {"id": "a\n", "speed_mps": 0, "movement": "through", **place}
    return [message(t, "bsm", **fields) for t in range(10, until_t)]


def test_a_vehicle_that_stands_waits_until_it_falls_silent():
    place = {"arm": "northbound", "distance_m": 2}
    assert starved(STREET, standing(160, **place)) == ["a call on phase 8 from vehicle 'a\\n'"]
    assert not starved(STREET, standing(100, **place))


@pytest.mark.parametrize(
    ("lat", "lon", "waits"),
    [(39.9999, -100, True), (40.0001, -100, False), (39.9999, -99.9998, False)],
)
def test_a_vehicle_is_placed_by_its_position(lat, lon, waits):
    north = replace(STREET.arms["northbound"], stop_line=Position(40, -100))
    site = replace(STREET, arms=STREET.arms | {"northbound": north})
    assert bool(starved(site, standing(160, lat=lat, lon=lon, heading_deg=2))) == waits


def test_a_push_waits_for_its_walk_and_not_only_its_green():
    push = [message(10, "ped", phase=8)]
    walks = replace(STREET.phases[8], walk_s=7, ped_clear_s=10)
    site = replace(STREET, phases=STREET.phases | {8: walks})
    assert starved(site, push, side_green=range(20, 24)) == ["a pedestrian call on phase 8"]
    assert not starved(STREET, push)  # it has no crosswalk
