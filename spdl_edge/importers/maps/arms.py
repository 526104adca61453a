"""Gathering approach lanes into arms."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from spdl_edge.control.vehicles.road import Point
from spdl_edge.importers.maps.intersection import MapError
from spdl_edge.importers.maps.lanes import Approach, middle, named
from spdl_edge.site.checks import LANE_ALONG_DEG, LANE_START_M
from spdl_edge.site.ground import HEADINGS_DEG, compass_names, rightward_m
from spdl_edge.site.movements import angle_between
from spdl_edge.site.schema import Movement

_PARALLEL_DEG = 20
_SAME_APPROACH_DEG = 45  # for lanes to which the MAP gives one approach number
_ACROSS_M = 60


class MapArm(NamedTuple):
    name: str
    stop_line: Point
    heading_deg: float
    lanes: list[Approach]  # from left to right

    def serving(self, movement: Movement) -> list[Approach]:
        return [lane for lane in self.lanes if movement in lane.groups]

    def groups(self, movement: Movement) -> list[int]:
        return [group for lane in self.serving(movement) for group in lane.groups[movement]]


def gather(approaches: Sequence[Approach], notes: list[str]) -> list[MapArm]:
    """The arms, clockwise by heading. Right-turn lanes often curve off, and lanes that lead
    nowhere may be anything, so those join last."""
    linked = any(one.lane.connections for one in approaches)
    late = [one for one in approaches if _right_only(one) or (linked and _blank(one))]
    bundles = _bundled([one for one in approaches if one not in late])
    if len(bundles) > len(HEADINGS_DEG) and (signalled := list(filter(_signalled, bundles))):
        if rest := [one.lane for bundle in bundles if not _signalled(bundle) for one in bundle]:
            notes.append(f"Left out, as an arm with no signal group: {named(rest)}.")
        bundles = signalled
    arms = [_arm(bundle, notes) for bundle in bundles]
    if len(arms) > len(HEADINGS_DEG):
        headings = ", ".join(f"{deg:.0f}" for deg in sorted(arm.heading_deg for arm in arms))
        raise MapError(f"it has {len(arms)} arms (headed {headings} degrees); two rings serve four")
    for bundle in sorted(_bundled(_joined(late, arms)), key=_signalled, reverse=True):
        if _another_arm(bundle, arms):
            arms.append(_arm(bundle, notes))
        else:
            why = "turning only right" if _right_only(bundle[0]) else "unconnected"
            notes.append(f"Left out, as {why} and beside no arm: {named(a.lane for a in bundle)}.")
    arms.sort(key=lambda arm: arm.heading_deg)
    names = compass_names([arm.heading_deg for arm in arms])
    return [
        arm._replace(name=name, lanes=_left_to_right(arm))
        for name, arm in zip(names, arms, strict=True)
    ]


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
    if len(arms) == len(HEADINGS_DEG) or min(apart_deg, default=180) < LANE_ALONG_DEG:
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
