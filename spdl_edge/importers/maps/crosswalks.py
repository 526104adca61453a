"""Which phase each crosswalk walks with, and how long it takes to cross."""

import math
from collections.abc import Sequence

from spdl_edge.importers.drafts import Keys
from spdl_edge.importers.maps.arms import MapArm
from spdl_edge.importers.maps.intersection import MapLane
from spdl_edge.importers.maps.lanes import middle, named
from spdl_edge.site.ground import rightward_m
from spdl_edge.site.movements import angle_between

_ALONG_DEG = 40
_WALK_S, _WALKING_MPS = 7, 1.07  # 3.5 ft/s
_CLEAR_S = (5, 60)


def groups_of(crosswalk: MapLane, lanes: Sequence[MapLane]) -> set[int]:
    """On its own connections, or on those of the sidewalks that lead to it."""
    onto = (c for lane in lanes if lane.kind != "vehicle" for c in lane.connections)
    links = (*crosswalk.connections, *(c for c in onto if c.to_lane == crosswalk.id))
    return {link.group for link in links if link.group}


def walking_with(
    lanes: Sequence[MapLane], arms: Sequence[MapArm], main: dict[str, int], notes: list[str]
) -> dict[int, list[MapLane]]:
    """By phase: that of the traffic alongside, which has the crosswalk on its right."""
    found: dict[int, list[MapLane]] = {}
    for lane in lanes:
        if lane.kind != "crosswalk":
            continue
        beside = [arm for arm in arms if len(lane.points) > 1 and _alongside(lane, arm)]
        if not beside:
            notes.append(
                f"Left out, as a crosswalk beside no approach: {named([lane])}. Set walk_s and "
                "ped_clear_s for the phase that it walks with."
            )
            continue
        stated = [arm for arm in beside if main[arm.name] in groups_of(lane, lanes)]
        arm = max(stated or beside, key=lambda arm: _to_the_right_m(lane, arm))
        found.setdefault(main[arm.name], []).append(lane)
    if found:
        notes.append(
            f"Crosswalks have a walk of {_WALK_S} s, and a clearance for their mapped length at "
            f"{_WALKING_MPS} m/s (3.5 ft/s)."
        )
    return found


def crossing_keys(crosswalks: Sequence[MapLane], heading_deg: float) -> Keys:
    """A crosswalk that an island splits in two is crossed in one go."""
    along_m = [rightward_m(p, heading_deg - 90) for lane in crosswalks for p in lane.points]
    longest_m = max(math.dist(lane.points[0], lane.points[-1]) for lane in crosswalks)
    clear_s = math.ceil(max(longest_m, max(along_m) - min(along_m)) / _WALKING_MPS)
    return {"walk_s": _WALK_S, "ped_clear_s": min(max(clear_s, _CLEAR_S[0]), _CLEAR_S[1])}


def _alongside(lane: MapLane, arm: MapArm) -> bool:
    (east, north), (to_east, to_north) = lane.points[0], lane.points[-1]
    line_deg = math.degrees(math.atan2(to_east - east, to_north - north))
    return not _ALONG_DEG < angle_between(line_deg, arm.heading_deg) < 180 - _ALONG_DEG


def _to_the_right_m(lane: MapLane, arm: MapArm) -> float:
    across_m = rightward_m(middle(lane.points), arm.heading_deg)
    return across_m - rightward_m(arm.stop_line, arm.heading_deg)
