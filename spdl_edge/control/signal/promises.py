"""Promises: the greens that vehicles may be sent into, and the parts of them that are relied on."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable

from msgspec.structs import replace

from spdl_edge.control.commands import PhaseTimes, Promised
from spdl_edge.control.signal.times import ms
from spdl_edge.model.platoons import Opening, Window
from spdl_edge.site import Site
from spdl_edge.site.movements import Turn

# A promised green starts at least this long before its vehicle crosses, whatever the margin is,
# and may start late by the second figure before the promise has to be withdrawn.
_LEAST_MARGIN_S, LEEWAY_S = 0.2, 0.15
_RUN_UP_NOTICE_S = 4.0


class Promises(ABC):
    """What vehicles know of the signal. Barrier timing promises whole barriers, in its Schedule."""

    def __init__(self, site: Site, now: float) -> None:
        self._site = site
        self.plan_t = ms(now)

    @property
    @abstractmethod
    def suspended(self) -> bool:
        """Whether nothing can be promised, so that every vehicle goes by the lamps."""

    @abstractmethod
    def greens(self, phase: int) -> list[PhaseTimes]:
        """A phase's greens as they are now planned."""

    @abstractmethod
    def openings(self, arm: str) -> list[Opening]:
        """What may be promised to an arm's CAVs, in Unix time."""

    @abstractmethod
    def next_green_t(self, phase: int) -> float:
        """The soonest that a green not yet on offer could start."""

    @abstractmethod
    def offered_since(self, t: float) -> bool: ...

    def movement_greens(self, turn: Turn) -> list[PhaseTimes]:
        """An overlap's planned greens as its head will show them, so without the changes that it
        stays green through. Such a change is not promised, since the next phase may yet differ."""
        phasing = self._site.phasing
        change_s = max(map(phasing.clearance_s, phasing.running)) + LEEWAY_S
        greens = (green for phase in turn.phases for green in self._recent_greens(phase))
        joined: list[PhaseTimes] = []
        for green in sorted(greens, key=lambda green: green.green_t):
            last = joined[-1] if joined else None
            if last and last.yellow_t >= green.yellow_t:
                continue
            if last and (
                green.green_t <= last.yellow_t
                or (
                    green.begins_t <= last.yellow_t + change_s
                    and turn.name
                    in phasing.staying_green([last.phase], [green.phase], [last.phase])
                )
            ):
                joined[-1] = replace(green, green_t=last.green_t)
            else:
                joined.append(green)
        return joined

    def is_between_greens(self, turn: Turn, t: float) -> bool:
        """Whether an overlap is planned to be green at this time, but has no window open."""
        if not turn.overlap:
            return False
        margin_s = self._site.cav.green_margin_s
        own = (green for phase in turn.phases for green in self.greens(phase))
        if any(green.green_t + margin_s <= t <= green.yellow_t - margin_s for green in own):
            return False
        joined = self.movement_greens(turn)
        return any(green.green_t + margin_s <= t <= green.yellow_t - margin_s for green in joined)

    def _recent_greens(self, phase: int) -> list[PhaseTimes]:
        """With one that has just ended."""
        return self.greens(phase)

    def holds_until_t(self, window: Window, cross_t: float) -> float:
        """How much of a window is kept for a vehicle that is to cross at this time."""
        return window.close_s

    def void(self, now: float) -> None:
        """A vehicle that misses its withdrawal still sees `plan_t` change."""
        self.plan_t = ms(now) if ms(now) > self.plan_t else ms(self.plan_t + 0.001)


