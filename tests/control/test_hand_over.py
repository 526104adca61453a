"""How a plan makes way for a preemption, and what one controller hands to the next."""

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import PhaseCommand, PhaseTimes, Signal, Withdrawal
from spdl_edge.control.commitments import Request
from spdl_edge.control.controller import Controller
from spdl_edge.control.events import CabinetReport, PedCall
from spdl_edge.control.signal.barrier.preemption import make_way
from spdl_edge.control.signal.barrier.schedule import Schedule
from spdl_edge.model.problem import Arrival
from spdl_edge.site.schema import Cabinet
from tests.control.bench import Bench, Car
from tests.control.layouts import yielding_site
from tests.control.test_interruptions import Cabinetted, changes, preempt, restarted
from tests.support import site_named

SITE = yielding_site((), optimizer={"sequences": ("lead-lead",)}, cav={"green_margin_s": 1})
CABINET = replace(SITE, cabinet=Cabinet("127.0.0.1", mode="control"))
YIELDING = yielding_site((), (1,))
FIRST = (1, 100, 110), (2, 114, 130), (5, 100, 112), (6, 116, 130)
SECOND = (3, 134, 144), (4, 148, 160), (7, 134, 144), (8, 148, 160)


def made_way(site, now, arm, bound=(), until_t=200):
    """Each barrier's greens, as `phase:start-end`. The least is 5 s, and a clearance takes 4 s."""
    schedule = Schedule(site, 0)
    for seq, greens, start_t, end_t in (1, FIRST, 100, 134), (2, SECOND, 134, 164):
        phases = tuple(PhaseTimes(phase, start, end, end + 3) for phase, start, end in greens)
        schedule.commit([PhaseCommand(0, seq, seq, start_t, end_t, "optimizer", phases)])
    barriers = make_way(site, schedule, arm and Request("a", arm, until_t), bound, now)
    assert [b.seq for b in barriers] == [1, 2, 3][: len(barriers)]
    assert all(p.red_t - p.yellow_t == 3 for b in barriers for p in b.phases)
    return " | ".join(
        " ".join(f"{p.phase}:{p.green_t:g}-{p.yellow_t:g}" for p in b.phases) for b in barriers
    )


# fmt: off
WAYS = {
    "a cabinet goes on within the barrier": (
        (CABINET, 102, "eastbound"), "1:100-105 2:109-200 5:100-200"),
    "a cabinet goes back only by leaving it": (
        (CABINET, 117, "eastbound"), "1:100-110 2:114-121 2:126-200 5:100-112 5:125-200 6:116-121"),
    "our own rings need not": (
        (SITE, 117, "eastbound"), "1:100-110 2:114-200 5:100-112 5:125-200 6:116-121"),
    "a cabinet's rings leave together": (
        (CABINET, 117, "northbound"),
        "1:100-110 2:114-121 5:100-112 6:116-121 | 3:125-200 8:125-200"),
    "also with no request": (
        (CABINET, 117, None), "1:100-110 2:114-121 5:100-112 6:116-121"),
    "a cabinet has chosen its next phase": (
        (CABINET, 110, "northbound"), "1:100-110 2:114-119 5:100-119 | 3:123-200 8:123-200"),
    "or its next barrier": (
        (CABINET, 131, "northbound"),
        "1:100-110 2:114-130 5:100-112 6:116-130 | 3:134-200 7:134-139 8:143-200"),
    "a green that has just begun keeps its minimum": (
        (SITE, 114, "northbound"), "1:100-110 2:114-119 5:100-112 | 3:123-200 8:123-200"),
    "a green that has just ended is not taken back": (
        (SITE, 112, "eastbound"), "1:100-110 2:114-200 5:100-112 5:117-200"),
    "a vehicle that cannot stop gets its margin": (
        (SITE, 122, None, [Arrival(2, 124)]), "1:100-110 2:114-125.5 5:100-112 6:116-122"),
    "a short request still gives a minimum green": (
        (SITE, 102, "northbound", (), 103), "1:100-105 5:100-105 | 3:109-114 8:109-114"),
    "a yielding green outlasts its request for the oncoming one": (
        (YIELDING, 122, "westbound", [Arrival(2, 124)], 123),
        "1:100-110 1:128.5-133.5 2:114-124.5 5:100-112 6:116-124.5"),
    "so does one that the request begins": (
        (YIELDING, 115, "westbound", [Arrival(2, 124)], 117),
        "1:100-110 1:128.5-133.5 2:114-124.5 5:100-112 6:116-124.5"),
    "a cabinet that stays in the barrier ends each ring by itself": (
        (CABINET, 102, "westbound"), "1:100-200 5:100-105 6:109-200"),
}
# fmt: on


