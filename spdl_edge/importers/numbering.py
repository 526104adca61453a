"""NEMA numbers for approaches whose phases another controller has numbered in its own way."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from spdl_edge.importers.drafts import LayoutError
from spdl_edge.site import rings
from spdl_edge.site.ground import HEADINGS_DEG
from spdl_edge.site.movements import OPPOSED_WITHIN_DEG, angle_between

CUSTOMARY = {2: "eastbound", 6: "westbound", 8: "northbound", 4: "southbound"}


class Approach(NamedTuple):
    """An arm, with its phases as the other controller numbers them."""

    name: str
    heading_deg: float
    main: int | None  # serves the through lanes, or else whatever has no arrow of its own
    arrow: int | None  # protects the left turn; it may be `main` if nothing comes the other way
    flow_vph: float = 0.0

    @property
    def phases(self) -> set[int]:
        return {phase for phase in (self.main, self.arrow) if phase}


class Numbers(NamedTuple):
    left: int | None
    through: int | None


Together = Callable[[int, int], bool]  # whether two of its phases can show at once
Street = tuple[Approach, ...]


def nema_numbers(arms: Sequence[Approach], together: Together) -> dict[str, Numbers]:
    """Of the numberings that keep together what runs together, the nearest to the controller's.

    Facing arms that take turns get one phase each, in one ring. Raises LayoutError.
    """
    if len(arms) > 4:
        raise LayoutError(f"it has {len(arms)} signalised approaches; two rings serve four")
    streets = _streets(arms, together)
    choices = (
        first | second
        for main, cross in (streets, streets[::-1])
        for first, second in product(_numbers(main, 1, together), _numbers(cross, 2, together))
    )
    return max(choices, key=lambda numbers: _merit(arms, numbers))


def faces(a: Approach, b: Approach) -> bool:
    return _apart_deg((a, b)) >= 180 - OPPOSED_WITHIN_DEG


def _apart_deg(street: Street) -> float:
    return angle_between(street[0].heading_deg, street[-1].heading_deg)


def _concurrent(a: Approach, b: Approach, together: Together) -> bool:
    return any(together(*pair) for pair in product(a.phases, b.phases))


def _streets(arms: Sequence[Approach], together: Together) -> tuple[Street, Street]:
    pairs = [pair for pair in combinations(arms, 2) if _concurrent(*pair, together)]
    for a, b in pairs:
        if not faces(a, b):
            raise LayoutError(f"{a.name} and {b.name} run together, but do not face each other")
    splits = [
        (one, other)
        for size in (2, 1)
        for one in combinations(arms, size)
        if len(other := tuple(arm for arm in arms if arm not in one)) in (1, 2)
        and all((a in one) == (b in one) for a, b in pairs)
    ]
    if not splits and len(arms) > 2:
        raise LayoutError("three of its approaches run together")
    if not splits:
        raise LayoutError("it has no signalised cross street, as at a pedestrian crossing")
    return max(splits, key=lambda two: sum(map(_apart_deg, two)))


def _numbers(street: Street, barrier: int, together: Together) -> Iterator[dict[str, Numbers]]:
    both = rings.RINGS[barrier]
    if len(street) == 2 and not _concurrent(street[0], street[1], together):
        for arm in street:
            if len(arm.phases) > 1:
                raise LayoutError(
                    f"{street[0].name} and {street[1].name} take turns, and {arm.name} has two "
                    "phases; a ring holds two in all on each side of the barrier"
                )
        for order in (order for ring in both for order in (ring, ring[::-1])):
            yield {arm.name: Numbers(n, n) for arm, n in zip(street, order, strict=True)}
        return
    throughs = both[0][1], both[1][1]
    for order in throughs, throughs[::-1]:
        yield {
            arm.name: Numbers(
                arm.arrow and (through if arm.arrow == arm.main else rings.LEFT_BESIDE[through]),
                arm.main and through,
            )
            for arm, through in zip(street, order, strict=False)
        }


def _merit(arms: Sequence[Approach], numbers: dict[str, Numbers]) -> tuple[int, float, float]:
    """Agreement; then 2 and 6 on the busier street; then custom. A controller that gives two arms
    one phase does not number as NEMA does, and is not worth agreeing with."""
    agreed, main_vph, off_deg = 0, 0.0, 0.0
    nema = not any(a.phases & b.phases for a, b in combinations(arms, 2))
    for arm in arms:
        left, through = numbers[arm.name]
        agreed += nema * (2 * (through == arm.main) + (left == arm.arrow))
        main_vph += arm.flow_vph * (rings.BARRIER_OF[through or left or 1] == 1)
        if through in CUSTOMARY:
            off_deg += angle_between(arm.heading_deg + 1, HEADINGS_DEG[CUSTOMARY[through]])
    return agreed, main_vph, -off_deg
