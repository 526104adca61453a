import random
from itertools import product

import numpy as np
import pytest
from msgspec.structs import astuple, replace

from benchmarks.solver import problem_at
from spdl_edge.model import search
from spdl_edge.model.cost import Cost
from spdl_edge.model.lanes import Lanes
from spdl_edge.model.platoons import crossings, opening
from spdl_edge.model.problem import Arrival, Problem
from spdl_edge.model.solve import solve
from spdl_edge.site import checks, rings
from spdl_edge.site.schema import SEQUENCES
from tests.model import brute_force
from tests.support import site_named

SHIPPED = ["paper", "benchmark", "benchmark-wide", "speedway-mountain"]
LACKING = [(), (), (), (3, 7), (1, 3, 8), (1, 6), (1, 2, 7), (1, 5, 3, 7), (2, 4, 8)]


def without(site, lacking):
    arms = {
        name: replace(
            arm,
            left_phase=None if arm.left_phase in lacking else arm.left_phase,
            through_phase=None if arm.through_phase in lacking else arm.through_phase,
        )
        for name, arm in site.arms.items()
    }
    return replace(
        site,
        arms={name: arm for name, arm in arms.items() if arm.phases},
        phases={n: phase for n, phase in site.phases.items() if n not in lacking},
    )


def small_site(rng, lacking=()):
    """A valid site with few enough plans to list, and otherwise as irregular as can be."""
    while True:
        step_s = rng.choice([1.0, 2.0, 2.5])
        site = site_named(
            "paper",
            zones={"use_buffer": rng.random() < 0.75},
            cav={"reaction_s": rng.choice([0, 0.571, 2]), "green_margin_s": rng.choice([0, 1.5])},
            optimizer={
                "step_s": step_s,
                "horizon_s": rng.choice([10, 45, 70.5]),
                "sequences": tuple(rng.sample(SEQUENCES, rng.choice([1, 2, 4, 4]))),
            },
        )
        site = without(site, lacking)
        phases = {}
        for number, phase in site.phases.items():
            alone = (number + 1 if number % 2 else number - 1) in lacking
            least_s = rng.choice([5, 6, 7]) + 10 * alone
            phases[number] = replace(
                phase,
                lanes=rng.randint(1, 2),
                min_green_s=least_s,
                max_green_s=least_s + step_s * rng.randint(1, 2 + alone),
                red_clear_s=rng.choice([0.5, 1, 2]),
                lost_time_s=rng.choice([0, 2]),
            )
        site = replace(site, phases=phases)
        kept = (
            rings.phase_steps(site, p).max_green == rings.own_steps(site, p).max_green
            for p in phases
        )
        if not checks.problems(site) and all(kept):  # the brute force stretches no maximum
            return site


def random_problem(rng, site, cavs=40, bus=1):
    phases = list(site.phases)
    weights = [rng.random() ** 2 for _ in phases]
    times = sorted(rng.uniform(-15, 90) for _ in range(rng.randint(0, cavs)))
    return Problem(
        rng.choice([1, 2]),
        {p: rng.choice([0, 3, 12]) * rng.random() for p in phases if rng.random() < 0.9},
        {p: rng.choice([0, 400, 400, 2500]) * rng.random() for p in phases if rng.random() < 0.9},
        tuple(
            Arrival(rng.choices(phases, weights)[0], t + rng.uniform(0, 6), bus if t % 7 < 1 else 1)
            for t in times
        ),
    )


def small_case(seed):
    rng = random.Random(seed)
    site = small_site(rng, LACKING[seed % len(LACKING)])
    problem = random_problem(rng, site, bus=9)
    barriers = problem.next_barrier, 3 - problem.next_barrier
    return site, problem, [brute_force.timings(site, barrier) for barrier in barriers]


@pytest.mark.parametrize("seed", range(54))
def test_exact_equals_brute_force_and_dp_is_no_better(seed):
    site, problem, (firsts, seconds) = small_case(seed)
    model = brute_force.Model(site, problem)
    least = min(model.plan_delay(*plan) for plan in product(firsts, seconds))
    exact, dp = solve(site, problem, "exact"), solve(site, problem, "dp")
    assert exact.delay_veh_s == pytest.approx(least, abs=1e-4)
    assert exact.delay_veh_s <= dp.delay_veh_s + 1e-4
    for plan in exact, dp:
        assert plan.timings[0] in firsts
        assert plan.timings[1] in seconds
        assert plan.delay_veh_s == pytest.approx(model.plan_delay(*plan.timings), abs=1e-4)


