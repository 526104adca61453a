"""Rolling timing's messages, written out here. Phases 2 and 6 have 10-60 s of green and walks of
7 + 11 s, and their left turns yield; phase 1 has 5-20 s; phase 4 has 7-25 s and 7 + 19 s."""

import pytest
from msgspec.structs import replace

from spdl_edge.audit.stream import Audit
from spdl_edge.control.commands import (
    Outlook,
    PhaseTimes,
    Promised,
    Segment,
    Signal,
    Trajectory,
    Withdrawal,
)
from tests.support import site_named

SITE = site_named("ordinary")
MAIN, SIDE = (2, 6), (4, 8)


def shows(from_t, until_t, green=(), yellow=(), promised=(), greens=(), **fields):
    return [
        m
        for t in range(from_t, until_t)
        for m in (Signal(t, green, yellow, **fields), Outlook(t, greens, promised))
    ]


def crossing(t, cross_t, phase=2):
    run_s = cross_t - t
    segments = (Segment(run_s, 0),)
    return Trajectory(
        t, "a", "eastbound", phase, ("a",), t, 10 * run_s, 10, segments, cross_t, 10, t
    )


def kinds(parts, site=SITE):
    found = []
    audit = Audit(site, found.append)
    for part in parts:
        for message in [part] if hasattr(part, "t") else part:
            audit.take(message, 0)
    audit.finish()
    return {violation.kind for violation in found}


WINDOW = (Promised(2, 18, 22),)
LATE_WINDOW = (Promised(2, 66, 70),)
NEXT_GREEN = (PhaseTimes(2, 0, 60, 64.3), PhaseTimes(2, 65.8, 80, 84.3))


def sent(window=WINDOW):
    return [*shows(0, 10, MAIN), Signal(10, MAIN, ()), crossing(10, 20), Outlook(10, (), window)]


def side_street_in_turns(until_t, **fields):
    """Greens that keep within their maximum."""
    for t in range(0, until_t, 26):
        yield from shows(t, t + 19, SIDE, **fields)
        yield from shows(t + 19, t + 23, (), SIDE, **fields)
        yield from shows(t + 23, t + 26, **fields)


def main_street_again(returns=None, **fields):
    return [
        *shows(0, 20, MAIN, **fields),
        *shows(20, 25, (), MAIN, **fields),
        *shows(25, 27, **fields),
        *shows(27, 28, MAIN, **(fields if returns is None else returns)),
    ]


UNSAFE = {
    "crossing greens": ("conflict", [shows(0, 2, (2, 4))]),
    "a short green": ("min_green", [shows(0, 1), shows(1, 10, MAIN), shows(10, 11, (), MAIN)]),
    "a short yellow": ("yellow", [shows(0, 1, MAIN), shows(1, 5, (), MAIN), shows(5, 6)]),
    "a short red": ("red_clearance", [shows(0, 1, (), SIDE), shows(1, 2), shows(2, 3, MAIN)]),
    "a yellow trap": ("yellow_trap", [shows(0, 1, MAIN), shows(1, 2, (6,), (2,))]),
    "a green outstays a call": ("max_green", [shows(0, 9, MAIN), shows(9, 71, MAIN, calls=(4,))]),
    "a green outstays a pedestrian": ("max_green", [shows(0, 62, MAIN, ped_calls=(4,))]),
    "a green outstays its walk": (
        "max_green",
        [
            shows(0, 7, SIDE, calls=(2,), walk=(4,)),
            shows(7, 26, SIDE, calls=(2,), ped_clear=(4,)),
            shows(26, 28, SIDE, calls=(2,)),
        ],
    ),
    "a green outstays its promise": (
        "max_green",
        [shows(0, 72, MAIN, calls=(4,), promised=LATE_WINDOW)],
    ),
    "the promise is of the next green": (
        "max_green",
        [shows(0, 63, MAIN, calls=(4,), promised=LATE_WINDOW, greens=NEXT_GREEN)],
    ),
    "a green outstays a preemption": (
        "max_green",
        [shows(0, 70, MAIN, calls=(4,), interrupted="preemption"), shows(70, 72, MAIN, calls=(4,))],
    ),
    "a call is passed over": ("starved green_returned", [side_street_in_turns(122, calls=(2,))]),
    "a pedestrian is passed over": ("starved late_walk", [shows(0, 122, MAIN, ped_calls=(2,))]),
    "a pedestrian is forgotten": (
        "starved late_walk",
        [shows(0, 1, MAIN, ped_calls=(2,)), shows(1, 122, MAIN)],
    ),
    "a push waits on a resting green": ("late_walk", [shows(0, 8, MAIN, ped_calls=(2,))]),
    "a green returns past a call": ("green_returned", [main_street_again(calls=(4,))]),
    "a green returns past a pedestrian": ("green_returned", [main_street_again(ped_calls=(4,))]),
    "a short red before the same green": (
        "red_revert",
        [shows(0, 1, (), MAIN), shows(1, 2), Signal(2.6, MAIN, ())],
    ),
    "oncoming traffic starts as a yielding turn clears": (
        "red_clearance",
        [shows(0, 1, (), (8,)), shows(1, 2), shows(2, 3, (4,))],
    ),
    "the opening red never ends": ("starved", [shows(0, 160, calls=(2,))]),
    "a short walk": (
        "pedestrian",
        [shows(0, 5, MAIN), shows(5, 11, MAIN, walk=(2,)), shows(11, 25, MAIN, ped_clear=(2,))],
    ),
    "a long walk with a short clearance": (
        "pedestrian",
        [
            shows(0, 5, MAIN),
            shows(5, 20, MAIN, walk=(2,)),
            shows(20, 30, MAIN, ped_clear=(2,)),
            shows(30, 31, MAIN),
        ],
    ),
    "a walk with no clearance": (
        "pedestrian",
        [shows(0, 5, MAIN), shows(5, 30, MAIN, walk=(2,)), shows(30, 31, MAIN)],
    ),
    "a crossing with no window": ("outside_green", [sent(())]),
    "a crossing in another phase's window": ("outside_green", [sent((Promised(6, 18, 22),))]),
    "a window is dropped": ("broken_promise", [sent(), shows(11, 12, MAIN)]),
    "a promised green ends": (
        "broken_promise",
        [sent(), shows(11, 19, MAIN, promised=WINDOW), shows(19, 22, (), MAIN, promised=WINDOW)],
    ),
    "the withdrawal comes after the crossing": (
        "broken_promise",
        [
            sent(),
            shows(11, 19, MAIN, promised=WINDOW),
            shows(19, 21, (), MAIN, promised=WINDOW),
            Withdrawal(t=20.5, vehicle="a", reason="stall"),
        ],
    ),
    "the plan is given up": ("green_moved", [sent(), Signal(11, MAIN, (), plan_t=11)]),
}

