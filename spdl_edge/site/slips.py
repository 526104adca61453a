"""Slips of the pen that leave a site file valid, each as a key and a cause: a length in the wrong
unit, lanes in the wrong order, a detector on the wrong lane, and a dot between thousands."""

from collections.abc import Iterator
from itertools import combinations, pairwise

from spdl_edge.site.detector_cautions import on_channel
from spdl_edge.site.lanes import SiteLane, covered, site_lanes
from spdl_edge.site.movements import OPPOSED_WITHIN_DEG, angle_between
from spdl_edge.site.schema import MOVEMENTS, Arm, Detector, Lane, Movement, Site
from spdl_edge.site.tables import FOOT_M

Slip = tuple[str, str]

_WIDEST_LANE_M, _NARROWEST_LANE_M = 7.5, 1.5
_LONGEST_DETECTOR_M = 31.0  # just over 100 ft
# An advance detector lies a few seconds from the line, but on a slow street it may well be more.
_FARTHEST_S, _FAR_M = 10.0, 160.0
_LANE_CAPACITY_VPH = 2000.0
_BUSY_VPH = 300.0


def slips(site: Site) -> Iterator[Slip]:
    lanes = site_lanes(site)
    for name, arm in site.arms.items():
        yield from _lane_sizes(name, arm)
        yield from _lane_order(name, arm, site.keeps_left)
        yield from _thousands(site, name, lanes)
        yield from _unwatched_arm(site, name, lanes)
    for index, detector in enumerate(site.detectors):
        for key, cause in _detector_size(site, f"detectors[{index}]", detector, lanes):
            yield key, on_channel(detector, cause)
    yield from _doubled_detectors(site, lanes)


def _in_feet(key: str, metres: float, why: str) -> Slip:
    feet_key = key.rpartition(".")[2].removesuffix("_m") + "_ft"
    return key, f"{metres:g} m ({metres / FOOT_M:,.0f} ft) is {why}; for feet, write {feet_key}"


def _lane_sizes(name: str, arm: Arm) -> Iterator[Slip]:
    for index, lane in enumerate(arm.lanes):
        key = f"arms.{name}.lanes[{index}]"
        if lane.width_m > _WIDEST_LANE_M:
            yield _in_feet(f"{key}.width_m", lane.width_m, "as wide as several lanes")
        elif lane.width_m < _NARROWEST_LANE_M:
            yield f"{key}.width_m", f"{lane.width_m:.1f} m is narrower than a car; check its unit"


def _detector_size(
    site: Site, key: str, detector: Detector, lanes: list[SiteLane]
) -> Iterator[Slip]:
    if detector.length_m > _LONGEST_DETECTOR_M:
        yield _in_feet(f"{key}.length_m", detector.length_m, "very long for a detector")
    speed_mps = site.speed_mps(covered(detector, lanes)[0].arm)
    if detector.setback_m > max(_FAR_M, _FARTHEST_S * speed_mps):
        why = f"{detector.setback_m / speed_mps:.0f} s from the line at the speed limit"
        yield _in_feet(f"{key}.setback_m", detector.setback_m, why)


def _lane_order(name: str, arm: Arm, keeps_left: bool) -> Iterator[Slip]:
    """A CAV lane may be listed anywhere, since its vehicles are kept apart by their timing."""
    from_the_centre = MOVEMENTS[::-1] if keeps_left else MOVEMENTS

    def turns_across(inner: Lane, outer: Lane) -> bool:
        inner_turns, outer_turns = (
            sorted(map(from_the_centre.index, n.movements)) for n in (inner, outer)
        )
        return outer_turns[0] < inner_turns[0] or outer_turns[-1] < inner_turns[-1]

    ordinary = [(number, lane) for number, lane in enumerate(arm.lanes, 1) if not lane.cav]
    for (number, inner), (next_number, outer) in pairwise(ordinary):
        if turns_across(inner, outer):
            cause = (
                f"the paths of lane {number} ({' + '.join(inner.movements)}) and lane "
                f"{next_number} ({' + '.join(outer.movements)}) cross; "
                "list the lanes from the centre line to the kerb"
            )
            yield f"arms.{name}.lanes", cause
            return


def _thousands(site: Site, name: str, lanes: list[SiteLane]) -> Iterator[Slip]:
    """TOML reads 1.200 as 1.2, and 1.000 as 1. The second is odd only against a busy way back."""
    arm = site.arms[name]
    facing = _facing(site, name)
    busy = facing is not None and site.arms[facing].volumes_vph.get("through", 0) >= _BUSY_VPH

    def is_slip(vph: float, lane_count: int, movement: Movement | None) -> bool:
        odd = vph % 1 != 0 or (movement == "through" and busy)
        return odd and 1 <= vph <= lane_count * _LANE_CAPACITY_VPH / 1000

    def cause(vph: float) -> str:
        return f"read as {vph:g} veh/h; if {vph * 1000:,.0f} is meant, write {vph * 1000:.0f}"

    for movement, vph in arm.volumes_vph.items():
        lane_count = sum(lane.arm == name and movement in lane.movements for lane in lanes)
        if is_slip(vph, lane_count, movement):
            yield f"arms.{name}.volumes_vph.{movement}", cause(vph)
    for number in () if arm.volumes_vph else arm.phases:
        phase = site.phases[number]
        if is_slip(phase.base_vph, phase.lanes, None):
            yield f"phases.{number}.base_vph", cause(phase.base_vph)


def _unwatched_arm(site: Site, name: str, lanes: list[SiteLane]) -> Iterator[Slip]:
    """A street is usually detected both ways or neither."""
    facing, phases = _facing(site, name), site.arms[name].phases
    detected = {lane.arm for detector in site.detectors for lane in covered(detector, lanes)}
    provided_for = any(site.phases[phase].recall != "none" for phase in phases) or any(
        camera.phase in phases for camera in site.cameras
    )
    if site.rolling and facing in detected and name not in detected and not provided_for:
        cause = (
            f"it has no detector, though arms.{facing} has, so it is on recall; check each "
            'detector\'s arm, which is named for the direction of travel, or set recall = "min"'
        )
        yield f"arms.{name}", cause


def _doubled_detectors(site: Site, lanes: list[SiteLane]) -> Iterator[Slip]:
    """Two in one place are odd while another lane has none."""
    detected = {lane for detector in site.detectors for lane in covered(detector, lanes)}
    if all(lane in detected for lane in lanes if lane.phases and not lane.cav):
        return
    for (_, a), (second, b) in combinations(enumerate(site.detectors), 2):
        same_lane = a.arm is not None and (a.arm, a.lane) == (b.arm, b.lane)
        if same_lane and abs(a.setback_m - b.setback_m) < 1:
            cause = (
                f"it lies on top of channel {a.channel}, in lane {a.lane} of arms.{a.arm}, "
                "while another lane has no detector; check its arm and lane"
            )
            yield f"detectors[{second}]", on_channel(b, cause)


def _facing(site: Site, name: str) -> str | None:
    """The other direction of the same street, where the two can be expected to be alike. A link
    between junctions has none, and nor has an arm that is only for buses or bicycles."""

    def is_street(other: str) -> bool:
        lanes = site.arms[other].lanes
        reserved = bool(lanes) and all(lane.users != "all" for lane in lanes)
        return not reserved and other not in site.fed_arms

    own = site.arms[name]
    facing = (
        other
        for other, arm in site.arms.items()
        if arm.junction == own.junction
        and is_street(other)
        and angle_between(arm.heading_deg, own.heading_deg + 180) <= OPPOSED_WITHIN_DEG
    )
    return next(facing, None) if is_street(name) else None
