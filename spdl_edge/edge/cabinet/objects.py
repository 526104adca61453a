"""The NTCIP 1202 objects that we use. An OID is a tuple of integers.

A mask covers a group of eight phases or detectors, lowest bit first, and is named here by its first
group. A SET replaces the whole mask.
"""

from collections.abc import Iterable

Oid = tuple[int, ...]

ASC: Oid = (1, 3, 6, 1, 4, 1, 1206, 4, 2, 1)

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
DETECTORS_ON: Oid = (*ASC, 2, 4, 1, 2, 1)

MAX_PHASES: Oid = (*ASC, 1, 1, 0)

# Columns of the phase table, for `of_phase`.
WALK_S: Oid = (*ASC, 1, 2, 1, 2)
PED_CLEAR_S: Oid = (*ASC, 1, 2, 1, 3)
MIN_GREEN_S: Oid = (*ASC, 1, 2, 1, 4)
PASSAGE_TENTHS: Oid = (*ASC, 1, 2, 1, 5)
MAX_GREEN_S: Oid = (*ASC, 1, 2, 1, 6)
YELLOW_TENTHS: Oid = (*ASC, 1, 2, 1, 8)
RED_CLEAR_TENTHS: Oid = (*ASC, 1, 2, 1, 9)
RED_REVERT_TENTHS: Oid = (*ASC, 1, 2, 1, 10)
ADDED_INITIAL_TENTHS: Oid = (*ASC, 1, 2, 1, 11)  # for each vehicle that came on red
MAX_INITIAL_S: Oid = (*ASC, 1, 2, 1, 12)
OPTIONS: Oid = (*ASC, 1, 2, 1, 21)
ENABLED, MIN_RECALL, MAX_RECALL, PED_RECALL = 1, 1 << 6, 1 << 7, 1 << 8
DUAL_ENTRY, REST_IN_WALK = 1 << 10, 1 << 13
RING: Oid = (*ASC, 1, 2, 1, 22)  # 0 for a phase that is not in use
CONCURRENCY: Oid = (*ASC, 1, 2, 1, 23)  # one octet a phase
# From version 3 of the standard.
ADVANCE_WALK_TENTHS: Oid = (*ASC, 1, 2, 1, 30)
DELAYED_WALK_TENTHS: Oid = (*ASC, 1, 2, 1, 31)

MAX_OVERLAPS: Oid = (*ASC, 9, 1, 0)
OVERLAP_TYPE: Oid = (*ASC, 9, 2, 1, 2)
OVERLAP_OTHER, OVERLAP_NORMAL, OVERLAP_FOUR_SECTION_YELLOW_ARROW = 1, 2, 6
OVERLAP_FLASHING_ARROWS = range(5, 9)  # yellow and then red, of three and of four sections
OVERLAP_PHASES: Oid = (*ASC, 9, 2, 1, 3)
OVERLAP_MODIFIERS: Oid = (*ASC, 9, 2, 1, 4)
OVERLAP_TRAIL_GREEN_S: Oid = (*ASC, 9, 2, 1, 5)
OVERLAP_CONFLICTING_WALKS: Oid = (*ASC, 9, 2, 1, 10)  # from version 3: phases whose walk stops it
# Status: masks of eight overlaps, read only.
OVERLAP_REDS: Oid = (*ASC, 9, 4, 1, 2, 1)
OVERLAP_YELLOWS: Oid = (*ASC, 9, 4, 1, 3, 1)
OVERLAP_GREENS: Oid = (*ASC, 9, 4, 1, 4, 1)

# A channel is an output to signal heads. Its source is the phase or overlap that it shows.
MAX_CHANNELS: Oid = (*ASC, 8, 1, 0)
CHANNEL_SOURCE: Oid = (*ASC, 8, 2, 1, 2)
CHANNEL_TYPE: Oid = (*ASC, 8, 2, 1, 3)
CHANNEL_VEHICLE, CHANNEL_PEDESTRIAN, CHANNEL_OVERLAP, CHANNEL_QUEUE_JUMP = 2, 3, 4, 6

BACKUP_TIME_S: Oid = (*ASC, 3, 3, 0)
# The standard place first, then where some firmware keeps it.
BACKUP_TIME_PLACES = (BACKUP_TIME_S, (*ASC, 3, 3, 1), (*ASC, 3, 3))

# From version 3. Unless this time is zero it replaces the one above, and only a SET of an object
# that its table lists restarts the timer.
USER_BACKUP_TIME_S: Oid = (*ASC, 3, 19, 0)
LONGEST_USER_BACKUP_S = 16_777_216
USER_BACKUP_ROWS: Oid = (*ASC, 3, 20, 0)
USER_BACKUP_OBJECT: Oid = (*ASC, 3, 21, 1, 2)  # a column of OIDs, each with its instance
NULL_OID: Oid = (0, 0)

UNIT_RED_REVERT_TENTHS: Oid = (*ASC, 3, 4, 0)  # the least for every phase

CONTROL_STATUS: Oid = (*ASC, 3, 5, 0)
CONTROL_SYSTEM, CONTROL_BACKUP = 2, 4
CONTROL_MANUAL = 5  # only that the mode was keyed in, as Manual Free is
CONTROL_REMOTE_ADVANCE, CONTROL_POLICE = 9, 10  # from version 3: somebody steps the intervals

PATTERN_STATUS: Oid = (*ASC, 4, 10, 0)
PATTERNS, FREE = range(1, 254), 254

# Reading this clears Power Restart, which a central system would then miss. We never read it.
ALARMS_2: Oid = (*ASC, 3, 7, 0)
ALARM_POWER_RESTART, ALARM_STOP_TIME = 1, 1 << 4

FLASH_STATUS: Oid = (*ASC, 3, 6, 0)
NOT_IN_FLASH, FLASH_LOCAL_MANUAL = 2, 4
PROGRAMMED_FLASHES = 3, 7, 8  # automatic (as by a schedule), start-up and preempt

# Reading this clears Local Cycle Zero, which only a coordinated controller sets.
SHORT_ALARMS: Oid = (*ASC, 3, 9, 0)
ALARM_PREEMPT = 1  # an input is active, whether or not its preemption is being served
ALARM_LOCAL_CYCLE_ZERO = 1 << 2
ALARM_CRITICAL = 1 << 7  # the stop time input is active

# From version 3: the number of the preemption being served, until it has exited, or else 0.
PREEMPT_STATUS: Oid = (*ASC, 6, 4, 0)


def of_phase(column: Oid, phase: int) -> Oid:
    return (*column, phase)


def sequence(ring: int, number: int = 1) -> Oid:
    """A ring's phases in order, one octet each. Rings count from 1."""
    return (*ASC, 7, 3, 1, 3, number, ring)


def group_of(number: int) -> int:
    return (number + 7) // 8


def in_group(mask: Oid, group: int) -> Oid:
    return (*mask[:-1], group)


def controls_of(groups: Iterable[int]) -> list[Oid]:
    """Every control mask of these groups of phases."""
    return [in_group(control, group) for group in groups for control in CONTROLS]


def mask_of(phases: Iterable[int], group: int = 1) -> int:
    return sum(1 << (phase - 1) % 8 for phase in set(phases) if group_of(phase) == group)


def phases_in(mask: int, group: int = 1) -> frozenset[int]:
    return frozenset(8 * group - 7 + bit for bit in range(8) if mask >> bit & 1)


def dotted(oid: Oid) -> str:
    return ".".join(map(str, oid))
