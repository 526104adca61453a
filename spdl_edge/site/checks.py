"""What must hold between a site file's keys. Each check yields `key: cause` lines."""

import math
from collections.abc import Iterator

from spdl_edge.site import coordination, existing, layout_checks, rings
from spdl_edge.site.ground import approach_deg, offset_m
from spdl_edge.site.movements import angle_between
from spdl_edge.site.schema import USUAL_RED_REVERT_S, Arm, Lane, Position, Site
from spdl_edge.site.waits import shortest_wait_s

# A lane starts this near its arm's stop line, and leaves it this near to straight back.
LANE_START_M = 40
LANE_ALONG_DEG = 60


def problems(site: Site) -> list[str]:
    """Everything wrong with the site. Rings are only checked on a layout that makes sense."""
    greens = list(_greens(site))
    own = [*_vehicles(site), *_lanes(site), *greens, *_walks(site)]
    if phasing := layout_checks.phasing(site):
        return phasing + own
    own += [*existing.problems(site), *coordination.problems(site)]
    return [*layout_checks.roads(site), *own, *([] if greens else _timing(site))]


def _timing(site: Site) -> list[str]:
    if site.rolling:
        return [*_rolling(site), *_red_revert(site)]
    return list(_steps(site)) or [*_barriers(site), *_red_revert(site)]


def _lanes(site: Site) -> Iterator[str]:
    for name, arm in site.arms.items():
        for index, lane in enumerate(arm.lanes):
            if lane.points and (problem := _centre_line(arm, lane)):
                yield f"arms.{name}.lanes[{index}].points: {problem}"


def _centre_line(arm: Arm, lane: Lane) -> str | None:
    if (origin := arm.stop_line) is None:
        return "they need the arm's stop_line"
    if len(lane.points) < 2:
        return "a centre line needs at least 2"
    points = [offset_m(origin, Position(*point)) for point in lane.points]
    for index, point in enumerate(points):
        if point in points[:index]:
            return f"{list(lane.points[index])} is repeated"
    if (away_m := math.hypot(*points[0])) > LANE_START_M:
        return (
            f"the first is {away_m:.0f} m from the arm's stop_line, and the limit is "
            f"{LANE_START_M}; list them as [lat, lon], from the stop line back"
        )
    heading_deg = approach_deg(points)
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
        if phase.min_green_s > phase.max_green_s:
            yield f"{key}: {shortest} is above max_green_s {phase.max_green_s:g}"
        if 2 * site.cav.green_margin_s >= phase.min_green_s and not site.rolling:
            yield f"{key}: cav.green_margin_s at both ends leaves nothing of {shortest}"
        if phase.lost_time_s >= phase.min_green_s:
            yield f"{key}: lost_time_s {phase.lost_time_s:g} leaves nothing of {shortest}"


def _steps(site: Site) -> Iterator[str]:
    zones, step = site.zones, f"optimizer.step_s {site.optimizer.step_s:g}"
    for name, arm in site.arms.items():
        limits = [site.phases[number] for number in arm.phases]
        apart = max(p.min_green_s for p in limits) > min(p.max_green_s for p in limits)
        if apart and not zones.buffered and len(limits) > 1:
            spans = (
                f"phase {number} has {p.min_green_s:g}-{p.max_green_s:g} s"
                for number, p in zip(arm.phases, limits, strict=True)
            )
            yield (
                f"arms.{name}: without a buffer zone (zones.buffer_m = 0, or use_buffer = false) "
                "an arm's left and through greens must be equal, but their limits do not overlap: "
                f"{', '.join(spans)}; widen them, give a buffer zone, or use "
                'optimizer.timing = "rolling"'
            )
            continue
        for number in arm.phases:
            steps = rings.own_steps(site, number)
            if steps.min_green > steps.max_green:
                shared = "" if zones.buffered else " of both phases of its arm"
                yield (
                    f"phases.{number}: no multiple of {step} lies between "
                    f"min_green_s and max_green_s{shared}"
                )


def _walks(site: Site) -> Iterator[str]:
    for number, phase in site.phases.items():
        if bool(phase.walk_s) != bool(phase.ped_clear_s) or (phase.ped_recall and not phase.walk_s):
            yield f"phases.{number}: pedestrians need both walk_s and ped_clear_s"


def _rolling(site: Site) -> Iterator[str]:
    if (least_s := shortest_wait_s(site, site.phasing.diagram.groups)) > site.max_wait_s:
        yield (
            f"signal.max_wait_s: {site.max_wait_s:g} s cannot be kept, as minimum greens, walks "
            f"and clearances can hold a call for {math.ceil(least_s)} s"
        )


def _red_revert(site: Site) -> Iterator[str]:
    """A plan takes it that any other green outlasts a phase's red revert."""
    between_s = min(phase.min_green_s + phase.clearance_s for phase in site.phases.values())
    for number, phase in site.phases.items():
        if phase.red_revert_s > max(between_s, USUAL_RED_REVERT_S):
            yield (
                f"phases.{number}.red_revert_s: it may be no longer than the shortest green and "
                f"its clearance, {between_s:g} s"
            )


def _barriers(site: Site) -> Iterator[str]:
    if not rings.allowed_sequences(site):
        yield "optimizer.sequences: without a buffer zone, lead-lag or lag-lead must be allowed"
    step_s = site.optimizer.step_s
    for barrier in rings.RINGS:
        orders = filter(None, rings.ring_orders(site, barrier, "lead-lead"))
        fills = {ring: rings.span([rings.own_steps(site, p) for p in ring]) for ring in orders}
        if max(s[0] for s in fills.values()) > min(s[-1] for s in fills.values()):
            spans = (
                f"phases {' and '.join(map(str, ring))} take "
                f"{span[0] * step_s:g}-{span[-1] * step_s:g} s"
                for ring, span in fills.items()
            )
            yield (
                f"phases: the rings cannot fill barrier {barrier} together: {', '.join(spans)}; "
                "widen min_green_s or max_green_s"
            )
