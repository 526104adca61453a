"""What the tables of the site file are made of."""

import math
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

Name = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9][A-Za-z0-9_.-]{0,63}\Z")]
HIGHEST_PHASE = 32
PhaseNumber = Annotated[int, Meta(ge=1, le=HIGHEST_PHASE)]
Phases = Annotated[tuple[PhaseNumber, ...], Meta(max_length=HIGHEST_PHASE)]
Flow = Annotated[float, Meta(ge=0, le=20_000)]
Channel = Annotated[int, Meta(ge=1, le=255)]
Length = Annotated[float, Meta(gt=0, le=5000)]

Movement = Literal["left", "through", "right"]
MOVEMENTS: tuple[Movement, ...] = get_args(Movement)


class Table(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the site file: a misspelt key is an error, never a silent default."""


def tenths_up(seconds: float) -> float:
    """Signals are timed in tenths of a second."""
    return math.ceil(seconds * 10 - 1e-3) / 10


def tenths_down(seconds: float) -> float:
    return -tenths_up(-seconds)