SAFE = {
    "resting in green": [shows(0, 400, MAIN)],
    "a maximum from the first call": [
        shows(0, 100, MAIN),
        shows(100, 160, MAIN, calls=(4,)),
        shows(160, 161, (), MAIN, calls=(4,)),
    ],
    "a call that leaves": [
        shows(0, 50, MAIN, calls=(4,)),
        shows(50, 51, MAIN),
        shows(51, 100, MAIN, calls=(4,)),
    ],
    "a walk holds its green and the oncoming one": [
        shows(0, 7, SIDE, calls=(2,), walk=(4,)),
        shows(7, 26, SIDE, calls=(2,), ped_clear=(4,)),
        shows(26, 27, (), SIDE, calls=(2,)),
    ],
    "an oncoming minimum holds a green": [
        shows(0, 55, (2,), calls=(4,)),
        shows(55, 65, MAIN, calls=(4,)),
        shows(65, 66, (), MAIN, calls=(4,)),
    ],
    "a promise holds a green": [
        shows(0, 70, MAIN, calls=(4,), promised=LATE_WINDOW),
        shows(70, 71, (), MAIN, calls=(4,)),
    ],
    "a preemption": [
        shows(0, 130, MAIN, calls=(4,), interrupted="preemption"),
        shows(130, 133, (), MAIN, calls=(4,)),
    ],
    "a stall": [shows(0, 5, MAIN, calls=(4,)), shows(200, 202, (), MAIN, calls=(4,))],
    "the opening red": [shows(0, 149, ped_calls=(2,))],
    "a green returns when nobody waits": [main_street_again()],
    "a green returns when the caller has left": [main_street_again({}, calls=(4,))],
    "a preemption brings a green back": [
        main_street_again({"calls": (4,), "interrupted": "preemption"}, calls=(4,))
    ],
    "a push waits for the next green when others wait": [
        shows(0, 30, MAIN, calls=(4,), ped_calls=(2,))
    ],
    "a push waits for a promised green": [
        shows(0, 15, MAIN, ped_calls=(2,), promised=(Promised(4, 22, 24),))
    ],
    "a yielding turn has cleared": [shows(0, 1, (), (8,)), shows(1, 4), shows(4, 5, (4,))],
    "a walk in mid-green": [
        shows(0, 5, MAIN, ped_calls=(2,)),
        shows(5, 12, MAIN, walk=(2,)),
        shows(12, 23, MAIN, ped_clear=(2,)),
        shows(23, 150, MAIN),
    ],
    "a promise that is kept": [
        sent(),
        shows(11, 22, MAIN, promised=WINDOW),
        shows(22, 24, (), MAIN),
    ],
    "withdrawn, then dropped": [
        sent(),
        Signal(11, (), MAIN),
        Withdrawal(t=11, vehicle="a", reason="stall"),
        Outlook(11, (), ()),
        shows(12, 16, (), MAIN),
        shows(16, 25),
    ],
}


@pytest.mark.parametrize(("kind", "parts"), UNSAFE.values(), ids=UNSAFE)
def test_is_caught(kind, parts):
    assert kinds(parts) == set(kind.split())


@pytest.mark.parametrize("parts", SAFE.values(), ids=SAFE)
def test_is_clean(parts):
    assert kinds(parts) == set()


def test_a_recall_is_a_call_whether_or_not_it_is_listed():
    site = replace(SITE, phases=SITE.phases | {4: replace(SITE.phases[4], recall="min")})
    assert kinds([shows(0, 62, MAIN)], site) == {"max_green"}


def test_the_messages_say_which_timing_ran():
    site = replace(SITE, optimizer=replace(SITE.optimizer, timing="barrier"))
    assert kinds([shows(0, 400, MAIN)], site) == set()
    assert "max_green" in kinds([[Signal(t, MAIN, ()) for t in range(400)]], site)


@pytest.mark.parametrize(("green_t", "found"), [(4, set()), (6, {"pedestrian"})])
def test_a_walk_may_lead_its_green_by_its_leading_interval(green_t, found):
    site = replace(SITE, phases=SITE.phases | {2: replace(SITE.phases[2], leading_walk_s=3)})
    parts = [shows(0, 1), shows(1, green_t, walk=(2,)), shows(green_t, 8, MAIN, walk=(2,))]
    assert kinds(parts, site) == found
