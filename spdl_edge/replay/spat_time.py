"""When a SPaT message was made, from its own stamp."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

import msgspec
from msgspec import Meta, Struct, field

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class _Intersection(Struct):
    minute_of_year: Annotated[int, Meta(ge=0, le=527_040)] = field(name="moy")
    ms_in_minute: Annotated[int, Meta(ge=0, le=65_535)] = field(name="timeStamp")


class _Spat(Struct):
    intersections: Annotated[list[_Intersection], Meta(min_length=1)]


class _Value(Struct):
    spat: _Spat = field(name="SPAT")


class _Frame(Struct):
    value: _Value


def spat_time(payload: bytes, near_t: float) -> float:
    """The time of an `out/spat/json` message, which names no year. Raises ValueError."""
    try:
        stamp = msgspec.json.decode(payload, type=_Frame).value.spat.intersections[0]
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from error
    into_year = timedelta(minutes=stamp.minute_of_year, milliseconds=stamp.ms_in_minute)
    year = (_EPOCH + timedelta(seconds=near_t)).year
    starts = (datetime(y, 1, 1, tzinfo=UTC) for y in (year - 1, year, year + 1))
    return min(((start + into_year).timestamp() for start in starts), key=lambda t: abs(t - near_t))
