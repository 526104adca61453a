"""A signal group's state from its heads, with end times that only narrow while it lasts."""

import math
from collections.abc import Mapping

from spdl_edge.site.rings import conflict
from spdl_edge.site.signal_groups import SignalGroup
from spdl_edge.wire.spat.claims import UNKNOWN_ENDS, Claims
from spdl_edge.wire.spat.ends import Changes, green_end_t, next_green_t
from spdl_edge.wire.spat.heads import Colour, End, Head
from spdl_edge.wire.spat.message import CLEARANCES, MARKS_AN_HOUR, Lamp, Timing

_OPEN = End()
_HALF_HOUR = MARKS_AN_HOUR // 2
_BEGUN_S = 0.1  # a green that shows may be planned to start this much later


class GroupState:
    def __init__(self, group: SignalGroup, unknown: int) -> None:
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
        self._relieved = False  # whether another head may carry the state on
        self._start_t = -math.inf
        self._claims = Claims(clearance=False)

    @property
    def began_unseen(self) -> bool:
        return self._start_t == -math.inf

    def show(self, colours: Mapping[Head, Colour] | None, t: float) -> None:
        """Take the heads' colours from a signal, or None if they are unknown."""
        lamp, heads, lit = self._state_of(colours)
        if colours and lamp != self.lamp and self._is_clearing(colours):
            # An arrow can start beside a circular yellow. The clearance's end has been announced,
            # and it is safe to let it run in full before we tell of the green.
            return
        self._lit, self._rising, self._relieved = lit, [] if lit else self._heads, False
        if lit and lamp not in CLEARANCES:
            self._rising = self._heads[: self._heads.index(heads[0])]
            self._relieved = any(
                not conflict(a.phase, b.phase) for a in lit for b in heads if a != b
            )
        if lamp != self.lamp:
            self._start_t = -math.inf if Lamp.UNAVAILABLE in (lamp, self.lamp) else t
            self.lamp, self._claims = lamp, Claims(clearance=lamp in CLEARANCES)

    def _state_of(
        self, colours: Mapping[Head, Colour] | None
    ) -> tuple[Lamp, list[Head], list[Head]]:
        """The state that the colours give, the heads that can give it, and those that do."""
        if colours is None:
            return Lamp.UNAVAILABLE, [], []
        for heads, colour, lamp in self._ranks:
            if lit := [head for head in heads if colours[head] == colour]:
                return lamp, heads, lit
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
        bounds = [ends.get(head, _OPEN) for head in self._rising]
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
        times = [next_green_t(planned, head, now - _BEGUN_S) for head in self._rising]
        if self._lit and self.lamp not in CLEARANCES:
            times.append(max(green_end_t(planned, head, now + _BEGUN_S) for head in self._lit))
        return min(times, default=math.inf)


def _tenths(t: float) -> float:
    return math.floor(t * 10 + 0.5) if math.isfinite(t) else t
