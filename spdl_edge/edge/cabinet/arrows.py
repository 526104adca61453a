"""Whether the site file and the cabinet agree on which left turns have flashing arrows.

It matters twice over. A turn that the file calls protected would be published as red while its
arrow flashes. And a turn that the file wrongly gives an arrow would not be kept from yellow traps.
"""

from collections.abc import Iterator

from spdl_edge.site import Site
from spdl_edge.site.arm_keys import oncoming_phases
from spdl_edge.site.mirror import right_hand_twin
from spdl_edge.site.programming import Overlap, Settings


def arrow_objections(site: Site, settings: Settings) -> Iterator[str]:
    across = "right" if site.keeps_left else "left"
    site = right_hand_twin(site)
    with_arrow = {
        turn.arm
        for turn in site.phasing.turns.values()
        if turn.movement == "left" and turn.yields_to and site.arms[turn.arm].flashing_yellow_arrow
    }
    found = set()
    for overlap in settings.overlaps:
        oncoming = settings.phases.keys() & set(overlap.phases) - set(overlap.modifiers)
        if overlap.kind != "flashing arrow" or not oncoming:
            continue
        name = _arm_of(site, settings, overlap)
        if name is None:
            cause = f"it is a flashing arrow for no {across} turn of the site"
            yield f"overlap {overlap.number}: {cause}"
            continue
        found.add(name)
        if oncoming != _cabinets_oncoming_phases(site, name):
            yield (
                f"arms.{name}: by overlap {overlap.number} its {across} turn yields to the "
                f"cabinet's phases {sorted(oncoming)}, which is not its oncoming through phase"
            )
        elif name not in with_arrow:
            yield (
                f"arms.{name}: overlap {overlap.number} gives its {across} turn a flashing arrow; "
                f"let `{across}` yield, and set flashing_yellow_arrow"
            )
    # An older controller, or an overlap of the vendor's own type, may flash an arrow unreported.
    unreported = any(overlap.kind == "vendor's own" for overlap in settings.overlaps)
    if settings.version_3 and not unreported:
        for name in sorted(with_arrow - found):
            yield f"arms.{name}.flashing_yellow_arrow: no overlap of the cabinet flashes one for it"


def _arm_of(site: Site, settings: Settings, arrow: Overlap) -> str | None:
    """By the turn's protected phase or, if it has none, by the phase that it yields to."""
    protected = settings.phases.keys() & arrow.modifiers
    for name in site.arms:
        turn = site.phasing.turns.get((name, "left"))
        if protected:
            if turn and protected.intersection(map(site.cabinet_phase, turn.protected)):
                return name
        elif _cabinets_oncoming_phases(site, name).intersection(arrow.phases):
            return name
    return None


def _cabinets_oncoming_phases(site: Site, name: str) -> set[int]:
    arm = site.arms[name]
    table = arm.turns.get("left")
    if table and table.permitted:
        return set(map(site.cabinet_phase, table.permitted))
    return set(map(site.cabinet_phase, oncoming_phases(site, site.phasing.diagram, arm)[:1]))
