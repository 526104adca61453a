"""What the controller hears. The constraints are the ranges that `wire` enforces."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from spdl_edge.model.problem import Plan
from spdl_edge.site.schema import Channel, Movement, PhaseNumber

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
    kind: Annotated[str, Meta(max_length=64)] | None = field(default=None, name="class")
    occupancy: Annotated[float, Meta(ge=0, le=300)] | None = None
    lane: Annotated[int, Meta(ge=1, le=32)] | None = None  # counted as its arm lists them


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
    phase: PhaseNumber
    queue: Annotated[float, Meta(ge=0, le=1000)] | None = None
    total: Annotated[float, Meta(ge=0, le=1e15)] | None = None


class DetectorChange(Struct, frozen=True, gc=False):
    """`in/detector`."""

    t: Time
    channel: Channel
    on: bool


class PedCall(Struct, frozen=True):
    """`in/ped`: somebody wants to cross with this phase."""

    t: Time
    phase: PhaseNumber


class PreemptRequest(Struct, frozen=True, omit_defaults=True):
    """`in/preempt`: green for an arm, named or given by one of its phases, until it is ended."""

    t: Time
    id: Annotated[str, Meta(min_length=1, max_length=128)] = "preempt"
    arm: str | None = None
    phase: PhaseNumber | None = None
    active: bool = True


CabinetFault = Literal[
    "preemption",
    "flash",
    "programmed_flash",
    "manual",
    "stop_time",
    "coordination",
    "clearance",
    "refused",
    "train",
]


class PedestrianReading(Struct, frozen=True, omit_defaults=True):
    """Whether each crosswalk that one request asked about shows a walk, or its clearance."""

    t: Time
    span_s: float  # they were read at some time within this long before `t`
    walk: dict[PhaseNumber, bool] = {}
    ped_clear: dict[PhaseNumber, bool] = {}


class CabinetReport(Struct, frozen=True, omit_defaults=True):
    """What the cabinet shows. It comes from the daemon's own polling, never from the broker."""

    t: Time
    green: tuple[PhaseNumber, ...] = ()
    yellow: tuple[PhaseNumber, ...] = ()
    walk: tuple[PhaseNumber, ...] = ()
    ped_clear: tuple[PhaseNumber, ...] = ()
    ped_calls: tuple[PhaseNumber, ...] = ()
    fault: CabinetFault | None = None
    span_s: float = 0.0  # the lamps were read at some time within this long before `t`
    calls: tuple[PhaseNumber, ...] = ()
    detectors: tuple[Channel, ...] | None = None  # those that are on, if they are read
    pedestrian: PedestrianReading | None = None  # a slow link reads these apart from the lamps
    overlaps: dict[str, int] | None = None  # as in `out/signal`, if they are read


class Departures(Struct, frozen=True, gc=False):
    """A platoon that crosses the stop line evenly from `t`. Its count is an estimate."""

    t: Time
    duration_s: Annotated[float, Meta(gt=0, le=600)]
    vehicles: Annotated[float, Meta(ge=0, le=1000)]


class Exit(Struct, frozen=True):
    released: Annotated[tuple[Departures, ...], Meta(max_length=64)] = ()
    planned: Annotated[tuple[Departures, ...], Meta(max_length=64)] = ()


class NeighbourReport(Struct, frozen=True):
    """`out/neighbour`: each movement that leads to a neighbour, as `arm.movement`, and the share
    of each street from a neighbour that is taken up by its queue, by arm."""

    t: Time
    exits: dict[str, Exit] = {}
    full: dict[str, Annotated[float, Meta(ge=0, le=1)]] = {}


class FromNeighbour(Struct, frozen=True):
    """Another box's `out/neighbour`. Its topic says whose."""

    site: str
    report: NeighbourReport


class Solved(Struct, frozen=True):
    request: int
    plan: Plan


class SolveFailed(Struct, frozen=True):
    request: int
    detail: str


Call = PedCall | PreemptRequest | CabinetReport
Sensed = VehicleReport | Sighting | QueueReport | DetectorChange
Event = Sensed | FromNeighbour | Call | Solved | SolveFailed
