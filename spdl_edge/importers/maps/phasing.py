"""Rings for a MAP's phases. A MAP has none, so they are derived from what crosses what."""

from collections.abc import Callable, Sequence
from itertools import combinations, product

from msgspec.structs import replace

from spdl_edge.importers.drafts import Sketch
from spdl_edge.importers.maps.intersection import MapError
from spdl_edge.importers.safe_phasing import right_of_way, unchecked_site
from spdl_edge.site import dual_ring
from spdl_edge.site.movements import Turn
from spdl_edge.site.paths import OPPOSED_WITHIN_DEG, Key, angle_between
from spdl_edge.site.right_of_way import RightOfWay
from spdl_edge.site.ring_plan import MOST_PHASES, MOST_RINGS, RingPlan, ring_plan, ring_texts

Conflict = Callable[[int, int], bool]


def add_rings(sketch: Sketch) -> None:
    """The standard dual ring if that is safe, and otherwise as few barriers as we can find."""
    sketch.stages = tuple(sketch.phases)  # until the rings are known, nothing runs together
    ways = right_of_way(sketch)
    conflicts = {pair for pair in combinations(sketch.phases, 2) if _conflict(sketch, ways, *pair)}
    if not conflicts:
        raise MapError(
            "none of its signal groups crosses another: it has no cross street and no crosswalk"
        )
    if len(sketch.phases) > MOST_PHASES:
        sketch.guesses.append(
            f"The MAP has more than {MOST_PHASES} signal groups, which is too many for rings. Each "
            "is a stage of its own: join those that run together."
        )
        return
    sketch.stages = ()

    def conflict(a: int, b: int) -> bool:
        return (a, b) in conflicts or (b, a) in conflicts

    plan = RingPlan(tuple(dual_ring.RINGS.values())).only(sketch.phases)
    if not _suits(plan, ways, sketch, conflict):
        plan = _derived(sketch, conflict)
    sketch.rings = ring_texts(plan.groups)


def _suits(plan: RingPlan, ways: RightOfWay, sketch: Sketch, conflict: Conflict) -> bool:
    """Whether a plan keeps apart what conflicts, and lets a street's traffic run together."""
    if plan.barrier_of.keys() != sketch.phases.keys():
        return False
    throughs = {
        n for turn in ways.turns.values() if turn.movement == "through" for n in turn.phases
    }
    for a, b in combinations(sketch.phases, 2):
        of_one_arm = any({a, b}.issubset(arm.phases) for arm in sketch.arms.values())
        matters = conflict(a, b) or of_one_arm or {a, b} <= throughs
        if matters and plan.conflict(a, b) != conflict(a, b):
            return False
    return True


def add_overlap(sketch: Sketch, key: Key, phase: int) -> None:
    """Protects a movement in one more phase, unless it would meet anything that moves then."""
    ways, plan = right_of_way(sketch), ring_plan(unchecked_site(sketch))
    beside = [other for other in sketch.phases if not plan.conflict(phase, other)]
    for other in ways.turns.values():
        if set(other.phases).intersection(beside) and _meet(ways, key, other.key):
            return
    if any(ways.crosswalks[n].is_crossed_by(key) for n in beside if n in ways.crosswalks):
        return
    name, movement = key
    arm = sketch.arms[name]
    table = replace(arm.turns[movement], protected=(*arm.turns[movement].protected, phase))
    sketch.arms[name] = replace(arm, turns=arm.turns | {movement: table})


def _meet(ways: RightOfWay, a: Key, b: Key) -> bool:
    return ways.paths.cross(a, b) or ways.paths.merge(a, b)


def _conflict(sketch: Sketch, ways: RightOfWay, a: int, b: int) -> bool:
    """A turn may yield to oncoming general traffic and to pedestrians. Nothing else may meet."""
    ours, theirs = ([turn for turn in ways.turns.values() if n in turn.phases] for n in (a, b))
    for one, other in product(ours, theirs):
        yields = a in one.permitted or b in other.permitted
        if _meet(ways, one.key, other.key) and not (yields and _oncoming(sketch, one, other)):
            return True
    for walk, phase, turns in (a, b, theirs), (b, a, ours):
        for turn in turns if walk in ways.crosswalks else ():
            crosswalk = ways.crosswalks[walk]
            yields = phase in turn.permitted and crosswalk.can_be_yielded_to(turn.key)
            if crosswalk.is_crossed_by(turn.key) and not yields:
                return True
    return False


def _oncoming(sketch: Sketch, one: Turn, other: Turn) -> bool:
    arms = sketch.arms[one.arm], sketch.arms[other.arm]
    general = all(any(lane.users == "all" for lane in arm.lanes) for arm in arms)
    apart_deg = angle_between(arms[0].heading_deg, arms[1].heading_deg)
    return general and apart_deg >= 180 - OPPOSED_WITHIN_DEG


def _derived(sketch: Sketch, conflict: Conflict) -> RingPlan:
    """The busiest phases are placed first, each between the first barriers that have room."""
    main_phases = {arm.main_phase for arm in sketch.arms.values()}

    def arms_of(phase: int) -> set[str]:
        return {name for name, arm in sketch.arms.items() if phase in arm.phases}

    def importance(phase: int) -> tuple[bool, float, int]:
        volumes = (sketch.arms[name].volumes_vph.values() for name in arms_of(phase))
        return phase in main_phases, sum(map(sum, volumes)), -phase

    groups: list[list[list[int]]] = []
    for phase in sorted(sketch.phases, key=importance, reverse=True):
        own = [g for g in groups if any(arms_of(phase) & arms_of(n) for ring in g for n in ring)]
        if not any(_joins(group, phase, conflict) for group in (*own, *groups)):
            groups.append([[phase]])
    width = max(map(len, groups))
    padded = (group + [[]] * (width - len(group)) for group in groups)
    return RingPlan(tuple(tuple(tuple(ring) for ring in group) for group in padded))


def _joins(group: list[list[int]], phase: int, conflict: Conflict) -> bool:
    """Adds a phase to a barrier group if all that it conflicts with there lies in one ring, and
    another ring can run beside it. It leads that ring, as an arrow usually does."""
    crossed = [ring for ring in group if _any_conflict(phase, ring, conflict)]
    if not crossed and len(group) < MOST_RINGS:
        group.append([phase])
        return True
    if len(crossed) == 1 and len(group) > 1:
        crossed[0].insert(0, phase)
        return True
    return False


def _any_conflict(phase: int, ring: Sequence[int], conflict: Conflict) -> bool:
    return any(conflict(phase, other) for other in ring)
