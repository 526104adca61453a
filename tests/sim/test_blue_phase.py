import math
from collections import Counter
from itertools import count, groupby
from statistics import fmean

import pytest
from msgspec.structs import replace

from spdl_edge.model.problem import Problem
from spdl_edge.sim.rivals.blue_order import best_order
from spdl_edge.sim.rivals.blue_timing import time_barrier
from spdl_edge.sim.rivals.reservations import Body, Path, Request, Reservations, conflicts
from spdl_edge.sim.scenario import Demand, Scenario, Volume
from tests.support import site_named

libsumo = pytest.importorskip("libsumo")

from spdl_edge.sim.rivals.blue_phase import BluePhase  # noqa: E402
from spdl_edge.sim.run import simulate  # noqa: E402
from spdl_edge.sim.scene.demand import trips  # noqa: E402
from spdl_edge.sim.scene.vehicles import entry_s  # noqa: E402
from spdl_edge.sim.scene.world import World  # noqa: E402

BUSY = Scenario("blue-phase", Demand(2.25), duration_s=120, warm_up_s=0)
CROSS = {
    "east": Path("west lane", [(-20, 0), (20, 0)], 40),
    "north": Path("south lane", [(0, -20), (0, 20)], 40),
    "beside": Path("other lane", [(-20, -30), (20, -30)], 40),
}


@pytest.fixture(scope="module")
def watched():
    """A busy run, with the lamps of each step and each CAV's step over the line."""
    lamps, crossings, inside = [], {}, []
    with World(site_named("benchmark"), BUSY, "dedicated") as world:
        driver, links = BluePhase(world), world.network.links
        while not world.finished:
            driver.step()
            world.step()
            state = libsumo.trafficlight.getRedYellowGreenState("centre")
            shown = [
                "".join(sorted({c for c, k in zip(state, links, strict=True) if k.cav == cav}))
                for cav in (True, False)
            ]
            lamps.append(shown)
            here = [
                (k.arm, name)
                for k in links
                if k.cav
                for name in libsumo.lane.getLastStepVehicleIDs(k.via)
            ]
            inside.append({arm for arm, _ in here})
            for _, name in here:
                crossings.setdefault(name, shown)
        return world.conclude().result, lamps, crossings, inside


def test_all_arms_discharge_together_without_a_collision(watched):
    result, _, _, inside = watched
    assert (result.collisions, result.red_crossings, result.unfinished) == (0, 0, 0)
    assert max(map(len, inside)) == 4


def test_cavs_cross_only_in_their_own_phase(watched):
    result, _, crossings, _ = watched
    assert len(crossings) == result.cavs > 80
    assert Counter(map(tuple, crossings.values())).keys() <= {("G", "r"), ("y", "r")}


def test_each_barrier_is_followed_by_the_minimum_green_and_its_clearance(watched):
    spells = [(lamp, len(list(steps)) / 2) for lamp, steps in groupby(c for c, _ in watched[1])]
    whole = spells[1:-1]
    assert len(whole) >= 6
    assert {s for lamp, s in whole if lamp == "G"} == {15}
    assert {s for lamp, s in whole if lamp == "y"} == {3}
    assert all(1 + 38 <= s <= 1 + 58 for lamp, s in whole if lamp == "r")


def test_it_is_the_reservations_that_prevent_collisions(monkeypatch):
    monkeypatch.setattr(Reservations, "hold", lambda *_: None)
    assert simulate(site_named("benchmark"), BUSY).result.collisions > 0


@pytest.mark.parametrize(
    "site",
    [site_named("speedway-mountain"), site_named("benchmark-wide", cav={"reaction_s": 0.25})],
    ids=["field site", "short headway"],
)
def test_other_sites_are_safe(site):
    scenario = Scenario("blue-phase", Demand(1.5, cav_share=0.8), duration_s=90, warm_up_s=0)
    result = simulate(site, scenario).result
    assert (result.collisions, result.red_crossings, result.unfinished) == (0, 0, 0)