class Windows(Promises):
    """Under rolling timing, only the seconds around each crossing are promised, and only once its
    vehicle must act on them. The rest of the plan stays free."""

    def __init__(self, site: Site, now: float) -> None:
        super().__init__(site, now)
        self.held: list[Promised] = []
        self._owed: list[Promised] = []  # from before the plan was last given up
        self._barriers: list[list[PhaseTimes]] = []
        self._openings: dict[str, list[Opening]] = {}
        self._ended: dict[int, PhaseTimes] = {}  # each phase's last green that a plan has ended
        self._t = now
        cav = site.cav
        self._margin_s = max(cav.green_margin_s, _LEAST_MARGIN_S)
        self._reach_s = (
            site.zones.passing_m / cav.max_speed_mps
            + cav.max_speed_mps / min(cav.accel_mps2, cav.decel_mps2)
            + _RUN_UP_NOTICE_S
        )

    @property
    def suspended(self) -> bool:
        return not self._barriers

    def offer(self, barriers: list[list[PhaseTimes]], now: float) -> None:
        """The plan's greens, barrier by barrier. With none, nothing more is promised."""
        offered = (green for barrier in self._barriers for green in barrier)
        self._ended |= {green.phase: green for green in offered if green.yellow_t <= now}
        self._barriers, self._openings, self._t = barriers, {}, now

    def inherit(self, promised: Iterable[Promised]) -> None:
        """Another controller's vehicles are withdrawn, but some may be too close to stop."""
        self._owed = list(promised)

    def give_up(self, crossings: Collection[tuple[int, float]], now: float) -> None:
        """Offer nothing more, and keep only these promises."""
        self._owed = (
            self._around(crossings)
            if self._barriers
            else [
                promised for promised in self.held if any(p == promised.phase for p, _ in crossings)
            ]
        )
        self.offer([], now)
        self.hold((), now)
        self.void(now)

    def hold(self, crossings: Iterable[tuple[int, float]], now: float) -> None:
        """Keep green for these, each a phase and a time, and for no others."""
        self._owed = [promised for promised in self._owed if promised.until_t > now]
        self.held = self._owed + [p for p in self._around(crossings) if p.until_t > now]

    def _around(self, crossings: Iterable[tuple[int, float]]) -> list[Promised]:
        spans: dict[PhaseTimes, tuple[float, float]] = {}
        for phase, cross_t in crossings:
            for green in self.greens(phase):
                if green.green_t <= cross_t <= green.red_t:
                    first_t, last_t = spans.get(green, (cross_t, cross_t))
                    spans[green] = min(first_t, cross_t), max(last_t, cross_t)
        return [
            Promised(
                green.phase,
                ms(min(max(green.green_t, first_t - self._margin_s), green.yellow_t)),
                ms(min(green.yellow_t, last_t + self._margin_s)),
            )
            for green, (first_t, last_t) in spans.items()
        ]

    def greens(self, phase: int) -> list[PhaseTimes]:
        return [green for barrier in self._barriers for green in barrier if green.phase == phase]

    def _recent_greens(self, phase: int) -> list[PhaseTimes]:
        ended = [self._ended[phase]] if phase in self._ended else []
        return ended + self.greens(phase)

    def openings(self, arm: str) -> list[Opening]:
        if arm not in self._openings:
            found = (self._opening(arm, barrier) for barrier in self._barriers)
            self._openings[arm] = [opening for opening in found if opening.windows]
        return self._openings[arm]

    def next_green_t(self, phase: int) -> float:
        starts = (green.green_t for green in self.greens(phase) if green.green_t > self._t)
        return min(starts, default=self._t + self._site.max_wait_s)

    def offered_since(self, t: float) -> bool:
        return True

    def holds_until_t(self, window: Window, cross_t: float) -> float:
        return cross_t

    def _opening(self, arm: str, barrier: list[PhaseTimes]) -> Opening:
        windows = {
            green.phase: Window(green.green_t + self._margin_s, green.yellow_t - self._margin_s)
            for green in sorted(barrier, key=lambda green: green.green_t)
            if green.phase in self._site.arms[arm].phases
            and green.green_t <= self._t + self._reach_s
            and green.yellow_t - green.green_t >= 2 * self._margin_s
        }
        # Vehicles regroup by movement, unless the two greens mostly run together.
        spans = list(windows.values())
        together = len(spans) == 2 and 2 * (min(s.close_s for s in spans) - spans[1].open_s) > min(
            span.close_s - span.open_s for span in spans
        )
        return Opening(windows, regroup=self._site.zones.buffered and not together)
