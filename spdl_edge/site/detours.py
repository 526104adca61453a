"""How a cabinet gets back to a phase that its ring has passed.

A cabinet ends a green only for a conflicting one. Controllers differ in how they go back within a
barrier group, and some set a yellow trap. So we always go back by way of another group.
"""

from collections.abc import Collection

from spdl_edge.site.schema import Site


def vehicle_groups(site: Site) -> list[int]:
    """The barrier groups that serve vehicles, and not only pedestrians."""
    phasing = site.phasing
    return sorted({phasing.barrier_of[phase] for phase in phasing.vehicle_phases})


def detour(site: Site, barrier: int) -> list[int]:
    """The phases to show between two visits to a group, if nobody wants any other group."""
    phasing, serving = site.phasing, vehicle_groups(site)
    others = (phasing.next_barrier(barrier, steps) for steps in range(1, len(phasing.groups)))
    return next((_busiest(site, other) for other in others if other in serving), [])


def always_served(site: Site) -> list[int]:
    """With only two groups, each is the other's detour in every cycle. With more, any group can be
    skipped."""
    if len(site.phasing.groups) == len(vehicle_groups(site)) == 2:
        return [*_busiest(site, 1), *_busiest(site, 2)]
    return []


def with_same_lamps(site: Site, phases: Collection[int]) -> list[int]:
    """These, and after them any that the cabinet runs as the same phase."""
    numbers = set(map(site.cabinet_phase, phases))
    same = (p for p in site.phases if site.cabinet_phase(p) in numbers and p not in phases)
    return [*phases, *same]


def _busiest(site: Site, barrier: int) -> list[int]:
    """Of the vehicle phases that end a ring in this group."""
    phasing = site.phasing
    rings = (
        [p for p in ring if p in phasing.vehicle_phases] for ring in phasing.groups[barrier - 1]
    )
    last = [ring[-1] for ring in rings if ring]
    return with_same_lamps(site, [max(last, key=lambda phase: site.phases[phase].base_vph)])
