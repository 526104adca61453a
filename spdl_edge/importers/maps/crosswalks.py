"""Where each crosswalk lies, which phase it walks with, and how long it takes to cross."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from spdl_edge.control.vehicles.road import Point
from spdl_edge.importers.drafts import Keys
from spdl_edge.importers.maps.arms import MapArm
from spdl_edge.importers.maps.groups import Numbers
from spdl_edge.importers.maps.intersection import MapLane
from spdl_edge.importers.maps.lanes import middle, named
from spdl_edge.importers.safe_phasing import place_of
from spdl_edge.site.ground import approach_deg, rightward_m
from spdl_edge.site.paths import Leg, angle_between
from spdl_edge.site.right_of_way import RightOfWay

_ALONG_DEG = 40
_FARTHEST_M = 60  # from the middle of a crosswalk to the end of a lane that it crosses
_WALK_S, _WALKING_MPS = 7, 1.07  # 3.5 ft/s
_CLEAR_S = (5, 60)


class Walk(NamedTuple):
    lane: MapLane
    groups: frozenset[int]
    leg: Leg
    place: str  # the leg, as `phases.N.crosswalks` names it
    beside: tuple[int, ...]  # the greens that it can walk with, the likeliest first


def walks_by_phase(
    lanes: Sequence[MapLane],
    arms: Sequence[MapArm],
    ways: RightOfWay,
    greens: dict[str, int],
    numbers: Numbers,
    notes: list[str],
) -> dict[int, list[Walk]]:
    """A crosswalk walks with the traffic beside it. It gets a phase of its own if there is no such
    traffic, if its group also crosses that traffic, or if another group walks with that phase."""
    vehicle_phases = {phase for turn in ways.turns.values() for phase in turn.phases}
    by_group: dict[int, list[Walk]] = {}
    found: dict[int, list[Walk]] = {}
    alone = []
    for walk in _walks(lanes, arms, ways, greens, notes):
        stated = {numbers.given(group) for group in walk.groups}
        if own := [group for group in walk.groups if numbers.given(group) not in vehicle_phases]:
            by_group.setdefault(min(own), []).append(walk)
        elif walk.beside:
            phase = next((phase for phase in walk.beside if phase in stated), walk.beside[0])
            found.setdefault(phase, []).append(walk)
        else:
            alone.append(walk)
    hosts: set[int] = set()
    for group, walks in sorted(by_group.items()):
        free = [p for p in walks[0].beside if p not in hosts and all(p in w.beside for w in walks)]
        hosts.add(phase := free[0] if free else numbers.of(group))
        found.setdefault(phase, []).extend(walks)
    if alone:
        found[phase := numbers.unused(4)] = alone
        which = named(walk.lane for walk in alone)
        notes.append(f"No traffic runs beside crosswalk {which}, so phase {phase} is added for it.")
    if found:
        notes.append(
            f"Crosswalks have a walk of {_WALK_S} s, and a clearance for their mapped length at "
            f"{_WALKING_MPS} m/s (3.5 ft/s)."
        )
    return found


def crossing_keys(walks: Sequence[Walk]) -> Keys:
    """A crosswalk that an island splits in two is crossed in one go."""
    ends = [(walk.leg, walk.lane.points[at]) for walk in walks for at in (0, -1)]
    longest_m = max(
        math.dist(a, b) for (leg, a), (other, b) in combinations(ends, 2) if leg == other
    )
    clear_s = min(max(math.ceil(longest_m / _WALKING_MPS), _CLEAR_S[0]), _CLEAR_S[1])
    places = tuple(dict.fromkeys(walk.place for walk in walks))
    return {"walk_s": _WALK_S, "ped_clear_s": clear_s, "crosswalks": places}


def _walks(
    lanes: Sequence[MapLane],
    arms: Sequence[MapArm],
    ways: RightOfWay,
    greens: dict[str, int],
    notes: list[str],
) -> Iterator[Walk]:
    for lane in (lane for lane in lanes if lane.kind == "crosswalk"):
        leg = _leg_crossed(lane, arms, ways) if len(set(lane.points)) > 1 else None
        if leg is None or not (place := place_of(ways, leg)):
            notes.append(
                f"Left out, as a crosswalk across no leg: {named([lane])}. Set walk_s and "
                "ped_clear_s for the phase that it walks with."
            )
            continue
        alongside = [a for a in arms if a.users == "all" and _runs_along(lane, a.heading_deg)]
        alongside.sort(key=lambda arm: -_to_the_right_m(lane, arm))
        beside = (greens[arm.name] for arm in alongside)
        clear = tuple(green for green in dict.fromkeys(beside) if _is_clear(leg, green, ways))
        yield Walk(lane, _groups_of(lane, lanes), leg, place, clear)


def _groups_of(crosswalk: MapLane, lanes: Sequence[MapLane]) -> frozenset[int]:
    """On its own connections, or on those of the sidewalks that lead to it."""
    onto = (c for lane in lanes if lane.kind != "vehicle" for c in lane.connections)
    links = (*crosswalk.connections, *(c for c in onto if c.to_lane == crosswalk.id))
    return frozenset(link.group for link in links if link.group)


def _leg_crossed(crosswalk: MapLane, arms: Sequence[MapArm], ways: RightOfWay) -> Leg | None:
    """That of the nearest lane that does not run along it."""
    centre = middle(crosswalk.points)
    near = [
        (math.dist(centre, end), leg)
        for end, heading_deg, leg in _lane_ends(arms, ways)
        if not _runs_along(crosswalk, heading_deg) and math.dist(centre, end) < _FARTHEST_M
    ]
    return min(near)[1] if near else None


def _lane_ends(arms: Sequence[MapArm], ways: RightOfWay) -> Iterator[tuple[Point, float, Leg]]:
    """Where each approach and each exit meets the junction, its heading inward, and its leg."""
    for arm in arms:
        for one in arm.lanes:
            yield one.lane.points[0], arm.heading_deg, ways.paths.entry[arm.name]
            for target in (lane for lanes in one.exits.values() for lane in lanes):
                inward_deg = approach_deg(target.points)
                apart_deg = {
                    leg: angle_between(leg.bearing_deg, inward_deg + 180) for leg in ways.paths.legs
                }
                yield target.points[0], inward_deg, min(apart_deg, key=apart_deg.__getitem__)


def _is_clear(leg: Leg, phase: int, ways: RightOfWay) -> bool:
    """Whether all that a phase sends over a leg is turning into it, and so can yield."""
    for turn in (turn for turn in ways.turns.values() if phase in turn.phases):
        goes_straight_in = turn.movement == "through" and leg in ways.paths.exits(turn.key)
        if goes_straight_in or ways.paths.entry[turn.arm] == leg:
            return False
    return True


def _runs_along(lane: MapLane, heading_deg: float) -> bool:
    (east, north), (to_east, to_north) = lane.points[0], lane.points[-1]
    line_deg = math.degrees(math.atan2(to_east - east, to_north - north))
    return not _ALONG_DEG < angle_between(line_deg, heading_deg) < 180 - _ALONG_DEG


def _to_the_right_m(lane: MapLane, arm: MapArm) -> float:
    across_m = rightward_m(middle(lane.points), arm.heading_deg)
    return across_m - rightward_m(arm.stop_line, arm.heading_deg)
