"""The seconds of each step in which traffic can go, under each candidate plan."""

from collections.abc import Mapping

import numpy as np

from spdl_edge.model.rolling.arrays import NEVER_S, Floats
from spdl_edge.model.rolling.horizon import Steps
from spdl_edge.model.rolling.layout import Laid, Layout
from spdl_edge.model.rolling.problem import Queue, RollingProblem
from spdl_edge.model.rolling.visits import ROUNDS


class GreenTime:
    """Traffic goes from `opens_after_s` into a phase's green to `closes_after_s` into its yellow.

    There is a column for each phase. After those, there is one for each change of phase that an
    overlap stays green through, which fills the time between the two greens.
    """

    def __init__(
        self,
        problem: RollingProblem,
        layout: Layout,
        steps: Steps,
        opens_after_s: Mapping[int, float],
        closes_after_s: float,
    ) -> None:
        visits = self._visits = layout.visits
        self._edges_s = steps.edges_s[:, None, None]
        self._closes_after_s = np.float32(closes_after_s)
        self._longest_clearance_s = layout.longest_clearance_s
        self.column = {phase: row - 1 for phase, row in visits.row.items()}
        after_s = np.zeros((ROUNDS, len(visits.phases), 1), np.float32)
        after_s[:, :, 0] = [opens_after_s[phase] for phase in visits.phases]
        for green in problem.showing:
            after_s[0, self.column[green.phase]] += green.since_s
        self._opens_after_s = np.maximum(after_s, 0)

        wanted = {change for queue in problem.queues for change in queue.stays_green}
        self._changes = sorted(c for c in wanted if self.column.keys() >= set(c))
        self._earlier = np.array([self.column[earlier] for earlier, _ in self._changes], np.int64)
        self._later = np.array([self.column[later] for _, later in self._changes], np.int64)
        # 1 where the later phase comes in the next cycle of the plan.
        self._wraps = np.array(
            [visits.first_visit[b] < visits.first_visit[a] for a, b in self._changes], np.int64
        )
        self._under_way = [n for n, c in enumerate(self._changes) if c in problem.changing]

    def service_vps(self, queue: Queue) -> list[float]:
        """How fast a queue leaves in each column."""
        rates = [queue.service_vps.get(phase, 0.0) for phase in self._visits.phases]
        for change in self._changes:
            rates.append(queue.service_vps[change[0]] if change in queue.stays_green else 0.0)
        return rates

    def open_s(self, laid: Laid) -> Floats:
        """[step, column, candidate]"""
        starts_s, ends_s = laid.start_s[:, 1:], laid.end_s[:, 1:]
        opens_s = np.minimum(starts_s + self._opens_after_s, NEVER_S)
        closes_s = ends_s + self._closes_after_s
        so_far_s = self._so_far_s(opens_s[0], closes_s[0])
        so_far_s += self._so_far_s(opens_s[1], closes_s[1])
        last = slice(self._visits.in_first_group)  # no other group has a third visit
        so_far_s[:, last] += self._so_far_s(opens_s[2, last], closes_s[2, last])
        if self._changes:
            between_s = self._between_greens_s(starts_s, ends_s, opens_s)
            so_far_s = np.concatenate([so_far_s, between_s], axis=1)
        open_s: Floats = so_far_s[1:] - so_far_s[:-1]
        return open_s

    def _between_greens_s(self, starts_s: Floats, ends_s: Floats, opens_s: Floats) -> Floats:
        so_far_s = np.zeros((len(self._edges_s), *ends_s[0, self._earlier].shape), np.float32)
        for cycle in range(ROUNDS - 1):
            end_s, later = ends_s[cycle, self._earlier], (cycle + self._wraps, self._later)
            comes_next = starts_s[later] <= end_s + self._longest_clearance_s + 0.1
            from_s = np.minimum(end_s + self._closes_after_s, NEVER_S)
            so_far_s += self._so_far_s(from_s, np.where(comes_next, opens_s[later], from_s))
        if now := self._under_way:
            until_s = opens_s[0, self._later[now]]
            so_far_s[:, now] += self._so_far_s(np.zeros_like(until_s), until_s)
        return so_far_s

    def _so_far_s(self, from_s: Floats, until_s: Floats) -> Floats:
        """[edge, column, candidate]: a clock that runs only from one time until the other."""
        clock_s: Floats = np.maximum(self._edges_s, from_s)
        np.minimum(clock_s, np.maximum(until_s, from_s), out=clock_s)
        clock_s -= from_s
        return clock_s
