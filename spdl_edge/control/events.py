"""What the controller hears. The constraints are the ranges that `wire` enforces."""

from typing import Annotated

from msgspec import Meta, Struct

from spdl_edge.model.problem import Plan
from spdl_edge.site.schema import Movement

Time = Annotated[float, Meta(ge=0, le=1e11)]


class VehicleReport(Struct, frozen=True, omit_defaults=True, gc=False):
    """`in/bsm`: placed by `arm` and `distance_m`, or else by `lat`, `lon` and `heading_deg`."""

    id: Annotated[str, Meta(min_length=1, max_length=128)]
    t: Time
    speed_mps: Annotated[float, Meta(ge=0, le=70)]
    movement: Movement
    arm: str | None = None
    distance_m: Annotated[float, Meta(ge=-10_000, le=10_000)] | None = None
    lat: Annotated[float, Meta(ge=-90, le=90)] | None = None
    lon: Annotated[float, Meta(ge=-180, le=180)] | None = None
    heading_deg: Annotated[float, Meta(ge=0, le=360)] | None = None
    arrival_t: Time | None = None
    # The `t` of the last `out/trajectory` message that the vehicle received, or 0 for none.
    heard_t: Time | None = None


class Sighting(Struct, frozen=True, gc=False):
    """A plain BSM. It says neither whether the vehicle is automated nor where it turns."""

    id: str
    t: float
    lat: float
    lon: float
    speed_mps: float | None
    heading_deg: float | None


class QueueReport(Struct, frozen=True, omit_defaults=True, gc=False):
    """`in/queue`: a camera's view of one phase's human-driven lanes."""

    t: Time
    phase: Annotated[int, Meta(ge=1, le=8)]
    queue: Annotated[float, Meta(ge=0, le=1000)] | None = None
    total: Annotated[float, Meta(ge=0, le=1e15)] | None = None


class Solved(Struct, frozen=True):
    request: int
    plan: Plan


class SolveFailed(Struct, frozen=True):
    request: int
    detail: str


Event = VehicleReport | Sighting | QueueReport | Solved | SolveFailed
