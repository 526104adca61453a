"""Gathering approach lanes into arms."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from spdl_edge.control.vehicles.road import Point
from spdl_edge.importers.maps.intersection import MapError
from spdl_edge.importers.maps.lanes import Approach, middle, named
from spdl_edge.site.checks import LANE_ALONG_DEG, LANE_START_M
from spdl_edge.site.ground import HEADINGS_DEG, approach_deg, compass_names, rightward_m
from spdl_edge.site.mirror import mirrored_deg
from spdl_edge.site.paths import OPPOSED_WITHIN_DEG, angle_between
from spdl_edge.site.schema import LaneUsers, Movement

_PARALLEL_DEG = 20
_SAME_APPROACH_DEG = 45  # for lanes to which the MAP gives one approach number
_ACROSS_M = 60
_SAME_ROAD_DEG = 35  # between an exit and the approach beside it
_EIGHT_POINTS_DEG = HEADINGS_DEG | {
    "northeastbound": 45,
    "southeastbound": 135,
    "southwestbound": 225,
    "northwestbound": 315,
}


class MapArm(NamedTuple):
    name: str
    stop_line: Point
    heading_deg: float
    lanes: list[Approach]  # from left to right

    def serving(self, movement: Movement) -> list[Approach]:
        return [lane for lane in self.lanes if movement in lane.groups]

    def groups(self, movement: Movement) -> list[int]:
        return [group for lane in self.serving(movement) for group in lane.groups[movement]]

    @property
    def users(self) -> LaneUsers:
        """Anything but "all" is an arm of lanes that have their own signal."""
        users = {lane.users for lane in self.lanes}
        return users.pop() if len(users) == 1 else "all"

    def faces(self, other: "MapArm") -> bool:
        return angle_between(self.heading_deg, other.heading_deg) >= 180 - OPPOSED_WITHIN_DEG


def gather(approaches: Sequence[Approach], keeps_left: bool, notes: list[str]) -> list[MapArm]:
    """The arms, clockwise by heading, and on each leg from the centre line. Where traffic keeps
    left the lanes are given in a mirror, but the arms get their true names."""
    bicycles = [one for one in approaches if one.users == "bicycle"]
    roads = _roads([one for one in approaches if one not in bicycles], notes)
    for bundle in _bundled(_joined(bicycles, roads)):
        start = bundle[0].lane.points[0]
        if any(math.dist(start, road.stop_line) < LANE_START_M for road in roads):
            roads.append(_arm(bundle, notes))
        else:
            notes.append(f"Left out, as far from every arm: {named(a.lane for a in bundle)}.")
    if len(roads) > len(_EIGHT_POINTS_DEG):
        raise MapError(f"it has {len(roads)} legs; the limit is {len(_EIGHT_POINTS_DEG)}")
    roads.sort(key=lambda road: road.heading_deg)
    headings_deg = [mirrored_deg(r.heading_deg) if keeps_left else r.heading_deg for r in roads]
    return [
        arm
        for name, road in zip(_names(headings_deg), roads, strict=True)
        for arm in _by_signal(road._replace(name=name, lanes=_left_to_right(road)))
    ]


def exits_deg(arm: MapArm, movement: Movement, arms: Sequence[MapArm]) -> tuple[float, ...]:
    """The headings on which a movement leaves. An exit beside an approach is on that one's leg."""
    found: list[float] = []
    for target in (lane for one in arm.lanes for lane in one.exits.get(movement, ())):
        back_deg = approach_deg(target.points)
        beside = _nearest(arms, back_deg)
        if angle_between(beside.heading_deg, back_deg) <= _SAME_ROAD_DEG:
            back_deg = beside.heading_deg
        exit_deg = round(back_deg + 180, 1) % 360
        is_new = all(angle_between(exit_deg, other) > _PARALLEL_DEG for other in found)
        if is_new and angle_between(back_deg, arm.heading_deg) > _PARALLEL_DEG:
            found.append(exit_deg)
    return tuple(sorted(found))


def _names(headings_deg: Sequence[float]) -> Sequence[str]:
    if len(headings_deg) <= len(HEADINGS_DEG):
        return compass_names(headings_deg)
    skews = [
        {name: angle_between(own_deg, deg) ** 2 for name, deg in _EIGHT_POINTS_DEG.items()}
        for own_deg in headings_deg
    ]
    choices = permutations(_EIGHT_POINTS_DEG, len(headings_deg))
    return min(choices, key=lambda names: sum(s[n] for s, n in zip(skews, names, strict=True)))


def _by_signal(road: MapArm) -> list[MapArm]:
    """Bus and bicycle lanes with signal groups of their own are arms of their own."""
    general = {group for one in road.lanes if one.users == "all" for group in one.every_group}
    by_users: dict[LaneUsers, list[Approach]] = {}
    for one in road.lanes:
        has_own_signal = one.every_group and general.isdisjoint(one.every_group)
        by_users.setdefault(one.users if has_own_signal else "all", []).append(one)
    if len(by_users) == 1:
        return [road]
    endings = {"all": "", "bus": "-bus", "bicycle": "-bicycles"}
    return [
        road._replace(name=road.name + endings[users], lanes=lanes)
        for users, lanes in by_users.items()
    ]