@pytest.mark.parametrize("case", WAYS)
def test_making_way(case):
    arguments, greens = WAYS[case]
    assert made_way(*arguments) == greens


def test_a_clock_step_carries_calls_preemptions_and_a_catch_up_along():
    site = site_named("benchmark", signal={"max_green_s": 15, "walk_s": 5, "ped_clear_s": 9})
    bench = Bench(site).until(1033)
    bench.stall_until(1040)
    bench.hear(PedCall(1040, 4))
    preempt(bench, "northbound")
    preempt(bench, "westbound", id="second")
    saved = bench.controller.commitments(1040).after_clock_step(-500)
    assert (saved.reason, saved.ped_calls) == ("clock step", {4: 540})
    assert [request.until_t for request in saved.preemptions] == [660, None]
    successor = Bench(site)
    successor.log, successor.controller = [], Controller(site, 540, saved)
    for field in "green", "yellow":
        expected = changes(bench.until(1200), 1040, field)
        assert changes(successor.until(700), 540, field) == {
            t - 500: shown for t, shown in expected.items()
        }


def test_a_preemption_waits_for_the_lamps_to_catch_up_and_counts_the_minimum_from_there():
    bench = Bench(SITE).until(1000)
    left = bench.said(PhaseCommand)[0].phases[0]
    bench.until(left.yellow_t - 0.5).stall_until(t := left.yellow_t + 6)
    assert bench.said(Signal)[-1].behind
    preempt(bench, "northbound")
    assert changes(bench.until(t + 20), t) == {t + 4: (2, 6), t + 9: (), t + 13: (3, 8)}


@pytest.mark.parametrize("until_t", [1020.5, 1200])
def test_a_stall_withdraws_first_even_if_the_plan_has_run_out(until_t):
    bench = Bench().until(1018)
    bench.add(Car("a", 100))
    assert bench.stall_until(until_t)[0] == Withdrawal(t=until_t, vehicle="a", reason="stall")


@pytest.mark.parametrize("on_time", [True, False])
def test_a_preemption_outlives_a_restart_only_with_the_clock(on_time):
    bench = Bench(SITE).until(1010)
    preempt(bench, "northbound")
    successor = restarted(bench.until(1020), 1, on_time=on_time).until(1040)
    assert successor.said(Signal)[-1].interrupted == ("preemption" if on_time else None)


def test_a_preemption_that_ran_out_meanwhile_is_ended_at_a_restart():
    bench = Bench(SITE).until(1010)
    preempt(bench, "northbound")
    successor = restarted(bench.until(1030), 1, preemptions=()).until(1036)
    assert changes(successor, 0) == {1031: (), 1035: (1, 5)}


def test_the_running_barrier_says_why_it_is_sent_again():
    resent = restarted(Bench().until(1010), 0, reason="reload").said(PhaseCommand)
    assert [barrier.interrupted for barrier in resent] == ["reload", None]


def test_a_cabinet_on_its_own_plan_is_shown_as_it_is_and_not_preempted():
    bench = Cabinetted()
    bench.hear(CabinetReport(1000, (2,), (5,), (2,), (6,)))
    preempt(bench, "northbound")
    signal = bench.said(Signal)[-1]
    assert (signal.green, signal.yellow, signal.walk, signal.ped_clear) == ((2,), (5,), (2,), (6,))
    assert not bench.said(PhaseCommand)
