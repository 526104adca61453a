"""What may not move together, worked out from the paths of movements and crosswalks."""

from itertools import permutations, product
from typing import NamedTuple

from spdl_edge.audit.layout import Movement, read_crosswalks, read_lanes, read_movements
from spdl_edge.site import Site


class Yield(NamedTuple):
    """A turn that goes on `phase`, across the traffic of `oncoming`, when it finds a gap."""

    movement: Movement
    phase: int
    oncoming: int

    @property
    def trap_cause(self) -> str:
        return (
            f"phase {self.oncoming} is green during the yellow of phase {self.phase}, "
            f"on which {self.movement} yields to it"
        )


class Junction:
    def __init__(self, site: Site) -> None:
        self.movements = read_movements(site)
        self.crosswalks = read_crosswalks(site)
        self.lanes = read_lanes(site)
        self.yields: dict[tuple[int, int], Yield] = {}  # by its phase and the oncoming one
        self._conflicts: set[tuple[int, int]] = set()
        for one, other in permutations(self.movements, 2):
            if _meet(one, other):
                self._note_meeting(one, other)

    def conflict(self, phase: int, other: int) -> bool:
        """Whether the two may never show green or yellow together."""
        return (phase, other) in self._conflicts

    def oncoming(self, phase: int) -> list[int]:
        """The phases that a turn on this one yields to."""
        return [oncoming for yielding, oncoming in self.yields if yielding == phase]

    def crosswalks_crossed(self, movement: Movement) -> list[int]:
        """By their phases."""
        return [walk.phase for walk in self.crosswalks if movement.path.uses(walk.leg)]

    def protected_across(self, crosswalk: int) -> dict[int, Movement]:
        """The phases that protect a movement over this phase's crosswalk."""
        return {
            phase: movement
            for movement in self.movements
            if crosswalk in self.crosswalks_crossed(movement)
            for phase in movement.protected
        }

    def _note_meeting(self, one: Movement, other: Movement) -> None:
        for phase, other_phase in product(one.phases, other.phases):
            if phase == other_phase:
                continue
            if _gives_way(one, phase, other):
                if one.path.crosses(other.path) and other_phase in other.protected:
                    self.yields[phase, other_phase] = Yield(one, phase, other_phase)
            elif not _gives_way(other, other_phase, one):
                self._conflicts.add((phase, other_phase))


def _meet(one: Movement, other: Movement) -> bool:
    merge = one.path.merges_with(other.path) and not (one.added_lane or other.added_lane)
    return merge or one.path.crosses(other.path)


def _gives_way(movement: Movement, phase: int, to: Movement) -> bool:
    return phase in movement.permitted and movement.yields_to == to.arm