@pytest.mark.parametrize("seed", range(100, 127))
def test_dp_follows_the_papers_recursion(seed):
    site, problem, (firsts, seconds) = small_case(seed)
    model = brute_force.Model(site, problem)
    plan = solve(site, problem, "dp")
    for length_s in {t.length_s for t in firsts}:
        stage_1 = {t: model.delay(t, 0, 1e6, length_s) for t in firsts if t.length_s == length_s}
        tied = [t for t, delay in stage_1.items() if delay < min(stage_1.values()) + 1e-5]
        stage_2 = {t: min(model.plan_delay(t, second) for second in seconds) for t in tied}
        assert plan.delay_veh_s <= max(stage_2.values()) + 1e-4
        if length_s == plan.timings[0].length_s:
            assert plan.delay_veh_s == pytest.approx(stage_2[plan.timings[0]], abs=1e-4)


@pytest.mark.parametrize("seed", range(18))
def test_the_solvers_list_exactly_the_legal_timings(seed):
    site, problem, legal = small_case(seed)
    space = Cost(site, problem).space
    listed = {
        space.timing(choices, i)
        for choices in map(space.choices, range(len(space.steps)))
        for i in range(len(choices.row))
    }
    assert listed == legal[0] | legal[1]


@pytest.mark.parametrize("seed", range(36))
def test_cav_delay_is_that_of_the_platooning_rule(seed):
    site, problem, _ = small_case(seed)
    late = Arrival(min(site.phases), 1500)
    crowd = random_problem(random.Random(seed), site, cavs=150, bus=9).arrivals
    problem = Problem(1, {}, {}, (*problem.arrivals, late) if seed < 18 else crowd)
    cost = Cost(site, problem)
    rng = random.Random(seed)
    for row in range(len(cost.space.steps)):
        choices = cost.space.choices(row)
        begin_s, cycle_s = rng.choice([0, 20]), cost.space.length_s[row] + 20
        ones = np.ones(len(choices.row))
        delays = cost.total(choices, begin_s * ones, cycle_s * ones)
        for i in rng.sample(range(len(delays)), min(4, len(delays))):
            timing, expected = cost.space.timing(choices, i), 0
            for arm in site.arms.values():
                mine = [a for a in problem.arrivals if a.phase in arm.phases]
                starts_s = (begin_s + k * cycle_s for k in range(200))
                openings = (opening(site, arm, timing, s) for s in starts_s)
                for crossing in crossings(mine, openings, site.cav.headway_s):
                    _, earliest_s, weight = astuple(mine[crossing.arrival])
                    expected += weight * (crossing.cross_s - earliest_s)
            assert delays[i] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("piece", "cavs"), [(4096, 250), (64, 250), (64, 1200)])
def test_pruning_loses_nothing_on_a_larger_plan_space(seed, piece, cavs, monkeypatch):
    monkeypatch.setattr(search, "_PIECE", piece)
    monkeypatch.setattr(search, "_TIMINGS_A_BATCH", 50 * piece)
    rng = random.Random(seed)
    site = site_named("benchmark-wide", optimizer={"step_s": 5}, zones={"use_buffer": seed > 0})
    problem = replace(random_problem(rng, site, cavs, bus=3), next_barrier=1)
    cost = Cost(site, problem)
    space = cost.space

    def least(row, others, second):
        """For each length of the other barrier, the least delay over every timing of this one."""
        choices = space.choices(row)
        each = np.arange(len(choices.row))
        other_s = np.repeat(space.length_s[others], len(each))
        every = choices.take(np.tile(each, len(others)))
        delay = cost.total(every, other_s * second, other_s + space.length_s[row])
        return delay.reshape(len(others), -1).min(axis=1)

    first = np.array([least(row, space.rows(2), False) for row in space.rows(1)])
    second = np.array([least(row, space.rows(1), True) for row in space.rows(2)])
    assert solve(site, problem).delay_veh_s == pytest.approx((first + second.T).min(), abs=1e-4)


@pytest.mark.parametrize("seed", range(18))
def test_the_bound_at_capacity_is_never_above_the_delay(seed):
    site, _, _ = small_case(seed)
    rng = random.Random(seed)
    cost = Cost(site, random_problem(rng, site, cavs=rng.choice([20, 400]), bus=9))
    for row in range(len(cost.space.steps)):
        for greens in cost.space.ring_greens(cost.space.choices(row)):
            begin_s = np.full(greens.phase.shape[1], rng.uniform(0, 30))
            cycle_s = begin_s + cost.space.length_s[row] + 10
            fixed, by_begin, by_cycle = cost.cavs_at_capacity(greens, 30)
            bound = fixed + by_begin * begin_s + by_cycle * cycle_s
            assert (bound <= cost.cavs_alone(greens, begin_s, cycle_s) + 1e-8).all()


