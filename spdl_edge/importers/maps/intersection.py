"""An intersection as a MAP states it, whatever the encoding. Nothing here is inferred yet."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from spdl_edge.control.vehicles.road import Point
from spdl_edge.site import Position

Turn = Literal["through", "left", "right", "U-turn"]
OTHER_WAY: dict[Turn, Turn] = {"left": "right", "right": "left"}


class MapError(ValueError):
    """Why a MAP cannot be read or controlled. The caller adds the file's name."""


class Connection(Struct, frozen=True):
    to_lane: int | None
    turns: tuple[Turn, ...] = ()
    group: int | None = None  # the signal group


class MapLane(Struct, frozen=True):
    id: int
    points: tuple[Point, ...]  # metres east and north of the reference point
    kind: str = "vehicle"  # J2735's lane type, in lower case
    ingress: bool = False
    egress: bool = False
    approach: int | None = None
    turns: tuple[Turn, ...] = ()
    connections: tuple[Connection, ...] = ()
    width_m: float | None = None
    speed_mps: float | None = None
    bus_only: bool = False


class Intersection(Struct, frozen=True):
    id: int
    origin: Position
    lanes: tuple[MapLane, ...]
    region: int | None = None
    revision: int | None = None
    name: str = ""
    speed_mps: float | None = None
    notes: tuple[str, ...] = ()  # on how its messages were put together
    frames: tuple[bytes, ...] = ()  # those messages, if they came as UPER

    @property
    def label(self) -> str:
        return str(self.id) if self.region is None else f"{self.region}:{self.id}"


def mirrored(intersection: Intersection) -> Intersection:
    """With east and west exchanged, and so left and right too."""

    def other_way(turns: tuple[Turn, ...]) -> tuple[Turn, ...]:
        return tuple(OTHER_WAY.get(turn, turn) for turn in turns)

    lanes = (
        replace(
            lane,
            points=tuple((-east_m, north_m) for east_m, north_m in lane.points),
            turns=other_way(lane.turns),
            connections=tuple(replace(c, turns=other_way(c.turns)) for c in lane.connections),
        )
        for lane in intersection.lanes
    )
    return replace(intersection, lanes=tuple(lanes))
