"""Time the solvers on one core, and `exact` against costing every timing with numpy.

Exits 1 if `exact` misses the optimum, is under 15 times faster on the paper's base case, or takes
over ten times as long for ten times the CAVs.
"""

import math
import os
import random
import sys
import time
import tracemalloc
from pathlib import Path
from statistics import median

import numpy as np
from msgspec.structs import replace

from benchmarks.table import header, row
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
CROWDS = (3, 10, 30)
PIECE = 8192
SEEDS = 9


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

    def least(own, others, comes_second):
        choices = space.choices(own)
        count = len(choices.row)
        pieces = np.array_split(others, min(len(others), math.ceil(count * len(others) / PIECE)))
        found = []
        for piece in pieces:
            other_s = np.repeat(space.length_s[piece], count)
            every = choices.take(np.tile(np.arange(count), len(piece)))
            delay = cost.total(every, other_s * comes_second, other_s + space.length_s[own])
            found.extend(delay.reshape(len(piece), count).min(axis=1))
        return found

    firsts = np.array([least(own, second, False) for own in first])
    seconds = np.array([least(own, first, True) for own in second])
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


def scaling(name, use_buffer, regroups, seeds):
    """More and more CAVs, which end far over capacity. Returns what is wrong with the row."""
    site = load_site(SITES / f"{name}.toml")
    site = replace(site, zones=replace(site.zones, use_buffer=use_buffer))

    def median_ms(times):
        problems = (
            replace(
                problem_at(site, BASE_FACTOR, s),
                arrivals=problem_at(site, BASE_FACTOR * times, s).arrivals,
                regroups=regroups,
            )
            for s in range(seeds)
        )
        return median(timed(solve, site, problem, "exact")[1] for problem in problems)

    usual_ms, label = median_ms(1), name if use_buffer else f"{name}, no buffer zone"
    label += "" if regroups else ", heard too late to regroup"
    ratios = {times: median_ms(times) / usual_ms for times in CROWDS}
    row(label, f"{usual_ms:.0f}", *(f"{ratio:.1f}x" for ratio in ratios.values()))
    return [f"{label}: ten times the CAVs take {ratios[10]:.0f} times as long"] * (ratios[10] > 10)


def main(options):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    print(f"One core, numpy {np.__version__}. Processor time; medians of {SEEDS} problems.\n")
    exact = "`exact`, ms", "Slowest, ms", "Peak, MB"
    header("Site", "Factor", *exact, "Every timing, ms", "Ratio", "`dp`, ms", "`dp` extra delay")
    faults = [
        fault
        for name in NAMES
        for factor in FACTORS
        for fault in measure(name, factor, SEEDS, options.wide_too or name in NAMES[:2])
    ]
    print()
    header("Site", "Factor 2.25, ms", *(f"{times} times the CAVs" for times in CROWDS))
    unusual = ("benchmark-wide", False, True), ("benchmark-wide", True, False)
    for case in (*((name, True, True) for name in NAMES[1:]), *unusual):
        faults += scaling(*case, SEEDS)
    os.sched_setaffinity(0, cores)
    if faults:
        sys.exit("\n".join(faults))
