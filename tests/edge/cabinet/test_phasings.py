"""Every kind of signal in sites/phasing, driven and shadowed on the simulated clock."""

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import FellBack, Outlook, Signal
from spdl_edge.control.events import CabinetReport
from spdl_edge.control.signal.cabinet import LATE_S
from spdl_edge.control.signal.rings import Rings
from spdl_edge.control.signal.rolling.cabinet_rings import follow
from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.cabinet.program import Setup
from spdl_edge.edge.cabinet.settings import allowances
from tests.control.layouts import ROLLING, arm, example, rolling_site
from tests.edge.cabinet.setups import MINUTES
from tests.edge.cabinet.virtual import FAST, SLOW, Virtual, ordinary, wired
from tests.support import SITES

KINDS = sorted(path.stem for path in (SITES / "phasing").glob("*.toml"))
SOME_KINDS = KINDS if MINUTES else ["all-pedestrian", "leading-walk", "mid-block", "stages"]
LEADING = Setup(advance_walk_s={2: 4, 6: 4, 4: 3, 8: 3})


def slowest_link(site):
    """One object a request. Phases above 8 double the masks, and so need quicker requests."""
    return SLOW | {"round_trip_s": 0.06} if max(site.phases) > 8 else SLOW


def assert_followed(run):
    assert (run.departures(), run.violations(), run.yellow_traps()) == ([], [], [])
    assert run.worst_error_s() < LATE_S
    assert max(run.button_waits_s(), default=0) < run.site.max_wait_s


def served_since_joining(run, lamp="green"):
    begun = {phase: run.greens(phase, lamp) for phase in run.site.phases}
    return {phase for phase, times in begun.items() if times and times[-1][1] > run.joined_t + 1}


@pytest.mark.parametrize(
    ("kind", "solves"), [*((kind, True) for kind in KINDS), *((kind, False) for kind in SOME_KINDS)]
)
def test_it_stays_on_plan(kind, solves):
    site = wired(kind)
    run = Virtual(site, slowest_link(site), solves=solves)
    assert run.refusals == []
    run.until_joined().with_traffic(buttons_s=10).run(60 * MINUTES or 130)
    print(f"{kind}: off by {run.worst_error_s():.2f} s at most")
    assert_followed(run)
    assert bool(run.of(FellBack)) != solves
    assert served_since_joining(run) == set(site.phasing.running)
    assert served_since_joining(run, "walk") == set(site.phasing.crosswalks)
    assert any(signal.overlaps for signal in run.of(Signal)) == bool(site.phasing.overlaps)


@pytest.mark.parametrize("kind", KINDS)
def test_a_shadow_publishes_the_real_indications_and_plans_from_them(kind):
    site = wired(kind, "shadow")
    run = Virtual(site, FAST | {"round_trip_s": 0.01}, own_green_s=1)
    assert run.refusals == []
    for phase in site.phasing.crosswalks:
        run.after(3, run.push, phase)
    run.joined_t = run.now - 9
    run.run(60)
    assert run.worst_error_s() < 0.15 and run.writes == []
    assert served_since_joining(run) == set(site.phasing.running)
    assert any(signal.overlaps for signal in run.of(Signal)) == bool(site.phasing.overlaps)
    assert all(plan.greens for plan in run.of(Outlook) if plan.t > run.now - 55)


def test_a_yellow_that_we_saw_late_is_over_when_the_next_stage_is_green():
    site = wired("stages")
    rings = Rings(site, 0)
    follow(site, rings, CabinetReport(10, green=(1,)))
    follow(site, rings, CabinetReport(20.4, yellow=(1,)))
    follow(site, rings, CabinetReport(23.6, green=(3,)))  # there is no red clearance
    assert rings.lamps(23.6)[:2] == ((3,), ())


# Leading pedestrian intervals


