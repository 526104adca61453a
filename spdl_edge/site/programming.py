"""How a cabinet is programmed, as it reports it. Phases have the cabinet's own numbers."""

from typing import Literal, NamedTuple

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


OverlapKind = Literal["plain", "flashing arrow", "vendor's own"]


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
