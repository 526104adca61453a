"""A site's movements: the phases that serve each, what it yields to, and what its head shows."""

from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

from spdl_edge.site.paths import OPPOSED_WITHIN_DEG as OPPOSED_WITHIN_DEG
from spdl_edge.site.paths import Key
from spdl_edge.site.paths import angle_between as angle_between
from spdl_edge.site.schema import Movement, Site

SIDE_WITHIN_DEG = 40

Indication = Literal["green", "yellow", "permissive", "permissive-yellow", "red", "free"]


class Turn(NamedTuple):
    """One movement from one arm. With no phase at all, it has no signal."""

    arm: str
    movement: Movement
    protected: tuple[int, ...]  # phases that give it the right of way
    permitted: tuple[int, ...] = ()  # phases in which it yields to traffic or to pedestrians
    yields_to: int | None = None  # the first phase of the traffic that it yields to
    on_red: bool = False  # it may go on red, after a stop
    own_phase: int | None = None  # the one that it calls, and that a timing sheet names it by
    gives_way_to: tuple[Key, ...] = ()  # the movements that it yields to
    opposed_in: tuple[tuple[int, int], ...] = ()  # each such phase of its own, and theirs
    overlap: bool = False  # it stays green through a change between two of its phases
    feeds: str | None = None  # the site's own arm that it drives into
    guided_in: tuple[int, ...] = ()  # the phases in which a CAV may be given a trajectory

    @property
    def key(self) -> Key:
        return self.arm, self.movement

    @property
    def name(self) -> str:
        """As messages and site files write it."""
        return f"{self.arm}.{self.movement}"

    @property
    def phases(self) -> tuple[int, ...]:
        return self.protected + self.permitted

    def shows(
        self,
        green: Collection[int],
        yellow: Collection[int],
        overlaps: Mapping[str, int] | None = None,
    ) -> Indication:
        """A green arrow runs through its yellow before the turn is left to yield.

        `overlaps` are those of `out/signal`: by movement, the phase whose green it keeps.
        """
        if overlaps and self.name in overlaps:
            green = (*green, overlaps[self.name])
        states: tuple[tuple[tuple[int, ...], Collection[int], Indication], ...] = (
            (self.protected, green, "green"),
            (self.protected, yellow, "yellow"),
            (self.permitted, green, "permissive"),
            (self.permitted, yellow, "permissive-yellow"),
        )
        for phases, lit, indication in states:
            if any(phase in lit for phase in phases):
                return indication
        return "red" if self.phases else "free"


class Trap(NamedTuple):
    """A turn across traffic that yields on a circular green. Its drivers take their yellow to mean
    that oncoming traffic is stopping too, so `oncoming` may not be green during `phase`'s yellow.
    """

    arm: str
    phase: int
    oncoming: int


def turns(site: Site) -> dict[Key, Turn]:
    """Every movement that can be driven."""
    return site.phasing.turns


def traps(site: Site) -> list[Trap]:
    return site.phasing.traps


def base_vph(site: Site, name: str, movement: Movement) -> float:
    """A movement's usual flow of all vehicles: the arm's volume, or else its phase's."""
    arm = site.arms[name]
    if arm.volumes_vph:
        return arm.volumes_vph.get(movement, 0.0)
    number = arm.phase_for(movement)
    if number is None or (movement != "through" and number == arm.phase_for("through")):
        return 0.0
    return site.phases[number].base_vph + site.phases[number].base_cav_vph
