"""The core, the masks and the emulated dual ring in a closed loop, on a simulated clock."""

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import PhaseCommand, PhaseTimes, Signal
from spdl_edge.control.controller import Controller
from spdl_edge.control.events import CabinetReport, PreemptRequest
from spdl_edge.edge.cabinet.dual_ring import DualRing
from spdl_edge.edge.cabinet.masks import CLEARED, calling_all, masks_at
from spdl_edge.edge.cabinet.program import program_of
from spdl_edge.site.schema import SEQUENCES, Cabinet
from spdl_edge.wire.committed import Committed
from tests.support import site_named


def controlled(sequence="lead-lead"):
    signal = {"min_green_s": 3, "max_green_s": 5, "yellow_s": 1.0, "red_clear_s": 0.5}
    site = site_named("paper", signal=signal, optimizer={"sequences": (sequence,)})
    return replace(site, cabinet=Cabinet("127.0.0.1", mode="control"))


def run(site, events, seconds):
    """Each signal published. No solve is answered, so the timings are the fallback's."""
    cabinet, core, plan, signals = (
        DualRing(program_of(site)),
        Controller(site, 0.0),
        Committed(),
        [],
    )

    def take(commands):
        for command in commands:
            if isinstance(command, PhaseCommand | Signal):
                plan.take(command)
            if isinstance(command, Signal):
                signals.append(command)

    for tick in range(seconds * 10):
        t = tick / 10
        cabinet.tick()
        while core.deadline <= t:
            take(core.tick(core.deadline))
        take(core.handle(CabinetReport(t, tuple(cabinet.greens), tuple(cabinet.yellows)), t))
        if tick in events:
            take(core.handle(replace(events[tick], t=t), t))
        departed = (signals[-1].interrupted or "").startswith("cabinet_")
        masks = calling_all(site) if departed else masks_at(site, plan.barriers, t)
        for oid, mask in masks.by_oid().items():
            cabinet.set_control(oid, mask)
    return signals


@pytest.mark.parametrize("sequence", SEQUENCES[:2])
@pytest.mark.parametrize("arm", ["eastbound", "westbound"])
def test_a_preemption_at_any_point_of_the_cycle_keeps_the_cabinet_on_the_plan(sequence, arm):
    site, failed = controlled(sequence), []
    for tick in range(200, 440, 7):
        events = {tick: PreemptRequest(0, arm=arm), tick + 160: PreemptRequest(0, active=False)}
        signals = [s for s in run(site, events, tick // 10 + 26) if s.t >= 19]
        served = any(set(s.green) == set(site.arms[arm].phases) and s.interrupted for s in signals)
        if not served or {s.interrupted for s in signals} != {None, "preemption"}:
            failed.append(tick)
    assert not failed


def test_masks_through_a_change_with_a_walk_and_a_gap():
    site = controlled()
    phases = PhaseTimes(1, 0, 3, 4), PhaseTimes(2, 6, 10, 11, 8, 10), PhaseTimes(6, 0, 10, 11)
    plan = [PhaseCommand(0, 1, 1, 0, 11.5, "optimizer", phases)]
    one, two, six = 1, 2, 32
    assert masks_at(site, plan, 2.9) == (one | six, 0, 0, 255, one | six, 255 - one - six)
    assert masks_at(site, plan, 3.0) == (six, one, two, 255 - two, two | six, 255 - two - six)
    assert masks_at(site, plan, 5.9) == (six, 0, 0, 255, six, 255 - six)
    assert masks_at(site, plan, 7.0) == (two | six, 0, 0, 255 - two, two | six, 255 - two - six)
    assert masks_at(site, plan, 10.0).call == 0b11001100
    assert masks_at(site, plan, 12.0) == masks_at(site, [], 0) == CLEARED
