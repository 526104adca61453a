"""The emulated controller as NTCIP 1202 objects, under the cabinet's own phase numbers."""

from collections.abc import Callable, Iterable
from functools import partial

from spdl_edge.edge.cabinet import objects as o
from spdl_edge.edge.cabinet.controller_unit import ControllerUnit
from spdl_edge.edge.cabinet.objects import Oid, group_of, in_group, mask_of, phases_in
from spdl_edge.edge.cabinet.program import ADDED_INITIAL, TENTHS, Overlap, Program, Setup, Timing

Value = int | bytes | Oid
Reader = Callable[[], Value]

_UNUSED = Timing(0, 0, 0, 0, 0, 0, 0, False)
_LEAST_PHASES, _LEAST_OVERLAPS, _LEAST_DETECTORS = 16, 4, 64
_LEAST_USER_BACKUP_ROWS = 2
_FROM_VERSION_3 = (
    o.ADVANCE_WALK_TENTHS,
    o.DELAYED_WALK_TENTHS,
    o.USER_BACKUP_TIME_S,
    o.USER_BACKUP_ROWS,
    o.USER_BACKUP_OBJECT,
    o.PREEMPT_STATUS,
    o.OVERLAP_CONFLICTING_WALKS,
)


class Mib:
    def __init__(self, c: ControllerUnit, backup_oid: Oid) -> None:
        self._controller, self._numbers = c, c.program.numbers
        count = max([_LEAST_PHASES, *self._numbers.values(), *c.program.setup.other_phases])
        groups = range(1, group_of(count) + 1)
        channels = max([_LEAST_DETECTORS, *c.program.detectors])
        masks: dict[Oid, Callable[[], Iterable[int]]] = {
            **{oid: partial(self._control, oid) for oid in o.CONTROLS},
            o.REDS: lambda: c.phases - c.greens - c.yellows,
            o.YELLOWS: lambda: c.yellows,
            o.GREENS: lambda: c.greens,
            o.DONT_WALKS: lambda: c.phases - c.walks - c.ped_clears,
            o.PED_CLEARS: lambda: c.ped_clears,
            o.WALKS: lambda: c.walks,
            o.VEHICLE_CALLS: lambda: c.vehicle_calls,
            o.PED_CALLS: lambda: c.reported_ped_calls,
            o.NEXTS: lambda: c.nexts,
        }
        overlaps = frozenset(range(1, len(c.program.overlaps) + 1))
        overlap_masks: dict[Oid, Callable[[], Iterable[int]]] = {
            o.OVERLAP_REDS: lambda: overlaps - c.overlap_greens - c.overlap_yellows,
            o.OVERLAP_YELLOWS: lambda: c.overlap_yellows,
            o.OVERLAP_GREENS: lambda: c.overlap_greens,
        }
        self.writable = {in_group(oid, group) for oid in o.CONTROLS for group in groups}
        self.readers: dict[Oid, Reader] = {
            **{oid: _constant(value) for oid, value in _programmed(c.program, count).items()},
            **{
                in_group(oid, group): partial(self._mask, phases, group)
                for oid, phases in masks.items()
                for group in groups
            },
            **{
                in_group(oid, group): partial(_overlap_mask, numbers, group)
                for oid, numbers in overlap_masks.items()
                for group in range(1, group_of(max(_LEAST_OVERLAPS, len(overlaps))) + 1)
            },
            **{
                in_group(o.DETECTORS_ON, group): partial(self._detectors, group)
                for group in range(1, group_of(channels) + 1)
            },
            backup_oid: lambda: c.backup_s,
            o.CONTROL_STATUS: lambda: c.control_status,
            o.PATTERN_STATUS: lambda: c.pattern or o.FREE,
            o.FLASH_STATUS: lambda: o.FLASH_LOCAL_MANUAL if c.in_flash else o.NOT_IN_FLASH,
            o.ALARMS_2: self._read_alarms_2,
            o.SHORT_ALARMS: self._read_short_alarms,
            o.PREEMPT_STATUS: lambda: 1 if c.preemption_served else 0,
        }
        if c.program.setup.version < 3:
            for oid in list(self.readers):
                if oid in _FROM_VERSION_3 or oid[:-1] in _FROM_VERSION_3:
                    del self.readers[oid]

    def write(self, oid: Oid, mask: int) -> None:
        control, group = in_group(oid, 1), oid[-1]
        kept = {p for p in self._control(control) if group_of(self._numbers[p]) != group}
        given = {p for p, number in self._numbers.items() if number in phases_in(mask, group)}
        self._controller.set_control(control, sum(1 << (p - 1) for p in kept | given), group)

    def _read_alarms_2(self) -> int:
        controller = self._controller
        restarted, controller.power_restart = controller.power_restart, False
        return _bits({o.ALARM_POWER_RESTART: restarted, o.ALARM_STOP_TIME: controller.time_stopped})

    def _read_short_alarms(self) -> int:
        controller = self._controller
        passed_zero, controller.local_cycle_zero = controller.local_cycle_zero, False
        return _bits(
            {
                o.ALARM_PREEMPT: bool(controller.preempted),
                o.ALARM_LOCAL_CYCLE_ZERO: passed_zero,
                o.ALARM_CRITICAL: controller.time_stopped,
            }
        )

    def _control(self, oid: Oid) -> frozenset[int]:
        return self._controller.controls[oid]

    def _mask(self, phases: Callable[[], Iterable[int]], group: int) -> int:
        return mask_of((self._numbers[phase] for phase in phases()), group)

    def _detectors(self, group: int) -> int:
        return mask_of(self._controller.detectors_on, group)