def test_a_leading_interval_that_the_site_file_does_not_mention_is_taken_from_the_cabinet():
    run = Virtual(ordinary("rolling"), setup=LEADING)
    assert run.refusals == []
    assert "phases.4.leading_walk_s = 3.0" in allowances(run.written, run.site)
    run.with_traffic(buttons_s=10).until_joined().run(100)
    assert_followed(run)
    assert any(4 in s.walk and 4 not in s.green and not s.interrupted for s in run.of(Signal))
    run.written = replace(run.written, cabinet=None)  # which nothing could have given an interval
    assert any("gives pedestrians under" in violation for violation in run.violations())


@pytest.mark.parametrize("solves", [True, False], ids=["planned", "actuated"])
def test_a_push_beside_a_resting_green_gets_its_leading_walk(solves):
    run = Virtual(wired("leading-walk"), solves=solves).until_joined().run(30)
    assert run.cabinet.greens == {2, 6}
    run.push(2)
    run.run(50)
    [(walk_t, _)] = run.greens(2, "walk")
    assert run.greens(2)[-1][0] - walk_t == pytest.approx(4, abs=0.01)
    assert_followed(run)


def test_we_join_a_cabinet_whose_every_green_has_a_leading_walk():
    run = Virtual(wired("leading-walk"), setup=Setup(ped_recall=[2, 4, 6, 8]))
    assert_followed(run.with_traffic(buttons_s=0).until_joined().run(60))


def test_barrier_timing_refuses_a_leading_interval_and_says_what_to_do():
    [refusal] = Virtual(ordinary("barrier"), setup=Setup(advance_walk_s={4: 3})).refusals
    assert "phases.4: it has a leading pedestrian interval of 3 s" in refusal
    assert 'use optimizer.timing = "rolling"' in refusal


def test_an_interval_that_the_site_file_gives_must_be_the_cabinets_if_that_reports_one():
    site = wired("leading-walk")
    [refusal] = Virtual(site, setup=Setup(advance_walk_s={4: 0})).refusals
    assert refusal == "phases.4.leading_walk_s: 3 s here, but 0 s in the cabinet"
    assert Virtual(site, setup=Setup(version=2)).refusals == []


# Stages and pedestrian phases


@pytest.mark.parametrize(("kind", "unwanted"), [("stages", 2), ("five-legs", 9)])
def test_a_stage_that_nobody_wants_is_skipped(kind, unwanted):
    site = wired(kind)
    run = Virtual(site, FAST)
    detectors = run.cabinet.program.detectors
    for channel in [channel for channel, phases in detectors.items() if unwanted in phases]:
        del detectors[channel]
    run.until_joined().run(20).with_traffic(buttons_s=0, cavs_s=0)
    since_t = run.now
    run.run(100)
    cycles = sum(start_t > since_t for start_t, _ in run.greens(site.phasing.running[2]))
    assert sum(start_t > since_t for start_t, _ in run.greens(unwanted)) < cycles - 1


@pytest.mark.parametrize(("kind", "phase"), [("mid-block", 4), ("all-pedestrian", 9)])
def test_traffic_is_never_stopped_for_pedestrians_who_are_not_there(kind, phase):
    run = Virtual(wired(kind), FAST).with_traffic(buttons_s=0).until_joined().run(70)
    assert run.greens(phase) == [] and not run.of(FellBack)
    assert (run.departures(), run.violations()) == ([], [])


# Trains


@pytest.mark.parametrize("mode", ["control", "shadow"])
def test_we_stand_by_for_a_train_and_rejoin(mode):
    site = wired("light-rail", mode)
    run = Virtual(site, slowest_link(site), own_green_s=6).with_traffic()
    usual = None if mode == "control" else "cabinet_shadow"
    if mode == "control":
        run.until_joined()
    assert run.run(15).core.signal.interrupted == usual and run.greens(12) == []
    run.cabinet.call_train()
    called_t = run.now
    run.run(75)
    [(start_t, end_t)] = run.greens(12)
    assert start_t - called_t < 36  # the other phases' minimum greens and clearances
    during = [s for s in run.of(Signal) if start_t + 0.5 < s.t < end_t]
    assert {(s.green, s.interrupted) for s in during} == {((12,), "cabinet_train")}
    assert run.core.signal.interrupted == usual and run.violations() == []
    second_group = [value for _, oid, value in run.writes if oid[-1] == 2]
    assert not any(value & objects.mask_of([12], 2) for value in second_group)


