"""The safe reading of a phasing that an outside file states. Traffic keeps right.

Real files protect movements that cross, and few say where their crosswalks lie. An importer spells
every movement out in a `turns` table, and `make_safe` changes the sketch until nothing is unsafe.
Each change is listed among the sketch's guesses.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations, product

from msgspec.structs import replace

from spdl_edge.importers.drafts import Keys, LayoutError, Sketch
from spdl_edge.site.crosswalks import Crosswalk
from spdl_edge.site.load import USUAL_ZONES
from spdl_edge.site.movements import Turn
from spdl_edge.site.paths import Key, Leg
from spdl_edge.site.right_of_way import RightOfWay
from spdl_edge.site.ring_plan import RingPlan, ring_plan, ring_texts
from spdl_edge.site.schema import Cav, Phase, Site

_YIELDS_FIRST = ("left", "right", "through")
_NO_DEMAND: Keys = {"lanes": 1, "saturation_vph": 1800.0, "base_vph": 0.0}
_ANY_CAV = Cav(15.0, 2.0, 2.0, 6.0, 0.6, (0.0, 15.0))


def unchecked_site(sketch: Sketch) -> Site:
    """Enough of a site to work out its paths and crosswalks, even while it is unsafe."""
    phases = {number: Phase(**_NO_DEMAND | keys) for number, keys in sketch.phases.items()}
    return Site(
        sketch.id,
        USUAL_ZONES,
        _ANY_CAV,
        sketch.arms,
        phases,
        rings=sketch.rings,
        stages=sketch.stages,
    )


def right_of_way(sketch: Sketch) -> RightOfWay:
    site = unchecked_site(sketch)
    return RightOfWay(site, ring_plan(site))


def make_safe(sketch: Sketch) -> None:
    """Raises LayoutError if one phase sends two through movements across each other."""
    while crossing := next(_protected_crossings(sketch), None):
        _separate(sketch, *crossing)
    for phase in right_of_way(sketch).crosswalks:
        _place_crosswalks(sketch, phase)
        _yield_to_pedestrians(sketch, phase)


def place_of(ways: RightOfWay, leg: Leg) -> str | None:
    """A leg as `phases.N.crosswalks` names it. None if no traffic uses it."""
    entering = (name for name, entry in ways.paths.entry.items() if entry == leg)
    leaving = (turn for turn in ways.turns.values() if leg in ways.paths.exits(turn.key))
    by_fewest_exits = sorted(leaving, key=lambda turn: len(ways.paths.exits(turn.key)))
    return next(entering, by_fewest_exits[0].name if by_fewest_exits else None)


def in_words(key: Key) -> str:
    arm, movement = key
    return f"{arm} through traffic" if movement == "through" else f"the {arm} {movement} turn"


def _plan(sketch: Sketch) -> RingPlan:
    return ring_plan(unchecked_site(sketch))


def _protected_crossings(sketch: Sketch) -> Iterator[tuple[Turn, int, Turn, int]]:
    """Each is the movement that should give way and its phase, and then the other and its phase."""
    ways, plan = right_of_way(sketch), _plan(sketch)

    def precedence(turn: Turn) -> tuple[int, int, float]:
        volume_vph = sketch.arms[turn.arm].volumes_vph.get(turn.movement, 0.0)
        return _YIELDS_FIRST.index(turn.movement), -len(turn.phases), volume_vph

    for minor, major in combinations(sorted(ways.turns.values(), key=precedence), 2):
        if ways.paths.cross(minor.key, major.key):
            for own, other in product(minor.protected, major.protected):
                if not plan.conflict(own, other):
                    yield minor, own, major, other


def _separate(sketch: Sketch, minor: Turn, own: int, major: Turn, other: int) -> None:
    """A turn can yield. Through traffic cannot, so it loses its overlap or runs by itself."""
    found = (
        f"Phase {own} protects {in_words(minor.key)} while phase {other} protects "
        f"{in_words(major.key)}, and the two cross."
    )
    if minor.movement != "through":
        _permit(sketch, minor.key, own)
        sketch.guesses.append(f"{found} The first is taken as permissive there.")
    elif len(minor.protected) > 1 and _has_another_use(sketch, own, minor):
        _set_phases(sketch, minor.key, _without(minor.protected, own), minor.permitted)
        sketch.guesses.append(f"{found} The first is not given that phase.")
    elif own != other:
        _run_alone(sketch, own)
        sketch.guesses.append(f"{found} Phase {own} runs by itself instead.")
    else:
        raise LayoutError(
            f"phase {own} sends {in_words(minor.key)} across {in_words(major.key)}, "
            "and neither can yield"
        )


def _has_another_use(sketch: Sketch, phase: int, turn: Turn) -> bool:
    others = (other for other in right_of_way(sketch).turns.values() if other.key != turn.key)
    is_for_a_train = bool(sketch.phases[phase].get("train_only"))
    return is_for_a_train or any(phase in other.phases for other in others)


def _place_crosswalks(sketch: Sketch, phase: int) -> None:
    """Nobody walks across a leg whose traffic has green and cannot yield. If the crosswalk's
    place is a guess, then that guess was wrong. If no other place is left, the walk runs alone."""
    ways = right_of_way(sketch)
    usual, moving = ways.crosswalks[phase], _moving_with(sketch, ways, phase)
    if not any(_is_blocked_by(usual, turn) for turn in moving):
        return
    in_use = {ways.paths.entry[turn.arm] for turn in moving}
    for turn in moving:
        if turn.movement == "through":
            in_use.update(ways.paths.exits(turn.key))
    junctions = {leg.junction for leg in usual.exits}
    clear = [leg for leg in ways.paths.legs if leg not in in_use and leg.junction in junctions]
    legs = [leg for leg in clear if leg in usual.exits] or clear
    places = tuple(filter(None, (place_of(ways, leg) for leg in legs)))
    keys = sketch.phases[phase]
    if places and "crosswalks" not in keys:
        keys["crosswalks"] = places
        sketch.guesses.append(
            f"Phase {phase}'s pedestrians are taken to cross only where traffic is stopped or can "
            f"yield: {', '.join(places)}."
        )
    elif not any(phase in turn.phases and _is_blocked_by(usual, turn) for turn in moving):
        _run_alone(sketch, phase)
        sketch.guesses.append(
            f"Traffic beside phase {phase} would drive over its crosswalk, so it runs by itself."
        )
    else:
        raise LayoutError(f"phase {phase} sends its own traffic over its crosswalk")


def _yield_to_pedestrians(sketch: Sketch, walk: int) -> None:
    ways, plan = right_of_way(sketch), _plan(sketch)
    for turn in ways.turns.values():
        if not ways.crosswalks[walk].is_crossed_by(turn.key):
            continue
        for phase in turn.protected:
            if not plan.conflict(phase, walk):
                _permit(sketch, turn.key, phase)
                sketch.guesses.append(
                    f"Phase {phase} protects {in_words(turn.key)}, which drives over the crosswalk "
                    f"of phase {walk}. It is taken to yield to pedestrians."
                )


def _moving_with(sketch: Sketch, ways: RightOfWay, phase: int) -> list[Turn]:
    plan = _plan(sketch)
    return [
        turn
        for turn in ways.turns.values()
        if any(not plan.conflict(phase, other) for other in turn.phases)
    ]


def _is_blocked_by(crosswalk: Crosswalk, turn: Turn) -> bool:
    return crosswalk.is_crossed_by(turn.key) and not crosswalk.can_be_yielded_to(turn.key)


def _run_alone(sketch: Sketch, phase: int) -> None:
    sketch.rings = ring_texts(_plan(sketch).with_alone(phase).groups)


def _permit(sketch: Sketch, key: Key, phase: int) -> None:
    table = sketch.arms[key[0]].turns[key[1]]
    _set_phases(sketch, key, _without(table.protected, phase), (*table.permitted, phase))


def _set_phases(
    sketch: Sketch, key: Key, protected: tuple[int, ...], permitted: tuple[int, ...]
) -> None:
    name, movement = key
    arm = sketch.arms[name]
    table = replace(arm.turns[movement], protected=protected, permitted=permitted)
    sketch.arms[name] = replace(arm, turns=arm.turns | {movement: table})
    if movement == "through":
        sketch.arms[name] = replace(sketch.arms[name], through_phase=table.phases[0])


def _without(phases: Iterable[int], phase: int) -> tuple[int, ...]:
    return tuple(other for other in phases if other != phase)
