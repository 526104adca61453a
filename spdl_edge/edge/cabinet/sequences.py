"""Whether the cabinet runs its phases in an order that the site allows."""

from collections.abc import Iterator
from itertools import pairwise

from spdl_edge.site import Site, rings
from spdl_edge.site.programming import Settings, barrier_groups
from spdl_edge.site.ring_plan import Ring, ring_texts
from spdl_edge.site.schema import SEQUENCES, Sequence


def programmed_sequences(site: Site, settings: Settings) -> tuple[Sequence, ...]:
    """The names for the cabinet's order: several if a ring has no left turn to lead or lag, and
    none for a site that gives its own rings or stages."""
    if site.rings or site.stages:
        return ()
    return tuple(
        sequence
        for sequence in SEQUENCES
        if all(_runs(site, settings, order) for order in _standard_orders(site, sequence))
    )


def usable_sequences(site: Site, settings: Settings) -> tuple[Sequence, ...]:
    allowed = rings.allowed_sequences(site)
    return tuple(s for s in programmed_sequences(site, settings) if s in allowed)


def sequence_objections(site: Site, settings: Settings) -> Iterator[str]:
    shown = " and ".join("-".join(map(str, order)) or "nothing" for order in settings.orders)
    if site.rings or site.stages:
        if _follows_diagram(site, settings):
            yield from _traps(site, [ring for group in site.phasing.groups for ring in group])
        else:
            groups = barrier_groups(settings)
            theirs = f"are {list(ring_texts(groups))}" if groups else f"run {shown}"
            key = "rings" if site.rings else "stages"
            yield f"signal.{key}: the cabinet's rings {theirs}, which is another sequence"
        return
    programmed = programmed_sequences(site, settings)
    if not programmed:
        yield f"the cabinet's rings run {shown}, which is no sequence that is safe for this site"
    elif not usable_sequences(site, settings):
        yield f"optimizer.sequences: the cabinet runs {programmed[0]}, which the site rules out"
    elif site.rolling:
        yield from _traps(site, _standard_orders(site, programmed[0]))


def _standard_orders(site: Site, sequence: Sequence) -> list[Ring]:
    if not site.rolling:
        return [order for side in rings.RINGS for order in rings.ring_orders(site, side, sequence)]
    return [
        ring if word == "lead" else ring[::-1]
        for group in site.phasing.diagram.groups
        for ring, word in zip(group, sequence.split("-"), strict=True)
    ]


def _runs(site: Site, settings: Settings, order: Ring) -> bool:
    """Whether one of the cabinet's rings has these phases, in this order."""
    wanted = [site.cabinet_phase(phase) for phase in order]
    return any([n for n in ring if n in wanted] == wanted for ring in settings.orders)


def _follows_diagram(site: Site, settings: Settings) -> bool:
    """Each ring may start its sequence at any barrier."""
    phasing = site.phasing
    if not all(_runs(site, settings, ring) for group in phasing.groups for ring in group):
        return False
    stages = phasing.diagram.in_stages()
    barrier_of = {site.cabinet_phase(phase): group for phase, group in stages.barrier_of.items()}
    for order in settings.orders:
        barriers = [barrier_of[number] for number in order if number in barrier_of]
        if sum(later < earlier for earlier, later in pairwise([*barriers, *barriers[:1]])) > 1:
            return False
    return True


def _traps(site: Site, orders: list[Ring]) -> Iterator[str]:
    """The cabinet keeps its sequence while it times itself, too."""
    followed = {phase for order in orders for phase in order[:-1]}
    across = "right" if site.keeps_left else "left"
    for arm, phase, oncoming in site.phasing.traps:
        if phase in followed and not site.phasing.conflict(phase, oncoming):
            yield (
                f"the cabinet's sequence can end phase {phase} while phase {oncoming} is "
                f"green: a yellow trap for the {arm} {across} turn"
            )
