"""The emulated controller's logic. Times are in tenths of a second."""

import random
from collections import Counter
from itertools import combinations

import pytest
from msgspec.structs import replace

from spdl_edge.edge.cabinet import objects as o
from spdl_edge.edge.cabinet.controller_unit import ControllerUnit
from spdl_edge.edge.cabinet.program import Setup, program_of
from spdl_edge.errors import InputError
from spdl_edge.site.schema import SEQUENCES
from tests.edge.cabinet.virtual import ordinary
from tests.model.test_solvers import without
from tests.support import site_named

LIMITS = {"min_green_s": 5, "max_green_s": 11, "yellow_s": 3, "red_clear_s": 1}
CROSSWALK = {"walk_s": 4, "ped_clear_s": 6}
ALL = range(1, 9)
COMPATIBLE = {(1, 5), (1, 6), (2, 5), (2, 6), (3, 7), (3, 8), (4, 7), (4, 8)}


def started(sequence="lead-lead", backup_s=0, setup=None, **signal):
    """A controller whose first greens have just begun."""
    site = site_named("paper", signal=LIMITS | signal, optimizer={"sequences": (sequence,)})
    controller = ControllerUnit(program_of(site, setup=setup), backup_s)
    controller.tick()
    return controller


def command(controller, **controls):
    for name, phases in controls.items():
        controller.set_control(getattr(o, name.upper()), o.mask_of(phases))


def run(controller, ticks, watch="greens"):
    """Each change, as (ticks from now, phases)."""
    changes, last = [], getattr(controller, watch)
    for tick in range(1, ticks + 1):
        controller.tick()
        if last != (last := getattr(controller, watch)):
            changes.append((tick, last))
    return changes


def test_its_own_plan_follows_the_sequence_and_never_drifts():
    starts = [change for change in run(started("lead-lag"), 480 * 20) if change[1]]
    assert starts[:4] == [(120, {2, 5}), (240, {3, 8}), (360, {4, 7}), (480, {1, 6})]
    assert starts[-1] == (480 * 20, {1, 6})


@pytest.mark.parametrize(
    ("controls", "ends"),
    [
        ({"vehicle_call": [2]}, 50),
        ({"vehicle_call": [1, 2]}, 110),
        ({"vehicle_call": [1, 2], "force_off": [1]}, 50),
        ({"vehicle_call": [1, 2], "hold": [1]}, None),
        ({"vehicle_call": [2], "hold": [1], "force_off": [1]}, None),
        ({"force_off": [1]}, None),
        ({"force_off": [1], "vehicle_call": [6]}, None),
        ({"force_off": [1], "vehicle_call": [2], "omit": [2]}, None),
    ],
)
def test_when_phase_1_ends(controls, ends):
    controller = started()
    command(controller, **controls)
    assert next((tick for tick, greens in run(controller, 400) if 1 not in greens), None) == ends


def test_a_ring_waits_in_green_at_the_barrier_and_omitted_phases_are_skipped():
    controller = started()
    command(controller, vehicle_call=ALL, force_off=ALL, omit=[2, 3, 7])
    assert run(controller, 150) == [(50, {1}), (90, {1, 6}), (140, set())]
    assert controller.nexts == {4, 8}
    assert run(controller, 30) == [(30, {4, 8})]


def test_the_next_phase_is_chosen_as_a_green_ends_and_no_omit_holds_it_back():
    controller = started()
    run(controller, 81)
    assert controller.nexts == {2, 6}
    command(controller, omit=ALL, vehicle_call=ALL)
    assert run(controller, 500) == [(39, {2, 6})]


@pytest.mark.parametrize(
    ("setup", "omit", "greens"),
    [({}, [], {4}), ({"dual_entry": [8]}, [], {4, 8}), ({"dual_entry": [8]}, [8], {4})],
)
def test_dual_entry_fills_a_ring_with_no_call(setup, omit, greens):
    controller = started(setup=Setup(**setup))
    command(controller, vehicle_call=[4], omit=omit)
    assert run(controller, 200) == [(50, set()), (90, greens)]


def test_a_recall_calls_and_a_maximum_recall_extends():
    controller = started(setup=Setup(min_recall=[2], max_recall=[1]))
    command(controller, omit=[8])
    assert run(controller, 150) == [(110, {5}), (150, {2, 5})]


def test_rest_in_walk_clears_only_once_something_conflicts():
    controller = started(setup=Setup(rest_in_walk=[1]), **CROSSWALK, ped_recall=True)
    command(controller, force_off=ALL)
    assert run(controller, 300, "walks") == [(40, {1})]
    command(controller, vehicle_call=[2])
    assert run(controller, 70) == [(61, {5})]


def test_added_initial_outlasts_a_force_off_and_stop_time_freezes_it():
    site = ordinary("rolling")
    controller = ControllerUnit(program_of(site, setup=Setup(max_initial_s={4: 12})), 0)
    channel = next(c for c, phases in controller.program.detectors.items() if phases == {4})
    for on in [True, False] * 9:
        controller.detect(channel, on)
    command(controller, force_off=ALL)
    assert run(controller, 1) == [(1, {4})]
    command(controller, vehicle_call=[2])
    controller.time_stopped = True
    assert run(controller, 300) == []
    controller.clear()
    assert run(controller, 130) == [(120, set())]


@pytest.mark.parametrize(("ped_omit", "green"), [([], 100), ([2], 50)])
def test_a_force_off_waits_for_pedestrians_unless_they_are_omitted(ped_omit, green):
    controller = started(**CROSSWALK)
    controller.push_button(2)
    command(controller, vehicle_call=ALL, force_off=ALL, ped_omit=ped_omit)
    assert run(controller, 90)[-1] == (90, {2, 6})
    assert (controller.walks, controller.ped_calls) == (({2} - set(ped_omit)), set(ped_omit))
    assert run(controller, 100)[0] == (green, set())


