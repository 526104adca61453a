"""From choices to timed greens, for many candidate plans at once.

A candidate is, for each of a few barriers: each ring's order, when its leading green ends, and the
barrier's length. Whatever those numbers are, the layout keeps every minimum, maximum and clearance,
and sets no yellow trap. The last axis of every array runs over candidates.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spdl_edge.model.problem import Green, Timing
from spdl_edge.model.rolling.problem import RollingProblem
from spdl_edge.site import Phase, Site
from spdl_edge.site.coordination import NO_MAXIMUM_S
from spdl_edge.site.rings import (
    BARRIER_OF,
    RING_OF,
    RINGS,
    other_barrier,
    tenths_down,
    tenths_up,
    yielding,
)
from spdl_edge.site.schema import Sequence

Floats = NDArray[np.float32]
Ints = NDArray[np.intp]

BARRIERS = 5
NEVER_S = 1000.0
# What a ring may run in a barrier, as places in its pair of phases.
ORDERS: tuple[tuple[int, ...], ...] = ((), (1,), (0,), (0, 1), (1, 0))

_ROWS = np.arange(2 * BARRIERS).reshape(BARRIERS, 2, 1) * len(ORDERS)
_SLOTS = 9  # a barrier's row in a table has a slot for each phase, and slot 0 for none


class Choices(NamedTuple):
    order: Ints  # [barrier, ring], into ORDERS
    lead_s: Floats  # [barrier, ring]: the end of a green that another follows, in its barrier
    length_s: Floats  # [barrier]

    def take(self, index: int) -> "Choices":
        at = slice(index, index + 1)
        return Choices(self.order[..., at], self.lead_s[..., at], self.length_s[..., at])


class Laid(NamedTuple):
    choices: Choices  # as the limits left them
    least_s: Floats  # [barrier]: how short it could be
    start_s: Floats  # [barrier, place]: ring 1's pair of phases, then ring 2's; else NEVER_S
    end_s: Floats
    allowed: NDArray[np.bool_]


class Layout:
    def __init__(self, site: Site, problem: RollingProblem, first_side: int) -> None:
        self.sides = [
            first_side if k % 2 == 0 else other_barrier(first_side) for k in range(BARRIERS)
        ]
        self._traps = yielding(site)
        self._leads, self._lasts = _slots(first_side)
        limits = _site_limits(tuple(site.phases.items())).copy()
        _, _, clear, ready, walk = limits
        ready[0, list(problem.ready_s)] = list(problem.ready_s.values())
        for number in problem.walks:
            walk[:, number] = tenths_up(site.phases[number].crossing_s)
        limits[1, :, list(problem.no_maximum)] = NO_MAXIMUM_S
        for green in problem.showing:
            limits[:2, 0, green.phase] = green.earliest_s, green.latest_s
            limits[3:, 0, green.phase] = 0
        self._limits = limits.reshape(5, -1)
        self._walks = [(self.first_of(p), p) for p in problem.walks]
        self._begun = np.zeros(BARRIERS * _SLOTS, bool)
        self._begun[[green.phase for green in problem.showing]] = True
        oncoming = np.full((BARRIERS, _SLOTS), -1)  # the slot that each yields to
        for phase, other in self._traps:
            oncoming[:, phase] = _EACH[:, 0] * _SLOTS + other
        self._oncoming = oncoming.ravel()
        self._skew_s = float(clear.max())
        self._clear_s = max(
            (ready_s for p, ready_s in problem.ready_s.items() if BARRIER_OF[p] != first_side),
            default=0.0,
        )
        # A barrier with no greens still lasts long enough for those before it to show their red.
        self._pause_s = max(
            tenths_up(phase.red_revert_s) - tenths_down(phase.red_clear_s)
            for phase in site.phases.values()
        )
        pairs = [self._pairs(site, problem, k) for k in range(3)]
        self.allowed = np.array([pairs[k if k < 3 else k - 2] for k in range(BARRIERS)])

    def first_of(self, phase: int) -> int:
        """The first barrier of the plan in which the phase can run."""
        return self.sides.index(BARRIER_OF[phase])

    def lay_out(self, choices: Choices, spare_s: Floats | None = None) -> Laid:
        """Where `spare_s` is not NaN, a barrier is that much longer than it must be."""
        order = choices.order
        leads, lasts = self._leads.take(_ROWS + order), self._lasts.take(_ROWS + order)
        lead_least, lead_most, lead_clear, lead_start = self._limits_of(leads, leads, lasts)
        last_least, last_most, last_clear, last_ready = self._limits_of(lasts, leads, lasts)
        lead_low, lead_high = lead_start + lead_least, lead_start + lead_most
        lead_end = np.maximum(np.minimum(choices.lead_s, lead_high), lead_low)
        # A green that yields may be held for the oncoming one, in the other ring, which in turn
        # ends no later. It passes its maximum only for a minimum that began with it.
        unfair = np.zeros(order.shape, bool)
        if self._traps:
            both_lead = self._oncoming.take(leads) == leads[_OTHER]
            unfair |= both_lead & (lead_low[_OTHER] > lead_high) & self._begun.take(leads)
            lead_end = np.maximum(lead_end, lead_low[_OTHER] * both_lead)
            lead_end = np.where(both_lead[_OTHER], np.minimum(lead_end, lead_end[_OTHER]), lead_end)
        last_start = np.maximum(lead_end + lead_clear, last_ready)
        last_low, last_high = last_start + last_least, last_start + last_most
        if self._traps:
            oncoming = self._oncoming.take(lasts)
            both_last, outlasts = oncoming == lasts[_OTHER], oncoming == leads[_OTHER]
            held_s = last_low[_OTHER] * both_last + lead_end[_OTHER] * outlasts
            together = both_last & (last_start[_OTHER] <= last_start + self._skew_s)
            together &= ~self._begun.take(lasts)
            unfair |= (held_s > np.maximum(last_high, last_low) + 0.01) & ~together
            last_low = np.maximum(last_low, held_s)
        last_high = np.maximum(last_high, last_low)

        least_s = (last_low + last_clear).max(1)
        np.maximum(least_s[0], self._clear_s, out=least_s[0])
        np.maximum(least_s[1:], self._pause_s, out=least_s[1:])
        length_s = choices.length_s
        if spare_s is not None:
            length_s = np.where(np.isnan(spare_s), length_s, least_s + spare_s)
        length_s = np.maximum(np.minimum(length_s, (last_high + last_clear).max(1)), least_s)
        last_end = np.minimum(length_s[:, None] - last_clear, last_high)
        if self._traps:
            last_end = np.where(both_last[_OTHER], np.minimum(last_end, last_end[_OTHER]), last_end)
            length_s = np.maximum((last_end + last_clear).max(1), least_s)

        begins_s = (length_s.cumsum(0) - length_s)[:, None, None]
        is_lead, is_last = _IS_LEAD.take(order, 1), _IS_LAST.take(order, 1)

        def by_place(lead: Floats, last: Floats) -> Floats:
            times = np.where(is_lead, lead, np.where(is_last, last, _NEVER)).transpose(1, 2, 0, 3)
            placed: Floats = (times + begins_s).reshape(BARRIERS, 4, -1)
            return placed

        allowed = self.allowed[_EACH, order[:, 0], order[:, 1]].all(0) & ~unfair.any((0, 1))
        return Laid(
            Choices(order, lead_end, length_s),
            least_s,
            by_place(lead_start, last_start),
            by_place(lead_end, last_end),
            np.asarray(allowed),
        )

    def timings(self, laid: Laid, index: int) -> tuple[Timing, ...]:
        """One candidate. A green that shows already starts at 0."""
        found, begins_s = [], 0.0
        columns = (laid.choices.length_s, laid.start_s, laid.end_s)
        rows = zip(self.sides, *(column[..., index].tolist() for column in columns), strict=True)
        for side, length_s, starts, ends in rows:
            greens = tuple(
                Green(phase, round(start_s - begins_s, 1), round(end_s - start_s, 1))
                for phase, start_s, end_s in zip(places(side), starts, ends, strict=True)
                if start_s < NEVER_S
            )
            found.append(Timing(side, round(length_s, 1), greens))
            begins_s += length_s
        return tuple(found)

    def _limits_of(self, slots: Ints, leads: Ints, lasts: Ints) -> tuple[Floats, ...]:
        """Least and most green, clearance and earliest start. A walk is in one green only."""
        least, most, clear, ready, walk = self._limits.take(slots, 1)
        for first, phase in self._walks:
            ring, walked = RING_OF[phase] - 1, np.zeros(slots.shape[-1], bool)
            for k in range(first, BARRIERS, 2):
                slot = k * _SLOTS + phase
                walk[k, ring, walked & (slots[k, ring] == slot)] = 0
                if self._limits[4, slot]:
                    walked |= (leads[k, ring] == slot) | (lasts[k, ring] == slot)
        if self._walks:
            least = np.maximum(least, walk)
        return least, most, clear, ready

    def _pairs(self, site: Site, problem: RollingProblem, k: int) -> NDArray[np.bool_]:
        """Which two orders the rings may run together in this barrier."""
        side = self.sides[k]
        recalls = (
            n for n, phase in site.phases.items() if phase.recall != "none" or phase.ped_recall
        )
        showing = tuple(green.phase for green in problem.showing)
        return _pairs(
            side,
            site.optimizer.sequences,
            self._traps,
            tuple(recalls) if k else problem.owed,
            () if k else showing,
            () if k else problem.barred,
        )


_OTHER = np.s_[:, ::-1]  # each ring in the place of the other
_NEVER = np.float32(NEVER_S)
_EACH = np.arange(BARRIERS)[:, None]
_IS_LEAD = np.array([[order[:-1] == (place,) for order in ORDERS] for place in (0, 1)])
_IS_LAST = np.array([[order[-1:] == (place,) for order in ORDERS] for place in (0, 1)])


def places(side: int) -> tuple[int, ...]:
    return RINGS[side][0] + RINGS[side][1]


@lru_cache
def _site_limits(phases: tuple[tuple[int, Phase], ...]) -> Floats:
    """By barrier and slot: least and most green, clearance, and room for a start and a walk."""
    limits = np.zeros((5, BARRIERS, _SLOTS), np.float32)
    for number, phase in phases:
        most_s = tenths_down(phase.max_green_s)
        least_s = most_s if phase.recall == "max" else phase.min_green_s
        least_s = tenths_up(max(least_s, phase.crossing_s * phase.ped_recall))
        clear_s = tenths_up(tenths_up(phase.yellow_s) + phase.red_clear_s)
        limits[:3, :, number] = [[least_s], [most_s], [clear_s]]
    return limits


@lru_cache
def _slots(first_side: int) -> tuple[Ints, Ints]:
    """By barrier, ring and order: the slots of the phase that leads another, and of the last."""
    leads, lasts = [], []
    for k, ring, order in product(range(BARRIERS), (0, 1), ORDERS):
        pair = RINGS[first_side if k % 2 == 0 else other_barrier(first_side)][ring]
        leads.append(k * _SLOTS + (pair[order[0]] if len(order) == 2 else 0))
        lasts.append(k * _SLOTS + (pair[order[-1]] if order else 0))
    return np.array(leads), np.array(lasts)


@lru_cache(maxsize=1024)
def _pairs(
    side: int,
    sequences: tuple[Sequence, ...],
    traps: frozenset[tuple[int, int]],
    needed: tuple[int, ...],
    showing: tuple[int, ...],
    barred: tuple[int, ...],
) -> NDArray[np.bool_]:
    allowed = np.zeros((len(ORDERS), len(ORDERS)), bool)
    for (i, one), (j, two) in product(enumerate(ORDERS), repeat=2):
        rings = [tuple(pair[p] for p in o) for pair, o in zip(RINGS[side], (one, two), strict=True)]
        leading = {ring[0] for ring in rings if len(ring) == 2}
        last, opening = ({ring[at] for ring in rings if ring} for at in (-1, 0))
        allowed[i, j] = (
            any(
                all(
                    len(order) < 2 or (order[0] == 0) == (word == "lead")
                    for order, word in zip((one, two), s.split("-"), strict=True)
                )
                for s in sequences
            )
            and {p for p in needed if BARRIER_OF[p] == side} <= leading | last
            and set(showing) <= opening
            and opening.isdisjoint(barred)
            and not any(phase in leading and oncoming in last for phase, oncoming in traps)
        )
    return allowed
