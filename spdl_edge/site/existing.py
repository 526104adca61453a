"""The timing sheet in use today: the order of its phases, and whether its splits add up."""

from collections.abc import Iterator
from itertools import accumulate, combinations

from spdl_edge.site.schema import Existing, Site

_ROUNDING_S = 0.25  # sheets give tenths


def ring_order(site: Site, sheet: Existing, ring: int) -> tuple[int, ...]:
    """A ring's phases as they run, from the start of barrier 1. Rings are counted from 1."""
    if sheet.sequence:
        return sheet.sequence[ring - 1]
    return _timed_phases(site, ring)


def barrier_s(site: Site, sheet: Existing, barrier: int) -> float:
    """The longest ring's splits. The other rings wait in red."""
    group = site.phasing.diagram.groups[barrier - 1]
    return max(sum(sheet.splits_s.get(phase, 0.0) for phase in ring) for ring in group)


def starts_s(site: Site, sheet: Existing) -> dict[int, float]:
    """When each split of a sheet with a cycle begins, from the start of barrier 1."""
    diagram, starts = site.phasing.diagram, {}
    for ring in _rings(site):
        at_s = dict(enumerate(accumulate(_barriers_s(site, sheet), initial=0.0), 1))
        for phase in _with_train_phases(site, ring_order(site, sheet, ring), ring):
            starts[phase] = at_s[diagram.barrier_of[phase]]
            at_s[diagram.barrier_of[phase]] += sheet.splits_s.get(phase, 0.0)
    return {phase: at_s for phase, at_s in starts.items() if phase in site.phasing.running}


def _with_train_phases(site: Site, order: tuple[int, ...], ring: int) -> list[int]:
    """A phase that holds traffic for a train keeps its place in the ring, and may have a split."""
    timed = iter(order)
    listed = (phase for group in site.phasing.diagram.groups for phase in group[ring - 1])
    return [next(timed) if phase in site.phasing.running else phase for phase in listed]


def _rings(site: Site) -> range:
    return range(1, len(site.phasing.diagram.groups[0]) + 1)


def _timed_phases(site: Site, ring: int) -> tuple[int, ...]:
    listed = (phase for group in site.phasing.diagram.groups for phase in group[ring - 1])
    return tuple(phase for phase in listed if phase in site.phasing.running)


def _barriers_s(site: Site, sheet: Existing) -> list[float]:
    barriers = range(1, len(site.phasing.diagram.groups) + 1)
    return [barrier_s(site, sheet, barrier) for barrier in barriers]


def problems(site: Site) -> Iterator[str]:
    for a, b in combinations(site.phases, 2):
        number = site.cabinet_phase(a)
        if number == site.cabinet_phase(b) and site.phasing.diagram.conflict(a, b):
            yield (
                f"phases.{b}.cabinet_phase: phases {a} and {b} conflict, so they cannot both be "
                f"the cabinet's phase {number}"
            )
    if sheet := site.existing:
        timing = _free(sheet) if sheet.cycle_s is None else _cycle(site, sheet, sheet.cycle_s)
        yield from (f"existing.{problem}" for problem in (*_phases(site, sheet), *timing))


def _phases(site: Site, sheet: Existing) -> Iterator[str]:
    for key in "coordinated", "splits_s", "recall":
        for phase in getattr(sheet, key):
            if phase not in site.phases:
                yield f"{key}: the site has no phase {phase}"
    for a, b in combinations(sheet.coordinated, 2):
        if site.phasing.diagram.conflict(a, b):
            yield f"coordinated: phases {a} and {b} cannot be green together"
    if sheet.sequence and len(sheet.sequence) != len(_rings(site)):
        yield f"sequence: give one list for each of the {len(_rings(site))} rings"
        return
    for ring, order in enumerate(sheet.sequence or (), 1):
        own = sorted(_timed_phases(site, ring))
        if sorted(order) != own:
            yield f"sequence: ring {ring} must list each of its phases {own} once"
        elif list(order) != sorted(order, key=site.phasing.diagram.barrier_of.__getitem__):
            yield f"sequence: ring {ring} must list barrier 1's phases before barrier 2's"


def _free(sheet: Existing) -> Iterator[str]:
    if sheet.splits_s or sheet.coordinated or sheet.offset_s:
        yield "cycle_s: missing; a signal that runs free has no splits_s, offset_s or coordinated"


def _cycle(site: Site, sheet: Existing, cycle_s: float) -> Iterator[str]:
    if sheet.offset_s >= cycle_s:
        yield f"offset_s: {sheet.offset_s:g} is not less than cycle_s {cycle_s:g}"
    if not sheet.coordinated:
        yield "coordinated: missing; list the phases that the offset refers to, such as [2, 6]"
    if missing := [str(phase) for phase in site.phasing.running if phase not in sheet.splits_s]:
        yield f"splits_s: missing for phase {', '.join(missing)}"
        return
    for number in site.phasing.running:
        phase = site.phases[number]
        if sheet.splits_s[number] < (least_s := phase.min_green_s + phase.clearance_s) - 1e-6:
            yield (
                f"splits_s.{number}: {sheet.splits_s[number]:g} s is less than the {least_s:g} s "
                "of its minimum green, yellow and red"
            )
    barriers_s = _barriers_s(site, sheet)
    if abs(sum(barriers_s) - cycle_s) > _ROUNDING_S:
        lengths = " + ".join(f"{length_s:g}" for length_s in barriers_s)
        yield (
            f"splits_s: the barriers take {lengths} s, but cycle_s is "
            f"{cycle_s:g}; a split includes its yellow and red"
        )
