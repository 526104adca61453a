"""The NTCIP 1202 objects that we use. An OID is a tuple of integers.

A mask covers phases 1 to 8, lowest bit first. A SET replaces the whole mask.
"""

from collections.abc import Iterable

Oid = tuple[int, ...]

ASC: Oid = (1, 3, 6, 1, 4, 1, 1206, 4, 2, 1)
PHASES = range(1, 9)

# Controls: masks, written.
OMIT: Oid = (*ASC, 1, 5, 1, 2, 1)
PED_OMIT: Oid = (*ASC, 1, 5, 1, 3, 1)
HOLD: Oid = (*ASC, 1, 5, 1, 4, 1)
FORCE_OFF: Oid = (*ASC, 1, 5, 1, 5, 1)
VEHICLE_CALL: Oid = (*ASC, 1, 5, 1, 6, 1)
PED_CALL: Oid = (*ASC, 1, 5, 1, 7, 1)
CONTROLS = (OMIT, PED_OMIT, HOLD, FORCE_OFF, VEHICLE_CALL, PED_CALL)

# Status: masks, read only.
REDS: Oid = (*ASC, 1, 4, 1, 2, 1)
YELLOWS: Oid = (*ASC, 1, 4, 1, 3, 1)
GREENS: Oid = (*ASC, 1, 4, 1, 4, 1)
DONT_WALKS: Oid = (*ASC, 1, 4, 1, 5, 1)
PED_CLEARS: Oid = (*ASC, 1, 4, 1, 6, 1)
WALKS: Oid = (*ASC, 1, 4, 1, 7, 1)
VEHICLE_CALLS: Oid = (*ASC, 1, 4, 1, 8, 1)
PED_CALLS: Oid = (*ASC, 1, 4, 1, 9, 1)
NEXTS: Oid = (*ASC, 1, 4, 1, 11, 1)

# Columns of the phase table, for `of_phase`.
WALK_S: Oid = (*ASC, 1, 2, 1, 2)
PED_CLEAR_S: Oid = (*ASC, 1, 2, 1, 3)
MIN_GREEN_S: Oid = (*ASC, 1, 2, 1, 4)
MAX_GREEN_S: Oid = (*ASC, 1, 2, 1, 6)
YELLOW_TENTHS: Oid = (*ASC, 1, 2, 1, 8)
RED_CLEAR_TENTHS: Oid = (*ASC, 1, 2, 1, 9)
RING: Oid = (*ASC, 1, 2, 1, 22)  # 0 for a phase that is not in use
CONCURRENCY: Oid = (*ASC, 1, 2, 1, 23)  # one octet a phase

BACKUP_TIME_S: Oid = (*ASC, 3, 3, 0)
# The standard place first, then where some firmware keeps it.
BACKUP_TIME_PLACES = (BACKUP_TIME_S, (*ASC, 3, 3, 1), (*ASC, 3, 3))

CONTROL_STATUS: Oid = (*ASC, 3, 5, 0)
CONTROL_SYSTEM, CONTROL_BACKUP, CONTROL_MANUAL = 2, 4, 5

FLASH_STATUS: Oid = (*ASC, 3, 6, 0)
NOT_IN_FLASH, FLASH_LOCAL_MANUAL = 2, 4

SHORT_ALARMS: Oid = (*ASC, 3, 9, 0)
ALARM_PREEMPT = 1  # the bit's position is unverified


def of_phase(column: Oid, phase: int) -> Oid:
    return (*column, phase)


def sequence(ring: int, number: int = 1) -> Oid:
    """A ring's phases in order, one octet each. Rings count from 1."""
    return (*ASC, 7, 3, 1, 3, number, ring)


def mask_of(phases: Iterable[int]) -> int:
    return sum(1 << (phase - 1) for phase in set(phases))


def phases_in(mask: int) -> frozenset[int]:
    return frozenset(phase for phase in PHASES if mask >> (phase - 1) & 1)


def dotted(oid: Oid) -> str:
    return ".".join(map(str, oid))
