"""Which of the cabinet's overlaps keep which of the site's movements green.

A cabinet does not say which heads an overlap drives, so the two are matched by their phases. A
movement stays green out of a protected phase by an overlap of its protected phases. It stays green
out of a permitted phase by an overlap of all its phases, or by its flashing arrow.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from spdl_edge.site import Site
from spdl_edge.site.movements import Turn
from spdl_edge.site.programming import Overlap, Settings


class Carrier(NamedTuple):
    """The overlap that can keep a movement green when one of its phases ends."""

    turn: Turn
    phase: int
    overlap: int | None  # None if the cabinet has none


def carriers(site: Site, settings: Settings) -> list[Carrier]:
    """One for each phase that a movement could stay green out of."""
    return [
        Carrier(turn, phase, _overlap_for(site, settings, turn, phase))
        for turn in site.phasing.overlaps
        for phase in turn.phases
        if any(site.phasing.keeps_its_right(turn, phase, later) for later in turn.phases)
    ]


def without_overlap(site: Site, settings: Settings) -> tuple[str, ...]:
    """The movements that this cabinet never keeps green between their phases."""
    carried = {each.turn.name for each in carriers(site, settings) if each.overlap}
    return tuple(turn.name for turn in site.phasing.overlaps if turn.name not in carried)


def overlap_objections(written: Site, fitted: Site, settings: Settings) -> Iterator[str]:
    """Where the cabinet's overlaps would not do what our rules ask."""
    missing: dict[Turn, list[int]] = {}
    for turn, phase, overlap in carriers(written, settings):
        if overlap is None and _needs_overlap(fitted, turn):
            missing.setdefault(turn, _included(written, turn, phase))
    for turn, numbers in missing.items():
        yield (
            f"arms.{turn.arm}.turns.{turn.movement}: the cabinet has no normal overlap of its "
            f"phases {numbers}, so it would not keep this movement green between them"
        )
    for turn, phase, overlap in carriers(fitted, settings):
        if overlap and (cause := _unsafe_change(fitted, turn, phase)):
            yield f"overlap {overlap}: it keeps {turn.name} green from phase {phase} {cause}"


class OverlapReader:
    """Turns the cabinet's green overlaps into the `overlaps` of `out/signal`."""

    def __init__(self, carried_by: Iterable[Carrier]) -> None:
        self._carriers = [each for each in carried_by if each.overlap]
        self.numbers = sorted({each.overlap for each in self._carriers if each.overlap})
        self._green: Collection[int] = ()
        self._staying: dict[str, int] = {}

    def take(
        self, green: Collection[int], yellow: Collection[int], overlaps: Collection[int]
    ) -> dict[str, int]:
        """`overlaps` are the numbers of those that are green."""
        staying = {}
        for turn, phase, overlap in self._carriers:
            ended = phase in yellow or phase in self._green or self._staying.get(turn.name) == phase
            parents = turn.protected if phase in turn.protected else turn.phases
            if ended and overlap in overlaps and not any(parent in green for parent in parents):
                staying[turn.name] = phase
        self._green, self._staying = green, staying
        return staying


def _included(site: Site, turn: Turn, phase: int) -> list[int]:
    return _numbers(site, turn.protected if phase in turn.protected else turn.phases)


def _numbers(site: Site, phases: Iterable[int]) -> list[int]:
    return sorted(set(map(site.cabinet_phase, phases)))


def _overlap_for(site: Site, settings: Settings, turn: Turn, phase: int) -> int | None:
    def in_use(numbers: Iterable[int]) -> list[int]:
        return sorted(settings.phases.keys() & set(numbers))

    def carries(overlap: Overlap) -> bool:
        if overlap.kind == "plain":
            return in_use(overlap.phases) == _included(site, turn, phase)
        return (
            overlap.kind == "flashing arrow"
            and phase in turn.permitted
            and in_use(overlap.phases) == _numbers(site, turn.permitted)
            and in_use(overlap.modifiers) == _numbers(site, turn.protected)
        )

    return next((overlap.number for overlap in settings.overlaps if carries(overlap)), None)


def _needs_overlap(fitted: Site, turn: Turn) -> bool:
    """A turn with a circular green and an arrow can have each from its own phase, and then stops
    between them. Any other movement of several phases has one head for them all."""
    if turn.name not in fitted.without_overlap:
        return True  # the cabinet keeps it green out of another phase
    table = fitted.arms[turn.arm].turns.get(turn.movement)
    return bool(table and max(len(table.protected), len(table.permitted)) > 1)


def _unsafe_change(site: Site, turn: Turn, phase: int) -> str | None:
    """A cabinet's overlap stays green whenever one of its phases is next, whatever else shows."""
    phasing = site.phasing
    if phase not in phasing.running:
        return None
    beside = [other for other in phasing.running if not phasing.conflict(phase, other)]
    for later in turn.phases:
        if later not in phasing.running or not phasing.keeps_its_right(turn, phase, later):
            continue
        if not phasing.carries(turn, phase, later):
            return f"into phase {later}, over the crosswalk of that phase's leading pedestrians"
        if not phasing.conflict(phase, later):
            ends_early = any(phasing.follows(phase, other) for other in phasing.running)
            if ends_early and any(phasing.follows(other, later) for other in phasing.running):
                return f"into phase {later} of another ring, and could return from yellow to green"
        elif turn.name not in phasing.staying_green([phase], [later], beside):
            return f"into phase {later}, while an oncoming turn gets its yellow: a yellow trap"
    return None
