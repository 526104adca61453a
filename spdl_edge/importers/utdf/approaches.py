"""The columns of [Lanes]: lanes, bays, volumes, phases and detectors."""

from collections.abc import Iterator
from typing import NamedTuple

from spdl_edge.importers.drafts import LayoutError
from spdl_edge.importers.utdf.export import Records
from spdl_edge.site.devices import MOST_DELAY_S, MOST_EXTEND_S, Detector
from spdl_edge.site.lanes import STOP_BAR_WITHIN_M
from spdl_edge.site.schema import MOVEMENTS, Lane, Movement

NAMES = {
    "NB": "northbound",
    "EB": "eastbound",
    "SB": "southbound",
    "WB": "westbound",
    "NE": "northeastbound",
    "SE": "southeastbound",
    "SW": "southwestbound",
    "NW": "northwestbound",
}
_TURNS: dict[str, Movement] = {  # from the centre line
    "U": "left",
    "L2": "left",
    "L": "left",
    "T": "through",
    "R": "right",
    "R2": "right",
}
_SHARES_LEFT, _SHARES_RIGHT = (1, 3), (2, 3)
_FREE = -1
_CHANNELLED = (1, 2, 3)  # yield, free and stop; 4 is a signal
FARTHEST_M = 5000
_MOST_LANES, _MOST_DETECTORS = 10, 5


class Group(NamedTuple):
    """A column of [Lanes]: one movement, and the lanes that are counted under it."""

    column: str
    movement: Movement
    lanes: int
    volume_vph: float
    protected: tuple[int, ...]
    permitted: tuple[int, ...]
    free: bool

    @property
    def turn(self) -> str:
        """As the column's name ends, such as "L" or "R2"."""
        return self.column[2:]

    @property
    def signal(self) -> tuple[set[int], set[int], bool]:
        return set(self.protected), set(self.permitted), self.free


class GroupLane(NamedTuple):
    group: Group
    lane: Lane


def groups_of(rows: Records, direction: str, notes: list[str]) -> list[Group]:
    """The movements that are driven, from the centre line."""
    listed = [
        _group(rows, direction + turn, movement, notes)
        for turn, movement in _TURNS.items()
        if rows.text("Lanes", direction + turn) or rows.text("Volume", direction + turn)
    ]
    listed = [one for one in listed if one.lanes or one.volume_vph or one.movement != "through"]
    shared = {
        other.column
        for at, group in enumerate(listed)
        if group.lanes
        for codes, side in ((_SHARES_LEFT, listed[:at][-1:]), (_SHARES_RIGHT, listed[at + 1 :][:1]))
        if rows.whole("Shared", group.column) in codes
        for other in side
        if not other.column.endswith("U")
    }
    driven = [one for one in listed if one.lanes or one.volume_vph or one.column in shared]
    if driven and not any(group.lanes for group in driven):
        raise LayoutError(f"{NAMES[direction]} has volumes but no lanes")
    return driven


def phases_in(rows: Records, row_name: str, column: str) -> tuple[int, ...]:
    """From the rows Phase1 to Phase4, or PermPhase1 to PermPhase4."""
    listed = (rows.whole(f"{row_name}{n}", column, signed=True) for n in (1, 2, 3, 4))
    return tuple(dict.fromkeys(filter(None, listed)))


def _group(rows: Records, column: str, movement: Movement, notes: list[str]) -> Group:
    protected, permitted = phases_in(rows, "Phase", column), phases_in(rows, "PermPhase", column)
    if (lanes := rows.whole("Lanes", column)) > _MOST_LANES:
        raise LayoutError(f"{column} has {lanes} lanes")
    volume_vph = rows.number("Volume", column) or 0.0
    if volume_vph and (growth := rows.number("Growth", column) or 100) != 100:
        volume_vph = round(volume_vph * growth / 100)
        notes.append("Volumes include the file's growth factors.")
    phases = protected + permitted
    channelled = movement == "right" and rows.whole("Right Channeled", column) in _CHANNELLED
    if _FREE in phases or (channelled and not phases):
        return Group(column, movement, lanes, volume_vph, (), (), free=True)
    permitted = tuple(phase for phase in permitted if phase not in protected)
    return Group(column, movement, lanes, volume_vph, protected, permitted, free=False)


def lanes_of(rows: Records, groups: list[Group], metre: float, notes: list[str]) -> list[GroupLane]:
    """A turn with no lane of its own uses the nearest, whether or not `Shared` says so."""
    owners = [group for group in groups for _ in range(group.lanes)]
    served = [{group.movement} for group in owners]
    for at, group in enumerate(groups):
        before = sum(other.lanes for other in groups[:at])
        code = rows.whole("Shared", group.column) if group.lanes else 0
        if code in _SHARES_LEFT and at:
            served[before].add(groups[at - 1].movement)
        if code in _SHARES_RIGHT and at + 1 < len(groups):
            served[before + group.lanes - 1].add(groups[at + 1].movement)
    for at, group in enumerate(groups):
        if not any(group.movement in movements for movements in served):
            served[max(0, sum(other.lanes for other in groups[:at]) - 1)].add(group.movement)
            notes.append(f"{group.column} has a volume but no lane; it shares the nearest.")
    bays_m = [bay_m for group in groups for bay_m in _bays_m(rows, group, metre)]
    if all(bays_m):
        at = bays_m.index(max(bays_m))
        bays_m[at] = 0
        notes.append(f"Every lane beside {owners[at].column} is a bay; it is taken as full length.")
    return [
        GroupLane(group, Lane(tuple(m for m in MOVEMENTS if m in movements), bay_m=bay_m or None))
        for group, movements, bay_m in zip(owners, served, bays_m, strict=True)
    ]


def _bays_m(rows: Records, group: Group, metre: float) -> list[float]:
    bay_m = (rows.number("Storage", group.column) or 0) * metre
    stated = rows.text("StLanes", group.column)
    bays = min(group.lanes, rows.whole("StLanes", group.column)) if stated else group.lanes
    lengths_m = [bay_m] * bays + [0.0] * (group.lanes - bays)
    return lengths_m[::-1] if group.movement == "right" else lengths_m


def detectors(rows: Records, one: GroupLane, metre: float) -> Iterator[Detector]:
    """Those on a lane, as yet with no channel, arm or lane number."""
    column = one.group.column
    if one.group.free:
        return
    if rows.has("numDetects"):
        count = min(rows.whole("numDetects", column), _MOST_DETECTORS)
        places = [
            (rows.number(f"DetectPos{n}", column, True), rows.number(f"DetectSize{n}", column))
            for n in range(1, count + 1)
        ]
    else:  # older exports give only where detection begins and ends
        far, near = (rows.number(name, column, True) or 0 for name in ("FirstDetect", "LastDetect"))
        one_loop = (far - near) * metre <= 2 * STOP_BAR_WITHIN_M
        places = (
            [(near, far - near)] if one_loop else [(near, 2 / metre), (far - 2 / metre, 2 / metre)]
        )
    for n, (position, size) in enumerate(places, 1):
        near_m, far_m = max(0, position or 0) * metre, ((position or 0) + (size or 0)) * metre
        if near_m < min(far_m, (one.lane.bay_m or FARTHEST_M) - 0.1):
            yield Detector(
                channel=0,
                setback_m=near_m,
                length_m=far_m - near_m,
                delay_s=min(rows.number(f"DetectDelay{n}", column) or 0.0, MOST_DELAY_S),
                extend_s=min(rows.number(f"DetectExtend{n}", column) or 0.0, MOST_EXTEND_S),
            )
