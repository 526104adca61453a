"""What `out/signal` shows of the service given: each green, each call's wait, and the cycle."""

from collections.abc import Iterator
from typing import NamedTuple

from spdl_edge.control.commands import Ending, Signal
from spdl_edge.site import Site

SILENT_S = 3.0  # `out/signal` comes once a second


class Green(NamedTuple):
    start_t: float
    length_s: float
    phase: int
    ending: Ending


class Wait(NamedTuple):
    phase: int
    wait_s: float
    walk: bool


class Cycle(NamedTuple):
    """From one return to the start of the rings or the stages to the next."""

    length_s: float


def _places_in_cycle(site: Site) -> dict[int, int]:
    """Each phase's barrier or stage. Where there is only one, its longest ring stands for all."""
    groups = site.phasing.groups
    if len(groups) > 1:
        return site.phasing.barrier_of
    longest = max(groups[0], key=len)
    return {phase: place for place, phase in enumerate(longest)}


class Served:
    """Nothing is measured across a gap in the signal, a step of the clock, or a time in which the
    indications were unknown."""

    def __init__(self, site: Site | None) -> None:
        """With no site there are no phases, and nothing is measured."""
        self._phases = frozenset(site.phases if site else ())
        self._places = _places_in_cycle(site) if site else {}
        self.green_s: dict[int, float] = {}  # each phase's latest
        self.cycle_s: float | None = None
        self.calls: dict[tuple[int, bool], float] = {}  # by phase and whether for a walk: since
        self._last: Signal | None = None
        self._green_t: dict[int, float] = {}
        self._place: int | None = None
        self._cycle_t: float | None = None

    def take(self, signal: Signal) -> list[Green | Wait | Cycle]:
        last, self._last = self._last, signal
        if not signal.indications_known:
            self._forget()
            return []
        if last is None or not last.indications_known or not 0 <= signal.t - last.t <= SILENT_S:
            self._forget()
            last = signal
        return [*self._greens(last, signal), *self._waits(signal), *self._cycles(signal)]

    def _forget(self) -> None:
        self._green_t, self.calls, self._place, self._cycle_t = {}, {}, None, None

    def _greens(self, last: Signal, signal: Signal) -> Iterator[Green]:
        for phase in sorted(self._green_t.keys() - signal.green):
            start_t = self._green_t.pop(phase)
            self.green_s[phase] = length_s = round(signal.t - start_t, 3)
            # Barrier timing gives no cause: its greens end when they were planned to.
            yield Green(start_t, length_s, phase, signal.ended.get(phase, "force_off"))
        for phase in self._phases.intersection(signal.green).difference(last.green):
            self._green_t[phase] = signal.t

    def _waits(self, signal: Signal) -> Iterator[Wait]:
        for (phase, walk), since_t in self.calls.items():
            if phase in (signal.walk if walk else signal.green):
                yield Wait(phase, signal.t - since_t, walk)
        calls = [(p, False) for p in signal.calls if p not in signal.green]
        calls += [(p, True) for p in signal.ped_calls if p not in signal.walk]
        self.calls = {c: self.calls.get(c, signal.t) for c in calls if c[0] in self._phases}

    def _cycles(self, signal: Signal) -> Iterator[Cycle]:
        place = next((self._places[p] for p in signal.green if p in self._places), None)
        if place is None:
            return
        if self._place is not None and place < self._place:
            if self._cycle_t is not None:
                self.cycle_s = round(signal.t - self._cycle_t, 3)
                yield Cycle(self.cycle_s)
            self._cycle_t = signal.t
        self._place = place
