"""The cycle of least delay over both barriers at once.

The paper fixes the first barrier's timing without regard to the second's (P1), and so can miss it.
"""

import numpy as np

from spdl_edge.model.cost import Cost
from spdl_edge.model.problem import Plan, Problem
from spdl_edge.model.search import Cycles, search
from spdl_edge.site import Site
from spdl_edge.site.rings import other_barrier


def solve_exact(site: Site, problem: Problem) -> Plan:
    cost = Cost(site, problem)
    space = cost.space
    barriers = problem.next_barrier, other_barrier(problem.next_barrier)
    row = np.stack(np.meshgrid(*map(space.rows, barriers), indexing="ij"), axis=-1).reshape(-1, 2)
    length_s = space.length_s[row]
    begin_s = length_s[:, :1] * [0, 1]
    best = search(cost, Cycles(row, begin_s, length_s.sum(axis=1), np.zeros(len(row))))
    timings = space.timing(best.choices, 0), space.timing(best.choices, 1)
    return Plan(timings, max(0.0, round(best.delay_veh_s, 6)))
