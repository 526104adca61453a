"""From each movement's signal groups to its phases. A group keeps its number wherever it can.

A MAP does not say whether a left turn on its arm's own group yields. We take it to yield if
oncoming traffic has the same group, or one that NEMA's numbering runs beside it. Otherwise it is
protected, and the arms take turns.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from spdl_edge.importers.maps.arms import MapArm
from spdl_edge.importers.maps.intersection import Intersection, MapError
from spdl_edge.site.dual_ring import LEFT_BESIDE
from spdl_edge.site.paths import angle_between
from spdl_edge.site.schema import MOVEMENTS, Movement, TurnTable
from spdl_edge.site.values import HIGHEST_PHASE

Turns = dict[Movement, TurnTable]

_CUSTOMARY = {"eastbound": 2, "westbound": 6, "northbound": 8, "southbound": 4}
_THROUGH_BESIDE = {left: through for through, left in LEFT_BESIDE.items()}
_FACING = {2: 6, 6: 2, 4: 8, 8: 4}
_CROSS_STREET_DEG = (60, 130)  # through movements this far apart cannot share a green


class Numbers:
    """Phase numbers for the groups that are missing, misplaced or too high to be one."""

    def __init__(self, intersection: Intersection) -> None:
        links = (link for lane in intersection.lanes for link in lane.connections)
        self._taken = {link.group for link in links if link.group}
        self._given: dict[int, int] = {}

    def unused(self, *liked: int | None) -> int:
        """The first of these that nothing has yet, or else the lowest such number."""
        for number in (*liked, *range(1, HIGHEST_PHASE + 1)):
            if number and number not in self._taken:
                self._taken.add(number)
                return number
        raise MapError(f"it needs more than {HIGHEST_PHASE} phases")

    def of(self, group: int, *liked: int | None) -> int:
        if group > HIGHEST_PHASE and group not in self._given:
            self._given[group] = self.unused(*liked)
        return self._given.get(group, group)

    def given(self, group: int) -> int:
        """As `of`, but without giving a new number."""
        return self._given.get(group, group)


class Groups:
    """`greens` has each arm's circular green, and `turns` its movements without any overlap."""

    def __init__(self, arms: Sequence[MapArm], numbers: Numbers, notes: list[str]) -> None:
        self._arms, self._numbers, self._notes = arms, numbers, notes
        self.greens: dict[str, int] = {}
        for arm in arms:
            self.greens[arm.name] = self._green(arm)
        self.turns = {
            arm.name: {m: self._table(arm, m) for m in MOVEMENTS if arm.serving(m)} for arm in arms
        }

    def facing(self, arm: MapArm) -> list[MapArm]:
        return [other for other in self._arms if arm.faces(other) and other.users == "all"]

    def _green(self, arm: MapArm) -> int:
        liked = (
            _THROUGH_BESIDE.get(_commonest(arm.groups("left")) or 0),
            *(_FACING.get(self._main_group(other) or 0) for other in self.facing(arm)),
            _CUSTOMARY.get(arm.name),
        )
        group = self._main_group(arm)
        if group is None or self._is_misplaced(arm, group):
            return self._numbers.unused(*liked)
        return self._numbers.of(group, *liked)

    def _main_group(self, arm: MapArm) -> int | None:
        """That of its through lanes. On the stem of a T, that of the right turn unless it is an
        overlap with another arm, or else that of the left turn."""
        if arm.serving("through"):
            return _commonest(arm.groups("through"))
        own = [group for group in arm.groups("right") if not self._is_another_arms(arm, group)]
        left = sorted(arm.groups("left"), key=lambda group: group % 2)
        if own and left and _commonest(own) not in (*left, *map(_THROUGH_BESIDE.get, left)):
            own = []
        return _commonest(own or left[:1] or arm.groups("right"))

    def _is_another_arms(self, arm: MapArm, group: int) -> bool:
        others = (other for other in self._arms if other is not arm)
        return any(group in one.every_group for other in others for one in other.lanes)

    def _is_misplaced(self, arm: MapArm, group: int) -> bool:
        """Whether through traffic on a cross street has the same group, and a better claim."""

        def claim(one: MapArm) -> tuple[bool, bool, int]:
            fits_its_left = LEFT_BESIDE.get(group) in one.groups("left")
            return fits_its_left, _CUSTOMARY.get(one.name) == group, -self._arms.index(one)

        low, high = _CROSS_STREET_DEG
        return any(
            low < angle_between(arm.heading_deg, other.heading_deg) < high
            and arm.serving("through")
            and _commonest(other.groups("through")) == group
            and claim(other) > claim(arm)
            for other in self._arms
        )

    def _table(self, arm: MapArm, movement: Movement) -> TurnTable:
        green = self.greens[arm.name]
        if movement == "through":
            return TurnTable((green,))
        if movement == "left":
            return self._left(arm)
        arrow = self._right_arrow(arm)
        return TurnTable((arrow,)) if arrow else TurnTable((), (green,))

    def _left(self, arm: MapArm) -> TurnTable:
        green = self.greens[arm.name]
        oncoming = {self.greens[other.name] for other in self.facing(arm)}
        stated = {self._numbers.given(group) for group in arm.groups("left")}
        if arrow := self._left_arrow(arm, {green, *oncoming}):
            also_yields = bool(stated & {green, *oncoming})
            return TurnTable((arrow,), (green,) if also_yields else ())
        shares_its_green = list(self.greens.values()).count(green) > 1
        beside = any(green % 2 == 0 and abs(green - other) == 4 for other in oncoming)
        if shares_its_green or beside or stated & oncoming:
            if oncoming:
                self._notes.append(
                    f"{arm.name} has no protected left: it turns on phase {green} and yields to "
                    "oncoming traffic. If the two take turns today, do not use this draft."
                )
            return TurnTable((), (green,))
        return TurnTable((green,))

    def _left_arrow(self, arm: MapArm, street: set[int]) -> int | None:
        """A left turn with a lane of its own and no group, or a cross street's, gets a new one."""
        liked, given = LEFT_BESIDE.get(self.greens[arm.name]), self._numbers.given
        own = [group for group in arm.groups("left") if given(group) not in street]
        if usable := [group for group in own if given(group) not in self.greens.values()]:
            return self._numbers.of(Counter(usable).most_common(1)[0][0], liked)
        has_a_lane = any("through" not in lane.groups for lane in arm.serving("left"))
        if has_a_lane and arm.serving("through") and own == arm.groups("left"):
            return self._numbers.unused(liked)
        return None

    def _right_arrow(self, arm: MapArm) -> int | None:
        """A right turn's own group is usually an overlap of its arm's green. It is a phase only
        where it holds the turn for a bus or bicycle lane with its own signal."""
        group = _commonest(arm.groups("right"))
        if group is None or self._is_another_arms(arm, group):
            return None
        shared = group in (*arm.groups("through"), *arm.groups("left"))
        in_own_lanes = all(list(lane.groups) == ["right"] for lane in arm.serving("right"))
        beside = (other for other in self._arms if other.heading_deg == arm.heading_deg)
        if in_own_lanes and not shared and any(other.users != arm.users for other in beside):
            return self._numbers.of(group)
        return None


def _commonest(groups: Iterable[int]) -> int | None:
    counted = Counter(groups).most_common(1)
    return counted[0][0] if counted else None
