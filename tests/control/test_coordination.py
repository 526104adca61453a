"""Fixed coordination: its timetable, what `check` refuses, and keeping its windows."""

from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from msgspec.structs import replace

from spdl_edge.audit.stream import Audit
from spdl_edge.cli.describe import describe
from spdl_edge.control.commands import Outlook, Promised, Published, Signal, Walked, WindowMissed
from spdl_edge.control.commitments import Commitments
from spdl_edge.control.controller import Controller
from spdl_edge.control.events import PedCall, PreemptRequest
from spdl_edge.control.signal.pedestrians import Pedestrians
from spdl_edge.control.signal.rings import Rings
from spdl_edge.control.signal.rolling.actuated import Actuated
from spdl_edge.control.signal.rolling.calls import Calls
from spdl_edge.errors import InputError
from spdl_edge.site import parse_site
from spdl_edge.site.coordination import Timetable
from spdl_edge.site.dump import dump_site
from spdl_edge.site.load import checked
from spdl_edge.site.schema import Pattern
from tests.control.layouts import eight_phases
from tests.control.rolling_chaos import RollingChaos
from tests.control.street import Street, solved
from tests.edge.cabinet.virtual import Virtual, ordinary

ZONE = ZoneInfo("America/Chicago")
WALKS = "2 = { walk_s = 7, ped_clear_s = 12 }\n8 = { walk_s = 5, ped_clear_s = 13 }"
USUAL = "cycle_s = 90, offset_s = 20, green_s = 35"  # windows begin at 1010, 1100, ...
EITHER_WAY = pytest.mark.parametrize("answer", [solved, lambda *_: None], ids=["plan", "actuated"])


def coordinated(*patterns, zone=ZONE.key):
    tables = ", ".join(f"{{ {pattern} }}" for pattern in patterns)
    more = f"coordination = [{tables}]\n" + f'site.time_zone = "{zone}"' * bool(zone)
    return eight_phases("protected-permissive", WALKS, more=more)


def clock_times(site, *when):
    found = Timetable(site).after(datetime(*when, tzinfo=ZONE).timestamp())
    return [datetime.fromtimestamp(w.from_t, ZONE).strftime("%H:%M:%S") for w in found]


def is_kept(street, from_t, green_s=35):
    spans = [(p, start_t, end_t or street.now) for p, start_t, end_t in street.greens]
    return all(
        any(p == phase and a <= from_t + 0.01 and b >= from_t + green_s - 0.01 for p, a, b in spans)
        for phase in (2, 6)
    )


def findings(street, site=None):
    found = []
    audit = Audit(site or street.site, found.append)
    for command in street.said(Published):
        audit.take(command, 0)
    audit.finish()
    return found


def test_patterns_go_by_the_local_clock_and_the_day():
    weekdays = 'days = ["mon", "tue", "wed", "thu", "fri"]'
    site = coordinated(f'start = "6:30", {weekdays}, {USUAL}', 'start = "09:00"')
    assert clock_times(site, 2026, 7, 3, 6, 25)[:2] == ["06:30:20", "06:31:50"]
    assert clock_times(site, 2026, 1, 2, 8, 58) == ["08:58:50"]
    assert clock_times(site, 2026, 7, 4, 7, 0) == []  # a Saturday
    assert parse_site(dump_site(site)) == site
    assert "From 09:00 daily: free" in describe(site)


@pytest.mark.parametrize(
    "when", [(2026, 5, 4, 23, 55), (2026, 5, 4, 6, 55), (2026, 3, 8, 1, 55), (2026, 11, 1, 1, 55)]
)
def test_no_change_of_pattern_day_or_summer_time_squeezes_the_side_street(when):
    site = coordinated(
        "cycle_s = 97, green_s = 35", f'start = "07:00", {USUAL}'.replace("90", "110")
    )
    found = Timetable(site).after(datetime(*when, tzinfo=ZONE).timestamp())
    assert len(found) > 8
    assert all(a.gap_s <= b.from_t - a.until_t < 2 * 110 for a, b in pairwise(found))


@pytest.mark.parametrize(
    ("patterns", "cause"),
    [
        (["cycle_s = 70, green_s = 35"], r"\[0\].cycle_s: 70 s cannot be kept.* takes 35 s"),
        (["cycle_s = 65, green_s = 5"], "green takes 19 s"),
        (["cycle_s = 150, green_s = 80"], r"can wait \d+ s, but signal.max_wait_s is 120"),
        (["cycle_s = 90, green_s = 30, offset_s = 90"], "offset_s: 90 is not less"),
        (["cycle_s = 90"], "green_s: missing"),
        (["green_s = 30"], "cycle_s: missing"),
        ([f"{USUAL}, phases = [2, 4]"], "2 and 4 cannot be green together"),
        ([f"{USUAL}, phases = [2]"], "list phase 6 too"),
        ([f"{USUAL}, phases = [1, 5]"], "through phases"),
        ([f'{USUAL}, start = "24:00"'], "HH:MM"),
        ([USUAL, 'days = ["sun"]'], r"\[1\].start: coordination\[0\] starts at 00:00"),
    ],
)
def test_a_pattern_that_cannot_be_kept_is_refused(patterns, cause):
    with pytest.raises(InputError, match=cause):
        coordinated(*patterns)