def test_a_remote_ped_call_calls_its_phase_and_times_walk_then_clearance():
    controller = started(**CROSSWALK)
    command(controller, ped_call=[4])
    assert run(controller, 90, "walks") == [(90, {4})]
    command(controller, ped_call=[], hold=[4])
    assert run(controller, 200, "ped_clears") == [(40, {4}), (100, set())]


def test_ped_recall_walks_at_every_green():
    assert started(**CROSSWALK, ped_recall=True).walks == {1, 5}


def test_each_set_restarts_the_backup_timer_and_its_end_clears_the_controls():
    controller = started(backup_s=5)
    for _ in range(10):
        command(controller, hold=[1, 5], vehicle_call=ALL)
        assert run(controller, 49) == []
    assert controller.control_status == o.CONTROL_SYSTEM
    assert run(controller, 41) == [(1, set()), (41, {2, 6})]
    assert controller.control_status == o.CONTROL_BACKUP
    assert not any(controller.controls.values())


def test_preemption_beats_hold_and_omit_and_dwells_until_cleared():
    controller = started()
    command(controller, hold=[1, 5], omit=[4, 7])
    controller.preempt([4, 7])
    assert run(controller, 500) == [(50, set()), (90, {4, 7})]
    controller.clear()
    command(controller, hold=[], omit=[])
    assert run(controller, 41) == [(1, {4}), (41, {4, 8})]


def test_flash_shows_no_green_until_cleared():
    controller = started()
    controller.flash()
    assert run(controller, 500) == [(50, set())]
    controller.clear()
    assert run(controller, 1) == [(1, {2, 6})]


def test_manual_control_ignores_remote_controls_and_steps():
    controller = started()
    controller.manual()
    command(controller, vehicle_call=ALL, force_off=ALL)
    assert (run(controller, 300), controller.control_status) == ([], o.CONTROL_POLICE)
    controller.manual()
    assert run(controller, 300) == [(1, set()), (41, {2, 6})]


def test_what_cannot_be_done_is_refused():
    with pytest.raises(InputError, match="phases 2 and 4 conflict"):
        started().preempt([2, 4])
    with pytest.raises(InputError, match="no phase 9"):
        started().preempt([9])
    with pytest.raises(InputError, match=r"phases.1.yellow_s: .* at most 25.5 s"):
        started(yellow_s=26)


def random_site(rng):
    site = site_named("paper", optimizer={"sequences": (rng.choice(SEQUENCES),)})
    phases = {
        number: replace(
            phase,
            min_green_s=rng.randint(1, 3),
            max_green_s=rng.randint(3, 6),
            yellow_s=rng.randint(1, 20) / 10,
            red_clear_s=rng.choice([0, 0.1, 0.7, 2]),
            walk_s=rng.randint(1, 2),
            ped_clear_s=rng.randint(1, 3),
            ped_recall=rng.random() < 0.2,
        )
        for number, phase in site.phases.items()
        if number in (2, 4) or rng.random() < 0.8
    }
    return replace(without(site, site.phases.keys() - phases.keys()), phases=phases)


def meddle(rng, controller):
    roll = rng.random()
    if roll < 0.1:
        controller.set_control(rng.choice(o.CONTROLS), rng.choice([0, 255, rng.randrange(256)]))
    elif roll < 0.104:
        controller.preempt(controller.phases & set(rng.choice(sorted(COMPATIBLE))))
    elif roll < 0.108:
        rng.choice([controller.flash, controller.manual])()
    elif roll < 0.115:
        controller.push_button(rng.choice(sorted(controller.phases)))
    elif roll < 0.135:
        controller.clear()


def compatible(a, b):
    return (min(a, b), max(a, b)) in COMPATIBLE


@pytest.mark.parametrize("seed", range(8))
def test_whatever_is_set_nothing_conflicts_and_no_interval_is_cut(seed):
    rng = random.Random(seed)
    site = random_site(rng)
    c = ControllerUnit(program_of(site), rng.choice([0, 1, 5]))
    lamp, since = dict.fromkeys(site.phases, "red"), dict.fromkeys(site.phases, -1000)
    crossed_by = dict.fromkeys(site.phases, 0)
    served, walking = Counter(), frozenset()
    for now in range(6000):
        if now < 5000:
            meddle(rng, c)
        elif now == 5000:
            assert served.total() > 20
            served.clear()
            c.clear()
            for control in o.CONTROLS:
                c.set_control(control, 0)
        c.tick()
        greens, yellows, walks = c.greens, c.yellows, c.walks
        assert all(compatible(a, b) for a, b in combinations(greens | yellows, 2))
        assert walks | c.ped_clears <= greens
        for p in walks - walking:
            crossed_by[p] = now + round(site.phases[p].crossing_s * 10)
        walking = walks
        for p, phase in site.phases.items():
            shows = "green" if p in greens else "yellow" if p in yellows else "red"
            if shows == lamp[p]:
                continue
            lasted = now - since[p]
            if lamp[p] == "green":
                assert shows == "yellow"
                assert lasted >= phase.min_green_s * 10 and now >= crossed_by[p]
            elif lamp[p] == "yellow":
                assert lasted == round(phase.yellow_s * 10)
                assert shows == "red" or phase.red_clear_s == 0
            else:
                assert shows == "green"
                served[p] += 1
            lamp[p], since[p] = shows, now
        for p in greens:
            for q, phase in site.phases.items():
                if q != p and not compatible(p, q):
                    assert now - since[q] >= round(phase.red_clear_s * 10)
    assert set(served) == set(site.phases), "left alone, it serves every phase again"
