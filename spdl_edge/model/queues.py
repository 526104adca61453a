"""Delay of human drivers, as one fluid queue a movement (Eqs. 5-12).

Departures from the paper: every movement queues all the time, not only in its own barrier; the
queue is integrated exactly instead of summed by steps; a green's first `lost_time_s` serves nobody;
a problem may add the queue that random arrivals leave behind a green, which a fluid does not have.
"""

import math

import numpy as np

from spdl_edge.model.problem import Problem
from spdl_edge.model.timings import Floats, Ints
from spdl_edge.site import Site

# Stands in for zero where it would be divided by.
_TINY = 1e-12
# Random overflow sets in at this degree of saturation, and builds up over this period. Start-up and
# the driver who just misses the yellow make this much of a green too unsure to count on.
_CROWDED = 0.6
_PERIOD_S = 300.0
_UNSURE_S = 3.0


class Queues:
    """One problem's human-driven demand. Arguments are arrays that broadcast together."""

    def __init__(self, site: Site, problem: Problem) -> None:
        self._horizon_s = site.optimizer.horizon_s
        table = np.tile([[0.0], [0.0], [1.0], [0.0]], 9)
        for number, phase in site.phases.items():
            queue, rate_vph = problem.queues.get(number, 0), problem.rates_vph.get(number, 0)
            table[:, number] = queue, rate_vph / 3600, phase.discharge_vps, phase.lost_time_s
        self._table = table
        self._overflow_s = problem.overflow * self._horizon_s

    def delay(self, phase: Ints, start_s: Floats, green_s: Floats, cycle_s: Floats) -> Floats:
        """Vehicle-seconds until the horizon's arrivals have left, if the green comes every cycle.

        The search relies on one property: a green that contains another never costs more.
        """
        queue, rate_vps, discharge_vps, lost_s = self._table.take(phase, axis=1)
        sure_vps = discharge_vps * (green_s - np.maximum(lost_s, _UNSURE_S)) / cycle_s
        left_over = self._overflow_s and self._overflow_s * _left_over(rate_vps, sure_vps)
        start_s, green_s = start_s + lost_s, np.maximum(green_s - lost_s, _TINY)
        area, queue = _run(
            queue, rate_vps, discharge_vps, start_s, green_s, cycle_s, 0.0, self._horizon_s
        )
        # After the horizon nobody arrives. Whoever needs z seconds of green, counted from the
        # start of the last green, leaves z + red * floor(z / green) after it: integrate that.
        into_s = self._horizon_s - start_s
        into_s -= cycle_s * np.floor(into_s / cycle_s)
        spent_s, needed_s = np.minimum(into_s, green_s), queue / discharge_vps
        last_s = spent_s + needed_s
        reds = np.floor(last_s / green_s)
        in_red = (cycle_s - green_s) * reds * (last_s - green_s * (reds + 1) / 2)
        rest: Floats = discharge_vps * (needed_s * (spent_s + needed_s / 2 - into_s) + in_red)
        return area + rest * (queue > 0) + left_over

    def delay_within(self, phase: Ints, start_s: Floats, green_s: Floats, end_s: float) -> Floats:
        """Vehicle-seconds before `end_s`, with one green (Eq. 6)."""
        queue, rate_vps, discharge_vps, lost_s = self._table.take(phase, axis=1)
        signal = discharge_vps, start_s + lost_s, green_s - lost_s, np.array(end_s)
        horizon_s = min(self._horizon_s, end_s)
        before, queue = _run(queue, rate_vps, *signal, 0.0, horizon_s)
        after, _ = _run(queue, 0 * rate_vps, *signal, horizon_s, end_s)
        return before + after


def _left_over(rate_vps: Floats, capacity_vps: Floats) -> Floats:
    """The mean queue that random arrivals leave at the end of green (Akcelik's formula)."""
    capacity_vps = np.maximum(capacity_vps, 0.0)
    excess = (rate_vps - capacity_vps) * _PERIOD_S
    crowding = np.maximum(0.0, rate_vps - _CROWDED * capacity_vps) * _PERIOD_S
    queue: Floats = (excess + np.sqrt(excess * excess + 12 * crowding)) / 4
    return queue


def _run(
    queue: Floats,
    rate_vps: Floats,
    discharge_vps: Floats,
    start_s: Floats,
    green_s: Floats,
    cycle_s: Floats,
    from_s: float,
    to_s: float,
) -> tuple[Floats, Floats]:
    """The area under the queue between two times, and the queue at the second (Eqs. 7, 9, 10)."""
    net_vps = discharge_vps - rate_vps
    now_s = np.minimum(np.maximum(start_s, from_s), to_s)
    after = queue + rate_vps * (now_s - from_s)
    twice_area = (queue + after) * (now_s - from_s)
    clearing_s = 1 / np.maximum(net_vps, _TINY)  # for each vehicle
    never_s = np.where(net_vps > 0, 0, math.inf)
    for _ in range(math.ceil(to_s / cycle_s.min())):
        red_s = np.minimum(np.maximum(start_s + green_s, from_s), to_s)
        busy_s = np.minimum(red_s - now_s, after * clearing_s + never_s)
        queue = after - net_vps * busy_s
        twice_area += (after + queue) * busy_s
        start_s = start_s + cycle_s
        now_s = np.minimum(start_s, to_s)
        waiting_s = now_s - red_s
        after = queue + rate_vps * waiting_s
        twice_area += (queue + after) * waiting_s
    return twice_area / 2, after
