"""Time the solvers on one core, and `exact` against costing every timing with numpy.

    python benchmarks/solver.py [--seeds N] [--wide-too]

Exits 1 if `exact` misses the optimum, or is under 15 times faster on the paper's base case.
"""

import argparse
import math
import os
import platform
import random
import sys
import time
import tracemalloc
from pathlib import Path
from statistics import median

import numpy as np

from spdl_edge.model.cost import Cost
from spdl_edge.model.problem import Arrival, Problem
from spdl_edge.model.solve import solve
from spdl_edge.site import load_site

SITES = Path(__file__).parent.parent / "sites"
NAMES = ("paper", "benchmark", "benchmark-wide", "speedway-mountain")
# Factors of the paper's Table 2, whose 200 veh/h of each kind a movement become 450 at 2.25.
FACTORS = (1, 2.25, 4.5)
TABLE_2_VPH = 200
BASE_FACTOR = 2.25
LEAST_SPEEDUP = 15
PIECE = 8192


def problem_at(site, factor, seed):
    """Poisson CAV arrivals, and queues of up to a minute's arrivals."""
    rng, rate_vph = random.Random(seed), factor * TABLE_2_VPH
    arrivals = []
    for phase in site.phases:
        time_s = 0.0
        while (time_s := time_s + rng.expovariate(rate_vph / 3600)) < site.optimizer.horizon_s:
            arrivals.append(Arrival(phase, time_s))
    return Problem(
        1 + seed % 2,
        {phase: rng.uniform(0, rate_vph / 60) for phase in site.phases},
        dict.fromkeys(site.phases, rate_vph),
        tuple(sorted(arrivals, key=lambda arrival: arrival.earliest_s)),
    )


def cost_every_timing(site, problem):
    """The optimum without bounds: every timing against every length of the other barrier.

    It uses the solver's own cost code, in batches of a size that suits it, and it already takes
    the two barriers apart, so the ratio measures pruning alone.
    """
    cost = Cost(site, problem)
    space = cost.space
    first, second = space.rows(problem.next_barrier), space.rows(3 - problem.next_barrier)

    def least(row, others, comes_second):
        choices = space.choices(row)
        count = len(choices.row)
        pieces = np.array_split(others, min(len(others), math.ceil(count * len(others) / PIECE)))
        found = []
        for piece in pieces:
            other_s = np.repeat(space.length_s[piece], count)
            every = choices.take(np.tile(np.arange(count), len(piece)))
            delay = cost.total(every, other_s * comes_second, other_s + space.length_s[row])
            found.extend(delay.reshape(len(piece), count).min(axis=1))
        return found

    firsts = np.array([least(row, second, False) for row in first])
    seconds = np.array([least(row, first, True) for row in second])
    return float((firsts + seconds.T).min())


def timed(function, *arguments):
    """The result, and the processor time in milliseconds."""
    started = time.process_time()
    result = function(*arguments)
    return result, 1000 * (time.process_time() - started)


def peak_mb(site, problem):
    tracemalloc.start()
    solve(site, problem, "exact")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(name, factor, seeds, compare):
    """Print one row, and return what is wrong with it."""
    site = load_site(SITES / f"{name}.toml")
    problems = [problem_at(site, factor, seed) for seed in range(seeds)]
    memory_mb = peak_mb(site, problems[0])
    exact_ms, dp_ms, every_ms, excess, faults = [], [], [], [], []
    for problem in problems:
        exact, ms = timed(solve, site, problem, "exact")
        exact_ms.append(ms)
        dp, ms = timed(solve, site, problem, "dp")
        dp_ms.append(ms)
        excess.append(dp.delay_veh_s / exact.delay_veh_s - 1)
        if compare:
            least, ms = timed(cost_every_timing, site, problem)
            every_ms.append(ms)
            if abs(least - exact.delay_veh_s) > 1e-3:
                faults.append(f"{name} at {factor}: exact {exact.delay_veh_s}, optimum {least}")
    against = "- | -"
    if compare:
        speedup = median(every_ms) / median(exact_ms)
        against = f"{median(every_ms):.0f} | {speedup:.0f}x"
        if (name, factor) == ("paper", BASE_FACTOR) and speedup < LEAST_SPEEDUP:
            faults.append(f"exact is only {speedup:.1f} times faster on the paper's base case")
    print(
        f"| {name} | {factor} | {median(exact_ms):.1f} | {max(exact_ms):.0f} | {memory_mb:.0f} | "
        f"{against} | {median(dp_ms):.0f} | {median(excess):.1%} |",
        flush=True,
    )
    return faults


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=9, help="problems for each row")
    parser.add_argument(
        "--wide-too", action="store_true", help="cost every timing on the wide sites too (slow)"
    )
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"{platform.machine()}, Python {platform.python_version()}, numpy {np.__version__}\n")
    print(
        "| Site | Factor | `exact`, ms | Slowest, ms | Peak, MB | Every timing, ms | Ratio "
        "| `dp`, ms | `dp` extra delay |\n" + "|---" * 9 + "|"
    )
    faults = [
        fault
        for name in NAMES
        for factor in FACTORS
        for fault in measure(name, factor, options.seeds, options.wide_too or name in NAMES[:2])
    ]
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
