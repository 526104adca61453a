"""The part of a SPaT that we send, with the names of J2735's JSON encoding (JER)."""

from datetime import UTC, datetime, timedelta
from enum import Enum
from typing import Annotated

import msgspec
from msgspec import Meta, Struct, field

from spdl_edge.wire.frames import SPAT

MARKS_AN_HOUR = 36_000  # a TimeMark is tenths of a second in the UTC hour
# IntersectionStatusObject numbers its 16 bits from the left.
MANUAL_CONTROL = 0x8000
STOP_TIME = 0x8000 >> 1
FAILURE_FLASH = 0x8000 >> 2
PREEMPT_ACTIVE = 0x8000 >> 3
TRAFFIC_DEPENDENT = 0x8000 >> 6
STANDBY = 0x8000 >> 7  # "partially switched off or partially amber flashing"
NO_VALID_SPAT = 0x8000 >> 13

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Lamp(Enum):
    """MovementPhaseState, in the order of its numbers."""

    UNAVAILABLE = "unavailable"
    DARK = "dark"
    FLASHING_RED = "stop-Then-Proceed"
    RED = "stop-And-Remain"
    RED_AND_YELLOW = "pre-Movement"
    PERMISSIVE_GREEN = "permissive-Movement-Allowed"
    GREEN = "protected-Movement-Allowed"
    PERMISSIVE_YELLOW = "permissive-clearance"
    YELLOW = "protected-clearance"
    FLASHING_YELLOW = "caution-Conflicting-Traffic"


GREENS = (Lamp.GREEN, Lamp.PERMISSIVE_GREEN)
CLEARANCES = (Lamp.YELLOW, Lamp.PERMISSIVE_YELLOW)


class Timing(Struct, frozen=True, kw_only=True, omit_defaults=True):
    start: int | None = field(default=None, name="startTime")
    min_end: int = field(name="minEndTime")
    max_end: int | None = field(default=None, name="maxEndTime")
    likely: int | None = field(default=None, name="likelyTime")
    next: int | None = field(default=None, name="nextTime")


class Speed(Struct, frozen=True, omit_defaults=True):
    """Advice for the road from the last zone's end back to `distance_m` from the stop line."""

    type: str
    speed_dmps: int | None = field(default=None, name="speed")
    distance_m: int | None = field(default=None, name="distance")


class Event(Struct, frozen=True, omit_defaults=True):
    lamp: Lamp = field(name="eventState")
    timing: Timing
    speeds: tuple[Speed, ...] = ()


class Movement(Struct, frozen=True):
    group: int = field(name="signalGroup")
    events: Annotated[tuple[Event, ...], Meta(min_length=1)] = field(name="state-time-speed")


class Name(Struct, frozen=True, kw_only=True, omit_defaults=True):
    region: int | None = None
    id: int


class Intersection(Struct, frozen=True):
    id: Name
    revision: int
    status: str  # four hex digits
    minute_of_year: Annotated[int, Meta(ge=0, le=527_040)] = field(name="moy")
    ms_in_minute: Annotated[int, Meta(ge=0, le=65_535)] = field(name="timeStamp")
    states: tuple[Movement, ...]

    def time(self, near_t: float) -> float:
        """In Unix time. The message names no year."""
        into_year = timedelta(minutes=self.minute_of_year, milliseconds=self.ms_in_minute)
        year = (_EPOCH + timedelta(seconds=near_t)).year
        starts = (datetime(y, 1, 1, tzinfo=UTC) for y in (year - 1, year, year + 1))
        return min(((s + into_year).timestamp() for s in starts), key=lambda t: abs(t - near_t))


class _Spat(Struct):
    intersections: Annotated[list[Intersection], Meta(min_length=1)]


class _Value(Struct):
    spat: _Spat = field(name="SPAT")


class _Frame(Struct):
    value: _Value


_DECODER = msgspec.json.Decoder(_Frame)


def unknown_mark(edition: int) -> int:
    """Later editions take 36001 for a leap second."""
    return 36_001 if edition == 2016 else 36_111


def stamp(now_ms: int) -> tuple[int, int]:
    """The minute of the UTC year, and the milliseconds in that minute."""
    utc = _EPOCH + timedelta(milliseconds=now_ms)
    return (utc - datetime(utc.year, 1, 1, tzinfo=UTC)) // timedelta(minutes=1), now_ms % 60_000


def to_json(state: Intersection) -> bytes:
    spat = {"timeStamp": state.minute_of_year, "intersections": [state]}
    return msgspec.json.encode({"messageId": SPAT, "value": {"SPAT": spat}})


def from_json(payload: bytes) -> Intersection:
    """Raises ValueError."""
    try:
        return _DECODER.decode(payload).value.spat.intersections[0]
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from error