def _constant(value: Value) -> Reader:
    return lambda: value


def _overlap_mask(numbers: Callable[[], Iterable[int]], group: int) -> int:
    return mask_of(numbers(), group)


def _bits(conditions: dict[int, bool]) -> int:
    return sum(bit for bit, holds in conditions.items() if holds)


def _programmed(program: Program, count: int) -> dict[Oid, Value]:
    numbers, setup = program.numbers, program.setup
    owners = {number: phase for phase, number in sorted(numbers.items(), reverse=True)}
    values: dict[Oid, Value] = {
        o.MAX_PHASES: count,
        o.UNIT_RED_REVERT_TENTHS: setup.unit_red_revert,
        **_user_backup(setup),
        **_overlaps(program),
        **_channels(program),
    }
    for number in range(1, count + 1):
        row = _row(program, owners.get(number, 0))
        if number in setup.other_phases:
            row[o.OPTIONS] = o.ENABLED
        values |= {o.of_phase(column, number): value for column, value in row.items()}
    for ring, parts in enumerate(zip(*program.groups, strict=True), 1):
        order = (phase for part in parts for phase in part)
        values[o.sequence(ring)] = bytes(numbers[p] for p in order if owners[numbers[p]] == p)
    return values


def _user_backup(setup: Setup) -> dict[Oid, Value]:
    listed = list(setup.user_backup_objects)
    listed += [o.NULL_OID] * (_LEAST_USER_BACKUP_ROWS - len(listed))
    return {
        o.USER_BACKUP_TIME_S: setup.user_backup_s,
        o.USER_BACKUP_ROWS: len(listed),
        **{(*o.USER_BACKUP_OBJECT, row): oid for row, oid in enumerate(listed, 1)},
    }


def _overlaps(program: Program) -> dict[Oid, Value]:
    rows = [*program.overlaps, *[Overlap(())] * (_LEAST_OVERLAPS - len(program.overlaps))]
    values: dict[Oid, Value] = {o.MAX_OVERLAPS: len(rows)}
    for number, overlap in enumerate(rows, 1):
        kind = o.OVERLAP_FOUR_SECTION_YELLOW_ARROW if overlap.flashing_arrow else o.OVERLAP_NORMAL
        columns: dict[Oid, Value] = {
            o.OVERLAP_TYPE: kind,
            o.OVERLAP_PHASES: bytes(program.numbers[phase] for phase in overlap.included),
            o.OVERLAP_MODIFIERS: bytes(program.numbers[phase] for phase in overlap.modifiers),
            o.OVERLAP_TRAIL_GREEN_S: overlap.trail_green_s,
            o.OVERLAP_CONFLICTING_WALKS: b"",
        }
        values |= {(*column, number): value for column, value in columns.items()}
    return values


def _channels(program: Program) -> dict[Oid, Value]:
    """One for each vehicle phase, crosswalk and overlap. A train phase has no heads here."""
    numbers = program.numbers
    crosswalks = (phase for phase, timing in program.timings.items() if timing.walk)
    rows = [
        *((numbers[phase], o.CHANNEL_VEHICLE) for phase in sorted(program.vehicle_phases)),
        *((numbers[phase], o.CHANNEL_PEDESTRIAN) for phase in crosswalks),
        *((number, o.CHANNEL_OVERLAP) for number in range(1, len(program.overlaps) + 1)),
    ]
    values: dict[Oid, Value] = {o.MAX_CHANNELS: len(rows)}
    for channel, (source, kind) in enumerate(rows, 1):
        values |= {(*o.CHANNEL_SOURCE, channel): source, (*o.CHANNEL_TYPE, channel): kind}
    return values


def _row(program: Program, phase: int) -> dict[Oid, Value]:
    """Phase 0 is one that is disabled. It keeps a ring number, as some controllers leave it."""
    timing, setup, numbers = program.timings.get(phase, _UNUSED), program.setup, program.numbers
    beside = {numbers[other] for other in program.concurrent(phase)} if phase else set()
    options = {
        o.ENABLED: phase != 0,
        o.MIN_RECALL: phase in setup.min_recall,
        o.MAX_RECALL: phase in setup.max_recall,
        o.PED_RECALL: phase in setup.ped_recall or timing.ped_recall,
        o.DUAL_ENTRY: phase in setup.dual_entry,
        o.REST_IN_WALK: phase in setup.rest_in_walk,
    }
    return {
        o.WALK_S: timing.walk // TENTHS,
        o.PED_CLEAR_S: timing.ped_clear // TENTHS,
        o.MIN_GREEN_S: timing.min_green // TENTHS,
        o.PASSAGE_TENTHS: timing.passage,
        o.MAX_GREEN_S: timing.max_green // TENTHS,
        o.YELLOW_TENTHS: timing.yellow,
        o.RED_CLEAR_TENTHS: timing.red_clear,
        o.RED_REVERT_TENTHS: timing.red_revert,
        o.ADDED_INITIAL_TENTHS: ADDED_INITIAL * (phase in setup.max_initial_s),
        o.MAX_INITIAL_S: setup.max_initial_s.get(phase, 0),
        o.OPTIONS: _bits(options),
        o.RING: program.place(phase)[1] + 1 if phase else 1,
        o.CONCURRENCY: bytes(sorted(beside - {numbers.get(phase, 0)})),
        o.ADVANCE_WALK_TENTHS: timing.advance_walk,
        o.DELAYED_WALK_TENTHS: setup.delayed_walk_s.get(phase, 0) * TENTHS,
    }
