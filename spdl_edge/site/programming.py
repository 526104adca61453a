"""How a cabinet is programmed, as it reports it. Phases have the cabinet's own numbers."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Literal, NamedTuple

from spdl_edge.site.ring_plan import Group
from spdl_edge.site.schema import Recall


class PhaseSettings(NamedTuple):
    times_s: dict[str, float]  # by the site file's key
    ring: int
    concurrent: tuple[int, ...]
    passage_s: float = 0.0
    recall: Recall = "none"
    ped_recall: bool = False
    rest_in_walk: bool = False
    max_initial_s: float = 0.0  # the most that added initial makes of its minimum green
    walk_offset_s: float = 0.0  # from its green to its walk; negative if pedestrians lead
    red_revert_s: float | None = None  # the larger of the phase's and the unit's, if it has either


# A plain overlap follows its phases alone. A special one is for pedestrians or transit, or is
# stopped by other phases or by their walks.
OverlapKind = Literal["plain", "flashing arrow", "special", "vendor's own"]


class Overlap(NamedTuple):
    number: int
    phases: tuple[int, ...]  # for a flashing arrow, the oncoming phase that the turn yields to
    trail_green_s: int
    kind: OverlapKind = "plain"
    modifiers: tuple[int, ...] = ()  # for a flashing arrow, the turn's own protected phase


class Settings(NamedTuple):
    phases: dict[int, PhaseSettings]  # those in use
    orders: tuple[tuple[int, ...], ...]  # each ring's
    backup_s: int  # the one in force: the user-defined time, unless that is zero
    overlaps: tuple[Overlap, ...] = ()
    pattern: int | None = None  # the coordination pattern that it is running
    # If the backup time is user-defined, the OIDs of the only objects whose SET restarts it.
    user_backup_objects: frozenset[tuple[int, ...]] | None = None
    version_3: bool = False  # of NTCIP 1202, which is the first to describe flashing arrows
    # The phases that some vehicle's signal head shows, if the channels were read and say so.
    with_heads: frozenset[int] | None = None


def barrier_groups(settings: Settings) -> tuple[Group, ...] | None:
    """Its ring-and-barrier diagram, or None if its concurrency and sequence make none."""
    phases = settings.phases
    orders = [list(dict.fromkeys(n for n in order if n in phases)) for order in settings.orders]
    if sorted(n for order in orders for n in order) != sorted(phases):
        return None

    def beside(number: int) -> set[int]:
        return phases.keys() & phases[number].concurrent

    # A phase's group is whatever runs beside it, and whatever runs beside that.
    group_of = {n: frozenset({n}.union(beside(n), *map(beside, beside(n)))) for n in phases}
    for order in orders:
        if any(beside(number) != group_of[number].difference(order) for number in order):
            return None
    if any(group_of[other] != group for group in group_of.values() for other in group):
        return None

    sorter: TopologicalSorter[frozenset[int]] = TopologicalSorter()
    for order in orders:
        for number in order:
            sorter.add(group_of[number])
        for earlier, later in pairwise(map(group_of.__getitem__, order)):
            if earlier != later:
                sorter.add(later, earlier)
    try:
        in_turn = list(sorter.static_order())
    except CycleError:
        return None
    return tuple(
        tuple(tuple(n for n in order if n in group) for order in orders) for group in in_turn
    )
