"""The emulated controller as NTCIP 1202 objects."""

from collections.abc import Callable

from spdl_edge.edge.cabinet import objects as o
from spdl_edge.edge.cabinet.dual_ring import DualRing
from spdl_edge.edge.cabinet.objects import Oid, mask_of
from spdl_edge.edge.cabinet.program import TENTHS, Program, Timing
from spdl_edge.site.rings import RING_OF, conflict

Value = int | bytes
Reader = Callable[[], Value]

_UNUSED = Timing(0, 0, 0, 0, 0, 0, 0, False)


def readers_of(c: DualRing, backup_oid: Oid) -> dict[Oid, Reader]:
    """How to read each object."""

    def constant(value: Value) -> Reader:
        return lambda: value

    def control(oid: Oid) -> Reader:
        return lambda: mask_of(c.controls[oid])

    return {
        **{oid: constant(value) for oid, value in _programmed(c.program).items()},
        **{oid: control(oid) for oid in o.CONTROLS},
        o.REDS: lambda: mask_of(c.phases - c.greens - c.yellows),
        o.YELLOWS: lambda: mask_of(c.yellows),
        o.GREENS: lambda: mask_of(c.greens),
        o.DONT_WALKS: lambda: mask_of(c.phases - c.walks - c.ped_clears),
        o.PED_CLEARS: lambda: mask_of(c.ped_clears),
        o.WALKS: lambda: mask_of(c.walks),
        o.VEHICLE_CALLS: lambda: mask_of(c.vehicle_calls),
        o.PED_CALLS: lambda: mask_of(c.ped_calls),
        o.NEXTS: lambda: mask_of(c.nexts),
        backup_oid: lambda: c.backup_s,
        o.CONTROL_STATUS: lambda: c.control_status,
        o.FLASH_STATUS: lambda: o.FLASH_LOCAL_MANUAL if c.in_flash else o.NOT_IN_FLASH,
        o.SHORT_ALARMS: lambda: o.ALARM_PREEMPT if c.preempted else 0,
    }


def _programmed(program: Program) -> dict[Oid, Value]:
    values: dict[Oid, Value] = {}
    for phase in o.PHASES:
        timing = program.timings.get(phase, _UNUSED)
        used = timing is not _UNUSED
        beside = [p for p in sorted(program.timings) if p != phase and not conflict(p, phase)]
        row: dict[Oid, Value] = {
            o.WALK_S: timing.walk // TENTHS,
            o.PED_CLEAR_S: timing.ped_clear // TENTHS,
            o.MIN_GREEN_S: timing.min_green // TENTHS,
            o.MAX_GREEN_S: timing.max_green // TENTHS,
            o.YELLOW_TENTHS: timing.yellow,
            o.RED_CLEAR_TENTHS: timing.red_clear,
            o.RING: RING_OF[phase] if used else 0,
            o.CONCURRENCY: bytes(beside if used else []),
        }
        values |= {o.of_phase(column, phase): value for column, value in row.items()}
    for ring in (1, 2):
        values[o.sequence(ring)] = bytes(program.orders[1][ring - 1] + program.orders[2][ring - 1])
    return values
