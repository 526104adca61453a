"""The rivals that read the site's detectors: `nema` and `max-pressure`."""

from itertools import combinations, pairwise
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from spdl_edge.sim.rivals.tuning import tune
from spdl_edge.sim.run import simulate
from spdl_edge.sim.scenario import IN_CABINET, Demand, DetectorFaults, Scenario, Tuning, Volume
from spdl_edge.sim.scene.demand import own_volumes
from spdl_edge.sim.scene.roads import as_built, with_detectors
from spdl_edge.sim.scene.world import World
from spdl_edge.site.movements import traps
from spdl_edge.site.rings import conflict
from tests.sim.real_sites import REAL_SITES

ORDINARY = REAL_SITES["ordinary"]


@pytest.fixture
def shown(monkeypatch):
    """(time, green, yellow) at each change, as commanded."""
    changes, set_signal = [], World.set_signal

    def noting(world, green, yellow, **more):
        changes.append((world.now, {*green}, {*yellow}))
        set_signal(world, green, yellow, **more)

    monkeypatch.setattr(World, "set_signal", noting)
    return changes


def spans(shown, phase, colour):
    lit = [(time_s, phase in lamps[colour]) for time_s, *lamps in shown]
    edges_s = [b[0] for a, b in pairwise([(0, False), *lit]) if a[1] != b[1]]
    return list(zip(edges_s[::2], edges_s[1::2], strict=False))


def scenario(controller, volumes, factor=1.0, pedestrians_ph=0, **more):
    demand = Demand(factor, volumes=volumes, pedestrians_ph=pedestrians_ph)
    return Scenario(controller, demand, duration_s=400, warm_up_s=0, lanes="site", **more)


@pytest.mark.parametrize("controller", IN_CABINET)
@pytest.mark.parametrize("name", REAL_SITES)
def test_it_keeps_every_rule_and_serves_everyone(shown, name, controller):
    site = REAL_SITES[name]
    asked = scenario(controller, own_volumes(site, True), 1.1, 30, faults=DetectorFaults(0.1))
    result = simulate(site, asked).result
    assert (result.collisions, result.red_crossings, result.unfinished) == (0, 0, 0)
    assert 10 < result.longest_red_wait_s <= site.max_wait_s
    assert (result.longest_ped_wait_s is not None) == (name == "ordinary")
    for _, green, yellow in shown:
        assert not any(conflict(*pair) for pair in combinations(green | yellow, 2))
        assert not any(t.phase in yellow and t.oncoming in green for t in traps(site))
    for number, phase in site.phases.items():
        greens = spans(shown, number, 0)
        assert all(end_s - start_s >= phase.min_green_s for start_s, end_s in greens)
        assert all(end_s - start_s >= phase.yellow_s for start_s, end_s in spans(shown, number, 1))
        starts_s = [s for n in site.phases if conflict(n, number) for s, _ in spans(shown, n, 0)]
        assert not any(0 <= s - end_s < phase.clearance_s for s in starts_s for _, end_s in greens)


@pytest.mark.parametrize("controller", IN_CABINET)
def test_it_rests_in_the_main_street_until_a_stuck_detector_recalls_a_phase(shown, controller):
    volumes = (Volume("eastbound", "through", 0, 600),)
    assert simulate(ORDINARY, scenario(controller, volumes)).result.longest_red_wait_s == 0
    assert [green for _, green, _ in shown if green] == [{2, 6}]
    detectors = with_detectors(as_built(ORDINARY, "site"), "stop-bar").detectors
    stuck = next(d.channel for d in detectors if d.arm == "southbound")
    shown.clear()
    simulate(ORDINARY, scenario(controller, volumes, faults=DetectorFaults(stuck_off=stuck)))
    lengths_s = [end_s - start_s for start_s, end_s in spans(shown, 4, 0)]
    assert len(lengths_s) >= 3
    assert all(25 <= length_s <= 26 for length_s in lengths_s)


def test_max_pressure_keeps_a_lone_driver_waiting_but_not_too_long():
    site = replace(ORDINARY, max_wait_s=70)
    volumes = (Volume("eastbound", "through", 0, 2400), Volume("southbound", "through", 0, 60))
    result = simulate(site, scenario("max-pressure", volumes)).result
    assert 15 < result.longest_red_wait_s <= 70


def test_tuning_finds_the_least_delay_on_other_seeds():
    seeds = set()

    def run(trial):
        seeds.add(trial.seed)
        tuning = trial.tuning
        return SimpleNamespace(
            delay_s=abs(tuning.main_reach_m - 60) + abs((tuning.passage_s or 2) - 3)
        )

    assert tune(Scenario("nema", seed=101), run) == Tuning(main_reach_m=60, passage_s=3)
    assert seeds == {102, 103}


def test_a_loop_set_back_in_a_bay_calls_and_extends_the_arrow_only_for_a_queue(shown):
    road = as_built(REAL_SITES["flashing arrows and overlaps"], "site")
    detectors = tuple(
        replace(d, setback_m=12.2, length_m=6) if (d.arm, d.lane) == ("eastbound", 1) else d
        for d in with_detectors(road, "stop-bar").detectors
    )

    def arrows_s(left_vph):
        shown.clear()
        flows = {("eastbound", "left"): left_vph, ("westbound", "through"): 1400}
        flows["southbound", "through"] = 300
        volumes = tuple(Volume(*move, 0, vph) for move, vph in flows.items())
        asked = scenario("nema", volumes, sensing="advance")
        assert not simulate(replace(road, detectors=detectors), asked).result.unfinished
        return [end_s - start_s for start_s, end_s in spans(shown, 5, 0)]

    assert not arrows_s(0)
    assert max(arrows_s(400)) > road.phases[5].min_green_s + 5