@pytest.mark.parametrize("zone", ["", "Chicago", "America", "../x"])
def test_it_needs_a_time_zone(zone):
    with pytest.raises(InputError, match=r"site\.time_zone"):
        coordinated(USUAL, zone=zone)


@EITHER_WAY
def test_windows_are_kept_through_heavy_traffic_and_walks_and_past_the_maximum(answer):
    street = Street(coordinated(USUAL), answer, factor=1.5)
    while street.now < 1230:
        street.run(23)
        for phase in (2, 8):
            street.hear(PedCall(street.now, phase))
    assert all(is_kept(street, from_t) for from_t in (1100, 1190))
    assert {walked.phase for walked in street.said(Walked)} == {2, 8}
    assert set(street.served(1135)) >= {2, 4, 6, 8}
    promised = next(o for o in street.said(Outlook) if o.t >= 1180).promised
    assert Promised(2, 1190, 1225) in promised
    assert findings(street) == []
    if answer is solved:
        assert sum(signal.actuated for signal in street.said(Signal) if signal.t > 1010) < 3


def test_a_preemption_costs_one_window():
    street = Street(coordinated(USUAL), lambda *_: None, factor=1).run(105)
    street.hear(PreemptRequest(street.now, arm="northbound"))
    assert 8 in street.run(20).said(Signal)[-1].green
    street.hear(PreemptRequest(street.now, active=False))
    assert is_kept(street.run(105), 1190)
    assert [missed.from_t for missed in street.said(WindowMissed) if missed.from_t > 1010] == [1100]
    assert findings(street) == []


def test_after_a_step_of_the_clock_it_keeps_the_windows_of_the_new_time():
    street = Street(coordinated(USUAL), lambda *_: None, factor=1).run(140)
    saved = street.controller.commitments(street.now).after_clock_step(47)
    street.now += 47
    street.controller = Controller(street.site, street.now, saved)
    assert is_kept(street.run(130), 1280)


def test_the_audit_finds_a_window_that_is_not_kept():
    site = coordinated(USUAL)
    street = Street(replace(site, coordination=()), lambda *_: None, factor=1).run(230)
    assert findings(street) == []
    assert {found.kind for found in findings(street, site)} == {"coordination"}


def test_no_sequence_of_messages_and_failures_breaks_a_window_or_a_safety_rule():
    world = RollingChaos(coordinated(USUAL), seed=1)
    world.stall_until = lambda t: None  # each would excuse a cycle
    for mood in ("hung", "reckless", "unreliable"):
        for _ in range(240):
            world.mood = mood
            world.step(births=0.02)
    world.audit.finish()
    assert world.findings() == []
    assert world.seen["actuated"] and world.seen["planned"]


@pytest.mark.parametrize("solves", [True, False], ids=["plan", "actuated"])
def test_a_cabinet_that_we_drive_shows_the_windows(solves):
    pattern = Pattern(cycle_s=100, green_s=30)
    site = replace(ordinary("rolling"), coordination=(pattern,), time_zone="UTC", max_wait_s=150)
    street = Virtual(checked(site, "test"), solves=solves).with_traffic().until_joined()
    for window in Timetable(site).after(street.now + 60)[1:3]:
        street.run(window.from_t + 0.5 - street.now)
        while street.now < window.until_t - 0.5:
            assert set(street.cabinet.greens) == {2, 6}
            street.run(0.5)
    assert street.core.signal.interrupted is None


def test_a_windows_green_stays_on_while_the_other_ring_goes_back_for_its_own():
    """Had it ended against a call, it could not have returned in time for the window."""
    site = eight_phases(signal='rings = ["2 1 | 3 4", "5 6 | 7 8"]\nfixed_order = true')
    rings = Rings(site, 0.0)
    assert rings.start(1, 1, 1) and rings.start(6, 1, 1)
    calls = Calls(site, rings, Pedestrians(site, {}), Commitments(0.0))
    calls.update({2, 4}, 2)
    before_the_window = [call for call in calls.waiting() if call.phase == 2]
    Actuated(site, rings, calls, lambda *_: False).run(20, before_the_window, keep=(2, 6))
    assert rings.green(21) == [6]
