"""The delay of one barrier's movements, which is the measure that both solvers share."""

import math

import numpy as np
from msgspec.structs import replace

from spdl_edge.model.lanes import Lanes, Windows
from spdl_edge.model.problem import Problem
from spdl_edge.model.queues import Queues
from spdl_edge.model.timings import Choices, Floats, Greens, Space, space_of
from spdl_edge.site import Site
from spdl_edge.site.rings import BARRIER_OF

_IN_RING_1 = {5: 2, 6: 1, 7: 4, 8: 3}  # the other phase of the same arm
# CAVs that cannot regroup hold each other up far more than the bounds suppose, so little can be
# ruled out. A search then ends once it has worked out this many crossings.
_MOST_CROSSINGS = 3_000_000


def _as_one_movement(space: Space, problem: Problem) -> Problem:
    """Where an arm's two greens are always one, so are its CAVs: `cavs_alone` is then exact."""
    tied = set(space.barrier[space.tied])
    if not (moved := {p: to for p, to in _IN_RING_1.items() if BARRIER_OF[p] in tied}):
        return problem
    arrivals = (replace(a, phase=moved.get(a.phase, a.phase)) for a in problem.arrivals)
    return replace(problem, arrivals=tuple(arrivals))


class Cost:
    """One problem's delays. A barrier begins at `begin_s` and comes again every `cycle_s`."""

    def __init__(self, site: Site, problem: Problem) -> None:
        self.space = space_of(site)
        self.queues = Queues(site, problem)
        self.lanes = Lanes(site, _as_one_movement(self.space, problem))
        self._buffered = site.zones.buffered and problem.regroups
        crowded = site.zones.buffered and not problem.regroups and problem.arrivals
        self.most_timings = _MOST_CROSSINGS / len(problem.arrivals) if crowded else math.inf

    def humans(self, greens: Greens, begin_s: Floats, cycle_s: Floats) -> Floats:
        """Delay of the human drivers of each of a ring's phases."""
        return self.queues.delay(greens.phase, greens.start_s + begin_s, greens.green_s, cycle_s)

    def cavs_alone(self, greens: Greens, begin_s: Floats, cycle_s: Floats) -> Floats:
        """A lower bound on the delay of each phase's CAVs, whatever the other ring does."""
        windows = self._windows(greens, begin_s, slice(None))
        return self.lanes.alone(windows, np.concatenate([cycle_s, cycle_s])).reshape(2, -1)

    def cavs_at_capacity(self, greens: Greens, latest_begin_s: float) -> Floats:
        """A lower bound on `cavs_alone`, as the factors of 1, `begin_s` and `cycle_s`."""
        windows = self._windows(greens, np.zeros(1), slice(None))
        terms = self.lanes.at_capacity(windows, latest_begin_s)
        return np.reshape(terms, (3, *greens.phase.shape))

    def cavs(
        self, rings: tuple[Greens, Greens], begin_s: Floats, cycle_s: Floats, once: bool = False
    ) -> Floats:
        """Delay of the CAVs on both arms' shared lanes."""
        # An arm has one ring's left turn and the other ring's through movement.
        a = self._windows(rings[0], begin_s, slice(None))
        b = self._windows(rings[1], begin_s, slice(None, None, -1))
        a_first, b_first = rings[0].start_s.ravel() == 0, rings[1].start_s[::-1].ravel() == 0
        regroup = (a_first != b_first) & self._buffered
        cycle_s = np.concatenate([cycle_s, cycle_s])
        delay = np.empty(len(cycle_s))
        at = np.flatnonzero(~regroup)
        delay[at] = self.lanes.in_order(a.take(at), b.take(at), cycle_s[at], once)
        at = np.flatnonzero(regroup)
        both = Windows(*(np.concatenate(pair) for pair in zip(a, b, strict=True)))
        first, second = (both.take(at + len(delay) * later[at]) for later in (b_first, a_first))
        delay[at] = self.lanes.regrouped(first, second, cycle_s[at], once)
        both_arms: Floats = delay.reshape(2, -1).sum(axis=0)
        return both_arms

    def total(self, choices: Choices, begin_s: Floats, cycle_s: Floats) -> Floats:
        """Delay of everyone whom these timings serve, until all have crossed."""
        rings = self.space.ring_greens(choices)
        delay = self.cavs(rings, begin_s, cycle_s)
        for ring in rings:
            delay += self.humans(ring, begin_s, cycle_s).sum(axis=0)
        return delay

    def _windows(self, greens: Greens, begin_s: Floats, order: slice) -> Windows:
        columns = greens.phase[order], (greens.start_s + begin_s)[order], greens.green_s[order]
        return self.lanes.windows(columns[0].ravel(), columns[1].ravel(), columns[2].ravel())
