"""A MAP's intersection as a site file."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise

from msgspec.structs import replace

from spdl_edge.control.vehicles.road import Plane
from spdl_edge.errors import InputError
from spdl_edge.importers.drafts import Draft, Keys, LayoutError, Sketch, write
from spdl_edge.importers.maps import crosswalks, left_hand
from spdl_edge.importers.maps.arms import MapArm, exits_deg, gather
from spdl_edge.importers.maps.groups import Groups, Numbers
from spdl_edge.importers.maps.intersection import Intersection, MapError, mirrored
from spdl_edge.importers.maps.lanes import Approach, approaches, keeps_left
from spdl_edge.importers.maps.phasing import add_overlap, add_rings
from spdl_edge.importers.maps.spat import Walks, add_spat
from spdl_edge.importers.safe_phasing import make_safe, right_of_way
from spdl_edge.importers.short_keys import shorten
from spdl_edge.site import Arm, Position, rings
from spdl_edge.site.cautions import mapped_length_m, needed_yellow_s
from spdl_edge.site.schema import Lane, Movement

_USUAL_SPEED_MPS = 15.6  # 35 mph
_BICYCLE_SPEED_MPS = 5.5
_SPEEDS_MPS = (4.0, 40.0)
_WIDTHS_M = (2.0, 8.0)
_BAY_SHARE = 0.7  # of the through lanes' length
_PERCEPTION_S, _VEHICLE_M = 1.0, 6.0
_LANE_VPH: dict[Movement, int] = {"left": 80, "through": 200, "right": 40}
_BUS_OR_BICYCLE_LANE_VPH = 20
_PEDESTRIAN_LIMITS = {"min_green_s": 5, "max_green_s": 35, "yellow_s": 3, "red_clear_s": 2}
_NOT_IN_A_MAP = (
    "A MAP has no timing or demand. Greens and volumes are placeholders; yellow and red are worked "
    "out from the speed limit and the junction's size. Replace them from the timing sheet and a "
    "count. The zones reach {zones_m:g} m back, and the shortest arm is mapped for {mapped_m:.0f} "
    "m. They must end short of the previous signal, or a CAV could be led through its red: give "
    "each arm's upstream_signal_m, and shorten the zones to fit."
)


def draft_site(intersection: Intersection, source: str) -> Draft:
    """A valid site file, or an InputError that says why the layout is refused."""
    refused = f"{source}: intersection {intersection.label} is refused"
    try:
        return write(_sketch(intersection, refused), refused)
    except (MapError, LayoutError) as error:
        raise InputError(f"{refused}: {error}") from error


def _sketch(intersection: Intersection, refused: str) -> Sketch:
    title = f" ({intersection.name[:63]})" if intersection.name else ""
    sketch = Sketch(
        id=f"intersection-{intersection.id}",
        origin=f"the MAP of intersection {intersection.label}{title}",
        arms={},
        phases={},
        guesses=list(intersection.notes),
        remarks={"signal": "placeholders; every phase's defaults", "spat": "as in the MAP"},
    )
    if in_a_mirror := keeps_left(intersection):
        intersection = mirrored(intersection)
    arms = gather(approaches(intersection, sketch.guesses), in_a_mirror, sketch.guesses)
    walks = _add_arms_and_phases(sketch, intersection, arms)
    site = write(sketch, refused).site
    add_spat(sketch, site, intersection, arms, walks)
    sketch.guesses += rings.trap_notes(site)
    if in_a_mirror:
        left_hand.turn_back(sketch, Plane(intersection.origin))
    mapped_m = min(map(mapped_length_m, site.arms.values()))
    sketch.guesses.append(_NOT_IN_A_MAP.format(zones_m=site.zones.approach_m, mapped_m=mapped_m))
    return sketch


def _add_arms_and_phases(
    sketch: Sketch, intersection: Intersection, arms: Sequence[MapArm]
) -> Walks:
    if not arms:
        raise MapError("it has no signalised approach")
    notes, numbers = sketch.guesses, Numbers(intersection)
    groups = Groups(arms, numbers, notes)
    speeds_mps = _speeds_mps(intersection, arms, notes)
    for arm in arms:
        on_the_ground = _arm(arm, speeds_mps[arm.name], intersection, notes)
        sketch.arms[arm.name] = _with_phases(on_the_ground, arm, arms, groups)
        for index, one in enumerate(arm.lanes):
            sketch.remarks[f"arms.{arm.name}.lanes[{index}]"] = f"MAP lane {one.lane.id}"
    for number in sorted({phase for arm in sketch.arms.values() for phase in arm.phases}):
        sketch.phases[number] = _limits(number, sketch, arms)
    ways = right_of_way(sketch)
    walks = crosswalks.walks_by_phase(intersection.lanes, arms, ways, groups.greens, numbers, notes)
    for number, own in walks.items():
        limits = sketch.phases.get(number, _PEDESTRIAN_LIMITS)
        sketch.phases[number] = limits | crosswalks.crossing_keys(own)
    add_rings(sketch)
    _add_overlaps(sketch, arms, numbers)
    make_safe(sketch)
    shorten(sketch)
    if sketch.rings:
        notes.append(
            "A MAP does not give the rings, and its groups are no standard dual ring. signal.rings "
            "is a guess from which paths cross: check it against the controller."
        )
    for arm in arms:
        if not (groups.facing(arm) or arm.serving("through")):
            sketch.arms[arm.name] = _as_a_stem(sketch.arms[arm.name], sketch)
    return walks


def _with_phases(on_the_ground: Arm, arm: MapArm, arms: Sequence[MapArm], groups: Groups) -> Arm:
    turns, green = {}, groups.greens[arm.name]
    for movement, table in groups.turns[arm.name].items():
        exits = exits_deg(arm, movement, arms)
        turns[movement] = replace(table, exit_deg=exits[0] if len(exits) == 1 else exits)
    is_used = any(green in table.phases for table in turns.values())
    left = turns.get("left")
    is_an_arrow = left and left.phases == left.protected == (green,) and green % 2
    if not is_used or (is_an_arrow and "through" not in turns):
        return replace(on_the_ground, turns=turns)
    return replace(on_the_ground, turns=turns, through_phase=green)


def _add_overlaps(sketch: Sketch, arms: Sequence[MapArm], numbers: Numbers) -> None:
    """For the movements that also have another phase's group. Where a left turn has one, it is
    that of the traffic that it yields to."""
    for arm in arms:
        for movement, table in sketch.arms[arm.name].turns.items():
            stated = {numbers.given(group) for group in arm.groups(movement)}
            for phase in sorted(stated.intersection(sketch.phases).difference(table.phases)):
                if movement != "left":
                    add_overlap(sketch, (arm.name, movement), phase)


def _as_a_stem(arm: Arm, sketch: Sketch) -> Arm:
    """The stem of a T needs no left_phase, and without one it suits barrier timing too."""
    overlaps = {other.right_overlap_phase for other in sketch.arms.values()}
    if arm.left_phase == arm.through_phase and arm.left_phase not in overlaps:
        return replace(arm, left_phase=None)
    return arm


def _speeds_mps(
    intersection: Intersection, arms: Sequence[MapArm], notes: list[str]
) -> dict[str, float]:
    """Each arm's highest, on which its yellow depends. One with none takes the others' lowest."""
    low, high = _SPEEDS_MPS
    stated = {}
    for arm in arms:
        limits = (one.lane.speed_mps or intersection.speed_mps for one in arm.lanes)
        if usable := [round(mps, 1) for mps in limits if mps and low <= mps <= high]:
            stated[arm.name] = max(usable)
    usual_mps = min(stated.values(), default=_USUAL_SPEED_MPS)
    if lacking := [arm.name for arm in arms if arm.name not in stated]:
        where = f" for {' or '.join(lacking)}" if stated else ""
        notes.append(f"The MAP has no usable speed limit{where}; taken as {usual_mps} m/s.")
    stated |= {arm.name: _BICYCLE_SPEED_MPS for arm in arms if arm.users == "bicycle"}
    return {arm.name: stated.get(arm.name, usual_mps) for arm in arms}


def _limits(phase: int, sketch: Sketch, arms: Sequence[MapArm]) -> Keys:
    """The yellow is for the fastest of its arms, and the red for the slowest."""
    served = [arm for arm in arms if phase in sketch.arms[arm.name].phases]
    speeds_mps = [sketch.arms[arm.name].speed_limit_mps or _USUAL_SPEED_MPS for arm in served]
    stop_lines = combinations((arm.stop_line for arm in arms), 2)
    across_m = max((math.dist(*pair) for pair in stop_lines), default=0.0)
    is_green = {arm.name: sketch.arms[arm.name].through_phase == phase for arm in served}
    is_main = any(is_green.values())
    return {
        "min_green_s": 10 if is_main else 5,
        "max_green_s": 50 if is_main else 35,
        "yellow_s": max(3, math.ceil(needed_yellow_s(max(speeds_mps)))),
        "red_clear_s": max(2, math.ceil((across_m + _VEHICLE_M) / min(speeds_mps) - _PERCEPTION_S)),
        "lanes": min(10, sum(_lanes_served(arm, is_green[arm.name]) for arm in served)),
    }


def _lanes_served(arm: MapArm, by_its_green: bool) -> int:
    turning = sum("through" not in lane.groups for lane in arm.serving("left"))
    if by_its_green:
        return len(arm.serving("through")) or turning or len(arm.lanes)
    return turning or 1


def _arm(arm: MapArm, speed_mps: float, intersection: Intersection, notes: list[str]) -> Arm:
    plane = Plane(intersection.origin)
    stop_line = plane.position(*arm.stop_line)
    full_m = max(_length_m(one) for one in arm.serving("through") or arm.lanes)
    return Arm(
        Position(round(stop_line.lat, 7), round(stop_line.lon, 7)),
        round(arm.heading_deg, 1),
        lanes=tuple(_lane(one, plane, full_m, notes) for one in arm.lanes),
        speed_limit_mps=speed_mps,
        volumes_vph={
            movement: (vph if arm.users == "all" else _BUS_OR_BICYCLE_LANE_VPH) * lanes
            for movement, vph in _LANE_VPH.items()
            if (lanes := len(arm.serving(movement)))
        },
    )


def _length_m(one: Approach) -> float:
    return sum(math.dist(*leg) for leg in pairwise(one.lane.points))


def _lane(one: Approach, plane: Plane, full_m: float, notes: list[str]) -> Lane:
    keys: Keys = {"users": one.users}
    if (width_m := one.lane.width_m) and _WIDTHS_M[0] <= width_m <= _WIDTHS_M[1]:
        keys["width_m"] = round(width_m, 2)
    else:
        notes.append("Lanes for which the MAP has no usable width have the default.")
    if "through" not in one.groups and _length_m(one) < _BAY_SHARE * full_m:
        keys["bay_m"] = math.ceil(_length_m(one))
        notes.append("A turn lane that is mapped much shorter than its arm is taken for a bay.")
    spots = (plane.position(*point) for point in one.lane.points)
    return Lane(tuple(one.groups), tuple((spot.lat, spot.lon) for spot in spots), **keys)
