"""Movements' own heads, in the example sites. Yellows there last 3.5 s, and red clearances 1.5 s.

In `stages`, all eastbound traffic runs in stages 1 and 2. Its left turn yields to westbound traffic
in stage 1, and is protected in stage 2. The side street and its crosswalks run in stage 3, and the
southbound right turn has an arrow in stage 2.
"""

import pytest
from msgspec.structs import replace

from spdl_edge.audit.heads import HeadAudit
from spdl_edge.audit.junction import Junction
from spdl_edge.audit.stream import Audit
from spdl_edge.control.commands import Outlook, Promised, Signal
from spdl_edge.control.events import DetectorChange, VehicleReport
from spdl_edge.site.arms import TurnTable
from tests.audit.test_rolling import crossing, kinds, shows
from tests.control.layouts import example


def with_turns(site, arm, **turns):
    """Unchecked, so it may be one that no site file could give."""
    tables = site.arms[arm].turns | {turn: TurnTable(*phases) for turn, phases in turns.items()}
    return replace(site, arms=site.arms | {arm: replace(site.arms[arm], turns=tables)})


def with_phase(site, number, **keys):
    return replace(site, phases=site.phases | {number: replace(site.phases[number], **keys)})


STAGES, LEADING = example("stages"), example("leading-walk")
LED_STAGES = with_phase(with_turns(STAGES, "southbound", right=((), (2, 3))), 3, leading_walk_s=3)
EASTBOUND = {"eastbound.left": 1, "eastbound.through": 1, "eastbound.right": 1}
THROUGH = {"eastbound.through": 1}


def change(old, new, staying=None, red_s=2, **then):
    """From one stage to another."""
    overlaps = staying or {}
    return [
        *shows(0, 10, (old,)),
        *shows(10, 14, (), (old,), overlaps=overlaps),
        *shows(14, 14 + red_s, overlaps=overlaps),
        *shows(14 + red_s, 17 + red_s, (new,) if new else (), **then),
    ]


UNSAFE = {
    "crossing movements are protected in one stage": (
        "conflict",
        with_turns(STAGES, "eastbound", left=((1, 2),)),
        shows(0, 2, (1,)),
    ),
    "an overlap stays green into crossing traffic": (
        "conflict overlap",
        STAGES,
        change(1, 3, THROUGH, overlaps=THROUGH),
    ),
    "an overlap is dropped for crossing traffic": ("yellow", STAGES, change(1, 3, THROUGH)),
    "an overlap is dropped in its phase's yellow": (
        "yellow",
        STAGES,
        [
            shows(0, 9, (1,)),
            shows(9, 11, (), (1,), overlaps=THROUGH),
            shows(11, 13, (), (1,)),
            shows(13, 14),
        ],
    ),
    "an arrow turns to yielding with no yellow": (
        "yellow",
        STAGES,
        change(2, 1, {"eastbound.left": 2}),
    ),
    "an overlap stops for less than the red revert": (
        "red_revert",
        with_phase(STAGES, 1, red_clear_s=1),
        change(1, 2, red_s=1),
    ),
    "an overlap stays green against a yielding turn's yellow": (
        "yellow_trap red_clearance",
        with_turns(STAGES, "westbound", through=((1, 3),)),
        change(1, None, {"westbound.through": 1}, overlaps={"westbound.through": 1}),
    ),
    "an arrow stays green over a walk": (
        "crosswalk",
        STAGES,
        change(2, 3, {"southbound.right": 2}, overlaps={"southbound.right": 2}, walk=(3,)),
    ),
    "a turn stays green through a leading interval": (
        "pedestrian",
        LED_STAGES,
        change(2, None, {"southbound.right": 2}, overlaps={"southbound.right": 2}, walk=(3,)),
    ),
    "a movement with one phase stays green": (
        "overlap",
        STAGES,
        shows(0, 1, overlaps={"westbound.through": 1}),
    ),
    "an unknown movement stays green": ("overlap", STAGES, shows(0, 1, overlaps={"a.b": 1})),
    "an overlap begins from red": (
        "overlap",
        STAGES,
        [shows(0, 1), shows(1, 2, overlaps=THROUGH)],
    ),
    "a leading interval is short": (
        "pedestrian",
        LEADING,
        [shows(0, 1), shows(1, 4, walk=(2,)), shows(4, 5, (2,), walk=(2,))],
    ),
    "a leading walk starts in mid-green": (
        "pedestrian",
        LEADING,
        [shows(0, 9, (2,)), shows(9, 10, (2,), walk=(2,))],
    ),
    "a leading walk starts in a red clearance": (
        "red_clearance",
        with_phase(LEADING, 2, crosswalks=("northbound.entry",)),
        [shows(0, 1, (), (4,)), shows(1, 2), shows(2, 3, walk=(2,))],
    ),
    "a leading walk starts beside a conflicting green": (
        "conflict",
        with_phase(LEADING, 2, crosswalks=("northbound.entry",)),
        shows(0, 1, (4,), walk=(2,)),
    ),
    "a train's phase is started": ("train_phase", example("light-rail"), shows(0, 1, (12,))),
    "phases that the rings keep apart, though no paths cross": (
        "conflict",
        replace(example("light-rail"), rings=("1 2 | 4 | 12", "6 | 8 | 5")),
        shows(0, 1, (2, 5)),
    ),
}

