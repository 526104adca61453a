"""Whether the site file agrees with the cabinet's settings, and what it must allow for."""

from collections.abc import Iterator
from itertools import combinations

from msgspec.structs import replace

from spdl_edge.control.signal.cabinet import LATE_S
from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.cabinet.arrows import arrow_objections
from spdl_edge.edge.cabinet.link import Link, groups_of
from spdl_edge.edge.cabinet.masks import shortest_resting_clear_s
from spdl_edge.edge.cabinet.overlaps import overlap_objections, without_overlap
from spdl_edge.edge.cabinet.sequences import sequence_objections, usable_sequences
from spdl_edge.errors import InputError
from spdl_edge.site import Phase, Site
from spdl_edge.site.detours import vehicle_groups
from spdl_edge.site.load import checked
from spdl_edge.site.programming import PhaseSettings, Settings

LEAST_MARGIN_S = 2 * LATE_S
_RECALLS = "none", "min", "max"


def fitted(site: Site, settings: Settings, link: Link) -> Site:
    """The site as this cabinet can run it: its sequence, recalls, added initial and red revert.

    Rolling timing takes its leading pedestrian intervals and its overlaps too. Under barrier
    timing, sequences that the file lists stand.
    """
    usable = usable_sequences(site, settings)
    if site.rolling:
        site = replace(site, without_overlap=without_overlap(site, settings))
    if usable and (site.rolling or not site.sequences_listed):
        site = replace(site, optimizer=replace(site.optimizer, sequences=usable))
    theirs = {n: settings.phases.get(site.cabinet_phase(n)) for n in site.phases}
    phases = {n: _allowing_for(site, phase, theirs[n]) for n, phase in site.phases.items()}
    assert site.cabinet
    cabinet = replace(site.cabinet, lead_s=max(site.cabinet.lead_s, link.lead_s))
    return replace(site, phases=phases, cabinet=cabinet)


def allowances(written: Site, site: Site) -> list[str]:
    """What `fitted` changed in the phases."""
    return [
        f"phases.{number}.{key} = {getattr(phase, key)}"
        for number, phase in site.phases.items()
        for key in ("min_green_s", "recall", "ped_recall", "red_revert_s", "leading_walk_s")
        if getattr(phase, key) != getattr(written.phases[number], key)
    ]


def _allowing_for(site: Site, phase: Phase, theirs: PhaseSettings | None) -> Phase:
    if theirs is None:
        return phase
    if site.rolling and phase.crossing_s and theirs.walk_offset_s < 0:
        phase = replace(phase, leading_walk_s=-theirs.walk_offset_s)
    return replace(
        phase,
        min_green_s=max(phase.min_green_s, min(phase.max_green_s, theirs.max_initial_s)),
        recall=max(phase.recall, theirs.recall, key=_RECALLS.index),
        ped_recall=phase.ped_recall or (theirs.ped_recall and phase.crossing_s > 0),
        red_revert_s=max(phase.red_revert_s, theirs.red_revert_s or 0.0),
    )


def own_objections(site: Site, sim_time: bool) -> Iterator[str]:
    """Reasons against control that need no word from the cabinet."""
    if sim_time:
        yield "--sim-time: a cabinet runs on the real clock"
    if site.cav.green_margin_s < LEAST_MARGIN_S:
        yield (
            f"cav.green_margin_s: {site.cav.green_margin_s:g} s is under {LEAST_MARGIN_S:g} s, "
            f"and a cabinet may show a change {LATE_S:g} s late"
        )
    barrier_of = site.phasing.diagram.barrier_of
    for a, b in combinations(site.phases, 2):
        side = [p for p in site.phases if barrier_of[p] == barrier_of[a]]
        if site.cabinet_phase(a) == site.cabinet_phase(b) and len(side) > 2:
            yield (
                f"phases.{b}.cabinet_phase: it is phase {a}'s too, and a plan keeps two phases "
                "together only if they are alone on their side of the barrier"
            )


def objections(site: Site, settings: Settings, link: Link) -> Iterator[str]:
    """Reasons why this cabinet cannot carry out this site's plans."""
    yield from link.objections(site)
    yield from _backup_objections(site, settings, link)
    if settings.pattern:
        yield f"the cabinet is coordinated, by pattern {settings.pattern}; run it free"
    for overlap in settings.overlaps:
        if overlap.trail_green_s and settings.phases.keys() & overlap.phases:
            yield (
                f"overlap {overlap.number}: its trailing green holds the next phase back by "
                f"{overlap.trail_green_s} s"
            )
    yield from arrow_objections(site, settings)
    for number in sorted(settings.phases.keys() - set(map(site.cabinet_phase, site.phases))):
        yield f"the cabinet uses its phase {number}, and the site file lacks it"
    for phase in site.phases:
        if theirs := settings.phases.get(site.cabinet_phase(phase)):
            found = list(_concurrency_objections(site, phase, theirs))
            if not site.phases[phase].train_only:  # its time belongs to the cabinet
                found[:0] = _time_objections(site, phase, theirs, link)
                found += _walk_objections(site, phase, theirs, settings.version_3)
            yield from (f"phases.{phase}{objection}" for objection in found)
        else:
            yield f"phases.{phase}: the cabinet does not use its phase {site.cabinet_phase(phase)}"
    yield from sequence_objections(site, settings)
    try:
        as_run = checked(fitted(site, settings, link), "with the cabinet's settings")
    except InputError as error:
        yield from str(error).splitlines()
        return
    if site.rolling:
        yield from overlap_objections(site, as_run, settings)
        yield from _detour_objections(as_run)


