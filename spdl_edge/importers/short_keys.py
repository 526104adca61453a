"""A sketch whose movements are all spelt out, in the shortest keys that mean the same.

Each shorter form is compiled as the site would compile it, and is kept only if every movement still
has its phases and its exits. So a plain intersection has no `turns` and no `rings`, and an unusual
one has them only where it is unusual. Traffic keeps right.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations

from msgspec.structs import replace

from spdl_edge.errors import InputError
from spdl_edge.importers.drafts import Sketch, write
from spdl_edge.importers.safe_phasing import right_of_way, unchecked_site
from spdl_edge.site.movements import Turn
from spdl_edge.site.paths import Leg, angle_between
from spdl_edge.site.right_of_way import RightOfWay
from spdl_edge.site.ring_plan import ring_plan
from spdl_edge.site.schema import Arm, LeftTurn, Movement, TurnTable

_SAME_EXIT_WITHIN_DEG = 40  # of a road on which nothing comes in, so that no arm fixes its bearing


def shorten(sketch: Sketch) -> None:
    """Each arm's `through_phase` must be its circular green, or None if it has only arrows."""
    meant = right_of_way(sketch)
    order: tuple[Movement, ...] = ("through", "left", "right")
    for movement in order:
        for name in sketch.arms:
            if movement in sketch.arms[name].turns:
                _take_first(sketch, meant, name, _with_short_keys(sketch.arms[name], movement))
    drop_usual_exits(sketch, meant)
    for name, arm in sketch.arms.items():
        if arm.turns.get("through", TurnTable()).phases:
            _take_first(sketch, meant, name, [replace(arm, through_phase=None)])
    for number, keys in sketch.phases.items():
        if (places := keys.pop("crosswalks", None)) and not _same_crosswalk(sketch, meant, number):
            keys["crosswalks"] = places
    if _is_standard_dual_ring(sketch):
        sketch.rings = ()


def drop_usual_exits(sketch: Sketch, meant: RightOfWay) -> None:
    """At most intersections every exit is the usual one, so that is tried first."""
    stated = [key for key in meant.turns if _has_exit(sketch.arms[key[0]], key[1])]
    arms = dict(sketch.arms)
    for name, movement in stated:
        arms[name] = _changed(arms[name], movement, exit_deg=())
    if _means_the_same(right_of_way(replace(sketch, arms=arms)), meant):
        sketch.arms = arms
        return
    for name, movement in stated:
        _take_first(sketch, meant, name, [_changed(sketch.arms[name], movement, exit_deg=())])


def _has_exit(arm: Arm, movement: Movement) -> bool:
    return movement in arm.turns and bool(arm.turns[movement].exits_deg)


def _take_first(sketch: Sketch, meant: RightOfWay, name: str, choices: Iterable[Arm]) -> None:
    """A phase must stay some arm's own, which a right_overlap_phase is not."""
    for arm in choices:
        arms = sketch.arms | {name: arm}
        if not arm.main_phases or _phases_of(arms) != _phases_of(sketch.arms):
            continue
        if _means_the_same(right_of_way(replace(sketch, arms=arms)), meant):
            sketch.arms[name] = arm
            return


def _phases_of(arms: dict[str, Arm]) -> set[int]:
    return {phase for arm in arms.values() for phase in arm.phases}


def _with_short_keys(arm: Arm, movement: Movement) -> Iterator[Arm]:
    """The forms that could stand for one movement's phases."""
    table = arm.turns[movement]
    short = _changed(arm, movement, protected=(), permitted=(), free=False)
    if movement == "through":
        yield short
    elif movement == "right" and table.free:
        yield replace(short, right="free")
    elif movement == "right":
        yield short
        yield from (replace(short, right_overlap_phase=phase) for phase in table.protected)
    elif table.phases:
        arrow = table.protected[0] if table.protected else None
        mode: LeftTurn | None = None
        if table.permitted:
            mode = "protected-permissive" if arrow else "permissive"
        if mode is None or arm.through_phase not in (None, arrow):
            yield replace(short, left_phase=arrow, left=mode)
            yield replace(short, left_phase=arrow, left=mode, flashing_yellow_arrow=bool(mode))


def _changed(arm: Arm, movement: Movement, **keys: object) -> Arm:
    """The arm with one table changed, and without that table if nothing is left in it."""
    turns = arm.turns | {movement: replace(arm.turns[movement], **keys)}
    return replace(arm, turns={m: table for m, table in turns.items() if table != TurnTable()})


def _means_the_same(short: RightOfWay, meant: RightOfWay) -> bool:
    if short.turns.keys() != meant.turns.keys() or short.remedies or short.problems:
        return False
    for key, turn in meant.turns.items():
        if not _same_phases(short.turns[key], turn, short):
            return False
        if not _same_legs(short.paths.exits(key), meant.paths.exits(key), meant):
            return False
    if all(short.paths.exits(key) == meant.paths.exits(key) for key in meant.turns):
        return True
    pairs = combinations(meant.turns, 2)
    return all(short.paths.cross(a, b) == meant.paths.cross(a, b) for a, b in pairs)


def _same_phases(short: Turn, meant: Turn, ways: RightOfWay) -> bool:
    """The short keys protect a turn on a circular green if nothing crosses it. They see for
    themselves where a right turn merges."""
    if set(short.phases) != set(meant.phases):
        return False
    if set(short.protected) == set(meant.protected):
        return True
    met = [*meant.gives_way_to]
    met += (other.key for other in ways.turns.values() if meant.key in other.gives_way_to)
    if any(ways.paths.cross(meant.key, other) for other in met):
        return False
    if meant.movement == "right":
        return True
    return not meant.gives_way_to and set(short.protected) > set(meant.protected)


def _same_legs(short: tuple[Leg, ...], meant: tuple[Leg, ...], ways: RightOfWay) -> bool:
    if len(short) != 1 or len(meant) != 1 or meant[0] in ways.paths.entry.values():
        return set(short) == set(meant)
    apart_deg = angle_between(short[0].bearing_deg, meant[0].bearing_deg)
    return short[0] not in ways.paths.entry.values() and apart_deg <= _SAME_EXIT_WITHIN_DEG


def _same_crosswalk(sketch: Sketch, meant: RightOfWay, phase: int) -> bool:
    """Whether the same movements drive over it."""
    short, stated = right_of_way(sketch).crosswalks[phase], meant.crosswalks[phase]
    return short.approaches == stated.approaches and all(
        short.is_crossed_by(key) == stated.is_crossed_by(key) for key in meant.turns
    )


def _is_standard_dual_ring(sketch: Sketch) -> bool:
    """Whether the sketch has the same rings without its `rings`, and then still loads."""
    plain = replace(sketch, rings=())
    own, standard = (ring_plan(unchecked_site(one)) for one in (sketch, plain))
    for phase in sketch.phases:
        if own.barrier_of[phase] != standard.barrier_of.get(phase):
            return False
        if any(own.conflict(phase, n) != standard.conflict(phase, n) for n in sketch.phases):
            return False
    try:
        write(plain, "a trial")
    except InputError:
        return False
    return True
