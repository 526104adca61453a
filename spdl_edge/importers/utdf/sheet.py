"""A controller's timing plan as the `[existing]` table of its draft."""

from msgspec.structs import replace

from spdl_edge.importers.utdf.controller import MAX_RECALL, Controller
from spdl_edge.site import Site, existing
from spdl_edge.site.schema import Existing, Recall

_LAST_GREEN, _FIRST_YELLOW, _FIRST_RED, _FIRST_GREEN, _DONT_WALK = range(5)


def sheet(
    controller: Controller, site: Site, leads: dict[int, int], notes: list[str]
) -> Existing | None:
    """None if the plan does not add up. `leads` are as `phases.Phases` has them."""
    recall: dict[int, Recall] = {
        phase: "max"
        for phase in site.phasing.vehicle_phases
        if controller.is_pretimed or controller.recall(phase) == MAX_RECALL
    }
    found = Existing(sequence=_sequence(controller, site), recall=recall)
    if not (cycle_s := controller.cycle_s):
        if not controller.is_set_to_run_free:
            notes.append("The file gives no control type with a cycle; taken as running free.")
        return found
    splits_s, early_s = _splits_s(controller, site, leads)
    _make_room_for_minimums(site, splits_s, notes)
    coordinated = _coordinated(controller, site, leads, notes)
    found = replace(found, cycle_s=cycle_s, coordinated=coordinated, splits_s=splits_s)
    if problems := list(existing.problems(replace(site, existing=found))):
        notes.append(f"[existing] is left out, as the plan does not fit the draft: {problems[0]}.")
        return None
    stated_s = {
        phase: start_s - early_s.get(phase, 0.0)
        for phase in site.phasing.running
        if (start_s := controller.start_s(phase)) is not None
    }
    offset_s = _offset_s(controller, site, found, stated_s)
    found = replace(found, offset_s=round(offset_s % cycle_s, 1) % cycle_s)
    notes += _moved_starts(site, found, stated_s, cycle_s)
    return found


def _sequence(controller: Controller, site: Site) -> tuple[tuple[int, ...], ...] | None:
    """None if the site's own rings already list the phases in the controller's order."""
    if site.rings:
        return None
    diagram = site.phasing.diagram
    rings = [
        [
            phase
            for group in diagram.groups
            for phase in group[ring]
            if phase in site.phasing.running
        ]
        for ring in range(len(diagram.groups[0]))
    ]
    in_order = [sorted(ring, key=controller.place) for ring in rings]
    return None if in_order == rings else tuple(map(tuple, in_order))


def _coordinated(
    controller: Controller, site: Site, leads: dict[int, int], notes: list[str]
) -> tuple[int, ...]:
    phasing, reference = site.phasing, controller.reference
    stated = [p for p in phasing.running if p in reference or leads.get(p) in reference]
    if stated and phasing.together(stated) == stated:
        return tuple(stated)
    notes.append("The plan's reference phase is unusable; the busiest phase is coordinated.")
    busiest = sorted(phasing.main_phases, key=lambda phase: -site.phases[phase].base_vph)
    return tuple(sorted(phasing.together(p for p in busiest if p in phasing.running)))