def test_ten_times_the_cavs_are_less_than_ten_times_the_windows_to_cost(monkeypatch):
    site, serve, windows = site_named("benchmark-wide"), Lanes._serve, []

    def counting(lanes, phase, *more):
        windows[-1] += len(phase)
        return serve(lanes, phase, *more)

    monkeypatch.setattr(Lanes, "_serve", counting)
    for times in (1, 10):
        windows.append(0)
        arrivals = problem_at(site, 2.25 * times, 0).arrivals
        solve(site, replace(problem_at(site, 2.25, 0), arrivals=arrivals))
    assert windows[1] < 10 * windows[0]


def test_a_barrier_of_the_papers_site_has_3564_timings():
    space = Cost(site_named("paper"), Problem(1, {}, {})).space
    assert sum(len(space.choices(row).row) for row in space.rows(1)) == 3564


@pytest.mark.parametrize("solver", ["exact", "dp"])
@pytest.mark.parametrize("name", SHIPPED)
def test_without_demand_the_shortest_cycle_wins(name, solver):
    site = site_named(name)
    plan = solve(site, Problem(2, {}, {}), solver)
    assert plan.delay_veh_s == 0
    assert [t.barrier for t in plan.timings] == [2, 1]
    assert {g.green_s for t in plan.timings for g in t.greens} == {site.phases[1].min_green_s}


@pytest.mark.parametrize("name", SHIPPED)
def test_both_solvers_cope_with_every_shipped_site(name):
    site = site_named(name)
    problem = random_problem(random.Random(5), site, cavs=150)
    exact, dp = solve(site, problem), solve(site, problem, "dp")
    assert exact == solve(site, problem, "exact")
    assert exact.delay_veh_s <= dp.delay_veh_s
    model = brute_force.Model(site, problem)
    for plan in exact, dp:
        assert plan.delay_veh_s == pytest.approx(model.plan_delay(*plan.timings), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_exact_stays_exact_with_random_overflow(seed):
    site, problem, _ = small_case(seed)
    problem = replace(problem, overflow=1.0)
    cost = Cost(site, problem)
    barriers = problem.next_barrier, 3 - problem.next_barrier

    def least(row, begin_s, cycle_s):
        choices = cost.space.choices(row)
        ones = np.ones(len(choices.row))
        return cost.total(choices, begin_s * ones, cycle_s * ones).min()

    length_s = cost.space.length_s
    every = (
        least(a, 0, length_s[a] + length_s[b]) + least(b, length_s[a], length_s[a] + length_s[b])
        for a in cost.space.rows(barriers[0])
        for b in cost.space.rows(barriers[1])
    )
    assert solve(site, problem).delay_veh_s == pytest.approx(min(every), abs=1e-3)


def test_random_overflow_lengthens_greens_that_only_just_fit():
    site, problem = site_named("benchmark-wide"), Problem(1, {}, dict.fromkeys(range(1, 9), 450))
    fluid, random_ = (solve(site, replace(problem, overflow=k)).timings[0] for k in (0, 1))
    assert random_.length_s > fluid.length_s + 4


def test_the_site_chooses_the_solver():
    problem = random_problem(random.Random(5), site_named("paper"), cavs=150)
    site = site_named("paper", optimizer={"solver": "dp"})
    assert solve(site, problem) == solve(site, problem, "dp") != solve(site, problem, "exact")


def test_a_long_queue_gets_the_longest_green_first():
    plan = solve(site_named("paper"), Problem(1, {2: 200}, {}))
    green = next(g for g in plan.timings[0].greens if g.phase == 2)
    assert (green.start_s, green.green_s) == (0, 25)
    assert [t.length_s for t in plan.timings] == [48, 38]


def test_a_search_for_cavs_that_cannot_regroup_is_cut_short_near_the_optimum(monkeypatch):
    site, costed, cavs = site_named("benchmark"), [], Cost.cavs
    problem = replace(problem_at(site, 4.5, 1), regroups=False)

    def counted(cost, rings, begin_s, cycle_s):
        costed.append(len(cycle_s))
        return cavs(cost, rings, begin_s, cycle_s)

    monkeypatch.setattr(Cost, "cavs", counted)
    plan, limited = solve(site, problem), sum(costed)
    monkeypatch.setattr("spdl_edge.model.cost._MOST_CROSSINGS", np.inf)
    best = solve(site, problem)
    assert limited < 0.75 * (sum(costed) - limited)
    assert best.delay_veh_s <= plan.delay_veh_s <= 1.02 * best.delay_veh_s
