"""Where each movement enters and leaves its junction, and which paths cross. Traffic keeps right.

A junction is a circle with legs around it. Going clockwise past a leg, one meets its approaches
from the kerb to the centre line, and then its exit. A path is a chord from an approach to an exit,
and two paths cross if the ends of one lie on either side of the other.
"""

from typing import NamedTuple

from spdl_edge.site.schema import Arm, Movement, Site

OPPOSED_WITHIN_DEG = 50  # arms that face each other, and a through movement's exit
SAME_LEG_WITHIN_DEG = 20
_STRAIGHT_WITHIN_DEG = 30  # a leg this near to straight ahead is no turn's exit
_EXIT = 1  # the place of a leg's exit; its approaches are -1, -2 and so on from the centre line

Key = tuple[str, Movement]  # an arm and one of its movements
_Place = tuple[float, int]


class Leg(NamedTuple):
    junction: str
    bearing_deg: float  # from the centre of the junction


def angle_between(a_deg: float, b_deg: float) -> float:
    return abs((a_deg - b_deg + 180) % 360 - 180)


class Paths:
    """A leg that no arm comes in on is added wherever a movement needs one to leave by."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.legs: list[Leg] = []
        self.entry: dict[str, Leg] = {}
        self._entry_place: dict[str, _Place] = {}
        self._exits: dict[Key, tuple[Leg, ...]] = {}
        for name, arm in site.arms.items():
            leg = self.entry[name] = self._leg(arm, arm.heading_deg + 180, SAME_LEG_WITHIN_DEG)
            self._entry_place[name] = leg.bearing_deg, -list(self.entry.values()).count(leg)
        for name, arm in site.arms.items():
            for movement, turn in arm.turns.items():
                if legs := [self._leg(arm, deg, SAME_LEG_WITHIN_DEG) for deg in turn.exits_deg]:
                    self._exits[name, movement] = tuple(legs)
        for name, arm in site.arms.items():
            if (name, "through") not in self._exits and _goes_through(arm):
                ahead = self._leg(arm, arm.heading_deg, OPPOSED_WITHIN_DEG)
                self._exits[name, "through"] = (ahead,)
        for name in site.arms:
            if (name, "right") not in self._exits:
                self._exits[name, "right"] = (self._side_leg(name, 90),)
            if (name, "left") not in self._exits:
                self._exits[name, "left"] = (self._side_leg(name, -90),)

    def exits(self, key: Key) -> tuple[Leg, ...]:
        return self._exits.get(key, ())

    def cross(self, a: Key, b: Key) -> bool:
        if a[0] == b[0] or self.entry[a[0]].junction != self.entry[b[0]].junction:
            return False
        for own in self.exits(a):
            low, high = sorted([self._entry_place[a[0]], (own.bearing_deg, _EXIT)])
            enters_inside = low < self._entry_place[b[0]] < high
            for other in self.exits(b):
                if other != own and enters_inside != (low < (other.bearing_deg, _EXIT) < high):
                    return True
        return False

    def merge(self, a: Key, b: Key) -> bool:
        """Whether movements from two legs leave by the same one, and neither has its own lane."""
        if self.entry[a[0]] == self.entry[b[0]]:
            return False
        for name, movement in a, b:
            if movement == "right" and self._site.arms[name].right_added_lane:
                return False
        return not set(self.exits(a)).isdisjoint(self.exits(b))

    def _leg(self, arm: Arm, bearing_deg: float, within_deg: float) -> Leg:
        """The nearest leg of the arm's junction, or a new one if none is near enough."""
        near = [
            leg
            for leg in self.legs
            if leg.junction == arm.junction
            and angle_between(leg.bearing_deg, bearing_deg) < within_deg + 1e-6
        ]
        if near:
            return min(near, key=lambda leg: angle_between(leg.bearing_deg, bearing_deg))
        self.legs.append(Leg(arm.junction, round(bearing_deg % 360, 6)))
        return self.legs[-1]

    def _side_leg(self, name: str, turn_deg: float) -> Leg:
        """Of the legs on one side of an arm's way through, the nearest to a square turn."""
        arm = self._site.arms[name]
        square_deg = arm.heading_deg + turn_deg
        ahead = self.exits((name, "through"))
        beside = [
            leg
            for leg in self.legs
            if leg.junction == arm.junction
            and leg not in (self.entry[name], *ahead)
            and angle_between(leg.bearing_deg, square_deg) < 90
            and (ahead or angle_between(leg.bearing_deg, arm.heading_deg) > _STRAIGHT_WITHIN_DEG)
        ]
        if beside:
            return min(beside, key=lambda leg: angle_between(leg.bearing_deg, square_deg))
        return self._leg(arm, square_deg, 0)


def _goes_through(arm: Arm) -> bool:
    return arm.through_phase is not None or "through" in arm.turns