def _splits_s(
    controller: Controller, site: Site, leads: dict[int, int]
) -> tuple[dict[int, float], dict[int, float]]:
    """Each phase's split, and how much of that lies before the file's own start of the phase.

    A leading walk is part of the split that it leads. The time of a phase that the draft leaves
    out goes to the one before it in its ring, or else to the one after it. If nothing is kept
    between two barriers, that time goes to the phases that end at the first of them.
    """
    splits_s = {phase: controller.split_s(phase) for phase in site.phases}
    early_s = {phase: controller.split_s(lead) for phase, lead in leads.items()}
    groups = controller.rings([p for p in controller.phases if p not in leads.values()]).groups
    last_phases: list[int] = []
    first_kept = next(at for at, group in enumerate(groups) if _kept(site, sum(group, ())))
    for group in groups[first_kept:] + groups[:first_kept]:
        if not _kept(site, sum(group, ())):
            for phase in last_phases:
                splits_s[phase] += max(sum(map(controller.split_s, ring)) for ring in group)
            continue
        last_phases = [kept[-1] for ring in group if (kept := _kept(site, ring))]
        for ring in group:
            for at, phase in enumerate(ring):
                if phase in site.phases:
                    continue
                if earlier := _kept(site, ring[:at]):
                    splits_s[earlier[-1]] += controller.split_s(phase)
                elif later := _kept(site, ring):
                    early_s[later[0]] = early_s.get(later[0], 0.0) + controller.split_s(phase)
    whole_s = {
        phase: round(own_s + early_s.get(phase, 0.0), 1) for phase, own_s in splits_s.items()
    }
    return whole_s, early_s


def _make_room_for_minimums(site: Site, splits_s: dict[int, float], notes: list[str]) -> None:
    """A controller times a phase's minimum even if its split is shorter. That time comes from the
    phase with the most to spare, in the same ring and between the same barriers."""

    def spare_s(phase: int) -> float:
        limits = site.phases[phase]
        return round(splits_s[phase] - limits.min_green_s - limits.clearance_s, 1)

    for ring in (ring for group in site.phasing.diagram.groups for ring in group):
        for phase in ring:
            short_s, lender = -spare_s(phase), max(ring, key=spare_s)
            if 0 < short_s <= spare_s(lender):
                splits_s[phase] = round(splits_s[phase] + short_s, 1)
                splits_s[lender] = round(splits_s[lender] - short_s, 1)
                notes.append(
                    f"In [existing] phase {phase} takes {short_s:g} s from phase {lender}, to "
                    "time its minimum green."
                )


def _kept(site: Site, phases: tuple[int, ...]) -> list[int]:
    return [phase for phase in phases if phase in site.phases]


def _first_coordinated(site: Site, found: Existing) -> int:
    return min(found.coordinated, key=existing.starts_s(site, found).__getitem__)


def _offset_s(
    controller: Controller, site: Site, found: Existing, stated_s: dict[int, float]
) -> float:
    """The start of the first coordinated phase. Older exports give only `Offset`."""
    first = _first_coordinated(site, found)
    if first in stated_s:
        return stated_s[first]
    referenced_s = _referenced_s(controller.plan.whole("Referenced To"), site, found)
    offset_s = controller.plan.number("Offset") or 0.0
    return offset_s + existing.starts_s(site, found)[first] - referenced_s


def _referenced_s(code: int, site: Site, found: Existing) -> float:
    """The point of the cycle, from the start of barrier 1, that `Offset` gives the time of."""
    starts_s, points_s = existing.starts_s(site, found), []
    for number in found.coordinated:
        phase, split_s = site.phases[number], found.splits_s[number]
        into_s = {
            _FIRST_YELLOW: split_s - phase.clearance_s,
            _FIRST_RED: split_s,
            _DONT_WALK: split_s - phase.clearance_s - phase.ped_clear_s,
        }
        points_s.append(starts_s[number] + into_s.get(code, phase.leading_walk_s))
    return max(points_s) if code == _LAST_GREEN else min(points_s)


def _moved_starts(
    site: Site, found: Existing, stated_s: dict[int, float], cycle_s: float
) -> list[str]:
    starts_s = existing.starts_s(site, found)
    zero_s = found.offset_s - starts_s[_first_coordinated(site, found)]
    notes = []
    for phase, theirs_s in stated_s.items():
        ours_s = round(zero_s + starts_s[phase], 1) % cycle_s
        if 1 < (ours_s - theirs_s) % cycle_s < cycle_s - 1:
            notes.append(
                f"In [existing] phase {phase} starts at {ours_s:g} s, and in the file at "
                f"{theirs_s % cycle_s:g} s."
            )
    return notes
