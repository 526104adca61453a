"""From the greens that are fixed to the controls that make a cabinet show them.

A green ends only for a conflicting call that is not omitted. So every other mask is prepared
beforehand, and one write of the omit mask makes each change, however slow the link.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from spdl_edge.control.commands import PhaseTimes
from spdl_edge.control.signal.cabinet import LATE_S
from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.cabinet.link import TICK_S, Link
from spdl_edge.site import Site, rings

_SLACK_S = TICK_S / 2
_SURE_S = LATE_S + TICK_S  # after this long, the cabinet has made a change or has departed


class Masks(NamedTuple):
    """A bit for each of the cabinet's phases. In the order to write them one by one."""

    ped_omit: int = 0
    ped_call: int = 0
    hold: int = 0
    force_off: int = 0
    call: int = 0
    omit: int = 0


CLEARED = Masks()
OIDS = (
    objects.PED_OMIT,
    objects.PED_CALL,
    objects.HOLD,
    objects.FORCE_OFF,
    objects.VEHICLE_CALL,
    objects.OMIT,
)
_PED_OMIT, _PED_CALL, _HOLD, _FORCE_OFF, _CALL, _LET_IN, _RECYCLE = range(7)

_Span = tuple[int, float, float]  # a control, from when, and until when


def bits_of(site: Site, phases: Collection[int]) -> int:
    return sum({1 << (site.cabinet_phase(phase) - 1) for phase in phases})


def calling_all(site: Site) -> Masks:
    """The cabinet times itself, and skips no vehicle phase, so each barrier begins as a plan
    could. Phases for pedestrians alone and for trains are left to their own calls."""
    return Masks(call=bits_of(site, site.phasing.vehicle_phases))


def shortest_resting_clear_s(link: Link) -> float:
    """The call that ends a resting walk must be gone before the green's end is prepared."""
    return _SURE_S + 2 * link.stage_s


class Controls:
    """When each control stands. `resting` phases rest in walk."""

    def __init__(
        self, site: Site, greens: Sequence[PhaseTimes], link: Link, resting: Collection[int] = ()
    ) -> None:
        self._site, self._greens, self._stage_s = site, greens, link.stage_s
        self._phasing = phasing = site.phasing
        self._all = bits_of(site, phasing.running)  # a train's phase is never omitted
        self._end_t = max((self._clear_t(green) + LATE_S for green in greens), default=-math.inf)
        self._spans: list[tuple[int, float, float, int]] = []
        for green in greens:
            bit = bits_of(site, [green.phase])
            self._spans += ((*span, bit) for span in (*self._vehicle(green), *self._walk(green)))
            if green.flash_t and green.phase in resting:  # a call that the hold leaves waiting
                side = phasing.barrier_of[green.phase]
                across = min(p for p in phasing.running if phasing.barrier_of[p] != side)
                bit = bits_of(site, [across])
                from_t, until_t = green.flash_t - self._stage_s, green.flash_t + _SURE_S
                self._spans += ((control, from_t, until_t, bit) for control in (_CALL, _LET_IN))

    def at(self, t: float) -> Masks:
        """Cleared once the greens have run out."""
        if t >= self._end_t:
            return CLEARED
        on = [0] * 7
        for control, from_t, until_t, bit in self._spans:
            if from_t <= t < until_t:
                on[control] |= bit
        ped_omit, ped_call, hold, force_off, call, let_in, recycle = on
        hold &= ~(force_off | recycle)
        return Masks(ped_omit & ~ped_call, ped_call, hold, force_off, call, self._all & ~let_in)

    def next_change_t(self, t: float) -> float:
        """When a phase is next let in."""
        times = (from_t for control, from_t, _, _ in self._spans if control == _LET_IN)
        return min((at_t for at_t in times if at_t > t), default=math.inf)

    def _vehicle(self, green: PhaseTimes) -> Iterator[_Span]:
        let_in_t, ends_t = self._let_in_t(green), green.yellow_t
        yield _LET_IN, let_in_t, ends_t
        yield _CALL, let_in_t - self._stage_s, green.begins_t + _SURE_S
        yield _HOLD, let_in_t - self._stage_s, ends_t
        yield _FORCE_OFF, ends_t - self._stage_s, green.red_t

    def _walk(self, green: PhaseTimes) -> Iterator[_Span]:
        """A cabinet may not show an omitted pedestrian's call, so the omit stands only while a
        walk that was not planned could begin: as a green starts, and once it is no longer held."""
        limits = self._site.phases[green.phase]
        if not limits.crossing_s:
            return
        walk_t = green.flash_t - limits.walk_s if green.flash_t else math.inf
        yield _PED_CALL, walk_t - self._stage_s, walk_t + _SURE_S
        if walk_t > green.green_t + _SLACK_S:
            yield _PED_OMIT, green.green_t - self._stage_s, green.green_t + _SURE_S
            yield _RECYCLE, walk_t - self._stage_s / 3, walk_t + _SURE_S
        yield _PED_OMIT, green.yellow_t - self._stage_s, green.yellow_t + _SURE_S

    def _let_in_t(self, green: PhaseTimes) -> float:
        """As the greens before it end, or at its own start if its ring rests in red till then."""
        before, begins_t = self._before(green), green.begins_t
        if not before or begins_t > max(map(self._clear_t, before)) + _SLACK_S:
            return begins_t
        ends_t = max(other.yellow_t for other in before)
        # For a ring to go back, both must leave the barrier: the other may not be called onward.
        siblings = (g for g in self._greens if abs(g.begins_t - begins_t) < _SLACK_S)
        waits = any(map(self._goes_back, siblings)) and not self._goes_back(green)
        return min(begins_t, ends_t + _SURE_S) if waits else ends_t

    def _before(self, green: PhaseTimes) -> list[PhaseTimes]:
        """The greens that it waits for. A whole barrier ends for a ring to go back."""
        conflict = self._phasing.conflict
        earlier = [other for other in self._greens if other.begins_t < green.begins_t]
        own = [g for g in earlier if g.phase == green.phase or conflict(g.phase, green.phase)]
        over = (g for g in earlier if abs(self._clear_t(g) - green.begins_t) < _SLACK_S)
        return own + [g for g in over if any(g.yellow_t == other.yellow_t for other in own)]

    def _goes_back(self, green: PhaseTimes) -> bool:
        """Only barrier timing goes back within a barrier group."""
        if self._site.rolling:
            return False
        rivals = [g for g in self._before(green) if rings.conflict(g.phase, green.phase)]
        last = max(rivals, key=lambda other: other.yellow_t, default=None)
        return (
            last is not None
            and last.yellow_t == max(other.yellow_t for other in self._before(green))
            and rings.BARRIER_OF[last.phase] == rings.BARRIER_OF[green.phase]
            and not rings.follows(self._site, last.phase, green.phase)
        )

    def _clear_t(self, green: PhaseTimes) -> float:
        return green.red_t + self._site.phases[green.phase].red_clear_s
