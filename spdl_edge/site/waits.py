"""How long the signal's own minimums can keep a call waiting."""

from collections.abc import Iterable

from spdl_edge.site.ring_plan import Group
from spdl_edge.site.schema import Site


def shortest_wait_s(site: Site, groups: Iterable[Group]) -> float:
    """The wait that no timing can rule out: a call comes as its green ends, and then every other
    phase has its minimum or its walk."""
    phases = {number: phase for number, phase in site.phases.items() if not phase.train_only}
    least_s = {n: phase.walking_green_s + phase.clearance_s for n, phase in phases.items()}
    groups_s = (max(sum(least_s.get(p, 0.0) for p in ring) for ring in group) for group in groups)
    return sum(groups_s) + max(phase.clearance_s for phase in phases.values())
