"""What must hold between a site file's keys. Each check yields `key: cause` lines."""

import math
from collections.abc import Iterator
from itertools import combinations

from spdl_edge.site import rings
from spdl_edge.site.schema import Arm, Lane, Site

# Arms that share a barrier run together, so they must face each other to within this angle.
OPPOSED_WITHIN_DEG = 50
_DISTINCT_BY_DEG = 20
# A lane starts this near its arm's stop line, and leaves it this near to straight back.
LANE_START_M = 40
LANE_ALONG_DEG = 60
_LANE_HEADING_OVER_M = 20
_DEGREE_M = 111_200


def problems(site: Site) -> list[str]:
    """Everything wrong with the site. Timing is only checked on a layout that makes sense."""
    layout = [*_arms_fit_phases(site), *_vehicles(site)]
    return layout or [
        *_headings(site),
        *_lanes(site),
        *(list(_greens(site)) or list(_barriers(site)) or _crossings(site)),
    ]


def angle_between(a_deg: float, b_deg: float) -> float:
    return abs((a_deg - b_deg + 180) % 360 - 180)


def _arms_fit_phases(site: Site) -> Iterator[str]:
    owner: dict[int, str] = {}
    for name, arm in site.arms.items():
        left, through = arm.left_phase, arm.through_phase
        if not arm.phases:
            yield f"arms.{name}: needs a through_phase, a left_phase or both"
        elif left is not None and left % 2 == 0:
            yield f"arms.{name}.left_phase: left turns have odd numbers, not {left}"
        elif through is not None and through % 2:
            yield f"arms.{name}.through_phase: through movements have even numbers, not {through}"
        elif left and through and rings.LEFT_BESIDE[through] != left:
            yield (
                f"arms.{name}.left_phase: the left turn beside through phase {through} is "
                f"phase {rings.LEFT_BESIDE[through]}, not {left}"
            )
        for phase in arm.phases:
            if phase not in site.phases:
                yield f"phases.{phase}: missing, but arms.{name} uses it"
            if owner.setdefault(phase, name) != name:
                yield f"arms.{name}: phase {phase} already belongs to arms.{owner[phase]}"
    for phase in sorted(site.phases.keys() - owner.keys()):
        yield f"phases.{phase}: no arm uses this phase"
    for through, left in rings.LEFT_BESIDE.items():
        if through in owner and owner.get(left, owner[through]) != owner[through]:
            yield (
                f"arms.{owner[left]}.left_phase: phase {left} runs with phase {through}, "
                f"so it must be on arms.{owner[through]}"
            )
    for barrier in rings.RINGS:
        if not any(rings.BARRIER_OF[p] == barrier for p in owner):
            yield f"arms: no arm has a phase in barrier {barrier}"


def _headings(site: Site) -> Iterator[str]:
    for (name_a, a), (name_b, b) in combinations(site.arms.items(), 2):
        angle = angle_between(a.heading_deg, b.heading_deg)
        together = rings.BARRIER_OF[a.phases[0]] == rings.BARRIER_OF[b.phases[0]]
        if together and angle < 180 - OPPOSED_WITHIN_DEG:
            yield (
                f"arms.{name_b}.heading_deg: its phases run with those of arms.{name_a}, so the "
                f"two must face each other, but their headings are {angle:.0f} degrees apart"
            )
        elif angle < _DISTINCT_BY_DEG:
            yield f"arms.{name_b}.heading_deg: only {angle:.0f} degrees from arms.{name_a}"


def _lanes(site: Site) -> Iterator[str]:
    for name, arm in site.arms.items():
        for index, lane in enumerate(arm.lanes):
            if problem := _centre_line(arm, lane):
                yield f"arms.{name}.lanes[{index}].points: {problem}"


def _centre_line(arm: Arm, lane: Lane) -> str | None:
    origin = arm.stop_line
    east_m = _DEGREE_M * math.cos(math.radians(origin.lat))
    points = [
        (((lon - origin.lon + 180) % 360 - 180) * east_m, (lat - origin.lat) * _DEGREE_M)
        for lat, lon in lane.points
    ]
    for index, point in enumerate(points):
        if point in points[:index]:
            return f"{list(lane.points[index])} is repeated"
    first = points[0]
    if (away_m := math.hypot(*first)) > LANE_START_M:
        return (
            f"the first is {away_m:.0f} m from the arm's stop_line, and the limit is "
            f"{LANE_START_M}; list them as [lat, lon], from the stop line back"
        )
    back = next((p for p in points if math.dist(p, first) >= _LANE_HEADING_OVER_M), points[-1])
    heading_deg = math.degrees(math.atan2(first[0] - back[0], first[1] - back[1])) % 360
    if angle_between(heading_deg, arm.heading_deg) > LANE_ALONG_DEG:
        return (
            f"traffic on them heads {heading_deg:.0f} degrees, but the arm's heading_deg is "
            f"{arm.heading_deg:g}; list them from the stop line back"
        )
    return None


def _vehicles(site: Site) -> Iterator[str]:
    low, high = site.cav.entry_speed_mps
    if low > high:
        yield f"cav.entry_speed_mps: the lower bound {low:g} is above the upper bound {high:g}"
    if high > site.cav.max_speed_mps:
        yield f"cav.entry_speed_mps: {high:g} is above max_speed_mps {site.cav.max_speed_mps:g}"


def _greens(site: Site) -> Iterator[str]:
    for number, phase in site.phases.items():
        key, shortest = f"phases.{number}", f"min_green_s {phase.min_green_s:g}"
        steps = rings.phase_steps(site, number)
        if phase.min_green_s > phase.max_green_s:
            yield f"{key}: {shortest} is above max_green_s {phase.max_green_s:g}"
        elif steps.min_green > steps.max_green:
            shared = "" if site.zones.buffered else " of both phases of its arm"
            yield (
                f"{key}: no multiple of optimizer.step_s {site.optimizer.step_s:g} lies between "
                f"min_green_s and max_green_s{shared}"
            )
        if 2 * site.cav.green_margin_s >= phase.min_green_s:
            yield f"{key}: cav.green_margin_s at both ends leaves nothing of {shortest}"
        if phase.lost_time_s >= phase.min_green_s:
            yield f"{key}: lost_time_s {phase.lost_time_s:g} leaves nothing of {shortest}"


def _crossings(site: Site) -> Iterator[str]:
    for number, phase in site.phases.items():
        if bool(phase.walk_s) != bool(phase.ped_clear_s) or (phase.ped_recall and not phase.walk_s):
            yield f"phases.{number}: pedestrians need both walk_s and ped_clear_s"
    walked = rings.with_crossings(site, site.phases)
    for problem in list(_greens(walked)) or _barriers(walked):
        yield f"{problem} (with pedestrians, the minimum is walk_s plus ped_clear_s)"


def _barriers(site: Site) -> Iterator[str]:
    if not rings.allowed_sequences(site):
        yield "optimizer.sequences: without a buffer zone, lead-lag or lag-lead must be allowed"
    step_s = site.optimizer.step_s
    for barrier in rings.RINGS:
        if not rings.barrier_steps(site, barrier):
            spans = (
                f"phases {' and '.join(map(str, ring))} take "
                f"{span[0] * step_s:g}-{span[-1] * step_s:g} s"
                for ring in rings.ring_orders(site, barrier, "lead-lead")
                for span in [rings.ring_steps(site, ring)]
            )
            yield (
                f"phases: the rings cannot fill barrier {barrier} together: {', '.join(spans)}; "
                "widen min_green_s or max_green_s"
            )
