"""A MAP's intersection as a site file."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

from spdl_edge.control.vehicles.road import Plane
from spdl_edge.errors import InputError
from spdl_edge.importers.drafts import Draft, Keys, Sketch, write
from spdl_edge.importers.maps import crosswalks
from spdl_edge.importers.maps.arms import MapArm, gather
from spdl_edge.importers.maps.intersection import Intersection, MapError, MapLane
from spdl_edge.importers.maps.lanes import Approach, approaches, named
from spdl_edge.importers.maps.phasing import Phasing, assign
from spdl_edge.site import Arm, Position, rings
from spdl_edge.site.cautions import mapped_length_m, needed_yellow_s
from spdl_edge.site.radio import MOST_MAP_PARTS
from spdl_edge.site.schema import MOVEMENTS, Lane, Movement

_USUAL_SPEED_MPS = 15.6  # 35 mph
_SPEEDS_MPS = (4.0, 40.0)
_WIDTHS_M = (2.0, 8.0)
_BAY_SHARE = 0.7  # of the through lanes' length
_PERCEPTION_S, _VEHICLE_M = 1.0, 6.0
_LANE_VPH: dict[Movement, int] = {"left": 80, "through": 200, "right": 40}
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
        sketch = _sketch(intersection)
    except MapError as error:
        raise InputError(f"{refused}: {error}") from error
    site = write(sketch, refused).site
    mapped_m = min(map(mapped_length_m, site.arms.values()))
    sketch.guesses += rings.trap_notes(site)
    sketch.guesses.append(_NOT_IN_A_MAP.format(zones_m=site.zones.approach_m, mapped_m=mapped_m))
    return write(sketch, refused)


def _sketch(intersection: Intersection) -> Sketch:
    title = f" ({intersection.name[:63]})" if intersection.name else ""
    sketch = Sketch(
        id=f"intersection-{intersection.id}",
        origin=f"the MAP of intersection {intersection.label}{title}",
        arms={},
        phases={},
        guesses=list(intersection.notes),
        remarks={"signal": "placeholders; every phase's defaults", "spat": "as in the MAP"},
    )
    notes = sketch.guesses
    arms = gather(approaches(intersection, notes), notes)
    phasing = assign(arms, notes)
    main = {name: phases.through or phases.left or 0 for name, phases in phasing.items()}
    walks = crosswalks.walking_with(intersection.lanes, arms, main, notes)
    across_m = max(math.dist(a.stop_line, b.stop_line) for a, b in combinations(arms, 2))
    speeds_mps = _speeds_mps(intersection, arms, notes)
    for arm in arms:
        speed_mps = speeds_mps[arm.name]
        sketch.arms[arm.name] = _arm(arm, phasing[arm.name], speed_mps, intersection, notes)
        for index, one in enumerate(arm.lanes):
            sketch.remarks[f"arms.{arm.name}.lanes[{index}]"] = f"MAP lane {one.lane.id}"
        for number in sketch.arms[arm.name].phases:
            keys = _limits(arm, number == phasing[arm.name].through, speed_mps, across_m)
            if number in walks:
                keys |= crosswalks.crossing_keys(walks[number], arm.heading_deg)
            sketch.phases[number] = keys
    misled = [name for name, phases in phasing.items() if phases.misleads]
    misled += dict.fromkeys(_other_groups(intersection, arms, walks, sketch))
    _add_spat(sketch, intersection, misled)
    if not misled:
        sketch.tables["spat"] |= _own_groups(intersection, arms, walks, sketch)
        if 0 < len(intersection.frames) <= MOST_MAP_PARTS:
            sketch.tables["spat"]["map"] = intersection.frames
    return sketch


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
    return {arm.name: stated.get(arm.name, usual_mps) for arm in arms}


def _limits(arm: MapArm, through: bool, speed_mps: float, across_m: float) -> Keys:
    turning = sum("through" not in lane.groups for lane in arm.serving("left"))
    straight = len(arm.serving("through")) if through else 0
    return {
        "min_green_s": 10 if through else 5,
        "max_green_s": 50 if through else 35,
        "yellow_s": max(3, math.ceil(needed_yellow_s(speed_mps))),
        "red_clear_s": max(2, math.ceil((across_m + _VEHICLE_M) / speed_mps - _PERCEPTION_S)),
        "lanes": min(10, straight or turning or (len(arm.lanes) if through else 1)),
    }


def _arm(
    arm: MapArm, phases: Phasing, speed_mps: float, intersection: Intersection, notes: list[str]
) -> Arm:
    plane = Plane(intersection.origin)
    stop_line = plane.position(*arm.stop_line)
    full_m = max(_length_m(one) for one in arm.serving("through") or arm.lanes)
    return Arm(
        Position(round(stop_line.lat, 7), round(stop_line.lon, 7)),
        round(arm.heading_deg, 1),
        phases.left,
        phases.through,
        lanes=tuple(_lane(one, plane, full_m, notes) for one in arm.lanes),
        left=phases.mode,
        right_overlap_phase=phases.overlap,
        speed_limit_mps=speed_mps,
        volumes_vph={m: vph * n for m, vph in _LANE_VPH.items() if (n := len(arm.serving(m)))},
    )


def _length_m(one: Approach) -> float:
    return sum(math.dist(*leg) for leg in pairwise(one.lane.points))


def _lane(one: Approach, plane: Plane, full_m: float, notes: list[str]) -> Lane:
    keys: Keys = {}
    if (width_m := one.lane.width_m) and _WIDTHS_M[0] <= width_m <= _WIDTHS_M[1]:
        keys["width_m"] = round(width_m, 2)
    else:
        notes.append("Lanes for which the MAP has no usable width have the default.")
    if "through" not in one.groups and _length_m(one) < _BAY_SHARE * full_m:
        keys["bay_m"] = math.ceil(_length_m(one))
        notes.append("A turn lane that is mapped much shorter than its arm is taken for a bay.")
    spots = (plane.position(*point) for point in one.lane.points)
    return Lane(tuple(one.groups), tuple((spot.lat, spot.lon) for spot in spots), **keys)


def _other_groups(
    intersection: Intersection,
    arms: Sequence[MapArm],
    walks: dict[int, list[MapLane]],
    sketch: Sketch,
) -> Iterator[str]:
    """Notes each signal group that the arms do not account for. Yields who would be misled."""
    lanes, told = intersection.lanes, set[tuple[int, int]]()
    for phase, walked in walks.items():
        for lane in walked:
            for group in sorted(crosswalks.groups_of(lane, lanes)):
                told.add((lane.id, group))
                if group != phase:
                    sketch.guesses.append(
                        f"Crosswalk {lane.id} has signal group {group}; given phase {phase}."
                    )
                    yield from ["crosswalk"] * (group in sketch.phases)
    told |= {(one.lane.id, g) for a in arms for one in a.lanes for g in one.every_group}
    served = {group for _, group in told}
    dropped: dict[int, list[MapLane]] = {}
    for lane in lanes:
        for link in lane.connections:
            if link.group and told.isdisjoint({(lane.id, link.group), (link.to_lane, link.group)}):
                dropped.setdefault(link.group, []).append(lane)
    for group, having in sorted(dropped.items()):
        which = named(dict.fromkeys(having))
        if group in served:
            sketch.guesses.append(f"Signal group {group} is kept, but without {which}.")
        else:
            sketch.guesses.append(f"Signal group {group} is dropped: no phase serves {which}.")
            yield from [which] * (group in sketch.phases)


def _own_groups(
    intersection: Intersection,
    arms: Sequence[MapArm],
    walks: dict[int, list[MapLane]],
    sketch: Sketch,
) -> Keys:
    """The groups that are no phase, and that the MAP gives to one movement or crosswalk alone."""
    owners: dict[tuple[str, str] | int, set[int]] = {
        (arm.name, movement): set(arm.groups(movement)) for arm in arms for movement in MOVEMENTS
    }
    for phase, walked in walks.items():
        owners[phase] = set().union(*(crosswalks.groups_of(w, intersection.lanes) for w in walked))
    uses = Counter(group for groups in owners.values() for group in groups)
    keys: Keys = {}
    for owner, groups in owners.items():
        group = min(groups, default=0)
        if len(groups) == uses[group] == 1 and group not in sketch.phases:
            if isinstance(owner, int):
                keys.setdefault("crosswalk_groups", {})[owner] = group
            else:
                keys.setdefault("turn_groups", {}).setdefault(owner[0], {})[owner[1]] = group
    return keys


def _add_spat(sketch: Sketch, intersection: Intersection, misled: list[str]) -> None:
    region = {} if intersection.region is None else {"region": intersection.region}
    sketch.tables["spat"] = {"intersection_id": intersection.id} | region
    if misled:
        sketch.commented_out.add("spat")
        sketch.guesses.append(
            "[spat] is commented out. SPaT's signal groups are our phase numbers, so with this MAP "
            f"{' and '.join(misled)} traffic could read another movement's green. Correct the MAP."
        )
