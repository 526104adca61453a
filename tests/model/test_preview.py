"""Full trajectories against the crossing recurrence that the solvers use in their place."""

import random

import pytest

from spdl_edge.model import preview
from spdl_edge.model.preview import Sighting
from spdl_edge.model.problem import Problem
from spdl_edge.model.solve import solve
from tests.support import site_named


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["paper", "benchmark", "speedway-mountain"])
def test_trajectories_and_car_following_cross_when_the_solver_says(name, seed):
    site, rng = site_named(name), random.Random(seed)
    top_mps, approach_m = site.cav.max_speed_mps, site.zones.approach_m
    cavs = [
        Sighting(str(i), rng.choice(list(site.phases)), time_s, approach_m, top_mps)
        for i, time_s in enumerate(sorted(rng.uniform(0, 60) for _ in range(60)))
    ]
    problem = Problem(1, {2: 9}, {4: 300}, tuple(cav.arrival(site) for cav in cavs))
    plan = solve(site, problem)
    platoons = [p for arm in site.arms.values() for p in preview.platoons(site, arm, plan, cavs)]

    assert max(map(len, platoons)) > 3
    for platoon in platoons:
        run = preview.drive(site, platoon)
        assert run.start_s + run.profile.cross_s == pytest.approx(platoon[0].cross_s)
        assert run.profile.cross_speed_mps == pytest.approx(top_mps)
        assert run.cross_s == pytest.approx([member.cross_s for member in platoon], abs=0.02)
    delays = [member.delay_s for platoon in platoons for member in platoon]
    delays += preview.human_delays(site, problem, plan).values()
    assert sum(delays) == pytest.approx(plan.delay_veh_s)
