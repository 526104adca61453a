from datetime import UTC
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from spdl_edge.control.commands import PhaseCommand, Signal
from spdl_edge.records.event_log import EventLog
from tests.control.layouts import example
from tests.support import site_named

SITE = site_named(
    "paper", signal={"min_green_s": 2, "max_green_s": 4, "yellow_s": 1, "red_clear_s": 0.5}
)


def logged(commands):
    log = EventLog(SITE, 7, UTC)
    return [(r.time.timestamp(), r.event, r.phase) for c in commands for r in log.take(c)]


def each_second(lamps):
    """Phase 2's lamp, a letter a second."""
    return [Signal(t, (2,) * (c == "G"), (2,) * (c == "y")) for t, c in enumerate(lamps)]


def codes(commands):
    return [event for _, event, _ in logged(commands)]


def test_a_phase_from_on_to_inactive():
    assert [(t, event) for t, event, _ in logged(each_second(".GGGy.."))] == [
        *[(1, 0), (1, 1), (3, 3), (4, 6), (4, 7), (4, 8)],
        *[(5, 9), (5, 10), (5.5, 11), (5.5, 12)],
    ]


def test_the_longest_green_maxes_out():
    assert codes(each_second(".GGGGy")) == [0, 1, 3, 5, 7, 8]


def test_a_green_cut_before_its_minimum_does_not_complete_it():
    assert codes(each_second(".Gy...")) == [0, 1, 6, 7, 8, 9, 10, 11, 12]


def test_a_green_shown_a_moment_late_still_completes_its_minimum():
    signals = each_second(".GGy")
    signals[1] = Signal(1.08, (2,), ())
    assert codes(signals) == [0, 1, 3, 6, 7, 8]


def test_a_conflicting_green_ends_the_red_clearance():
    rows = logged([*each_second(".GGy."), Signal(4.3, (4,), ())])
    assert rows[-4:] == [(4.3, 11, 2), (4.3, 12, 2), (4.3, 0, 4), (4.3, 1, 4)]


def test_a_green_whose_start_was_not_seen_gets_no_invented_one():
    assert codes(each_second("GGy")) == [7, 8]


def test_nothing_is_invented_over_a_gap_but_a_stall_holds_the_lamps():
    later = Signal(60, (), (2,), plan_t=60)
    assert codes([*each_second(".G"), later]) == [0, 1]
    stall = PhaseCommand(60, 1, 1, 1, 90, "optimizer", (), interrupted="stall")
    assert codes([*each_second(".G"), stall, later]) == [0, 1, 3, 5, 7, 8]


def test_a_repeated_old_signal_changes_nothing():
    signals = each_second(".GGy.")
    assert logged([*signals[:4], signals[2], signals[4]]) == logged(signals)


def test_rows_are_in_local_time_to_a_tenth():
    log = EventLog(SITE, 452, ZoneInfo("America/Denver"))
    log.take(Signal(1715634000.0, (), ()))
    assert (
        log.take(Signal(1715634000.304, (2,), ()))[1].csv() == "2024-05-13 15:00:00.300,452,1,2\n"
    )


def logged_at(site, changes, until_t):
    """The events of signals that come each second, and change at the given times."""
    log, rows, signal = EventLog(site, 7, UTC), [], Signal(0, (), ())
    for t in range(until_t):
        signal = changes.get(t, signal)
        rows += log.take(replace(signal, t=t))
    return [(row.time.timestamp(), row.event, row.phase) for row in rows]


def test_an_overlap_has_one_green_through_its_two_stages():
    staying = {"eastbound.through": 1}  # which is overlap 2
    changes = {
        1: Signal(0, (1,), ()),
        10: Signal(0, (), (1,), overlaps=staying),
        14: Signal(0, (), (), overlaps=staying),
        16: Signal(0, (2,), ()),
        25: Signal(0, (), (2,)),
        29: Signal(0, (), ()),
    }
    rows = logged_at(example("stages"), changes, 35)
    overlap = [(t, event) for t, event, number in rows if event > 60 and number == 2]
    assert overlap == [(1, 61), (25, 63), (29, 64), (30.5, 65)]


def test_a_phase_is_on_from_its_leading_walk():
    changes = {1: Signal(0, (), (), walk=(2,)), 5: Signal(0, (2,), (), walk=(2,))}
    assert logged_at(example("leading-walk"), changes, 7) == [(1, 0, 2), (1, 21, 2), (5, 1, 2)]


def test_a_green_beside_a_phase_above_8_does_not_end_its_red_clearance():
    changes = {1: Signal(0, (6,), (11,)), 4: Signal(0, (6,), ())}
    assert (5.5, 11, 11) in logged_at(example("bus-and-bicycle"), changes, 8)
