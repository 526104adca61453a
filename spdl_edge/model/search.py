"""Branch and bound over cycles: the best timings of P1 and P2 without costing them all.

Once both barrier lengths are fixed, each barrier can be timed without regard to the other; call
such a barrier a stage. Four lower bounds, each dearer and tighter than the last, then prune:

1. a cycle's, with every phase given the longest green that it could have; and if that leaves many,
   with the CAVs given the best split's capacity, since over capacity a ring's phases compete;
2. a ring's split, from the nearest splits already costed, since more green never costs more;
3. a timing's, as the sum of its two rings;
4. a timing's with its shared lanes, which is the delay itself.

The first three give each movement's CAVs a lane of their own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spdl_edge.model.cost import Cost
from spdl_edge.model.timings import Choices, Floats, Ints

# Charged for each step of the cycle, so that of equally good plans the shortest wins.
_TIE_VEH_S = 1e-6
# A smaller gain than this is rounding error, and not worth looking for.
_GAIN_VEH_S = 1e-7
# Arrays are built in pieces of about this many items, to stay in the processor's cache.
_PIECE = 4096
_TIMINGS_A_BATCH = 1_000_000
_SAMPLED_CYCLES = 12
_LEAST_BATCHES = 4  # that share the timings to be costed, where those are limited
# Splits are costed this far apart, then this far where they still might win, and so on.
_STRIDES = (64, 16, 4, 1)


class Cycles(NamedTuple):
    """Cycles to choose among. `row` and `begin_s` are indexed [cycle, stage to be timed]."""

    row: Ints
    begin_s: Floats
    cycle_s: Floats
    settled_veh_s: Floats  # the delay of a barrier that is not being timed

    def take(self, index: Ints | slice) -> "Cycles":
        row, begin_s, cycle_s, settled_veh_s = self
        return Cycles(row[index], begin_s[index], cycle_s[index], settled_veh_s[index])


class Best(NamedTuple):
    cycle: int
    choices: Choices  # one for each stage
    delay_veh_s: float


def search(cost: Cost, cycles: Cycles) -> Best:
    """The cycle and timings of least delay, or the best among the cost's `most_timings`."""
    space = cost.space
    tie = cycles.cycle_s / space.step_s * _TIE_VEH_S
    cycles = cycles._replace(settled_veh_s=cycles.settled_veh_s + tie)
    size = _PIECE // (4 * cycles.row.shape[1])
    pieces = (cycles.take(slice(i, i + size)) for i in range(0, len(tie), size))
    humans, cavs = np.concatenate([_least_delays(cost, piece) for piece in pieces], axis=2)
    bound = _cycle_bounds(cost, cycles, (humans + cavs).sum(axis=0))
    waiting = np.argsort(bound, kind="stable")
    size = max(1, _TIMINGS_A_BATCH // (2 * len(space.lags) * space.widest**2))
    # The bound flatters some lengths more than others, so the first batch samples them all.
    ranks = np.geomspace(1, len(waiting), min(size, _SAMPLED_CYCLES)).astype(np.intp)
    picked = np.unique(ranks - 1)
    best = Best(-1, Choices(*np.zeros((4, 0), np.intp)), math.inf)
    tightened, tries = False, cost.most_timings
    while len(waiting) and tries > 0:
        batch, waiting = waiting[picked], np.delete(waiting, picked)
        searched = _Batch(cost, cycles.take(batch), best.delay_veh_s)
        if found := searched.best(cost.most_timings / _LEAST_BATCHES):
            best = found._replace(cycle=int(batch[found.cycle]))
        tries -= searched.tried
        waiting = waiting[bound[waiting] < best.delay_veh_s - _GAIN_VEH_S]
        if len(waiting) > size and not tightened:
            tightened, rest = True, cycles.take(waiting)
            least = humans[:, waiting].sum(axis=0) + _least_at_capacity(
                cost, rest, cavs[:, waiting]
            )
            bound[waiting] = _cycle_bounds(cost, rest, least)
            waiting = waiting[np.argsort(bound[waiting], kind="stable")]
            waiting = waiting[bound[waiting] < best.delay_veh_s - _GAIN_VEH_S]
        picked = np.arange(min(size, len(waiting)))
    return best._replace(delay_veh_s=best.delay_veh_s - float(tie[best.cycle]))


def _least_delays(cost: Cost, cycles: Cycles) -> Floats:
    """[humans or CAVs, phase, cycle, stage, ring, lag]: the delay with the longest green."""
    shape = (*cycles.row.shape, 2, 2)
    cycle, stage, ring, lag = np.indices(shape).reshape(4, -1)
    greens = cost.space.longest_greens(cycles.row[cycle, stage], ring, lag)
    when = cycles.begin_s[cycle, stage], cycles.cycle_s[cycle]
    return np.reshape([cost.humans(greens, *when), cost.cavs_alone(greens, *when)], (2, 2, *shape))


def _least_at_capacity(cost: Cost, cycles: Cycles, at_least: Floats) -> Floats:
    """[cycle, stage, ring, lag]: a bound on a ring's CAVs, given one for each of its phases."""
    space, least = cost.space, np.empty(at_least.shape[1:])
    size = max(1, 2 * _PIECE // space.widest)
    for stage in range(cycles.row.shape[1]):
        rows, which = np.unique(cycles.row[:, stage], return_inverse=True)
        row, ring, lag, split = np.indices((len(rows), 2, 2, space.widest))
        split = np.minimum(split, space.splits[rows[row], ring] - 1)
        greens = space.greens(rows[row], ring, lag, split)
        terms = cost.cavs_at_capacity(greens, cycles.begin_s[:, stage].max())
        for at in (slice(i, i + size) for i in range(0, len(which), size)):
            delay, by_begin, by_cycle = terms.take(which[at], axis=2)
            delay += by_begin * cycles.begin_s[at, stage, None, None, None]
            delay += by_cycle * cycles.cycle_s[at, None, None, None]
            np.maximum(delay, at_least[:, at, stage, ..., None], out=delay)
            least[at, stage] = delay.sum(axis=0).min(axis=3)
    return least


def _cycle_bounds(cost: Cost, cycles: Cycles, least: Floats) -> Floats:
    """Each cycle's, from those of its rings, which are indexed [cycle, stage, ring, lag]."""
    lags = cost.space.lags
    by_sequence = least[:, :, 0, lags[:, 0]] + least[:, :, 1, lags[:, 1]]
    bound: Floats = cycles.settled_veh_s + by_sequence.min(axis=2).sum(axis=1)
    return bound


def _either_side(live: NDArray[np.bool_], count: Ints, stride: int) -> NDArray[np.bool_]:
    """The splits on a coarser grid that enclose the live ones."""
    if stride == 1:
        return live
    at = np.flatnonzero(live)
    line = at // live.shape[3]  # counts [stage, ring, lag]
    start = line * live.shape[3]
    below = start + (at - start) // stride * stride
    above = np.minimum(below + stride * (at > below), start + count.take(line // 2) - 1)
    marked = np.zeros(live.size, bool)
    marked[below] = marked[above] = True
    return marked.reshape(live.shape)


class _Batch:
    """Some cycles, searched together for a plan with less delay than `to_beat`."""

    def __init__(self, cost: Cost, cycles: Cycles, to_beat: float) -> None:
        self._cost, self._space, self._to_beat = cost, cost.space, to_beat
        self._shape = cycles.row.shape
        self._settled = cycles.settled_veh_s
        # Everything below is indexed by stage first.
        self._row, self._begin_s = cycles.row.ravel(), cycles.begin_s.ravel()
        self._cycle_s = np.repeat(cycles.cycle_s, self._shape[1])
        self._found = np.full(len(self._row), math.inf)
        self._chosen = np.zeros((4, len(self._row)), np.intp)
        self._humans, self._bounds = self._ring_costs()
        self.tried = 0

    def best(self, most_timings: float) -> Best | None:
        stage, choices, bound = self._promising()
        while len(stage) and self.tried < most_timings:
            # Each stage's most promising timings go first: they are likely to rule out the rest.
            first = np.flatnonzero(np.diff(stage, prepend=-1))
            rank = np.arange(len(stage)) - np.repeat(first, np.diff(first, append=len(stage)))
            now = rank < max(1, _PIECE // (16 * len(first)))
            self._try(stage[now], choices.take(np.flatnonzero(now)))
            rest = np.flatnonzero(~now)
            least = self._found.copy()
            np.minimum.at(least, stage[rest], bound[rest])
            rest = rest[bound[rest] < self._limits(least)[stage[rest]]]
            stage, choices, bound = stage[rest], choices.take(rest), bound[rest]
        totals = self._totals(self._found)
        cycle = int(totals.argmin())
        if totals[cycle] >= self._to_beat - _GAIN_VEH_S:
            return None
        chosen = self._chosen.reshape(4, *self._shape)[:, cycle]
        return Best(cycle, Choices(*chosen), float(totals[cycle]))

    def _ring_costs(self) -> tuple[Floats, Floats]:
        """[stage, ring, lag, split]: human drivers' delay, and that plus the least for CAVs.

        The second is infinite for a split that does not exist or cannot win.
        """
        space = self._space
        count = space.splits[self._row]
        allowed = (space.lags.T[:, None, :] == np.arange(2)[:, None]).any(axis=2)
        live = (np.arange(space.widest) < count[:, :, None, None]) & allowed[..., None]
        humans, bounds = np.zeros(live.shape), np.zeros(live.shape)
        by_phase, costed = np.zeros((2, *live.shape)), np.zeros_like(live)
        for stride in _STRIDES:
            worthwhile = self._to_beat < math.inf and np.count_nonzero(live) > _PIECE // 4
            if stride > 1 and (2 * stride > space.widest or not worthwhile):
                continue
            wanted = _either_side(live, count, stride) & ~costed
            self._cost_splits(np.flatnonzero(wanted), humans, by_phase)
            costed |= wanted
            left, through = by_phase
            if stride > 1:
                # The left turn's delay never rises with the split, and the through's never falls.
                left = np.maximum.accumulate(left[..., ::-1], axis=3)[..., ::-1]
                through = np.maximum.accumulate(through, axis=3)
            bounds = np.where(live, left + through, math.inf)
            least = bounds.min(axis=(2, 3))
            limits = self._limits(least.sum(axis=1))
            with np.errstate(invalid="ignore"):
                live = bounds < (limits[:, None] - least[:, ::-1])[..., None, None]
        return humans, np.where(live, bounds, math.inf)

    def _cost_splits(self, wanted: Ints, humans: Floats, by_phase: Floats) -> None:
        for i in range(0, len(wanted), _PIECE):
            at = wanted[i : i + _PIECE]
            stage, ring, lag, split = np.unravel_index(at, humans.shape)
            greens = self._space.greens(self._row[stage], ring, lag, split)
            when = self._begin_s[stage], self._cycle_s[stage]
            delay = self._cost.humans(greens, *when)
            humans.put(at, delay.sum(axis=0))
            by_phase.reshape(2, -1)[:, at] = delay + self._cost.cavs_alone(greens, *when)

    def _promising(self) -> tuple[Ints, Choices, Floats]:
        """The timings that their bounds do not rule out, in order of stage and then of bound."""
        space = self._space
        # [stage, sequence, split]
        ring_1, ring_2 = (self._bounds[:, ring, space.lags[:, ring]] for ring in (0, 1))
        with_best_2 = ring_1 + ring_2.min(axis=2, keepdims=True)
        limits = self._limits(with_best_2.min(axis=(1, 2)))
        stage, sequence, split_1 = np.nonzero(with_best_2 < limits[:, None, None])
        bounds = ring_1[stage, sequence, split_1, None] + ring_2[stage, sequence]
        allowed = space.partners(self._row[stage], split_1)
        at, split_2 = np.nonzero(allowed & (bounds < limits[stage, None]))
        bound = bounds[at, split_2]
        order = np.lexsort((bound, stage[at]))
        at, split_2 = at[order], split_2[order]
        choices = Choices(self._row[stage[at]], sequence[at], split_1[at], split_2)
        return stage[at], choices, bound[order]

    def _try(self, stage: Ints, choices: Choices) -> None:
        """Cost these timings in full, and keep each stage's best."""
        self.tried += len(stage)
        lags = self._space.lags[choices.sequence]
        rings = self._space.ring_greens(choices)
        delay = (
            self._humans[stage, 0, lags[:, 0], choices.split_1]
            + self._humans[stage, 1, lags[:, 1], choices.split_2]
            + self._cost.cavs(rings, self._begin_s[stage], self._cycle_s[stage])
        )
        order = np.lexsort((delay, stage))
        top = order[np.diff(stage[order], prepend=-1) > 0]
        top = top[delay[top] < self._found[stage[top]] - _GAIN_VEH_S]
        self._found[stage[top]] = delay[top]
        self._chosen[:, stage[top]] = choices.take(top)

    def _totals(self, by_stage: Floats) -> Floats:
        totals: Floats = self._settled + by_stage.reshape(self._shape).sum(axis=1)
        return totals

    def _limits(self, least: Floats) -> Floats:
        """What a timing must cost less than to be of use, given the least that each stage can."""
        to_beat = min(self._to_beat, float(self._totals(self._found).min()))
        with np.errstate(invalid="ignore"):  # a stage with no timing left gives NaN: none is less
            spare = np.repeat(to_beat - self._totals(least), self._shape[1])
            limits: Floats = np.minimum(least + spare, self._found) - _GAIN_VEH_S
        return limits
