"""Keeping a left-turn arrow off a crosswalk that the dual ring would show beside it."""

from msgspec.structs import replace

from spdl_edge.model.problem import Green, Timing
from spdl_edge.site import Site
from spdl_edge.site.rings import phase_steps


def kept_apart(site: Site, timing: Timing) -> Timing:
    """The solvers know only the dual ring. So where they run a crosswalk's phase beside an arrow
    that drives over it, the barrier is lengthened until the two follow each other."""
    for walk, arrow in site.phasing.kept_apart:
        greens = {green.phase: green for green in timing.greens}
        if walk in greens and arrow in greens:
            timing = _apart(site, timing, greens[walk], greens[arrow])
    return timing


def _apart(site: Site, timing: Timing, walk: Green, arrow: Green) -> Timing:
    """Only the crosswalk's phase moves against the others, so no yellow trap can come of it."""

    def cleared_s(green: Green) -> float:
        return green.end_s + phase_steps(site, green.phase).clearance * site.optimizer.step_s

    if cleared_s(walk) <= arrow.start_s or cleared_s(arrow) <= walk.start_s:
        return timing
    ring_of = site.phasing.ring_of
    own_ring = (green for green in timing.greens if ring_of[green.phase] == ring_of[walk.phase])
    if walk.start_s >= max(green.start_s for green in own_ring):
        later = replace(walk, start_s=cleared_s(arrow))
        greens = tuple(later if green is walk else green for green in timing.greens)
        return replace(timing, greens=greens, length_s=max(timing.length_s, cleared_s(later)))
    delay_s = cleared_s(walk) - arrow.start_s
    greens = tuple(
        green if green is walk else replace(green, start_s=green.start_s + delay_s)
        for green in timing.greens
    )
    return replace(timing, greens=greens, length_s=timing.length_s + delay_s)
