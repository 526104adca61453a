"""Paths across a junction with any number of legs, and which of them meet.

The junction is a circle, and a leg is a bearing from its centre. Traffic enters the circle on one
side of a leg and leaves it on the other, so each movement is a chord. Two chords cross if the ends
of one lie on both sides of the other.

Traffic keeps right here. Where it keeps left, give every bearing in a mirror.
"""

from typing import NamedTuple

_LANE_DEG = 0.1  # the part of the circle that one arm's lanes take, or a leg's exit


class Leg(NamedTuple):
    junction: str
    bearing_deg: float


class Legs:
    """Those of a site, which grow as they are asked for."""

    def __init__(self) -> None:
        self.all: list[Leg] = []

    def toward(self, wanted: Leg, within_deg: float, other_than: tuple[Leg, ...] = ()) -> Leg:
        """The nearest leg of that junction, or a new one if none is near enough."""

        def off_deg(leg: Leg) -> float:
            return degrees_apart(leg.bearing_deg, wanted.bearing_deg)

        same_junction = (leg for leg in self.all if leg.junction == wanted.junction)
        near = [n for n in same_junction if off_deg(n) <= within_deg and n not in other_than]
        if near:
            return min(near, key=off_deg)
        self.all.append(Leg(wanted.junction, wanted.bearing_deg % 360))
        return self.all[-1]


class Path(NamedTuple):
    from_leg: Leg
    to_leg: Leg
    place: int = 0  # among the arms that share its first leg, from the centre line

    def crosses(self, other: "Path") -> bool:
        """Paths that enter side by side, or leave by one leg, do not cross."""
        if self.from_leg.junction != other.from_leg.junction:
            return False
        if self._enters_deg == other._enters_deg or self.to_leg == other.to_leg:
            return False
        return self._has_on_its_left(other._enters_deg) != self._has_on_its_left(other._leaves_deg)

    def merges_with(self, other: "Path") -> bool:
        return self.to_leg == other.to_leg and self.from_leg != other.from_leg

    @property
    def _enters_deg(self) -> float:
        return self.from_leg.bearing_deg - _LANE_DEG * (1 + self.place)

    @property
    def _leaves_deg(self) -> float:
        return self.to_leg.bearing_deg + _LANE_DEG

    def _has_on_its_left(self, bearing_deg: float) -> bool:
        return (bearing_deg - self._enters_deg) % 360 < (self._leaves_deg - self._enters_deg) % 360


def degrees_apart(one_deg: float, other_deg: float) -> float:
    return abs((one_deg - other_deg + 180) % 360 - 180)