# Overlaps, and what is refused


def test_an_arrow_that_the_cabinet_runs_without_an_overlap_is_published_as_it_stops():
    site = wired(ROLLING["split"])
    run = Virtual(site, setup=Setup(site_overlaps=False))
    assert run.refusals == [] and run.site.without_overlap == ("westbound.right",)
    assert_followed(run.with_traffic().until_joined().run(100))
    assert not any(signal.overlaps for signal in run.of(Signal))


def test_an_overlap_that_does_not_stay_green_is_a_departure():
    run = Virtual(wired("diamond"), FAST).with_traffic().until_joined()
    run.mib.readers[objects.OVERLAP_GREENS] = lambda: 0
    assert "cabinet_off_plan" in dict(run.run(60).departures()).values()


def test_a_through_movement_needs_its_overlap():
    refusals = Virtual(wired("diamond"), setup=Setup(site_overlaps=False)).refusals
    assert len(refusals) == 2
    assert "bridge-westbound.turns.through: the cabinet has no normal overlap" in refusals[0]


def two_stages_and_a_side_street(westbound_left, phases=""):
    eastbound = "\nturns.through = { protected = [1, 2] }\nturns.right = { permitted = [1, 2] }"
    arms = {
        "eastbound": arm("TR") + eastbound,
        "westbound": arm("LT" if westbound_left else "T", through_phase=1),
        "northbound": arm("LR", left_phase=3),
    }
    return wired(rolling_site(arms, phases, "stages = [1, 2, 3]"))


def test_an_overlap_that_would_set_a_yellow_trap_is_refused_but_shadowed():
    assert Virtual(two_stages_and_a_side_street(westbound_left=False)).refusals == []
    site = two_stages_and_a_side_street(westbound_left=True)
    [refusal] = Virtual(site).refusals
    assert "keeps eastbound.through green from phase 1 into phase 2" in refusal
    assert "a yellow trap" in refusal
    shadow = Virtual(wired(site, "shadow"), FAST, own_green_s=5).run(10)
    assert any(signal.overlaps.get("eastbound.through") == 1 for signal in shadow.of(Signal))


def test_an_overlap_that_would_cross_leading_pedestrians_is_refused():
    site = two_stages_and_a_side_street(False, "2 = { walk_s = 7, ped_clear_s = 9 }")
    [refusal] = Virtual(site, setup=Setup(advance_walk_s={2: 3})).refusals
    assert "eastbound.right green from phase 1 into phase 2, over the crosswalk" in refusal


@pytest.mark.parametrize(
    ("rings", "reason"),
    [
        (("1 2 | 9 | 4", "5 6 | | 8"), "rings are ['1 2 | 9 | 4', '5 6 |  | 8'], which is another"),
        (("2 1 | 4 | 9", "5 6 | 8 |"), "which is another sequence"),
        (("1 2 | 4 9", "5 6 | 8"), "phases.9: the cabinet runs it with its phases [8], not []"),
        (("9 | 1 2 | 4", "| 5 6 | 8"), None),
    ],
)
def test_the_cabinets_rings_must_be_the_sites(rings, reason):
    programmed = replace(example("five-legs"), rings=rings)
    refusals = Virtual(wired("five-legs"), FAST, programmed=programmed).refusals
    assert reason in "\n".join(refusals) if reason else refusals == []


def test_rings_with_no_barrier_are_refused():
    site = replace(wired("diamond"), rings=("2 1 4", "6 5 8"))
    assert "only by way of another barrier group" in Virtual(site).refusals[0]