SAFE = {
    "overlaps stay green": (STAGES, change(1, 2, EASTBOUND)),
    "overlaps stop for the red revert": (STAGES, change(1, 2)),
    "an arrow ends while the through traffic stays": (
        STAGES,
        change(2, 1, {"eastbound.through": 2}),
    ),
    "a turn stops for a leading interval": (LED_STAGES, change(2, None, walk=(3,))),
    "a whole leading interval": (
        LEADING,
        [shows(0, 1), shows(1, 5, walk=(2,)), shows(5, 6, (2,), walk=(2,))],
    ),
    "the cabinet shows a train's phase": (
        example("light-rail"),
        shows(0, 1, (12,), interrupted="cabinet preemption"),
    ),
}


@pytest.mark.parametrize(("kind", "site", "parts"), UNSAFE.values(), ids=UNSAFE)
def test_is_caught(kind, site, parts):
    assert kinds(parts, site) == set(kind.split())


@pytest.mark.parametrize(("site", "parts"), SAFE.values(), ids=SAFE)
def test_is_clean(site, parts):
    assert kinds(parts, site) == set()


@pytest.mark.parametrize(("old", "new"), [(2, 3), (1, 2)], ids=["protected", "yielding"])
@pytest.mark.parametrize(("red_s", "found"), [(1, True), (2, False)])
def test_a_head_has_its_red_clearance_before_crossing_traffic_starts(old, new, red_s, found):
    site = with_turns(STAGES, "eastbound", left=((), (1,)))
    site = with_turns(site, "westbound", through=((2,),))
    heads = HeadAudit(site, Junction(site))
    signals = [m for m in change(old, new, red_s=red_s) if isinstance(m, Signal)]
    causes = [cause for signal in signals for _, cause in heads.findings(signal)]
    assert any("has cleared" in cause for cause in causes) == found


def found_with(event, messages):
    found = []
    audit = Audit(STAGES, found.append)
    audit.hear_event(event, event.t)
    for message in messages:
        audit.take(message, 0)
    audit.finish()
    return {violation.kind for violation in found}


@pytest.mark.parametrize(
    ("overlaps", "found"),
    [(EASTBOUND, set()), ({}, {"broken_promise"}), ({"eastbound.right": 1}, {"broken_promise"})],
)
def test_a_trajectory_may_cross_while_its_own_overlap_stays_green(overlaps, found):
    report = VehicleReport(t=0, id="a", speed_mps=10, movement="through", arm="eastbound")
    window = (Promised(1, 11, 13),)
    sent = [Signal(0, (1,), ()), crossing(0, 12, phase=1), Outlook(0, (), window)]
    later = [
        replace(message, promised=window) if isinstance(message, Outlook) else message
        for message in change(1, 2, overlaps)[2:]
    ]
    assert found_with(report, sent + later) == found


@pytest.mark.parametrize(("green", "starved"), [(1, False), (2, False), (3, True)])
def test_a_wait_ends_with_any_phase_that_serves_the_movement(green, starved):
    (channel,) = (
        d.channel
        for d in STAGES.detectors
        if (d.arm, d.lane) == ("eastbound", 1) and d.setback_m < 5
    )
    messages = [*shows(0, 5), *shows(5, 200, (green,))]
    assert ("starved" in found_with(DetectorChange(1, channel, True), messages)) == starved
