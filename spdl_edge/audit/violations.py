"""What the audit can find, and how exactly it measures."""

from collections.abc import Callable
from typing import Literal, NamedTuple

Kind = Literal[
    "conflict",
    "min_green",
    "max_green",
    "yellow",
    "red_clearance",
    "starved",
    "pedestrian",
    "barrier_overlap",
    "unknown_phase",
    "off_plan",
    "outside_green",
    "wrong_phase",
    "misses_line",
    "motion_limits",
    "late_confirm",
    "green_moved",
    "spacing",
    "unreadable",
    "yellow_trap",
    "broken_promise",
    "coordination",
    "spat",
    "crosswalk",
    "red_revert",
    "green_returned",
    "late_walk",
    "overlap",
    "train_phase",
]

ROUNDING_S = 0.002  # two times, each rounded to 1 ms
LATE_S = 0.1 + ROUNDING_S  # how long after the plan `out/signal` may show a change
STALL_S = 1 + LATE_S  # `out/signal` is sent at least every second


class Place(NamedTuple):
    t: float
    line: int


class Violation(NamedTuple):
    kind: Kind
    t: float
    line: int
    cause: str  # safe to print

    def __str__(self) -> str:
        return f"line {self.line}, t = {self.t:.3f}: {self.kind}: {self.cause}"


Fault = tuple[tuple[Kind, int, int], str]  # what tells it from others, and its cause
Report = Callable[[Kind, Place, str], None]