def _detour_objections(site: Site) -> Iterator[str]:
    """With vehicles in only one barrier group, its greens can end only for pedestrians."""
    phasing, serving = site.phasing, vehicle_groups(site)
    if len(serving) > 1:
        return
    for ring in phasing.groups[serving[0] - 1]:
        if len(ring) > 1:
            yield (
                f"signal.rings: we take a cabinet back from phase {ring[-1]} to phase {ring[0]} "
                "only by way of another barrier group, and no other group serves vehicles"
            )
        elif ring and ring[0] not in phasing.vehicle_phases:
            yield f"phases.{ring[0]}: no other barrier group serves vehicles, so it could not end"
        elif ring and site.phases[ring[0]].leading_walk_s:
            yield (
                f"phases.{ring[0]}: its green must end before pedestrians can lead it, and no "
                "other barrier group has vehicles for a cabinet to end it for"
            )


def _backup_objections(site: Site, settings: Settings, link: Link) -> Iterator[str]:
    assert site.cabinet
    backup_s, listed = settings.backup_s, settings.user_backup_objects
    name = "backup time" if listed is None else "user-defined backup time"
    if not backup_s:
        yield "the cabinet's backup timer is off, so a dead daemon would leave a hold standing"
    elif backup_s > site.cabinet.max_backup_s:
        advice = "shorten it to" if listed is None else "set it to 0, with the ordinary one within"
        yield (
            f"the cabinet's {name} is {backup_s} s, and a dead daemon would freeze the signal "
            f"for that long; {advice} cabinet.max_backup_s, {site.cabinet.max_backup_s:g} s"
        )
    elif backup_s < 2 * link.stage_s:
        yield f"the cabinet's {name} of {backup_s} s could run out between two requests"
    if listed is not None:
        unlisted = [oid for oid in objects.controls_of(groups_of(site)) if oid not in listed]
        if unlisted:
            yield (
                "the cabinet's user-defined backup timer is not restarted by our commands; set "
                f"its time to 0, or add to its table {', '.join(map(objects.dotted, unlisted))}"
            )


def _time_objections(site: Site, phase: int, theirs: PhaseSettings, link: Link) -> Iterator[str]:
    ours = site.phases[phase]
    for key, their_s in theirs.times_s.items():
        our_s = getattr(ours, key)
        # Green limits may lie within the cabinet's. It times every other interval itself.
        within = {"min_green_s": our_s > their_s, "max_green_s": our_s < their_s}.get(key)
        if key == "max_green_s" and phase not in site.phasing.vehicle_phases:
            continue  # nothing extends a phase for pedestrians alone
        if not within and abs(our_s - their_s) > 1e-6:
            yield f".{key}: {our_s:g} s here, but {their_s:g} s in the cabinet"
    if theirs.max_initial_s > ours.max_green_s:
        yield f".max_green_s: added initial can hold it for {theirs.max_initial_s:g} s"
    if theirs.rest_in_walk and ours.ped_clear_s < (least_s := shortest_resting_clear_s(link)):
        yield f": rest in walk needs a pedestrian clearance of {least_s:.1f} s on this link"


def _walk_objections(site: Site, phase: int, theirs: PhaseSettings, told: bool) -> Iterator[str]:
    """An older cabinet has not `told` us of a leading interval, so the site file's stands."""
    our_s, their_s = site.phases[phase].leading_walk_s, abs(theirs.walk_offset_s)
    if theirs.walk_offset_s > 0:
        yield f": it has a delayed walk of {their_s:g} s, which no plan allows for"
    elif their_s and not site.rolling:
        yield (
            f": it has a leading pedestrian interval of {their_s:g} s, which barrier timing "
            'cannot plan; use optimizer.timing = "rolling"'
        )
    elif our_s and (told or their_s) and abs(our_s - their_s) > 1e-6:
        yield f".leading_walk_s: {our_s:g} s here, but {their_s:g} s in the cabinet"


def _concurrency_objections(site: Site, phase: int, theirs: PhaseSettings) -> Iterator[str]:
    conflict = site.phasing.diagram.conflict
    numbers = {p: site.cabinet_phase(p) for p in site.phases}
    others = set(numbers.values()) - {numbers[phase]}
    expected = sorted(others & {n for p, n in numbers.items() if not conflict(p, phase)})
    if (beside := sorted(others & set(theirs.concurrent))) != expected:
        yield f": the cabinet runs it with its phases {beside}, not {expected}"
