"""Paths across a junction with any number of legs, and which of them meet.

The junction is a circle, and a leg is a bearing from its centre. Traffic enters the circle on one
side of a leg and leaves it on the other, so each movement is a chord. Two chords cross if the ends
of one lie on both sides of the other.
"""

from collections.abc import Iterable
from typing import NamedTuple

# How far clockwise from the middle of a leg its traffic leaves. Traffic enters as far the other
# way. The sign is that of traffic which keeps to the right.
_EXIT_SIDE_DEG = 1.0


class Path(NamedTuple):
    """From one leg to another. Each leg is named by its bearing."""

    from_leg: float
    to_leg: float

    def crosses(self, other: "Path") -> bool:
        """Paths that share a leg to enter by, or one to leave by, do not cross."""
        if self.from_leg == other.from_leg or self.to_leg == other.to_leg:
            return False
        enters, leaves = other.from_leg - _EXIT_SIDE_DEG, other.to_leg + _EXIT_SIDE_DEG
        return self._has_on_its_left(enters) != self._has_on_its_left(leaves)

    def merges_with(self, other: "Path") -> bool:
        return self.to_leg == other.to_leg and self.from_leg != other.from_leg

    def uses(self, leg: float) -> bool:
        """Whether it passes over a crosswalk across that leg, on its way in or out."""
        return leg in (self.from_leg, self.to_leg)

    def _has_on_its_left(self, bearing_deg: float) -> bool:
        enters, leaves = self.from_leg - _EXIT_SIDE_DEG, self.to_leg + _EXIT_SIDE_DEG
        return (bearing_deg - enters) % 360 < (leaves - enters) % 360


def degrees_apart(one_deg: float, other_deg: float) -> float:
    return abs((one_deg - other_deg + 180) % 360 - 180)


def nearest_leg(legs: Iterable[float], bearing_deg: float, within_deg: float) -> float | None:
    near = (leg for leg in legs if degrees_apart(leg, bearing_deg) <= within_deg)
    return min(near, key=lambda leg: degrees_apart(leg, bearing_deg), default=None)
