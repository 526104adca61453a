"""The paper's dynamic programme over barrier lengths (section 3.2).

Forward, stage 1 times each length of the first barrier for the delay within it alone (P1), and
stage 2 times the second barrier for all the delay that remains (P2). The two parts add up to the
plan's full delay, so the value function at stage 3 is that delay; backward, its least value names
both lengths. P2 is solved by branch and bound, which gives what the paper's enumeration would.
"""

import numpy as np

from spdl_edge.model.cost import Cost
from spdl_edge.model.problem import Plan, Problem
from spdl_edge.model.search import Cycles, search
from spdl_edge.model.timings import Choices, Ints
from spdl_edge.site import Site
from spdl_edge.site.rings import other_barrier


def solve_dp(site: Site, problem: Problem) -> Plan:
    cost = Cost(site, problem)
    space = cost.space
    rows = space.rows(problem.next_barrier)
    stage_1 = Choices(*np.array([_first_stage(cost, int(row)) for row in rows]).T)

    seconds = space.rows(other_barrier(problem.next_barrier))
    first, second = np.repeat(np.arange(len(rows)), len(seconds)), np.tile(seconds, len(rows))
    state_s = space.length_s[rows[first]]
    cycle_s = state_s + space.length_s[second]  # Eq. 4
    settled = cost.total(stage_1.take(first), np.zeros(len(first)), cycle_s)
    best = search(cost, Cycles(second[:, None], state_s[:, None], cycle_s, settled))

    timings = space.timing(stage_1, first[best.cycle]), space.timing(best.choices, 0)
    return Plan(timings, max(0.0, round(best.delay_veh_s, 6)))


def _first_stage(cost: Cost, row: int) -> Ints:
    """P1 (Eq. 23) for one length, by enumeration.

    As in Eq. 13, a CAV that the barrier does not serve costs nothing. The other barrier's queues
    grow alike under every timing, so they do not affect the choice.
    """
    choices = cost.space.choices(row)
    rings = cost.space.ring_greens(choices)
    length_s = float(cost.space.length_s[row])
    begin_s = np.zeros(len(choices.row))
    delay = cost.cavs(rings, begin_s, begin_s + length_s, once=True)
    for ring in rings:
        delay += cost.queues.delay_within(*ring, length_s).sum(axis=0)
    best = delay.round(6).argmin()
    return np.array([column[best] for column in choices])
