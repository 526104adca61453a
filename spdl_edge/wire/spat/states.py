"""A signal group's state from its heads, with end times that only narrow while it lasts."""

import math
from collections.abc import Mapping
from itertools import permutations

from spdl_edge.site import Site
from spdl_edge.site.signal_groups import SignalGroup
from spdl_edge.wire.spat.claims import UNKNOWN_ENDS, Claims
from spdl_edge.wire.spat.ends import Changes, green_end_t, next_green_t
from spdl_edge.wire.spat.heads import Colour, End, Head
from spdl_edge.wire.spat.message import CLEARANCES, GREENS, MARKS_AN_HOUR, Lamp, Timing

_OPEN = End()
_HALF_HOUR = MARKS_AN_HOUR // 2
_BEGUN_S = 0.1  # a green that shows may be planned to start this much later
_NEXT_WITHIN_S = 1.0  # a green that is planned this soon after a clearance is taken to follow it


class GroupState:
    def __init__(self, site: Site, group: SignalGroup, unknown: int) -> None:
        self._conflict = site.phasing.conflict
        self._changes_s = _overlapped_changes_s(site, group)
        self.group, self.lamp, self._unknown = group, Lamp.UNAVAILABLE, unknown
        protected, permitted = (
            [Head(phase, group.crosswalk) for phase in phases]
            for phases in (group.protected, group.permitted)
        )
        self._heads = protected + permitted
        # The first that any of its heads shows is its state.
        self._ranks: list[tuple[list[Head], Colour, Lamp]] = [
            (protected, "green", Lamp.GREEN),
            (protected, "yellow", Lamp.YELLOW),
            (permitted, "green", Lamp.PERMISSIVE_GREEN),
            (permitted, "yellow", Lamp.PERMISSIVE_YELLOW),
        ]
        self._lit: list[Head] = []  # those that give it its state
        self._rising = self._heads  # those whose green would end it
        self._colours: Mapping[Head, Colour] = {}
        self._staying = False  # it is an overlap, and green between two of its phases
        self._relieved = False  # whether another head may carry the state on
        self._start_t = -math.inf
        self._claims = Claims(clearance=False)

    @property
    def began_unseen(self) -> bool:
        return self._start_t == -math.inf

    def show(
        self, colours: Mapping[Head, Colour] | None, overlaps: Mapping[str, int], t: float
    ) -> None:
        """Take the heads' colours from a signal, or None if they are unknown, and its overlaps."""
        stays_after = overlaps.get(self.group.turn.name) if self.group.turn else None
        lamp, heads, lit = self._state_of(colours, stays_after)
        if colours and lamp != self.lamp and self._is_clearing(colours):
            # An arrow can start beside a circular yellow. The clearance's end has been announced,
            # and it is safe to let it run in full before we tell of the green.
            return
        self._colours = colours or {}
        self._staying = not lit and lamp in GREENS
        self._lit, self._rising, self._relieved = lit, [] if lit else self._heads, False
        if lit and lamp not in CLEARANCES:
            self._rising = self._heads[: self._heads.index(heads[0])]
            self._relieved = any(
                not self._conflict(a.phase, b.phase) for a in lit for b in heads if a != b
            )
        if lamp != self.lamp:
            self._start_t = -math.inf if Lamp.UNAVAILABLE in (lamp, self.lamp) else t
            self.lamp, self._claims = lamp, Claims(clearance=lamp in CLEARANCES)

    def _state_of(
        self, colours: Mapping[Head, Colour] | None, stays_after: int | None
    ) -> tuple[Lamp, list[Head], list[Head]]:
        """The state that the colours give, the heads that can give it, and those that do. None
        does for an overlap that stays green after a phase, whose yellow it is not shown."""
        if colours is None:
            return Lamp.UNAVAILABLE, [], []
        staying_lamp = None
        if stays_after in self.group.phases:
            protected = self.group.stays_protected_after(stays_after)
            staying_lamp = Lamp.GREEN if protected else Lamp.PERMISSIVE_GREEN
        # A movement that keeps its right of way is shown none of its phases' yellows.
        has_right = self.group.turn is not None and stays_after in self.group.turn.protected
        for heads, colour, lamp in self._ranks:
            lit = [head for head in heads if colours[head] == colour]
            if lit and not (has_right and colour == "yellow"):
                return lamp, heads, lit
            if lamp is staying_lamp:
                return lamp, heads, []
        return Lamp.RED, [], []

    def _is_clearing(self, colours: Mapping[Head, Colour]) -> bool:
        return self.lamp in CLEARANCES and any(colours[head] == "yellow" for head in self._lit)

    def timing(self, ends: Mapping[Head, End], planned: Changes, now: float) -> Timing:
        now_ds = math.floor(now * 10 + 1e-3)
        earliest_ds, latest_ds = self._claims.to_send(*self._bounds_ds(ends, now_ds), now_ds)
        if earliest_ds == latest_ds:
            likely_ds = latest_ds
        elif (likely_ds := _tenths(self._likely_t(planned, now))) < math.inf:
            likely_ds = min(max(likely_ds, earliest_ds, now_ds + 1), latest_ds)
        if self.lamp is Lamp.RED:
            next_ds = likely_ds
        else:
            after_t = max(now + _BEGUN_S, (likely_ds - 1) / 10 if likely_ds < math.inf else now)
            next_ds = _tenths(min(next_green_t(planned, head, after_t) for head in self._heads))

        def mark(ds: float) -> int:
            """A receiver takes a mark for the nearest time that has it."""
            return int(ds % MARKS_AN_HOUR) if abs(ds - now_ds) < _HALF_HOUR else self._unknown

        return Timing(
            start=mark(_tenths(self._start_t)),
            min_end=mark(earliest_ds),
            max_end=mark(latest_ds),
            likely=mark(likely_ds),
            next=mark(next_ds),
        )

    def _bounds_ds(self, ends: Mapping[Head, End], now_ds: int) -> tuple[float, float]:
        bounds = []
        for head in self._rising:
            end = ends.get(head, _OPEN)
            # A head that is not red has to end before it can turn green, whenever that may be.
            is_red = self._colours.get(head, "red") == "red"
            bounds.append(end if is_red else End(end.earliest_t))
        if lit := [ends.get(head, _OPEN) for head in self._lit]:
            latest_t = math.inf if self._relieved else max(end.latest_t for end in lit)
            bounds.append(End(max(end.earliest_t for end in lit), latest_t))
        earliest_ds = _tenths(min([end.earliest_t for end in bounds]))
        latest_ds = _tenths(min([end.latest_t for end in bounds]))
        if latest_ds < now_ds:  # a receiver would take an overdue end for one in the next hour
            return UNKNOWN_ENDS
        if earliest_ds > -math.inf:
            earliest_ds = min(max(earliest_ds, now_ds + 1), latest_ds)
        return earliest_ds, latest_ds

    def _likely_t(self, planned: Changes, now: float) -> float:
        rises_t = {head: next_green_t(planned, head, now - _BEGUN_S) for head in self._rising}
        if self._staying:
            following = min(rises_t, key=rises_t.__getitem__)
            if (following.phase in self.group.protected) != (self.lamp is Lamp.GREEN):
                return rises_t[following]
            return self._planned_end_t(planned, following, rises_t[following])
        times = list(rises_t.values())
        if self._lit and self.lamp not in CLEARANCES:
            times.append(max(self._planned_end_t(planned, head, now) for head in self._lit))
        return min(times, default=math.inf)

    def _planned_end_t(self, planned: Changes, head: Head, green_t: float) -> float:
        """When the plan ends the state that a head gives at this time. An overlap carries it on
        through each of its phases that comes next."""
        end_t = green_end_t(planned, head, green_t + _BEGUN_S)
        for (phase, later), change_s in self._changes_s.items():
            next_t = next_green_t(planned, Head(later), max(end_t, green_t + _BEGUN_S))
            if phase == head.phase and next_t - end_t <= change_s + _NEXT_WITHIN_S:
                if (phase in self.group.protected) != (later in self.group.protected):
                    return next_t
                return self._planned_end_t(planned, Head(later), next_t)
        return end_t


def _overlapped_changes_s(site: Site, group: SignalGroup) -> dict[tuple[int, int], float]:
    """The changes from one phase to another through which a group keeps its state, each with the
    time from the end of one green to the start of the next."""
    phasing, turn, changes_s = site.phasing, group.turn, {}
    if turn is None or not site.rolling:
        return {}
    for phase, later in permutations(turn.phases, 2):
        beside = [other for other in phasing.running if not phasing.conflict(phase, other)]
        stays = turn.name in phasing.staying_green([phase], [later], beside)
        if stays and group.stays_protected_after(phase) == (phase in group.protected):
            changes_s[phase, later] = phasing.clearance_s(phase) + site.phases[later].leading_walk_s
    return changes_s


def _tenths(t: float) -> float:
    return math.floor(t * 10 + 0.5) if math.isfinite(t) else t