def _roads(approaches: Sequence[Approach], notes: list[str]) -> list[MapArm]:
    """Right-turn lanes often curve off, and lanes that lead nowhere may be anything, so those
    join last."""
    linked = any(one.lane.connections for one in approaches)
    late = [one for one in approaches if _right_only(one) or (linked and _blank(one))]
    bundles = _bundled([one for one in approaches if one not in late])
    if len(bundles) > len(HEADINGS_DEG) and (signalled := list(filter(_signalled, bundles))):
        if rest := [one.lane for bundle in bundles if not _signalled(bundle) for one in bundle]:
            notes.append(f"Left out, as an arm with no signal group: {named(rest)}.")
        bundles = signalled
    arms = [_arm(bundle, notes) for bundle in bundles]
    for bundle in sorted(_bundled(_joined(late, arms)), key=_signalled, reverse=True):
        if _another_arm(bundle, arms):
            arms.append(_arm(bundle, notes))
        else:
            why = "turning only right" if _right_only(bundle[0]) else "unconnected"
            notes.append(f"Left out, as {why} and beside no arm: {named(a.lane for a in bundle)}.")
    return arms


def _bundled(lanes: Sequence[Approach]) -> list[list[Approach]]:
    bundles: list[list[Approach]] = []
    for lane in lanes:
        joined = [b for b in bundles if any(_together(lane, other) for other in b)]
        bundles = [b for b in bundles if b not in joined]
        bundles.append([*(other for bundle in joined for other in bundle), lane])
    return bundles


def _joined(lanes: Sequence[Approach], arms: Sequence[MapArm]) -> list[Approach]:
    """Adds each lane to the arm that it lies beside, and returns the rest."""
    rest = []
    for lane in lanes:
        if near := [arm for arm in arms if _fits(lane, arm)]:
            _nearest(near, lane.heading_deg).lanes.append(lane)
        else:
            rest.append(lane)
    return rest


def _another_arm(bundle: list[Approach], arms: Sequence[MapArm]) -> bool:
    """A signalised ramp that only turns right, or a road's other side that lacks connections."""
    first = bundle[0]
    apart_deg = [angle_between(first.heading_deg, arm.heading_deg) for arm in arms]
    if min(apart_deg, default=180) < LANE_ALONG_DEG:
        return False
    return _signalled(bundle) or any(
        not _right_only(first)
        and deg > 180 - _PARALLEL_DEG
        and math.dist(first.lane.points[0], arm.stop_line) < _ACROSS_M
        for arm, deg in zip(arms, apart_deg, strict=True)
    )


def _signalled(bundle: list[Approach]) -> bool:
    return any(one.every_group for one in bundle)


def _blank(one: Approach) -> bool:
    return not (one.lane.connections or one.lane.turns)


def _right_only(lane: Approach) -> bool:
    return list(lane.groups) == ["right"]


def _nearest(arms: Sequence[MapArm], heading_deg: float) -> MapArm:
    return min(arms, key=lambda arm: angle_between(arm.heading_deg, heading_deg))


def _left_to_right(arm: MapArm) -> list[Approach]:
    return sorted(arm.lanes, key=lambda one: rightward_m(one.lane.points[0], arm.heading_deg))


def _together(a: Approach, b: Approach) -> bool:
    numbered_alike = a.lane.approach is not None and a.lane.approach == b.lane.approach
    within_deg = _SAME_APPROACH_DEG if numbered_alike else _PARALLEL_DEG
    return angle_between(a.heading_deg, b.heading_deg) < within_deg


def _fits(lane: Approach, arm: MapArm) -> bool:
    return (
        math.dist(lane.lane.points[0], arm.stop_line) < LANE_START_M
        and angle_between(lane.heading_deg, arm.heading_deg) < LANE_ALONG_DEG
    )


def _arm(lanes: list[Approach], notes: list[str]) -> MapArm:
    """The stop line and heading are the mean of the through lanes', where there are any."""
    signalled = [lane for lane in lanes if any(lane.groups.values())] or lanes
    main = [lane for lane in signalled if "through" in lane.groups] or signalled
    angles = [math.radians(lane.heading_deg) for lane in main]
    heading_deg = math.degrees(math.atan2(*middle((math.sin(a), math.cos(a)) for a in angles)))
    arm = MapArm("", middle(lane.lane.points[0] for lane in main), heading_deg % 360, [])
    if not all(_fits(lane, arm) for lane in signalled):
        raise MapError(
            f"{named(one.lane for one in signalled)} run the same way but share no stop line, "
            "as at an interchange or a staggered junction"
        )
    if apart := [one.lane for one in lanes if not _fits(one, arm)]:
        notes.append(f"Left out, as far from the stop line and unsignalised: {named(apart)}.")
    return arm._replace(lanes=[lane for lane in lanes if _fits(lane, arm)])
