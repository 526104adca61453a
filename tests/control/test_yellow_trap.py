"""Where a left turn yields, the oncoming phase is never green during its yellow."""

import random

import pytest
from msgspec.structs import replace

from spdl_edge.audit.stream import Audit
from spdl_edge.cli.describe import describe
from spdl_edge.control.commands import FellBack, PhaseCommand, PhaseTimes, Signal
from spdl_edge.control.events import PedCall, Solved
from spdl_edge.control.signal import guard
from spdl_edge.importers.maps import draft_site, read_map
from spdl_edge.model.problem import Problem
from spdl_edge.model.solve import solve
from spdl_edge.site import checks, rings
from tests.control.bench import Bench
from tests.control.layouts import yielding_site
from tests.control.test_interruptions import assert_clean, changes, preempt
from tests.support import shared_data

SLOW = {"yellow_s": 4.5, "red_clear_s": 2}
WALK = {"walk_s": 4, "ped_clear_s": 9}
ALL_YIELD = {6: 2, 2: 6, 4: 8, 8: 4}
SITES = {
    "one left yields": (yielding_site(), {6: 2}),
    "every listed sequence traps": (yielding_site(optimizer={"sequences": ("lag-lag",)}), {6: 2}),
    "no buffer zone": (yielding_site(zones={"use_buffer": False}), {6: 2}),
    "the paper's solver": (yielding_site((5,), optimizer={"solver": "dp"}), {2: 6}),
    "it clears slower": (yielding_site(phases={6: SLOW, 2: WALK | {"max_green_s": 30}}), {6: 2}),
    "no left has a phase": (yielding_site((1, 3, 5, 7), phases={6: SLOW, 4: WALK}), ALL_YIELD),
    "protected-permissive": (yielding_site((), (1, 3, 5, 7), {2: SLOW, 8: WALK}), ALL_YIELD),
    "arms in turn": (yielding_site((), (1, 3, 5, 7), zones={"use_buffer": False}), ALL_YIELD),
    "fixed greens that ended apart": (
        yielding_site(
            (1, 3, 5, 7),
            phases={2: {"min_green_s": 14, "max_green_s": 14, "yellow_s": 4}},
            signal={"min_green_s": 15, "max_green_s": 15},
        ),
        ALL_YIELD,
    ),
}


@pytest.mark.parametrize("solves", [True, False], ids=["solver", "fallback"])
@pytest.mark.parametrize("name", SITES)
def test_no_timing_stall_or_preemption_sets_a_trap(name, solves):
    (site, yields), draw = SITES[name], random.Random(1)

    def answer(site, request):
        queues = {phase: draw.choice([0, 0, 12]) for phase in site.phases}
        problem = Problem(request.problem.next_barrier, queues, {}, walks=request.problem.walks)
        return Solved(request.request, solve(site, problem)) if solves else None

    assert checks.problems(site) == []
    bench = Bench(site, answer).until(1300)
    for _ in range(150):
        bench.until(bench.now + draw.choice([0.4, 2, 5, 11, 30]))
        bench.hear(PedCall(bench.now, draw.choice([2, 4, 8])))
        if draw.random() < 0.2:
            bench.stall_until(bench.now + draw.choice([0.5, 3, 8]))
        preempt(bench, draw.choice([None, None, None, *site.arms]))
    signals = bench.said(Signal)
    assert [s for s in signals if any(yields.get(p) in s.green for p in s.yellow)] == []
    assert {p for s in signals for p in s.yellow} == set(site.phases)
    assert "unsafe" not in {f.reason for f in bench.said(FellBack)}
    assert_clean(bench)


def test_a_preemption_ends_the_oncoming_green_too_and_brings_it_back():
    bench = Bench(yielding_site()).until(1000)
    (both_t,) = (p.green_t for p in bench.said(PhaseCommand)[0].phases if p.phase == 6)
    preempt(bench.until(both_t + 1), "eastbound")
    assert changes(bench.until(both_t + 30), both_t) == {
        both_t + 5: (),
        both_t + 9: (5,),
        both_t + 10: (2, 5),
    }


def barrier(*greens):
    phases = tuple(PhaseTimes(phase, start, end, end + 3) for phase, start, end in greens)
    return PhaseCommand(0, 1, 1, 0, 40, "optimizer", phases, "preemption")


def found(site, *commands):
    kinds = []
    audit = Audit(site, lambda violation: kinds.append(violation.kind))
    for command in commands:
        audit.take(command, 1)
    audit.finish()
    return kinds


@pytest.mark.parametrize(
    ("oncoming", "trapped"),
    [((0, 10), False), ((0, 9), False), ((13, 20), False), ((0, 10.1), True), ((12.9, 20), True)],
)
def test_the_guard_and_the_audit_catch_one(oncoming, trapped):
    site, command = yielding_site(), barrier((6, 0, 10), (2, *oncoming))
    assert ("yellow trap" in (guard.clearance_objection(site, command) or "")) == trapped
    assert found(site, command) == ["yellow_trap"] * trapped
    assert guard.clearance_objection(yielding_site(()), command) is None


def test_the_audit_finds_one_in_the_lamps_alone():
    assert found(yielding_site(), Signal(1, (2,), (6,)), Signal(2, (2,), (6,))) == ["yellow_trap"]
    assert found(yielding_site(), Signal(1, (6,), (2,))) == []


def test_a_flashing_yellow_arrow_leaves_every_sequence_open():
    site = yielding_site()
    assert rings.ring_orders(site, 1, "lag-lag") == ((2,), (5, 6))
    assert "phase 5 never lags" in rings.trap_notes(site)[0]
    arms = site.arms | {"westbound": replace(site.arms["westbound"], flashing_yellow_arrow=True)}
    assert rings.ring_orders(replace(site, arms=arms), 1, "lag-lag") == ((2,), (6, 5))
    assert rings.trap_notes(replace(site, arms=arms)) == []


def test_a_map_draft_and_check_both_name_it():
    path = shared_data("faults/yellow-trap/map.json")
    draft = draft_site(read_map(path)[0], "map.json")
    for lines in draft.guesses, describe(draft.site):
        (note,) = (line for line in lines if "yellow trap" in line)
        assert "southbound left turn yields on phase 6" in note and "phase 2 is never green" in note
