"""NEMA phases for the arms. Geometry decides what runs together; signal groups pick the numbers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from spdl_edge.importers.maps.arms import MapArm
from spdl_edge.importers.maps.intersection import MapError
from spdl_edge.importers.numbering import CUSTOMARY
from spdl_edge.site import rings
from spdl_edge.site.movements import OPPOSED_WITHIN_DEG, SIDE_WITHIN_DEG, angle_between
from spdl_edge.site.schema import LeftTurn, Movement

Street = tuple[MapArm, ...]  # one arm, or two that face each other

_FACING = {2: 6, 6: 2, 4: 8, 8: 4}


class Phasing(NamedTuple):
    left: int | None
    through: int | None
    misleads: bool  # SPaT would show one of the arm's movements another movement's green
    mode: LeftTurn | None = None
    overlap: int | None = None


def assign(arms: Sequence[MapArm], notes: list[str]) -> dict[str, Phasing]:
    streets = _streets(arms)
    numbers = max(_numberings(streets), key=lambda numbers: _merit(arms, numbers))
    found = {}
    for street in streets:
        if split := _is_split(street):
            notes.append(f"{street[0].name} and {street[1].name} take turns: split phasing.")
        for arm in street:
            facing = next((other for other in street if other is not arm and not split), None)
            found[arm.name] = _phasing(arm, numbers[arm.name], facing, split, notes)
    found = {arm.name: _with_right(arm, arms, found, notes) for arm in arms}
    overlaps = {phases.overlap for phases in found.values()}
    for street in streets:  # the stem of a T needs no left_phase, and so suits barrier timing too
        phases = found[street[0].name]
        if len(street) == 1 and phases.left == phases.through and phases.left not in overlaps:
            found[street[0].name] = phases._replace(left=None)
    return found


def _streets(arms: Sequence[MapArm]) -> tuple[Street, Street]:
    def apart_deg(street: Street) -> float:
        return angle_between(street[0].heading_deg, street[-1].heading_deg)

    def faces(street: Street) -> bool:
        return apart_deg(street) >= 180 - OPPOSED_WITHIN_DEG

    if len(arms) < 2 or (len(arms) == 2 and faces(tuple(arms))):
        raise MapError("it has signalised approaches on one street at most, and no cross street")
    if len(arms) == 2:
        return (arms[0],), (arms[1],)
    main: Street = max(combinations(arms, 2), key=apart_deg) if len(arms) == 3 else (*arms[::2],)
    cross = tuple(arm for arm in arms if arm not in main)
    for street in (main, cross):
        if len(street) == 2 and not faces(street):
            raise MapError(
                f"{street[0].name} and {street[1].name} would run together, but they do not face "
                f"each other: their headings are {apart_deg(street):.0f} degrees apart"
            )
    return main, cross


def _usual(groups: Sequence[int]) -> int | None:
    return Counter(groups).most_common(1)[0][0] if groups else None


def _main_group(arm: MapArm) -> int | None:
    movements: tuple[Movement, ...] = ("through", "left", "right")
    return _usual(arm.groups(next(filter(arm.serving, movements))))


def _is_split(street: Street) -> bool:
    """Facing arms whose groups take turns, with left turns that count on being unopposed."""
    if len(street) < 2:
        return False
    a, b = map(_main_group, street)
    if a is None or b is None or max(a, b) > 8 or not rings.conflict(a, b):
        return False
    return any(set(arm.groups("left")) == {_main_group(arm)} for arm in street) and all(
        arm.serving("through") or _main_group(arm) in _FACING or arm.groups("right")
        for arm in street
    )


def _numberings(streets: tuple[Street, Street]) -> Iterator[dict[str, int]]:
    """Every way to give the arms their through phases."""
    for main, cross in streets, streets[::-1]:
        for first, second in product(_pairs(main, 1), _pairs(cross, 2)):
            yield {
                arm.name: number
                for street, pair in ((main, first), (cross, second))
                for arm, number in zip(street, pair, strict=False)
            }


def _pairs(street: Street, barrier: int) -> list[tuple[int, ...]]:
    first, second = rings.RINGS[barrier]
    pairs = (first, second) if _is_split(street) else ((first[1], second[1]),)
    return [order for pair in pairs for order in (pair, pair[::-1])]


def _merit(arms: Sequence[MapArm], numbers: dict[str, int]) -> tuple[int, int, int]:
    """Agreement with the MAP; then 2 and 6 on the wider street; then the customary compass."""
    agreed = width = custom = 0
    for arm in arms:
        through = numbers[arm.name]
        agreed += 2 * arm.groups("through").count(through) + arm.groups("left").count(through)
        agreed += 2 * arm.groups("left").count(rings.LEFT_BESIDE.get(through, 0))
        agreed += _main_group(arm) == through
        width += len(arm.serving("through")) * (rings.BARRIER_OF[through] == 1)
        custom += CUSTOMARY.get(through) == arm.name
    return agreed, width, custom


def _phasing(
    arm: MapArm, through: int, facing: MapArm | None, split: bool, notes: list[str]
) -> Phasing:
    stem = not (facing or arm.serving("through")) and set(arm.groups("left")) == {through}
    left = through if split or stem else rings.LEFT_BESIDE[through]
    protected = bool(arm.serving("left")) and (
        left == through or _protected(arm, through, facing, notes)
    )
    has_through = bool(arm.serving("through")) or not protected or left == through
    has_through |= through in arm.groups("right")
    # A left turn that yields may be tied to either through phase of its street.
    yielding = () if split else (through, _FACING[through])
    fitting: dict[Movement, tuple[int, ...]] = {
        "through": (through,),
        "left": (left if protected else through, *yielding),
    }
    mode: LeftTurn | None = None
    if facing and has_through and arm.serving("left"):
        if not protected:
            mode = "permissive"
        elif {*arm.groups("through"), *facing.groups("through")} & set(arm.groups("left")):
            mode = "protected-permissive"
    misleads = False
    for movement, phases in fitting.items():
        groups = sorted(set(arm.groups(movement)))
        if arm.serving(movement) and groups != [phases[0]]:
            stated = " and ".join(map(str, groups))
            has = f"signal group{'s' * (len(groups) > 1)} {stated}" if groups else "no signal group"
            how = f", {mode}" if mode and movement == "left" else ""
            notes.append(
                f"{arm.name} {movement} has {has} in the MAP; given phase {phases[0]}{how}."
            )
        misleads |= any(group <= 8 and group not in phases for group in groups)
    silent = [
        str(one.lane.id)
        for one in arm.lanes
        if any(arm.groups(m) and one.groups.get(m) == [] for m in fitting)
    ]
    if silent:
        notes.append(
            f"{arm.name}: lane {', '.join(silent)} lacks a signal group; taken as beside it."
        )
    return Phasing(left if protected else None, through if has_through else None, misleads, mode)


def _with_right(
    arm: MapArm, arms: Sequence[MapArm], found: dict[str, Phasing], notes: list[str]
) -> Phasing:
    """A right turn goes with its arm, and with the left turn out of its exit if the MAP says so."""
    own, groups = found[arm.name], set(arm.groups("right"))
    main, side = own.through or own.left, arm.heading_deg - 90
    beside = min(arms, key=lambda other: angle_between(other.heading_deg, side))
    partner = None
    if angle_between(round(beside.heading_deg, 1), side) < SIDE_WITHIN_DEG - 0.1:
        shared = groups & set(beside.groups("left")) - {_main_group(arm) if _mixed(arm) else None}
        partner = found[beside.name].left if shared else None
    if odd := sorted(groups - {main, partner}):
        phases = f"phases {main} and {partner}" if partner else f"phase {main}"
        stated = " and ".join(map(str, odd))
        notes.append(f"{arm.name} right has signal group {stated} in the MAP; given {phases}.")
    elif partner and main not in groups:
        notes.append(f"{arm.name} right has only signal group {partner}; given phase {main} too.")
    ours = {phase for phases in found.values() for phase in phases[:2]}
    return own._replace(overlap=partner, misleads=own.misleads or not ours.isdisjoint(odd))


def _mixed(arm: MapArm) -> bool:
    return bool(arm.serving("through") or arm.serving("left"))


def _protected(arm: MapArm, through: int, facing: MapArm | None, notes: list[str]) -> bool:
    """Whether the arm's left turn gets a phase of its own."""
    groups = set(arm.groups("left"))
    if not arm.serving("through") and (
        through not in groups or rings.LEFT_BESIDE[through] in groups
    ):
        return True
    own_lane = any("through" not in lane.groups for lane in arm.serving("left"))
    shared = {_main_group(arm) or through, _usual(facing.groups("through")) if facing else None}
    protected = bool(groups - shared) if groups else own_lane
    if protected and not own_lane:
        notes.append(f"{arm.name} left has a phase but no lane of its own; counted as one lane.")
    if not protected and facing:
        notes.append(
            f"{arm.name} has no protected left: it turns on phase {through} and yields to "
            f"{facing.name}. If the two take turns today, do not use this draft."
        )
    return protected
