"""The emulated controller beyond the dual ring, by the NTCIP 1202 v03 MIB. Times are in tenths."""

import pytest

from spdl_edge.edge.cabinet import objects as o
from spdl_edge.edge.cabinet.emulator import Emulator
from spdl_edge.errors import InputError
from tests.control.layouts import arm, example, rolling_site
from tests.edge.cabinet.test_controller_unit import command, run


def started(site):
    """With minimum greens, of 6 s in the examples, and clearances of 3.5 and 1.5 s."""
    emulator = Emulator(example(site) if isinstance(site, str) else site, own_green_s=1, backup_s=0)
    emulator.controller.tick()
    return emulator.controller, emulator.mib


def greens(controller, ticks):
    return [set(phases) for _, phases in run(controller, ticks) if phases]


def test_sixteen_phases_run_in_four_rings_and_the_second_mask_group_commands_them():
    rings = [f"{n} {n + 1} | {n + 2} {n + 3}" for n in (1, 5, 9, 13)]
    arms = {
        f"arm-{n}": arm("T", through_phase=n, heading_deg=90 if (n - 1) % 4 < 2 else 0)
        for n in range(1, 17)
    }
    controller, mib = started(rolling_site(arms, signal=f"rings = {rings}"))
    assert mib.readers[o.in_group(o.GREENS, 2)]() == 0b10001
    assert mib.readers[o.sequence(4)]() == bytes([13, 14, 15, 16])
    assert mib.readers[o.of_phase(o.CONCURRENCY, 16)]() == bytes([3, 4, 7, 8, 11, 12])
    assert greens(controller, 300) == [{2, 6, 10, 14}, {3, 7, 11, 15}, {4, 8, 12, 16}]
    mib.write(o.in_group(o.VEHICLE_CALL, 2), 0b10)
    assert greens(controller, 300) == [{10}]


def test_a_single_ring_skips_what_is_omitted():
    controller, _ = started("stages")
    command(controller, vehicle_call=[1, 2, 3], omit=[2])
    assert greens(controller, 1000) == [{3}, {1}]


def test_an_overlap_stays_green_only_if_an_included_phase_is_next():
    controller, mib = started("diamond")  # overlap 1 has phases 1 and 2, which run 2 first
    seen = []
    for _ in range(220):
        lamps = [mib.readers[oid]() & 1 for oid in (o.OVERLAP_GREENS, o.OVERLAP_YELLOWS)]
        assert mib.readers[o.OVERLAP_REDS]() & 1 == 1 - sum(lamps)
        seen.append(lamps)
        controller.tick()
    assert seen == [[1, 0]] * 170 + [[0, 1]] * 35 + [[0, 0]] * 15


def test_a_preemption_does_not_take_an_overlap_from_green_to_red():
    controller, _ = started("diamond")
    run(controller, 100)  # into the red clearance of phases 2 and 6
    controller.preempt([4])
    assert [set(lit) for _, lit in run(controller, 200, "overlap_yellows")] == [{1, 2}, set()]
    assert controller.greens == {4}


def test_an_advance_walk_holds_only_its_own_green_and_only_if_it_is_called():
    controller, mib = started("leading-walk")
    assert mib.readers[o.of_phase(o.ADVANCE_WALK_TENTHS, 4)]() == 30
    controller.push_button(4)
    assert run(controller, 110)[-1] == (110, {8}) and controller.walks == {4}
    assert run(controller, 30) == [(30, {4, 8})]
    assert run(controller, 40, "walks") == [(40, set())]  # 7 s in all


def test_a_pedestrian_phase_runs_only_for_its_button():
    controller, _ = started("mid-block")
    assert greens(controller, 600) == []
    controller.push_button(4)
    assert run(controller, 260) == [(1, set()), (51, {4}), (221, set()), (251, {2})]


def test_a_train_phase_runs_only_for_a_train_and_an_omit_blocks_it():
    controller, mib = started("light-rail")
    assert {12} not in greens(controller, 700)
    controller.call_train()
    mib.write(o.in_group(o.OMIT, 2), o.mask_of([12], 2))
    assert {12} not in greens(controller, 700)
    mib.write(o.in_group(o.OMIT, 2), 0)
    assert greens(controller, 1000).count({12}) == 1
    with pytest.raises(InputError, match="no train_only phase"):
        started("stages")[0].call_train()