def test_point_queues_wait_only_for_their_blue_phase_and_the_cav_ahead():
    site = site_named("benchmark")
    demand = Demand(1.0, "uniform", 1.0, volumes=(Volume("eastbound", "through", 0, 1800),))
    scenario = Scenario("blue-phase-paper", demand, duration_s=200, warm_up_s=0)
    # With no human driver every barrier is the shortest, 38 s, and 15 + 4 s of blue follow it.
    # CAVs come every 2 s and leave a headway apart, so every blue phase is full.
    slots_s = (57 * n + 38 + k * site.cav.headway_s for n in count() for k in range(16))
    lines_s = [entry_s(trip, 0.5) + 800 / 14 for trip in trips(site, scenario)]
    crossings_s = [next(s for s in slots_s if s >= line_s) for line_s in lines_s]

    result = simulate(site, scenario).result
    assert (result.vehicles, result.cavs, result.unfinished) == (100, 100, 0)
    assert result.delay_s == pytest.approx(fmean(crossings_s) - fmean(lines_s), abs=0.01)
    assert result.throughput_vph == sum(s < 200 for s in crossings_s) * 18 == 32 * 18
    first_two_phases_s = fmean(crossings_s[:32]) - fmean(lines_s[:32])
    assert result.paper_delay_s == pytest.approx(first_two_phases_s, abs=0.01)


def test_both_forms_measure_the_same_vehicles_and_point_queues_lose_less(watched):
    driven = watched[0]
    points = simulate(site_named("benchmark"), replace(BUSY, controller="blue-phase-paper")).result
    assert (points.vehicles, points.cavs, points.unfinished) == (driven.vehicles, driven.cavs, 0)
    assert (points.collisions, points.red_crossings) == (0, 0)
    assert 10 < points.cav_delay_s < driven.cav_delay_s / 2


def test_a_conflict_is_as_wide_as_a_vehicle_and_its_margins():
    found = conflicts(CROSS, width_m=2.0)
    assert found["east"] == {"north": pytest.approx((18.7, 21.3), abs=0.15)}
    assert found["beside"] == {}


def test_the_second_vehicle_waits_just_until_the_first_has_cleared():
    book = Reservations(CROSS, Body(5, 2, 6, 14, 2, 4.5, 0.6), 0.5)
    first = book.earliest(Request("east", 0, -1, 0, None), 15)
    book.hold("east", first.motion)
    second = book.earliest(Request("north", 0, -1, 0, None), 15)
    # From rest at 2 m/s2, x metres take sqrt(x) seconds.
    assert first.wait_s == 0
    assert second.wait_s == pytest.approx(math.sqrt(27.3) - math.sqrt(19.7), abs=0.1)
    assert book.earliest(Request("north", 0, -1, 0, None), 1.5) is None


def test_timing_answers_to_human_queues_and_to_waiting_cavs():
    site = site_named("benchmark")
    humans = Problem(1, {2: 60}, dict.fromkeys(range(1, 9), 100) | {2: 900})
    greens = {g.phase: g.green_s for g in time_barrier(site, humans, {}, 3.5).greens}
    assert (greens[2], greens[1]) == (25, 15)
    crowded = time_barrier(site, humans, dict.fromkeys(site.arms, (100, 900)), 3.5)
    assert crowded.length_s < time_barrier(site, humans, {}, 3.5).length_s


def test_the_order_looks_past_the_first_vehicle():
    book = Reservations(CROSS, Body(5, 2, 6, 14, 2, 4.5, 0.6), 0.5)
    queues = {
        "west lane": [Request("east", 0, -1, 0, None)],
        "south lane": [Request("north", 0, -1.5 - 6 * n, 0, None) for n in range(4)],
    }
    greedy, searched = (best_order(book, queues, 15, width) for width in (1, 4))
    assert [len(motions) for motions in searched.values()] == [1, 4]

    def total_s(granted):
        return sum(book.across_s(motion) for motions in granted.values() for motion in motions)

    assert total_s(searched) < total_s(greedy)
    assert book.earliest(queues["south lane"][0], 15).wait_s == 0  # nothing was booked
