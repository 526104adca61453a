"""The emulator and the daemon each agree with the MIB of NTCIP 1202 v03.28.

The OIDs here are written out from that MIB, so that a slip in `objects` cannot hide itself.
"""

from itertools import pairwise

import pytest
from msgspec.structs import replace

from spdl_edge.edge.cabinet import objects as o
from spdl_edge.edge.cabinet.emulator import Emulator
from spdl_edge.edge.cabinet.program import Setup
from spdl_edge.edge.cabinet.settings import allowances, objections
from spdl_edge.importers.cabinet import draft_site
from tests.edge.cabinet.test_controller_unit import command, run, started
from tests.edge.cabinet.test_driving import joined
from tests.edge.cabinet.test_settings import read
from tests.edge.cabinet.virtual import FAST, SLOW, Virtual, ordinary, read_from, two_phase


def oid(suffix):
    return tuple(map(int, f"1.3.6.1.4.1.1206.4.2.1{suffix}".split(".")))


EVERY_CONTROL = tuple(oid(f".1.5.1.{column}.1") for column in range(2, 8))
HOLD, ALARMS_2, SHORT_ALARMS = oid(".1.5.1.4.1"), oid(".3.7.0"), oid(".3.9.0")


# The user-defined backup time


def test_it_replaces_the_backup_time_and_only_a_listed_object_restarts_it():
    controller = started(backup_s=1, setup=Setup(user_backup_s=30, user_backup_objects=(HOLD,)))
    command(controller, hold=[1, 5])
    run(controller, 299)
    command(controller, vehicle_call=[2])
    assert controller.controls[o.HOLD] == {1, 5}
    run(controller, 1)
    assert not any(controller.controls.values())
    command(controller, omit=[2])  # in backup mode it stays at zero
    assert not controller.under_remote


@pytest.mark.parametrize(
    ("backup_s", "listed", "reason"),
    [
        (300, EVERY_CONTROL, "user-defined backup time is 300 s"),
        (300, EVERY_CONTROL, "set it to 0, with the ordinary one within"),
        (100_000, EVERY_CONTROL, "user-defined backup time is 100000 s"),
        (5, (), "not restarted by our commands"),
        (5, EVERY_CONTROL[1:], "add to its table 1.3.6.1.4.1.1206.4.2.1.1.5.1.2.1"),
    ],
)
def test_a_short_standard_backup_time_does_not_excuse_it(backup_s, listed, reason):
    setup = Setup(user_backup_s=backup_s, user_backup_objects=listed)
    [refusal] = Virtual(ordinary("rolling"), backup_s=5, setup=setup).refusals
    assert reason in refusal


def test_a_short_one_that_lists_our_controls_is_kept_alive_and_outlives_a_dead_box():
    setup = Setup(user_backup_s=4, user_backup_objects=EVERY_CONTROL)
    bench = joined(two_phase("rolling"), backup_s=0, setup=setup).run(60)
    assert bench.departures() == [] and bench.cabinet.controls[o.HOLD]
    bench.alive = False
    assert not bench.run(4.2).cabinet.under_remote


def test_its_table_is_read_over_snmp():
    settings, _ = read(setup=Setup(user_backup_s=70_000, user_backup_objects=(HOLD,)))
    assert (settings.backup_s, settings.user_backup_objects) == (70_000, {HOLD})


def test_a_controller_of_version_2_is_still_driven_and_its_preemption_seen():
    bench = joined(two_phase("rolling"), setup=Setup(version=2))
    assert oid(".3.19.0") not in bench.mib.readers and oid(".6.4.0") not in bench.mib.readers
    bench.cabinet.preempt([4])
    assert bench.run(3).core.signal.interrupted == "cabinet_preemption"


# Flashing arrows


def with_arrow(site, **more):
    eastbound = replace(site.arms["eastbound"], flashing_yellow_arrow=True, **more)
    return replace(site, arms=site.arms | {"eastbound": eastbound})


PLAIN = ordinary("rolling")
ARROW = with_arrow(PLAIN)


def test_an_arrow_includes_the_oncoming_phase_and_is_modified_by_its_own():
    readers = Emulator(ARROW).mib.readers
    assert [readers[oid(f".9.2.1.{column}.1")]() for column in (2, 3, 4)] == [6, b"\x06", b"\x05"]
    assert Virtual(ARROW).refusals == []


@pytest.mark.parametrize("overlap_type", [5, 6, 7, 8])
def test_an_arrow_that_the_site_file_lacks_is_refused(overlap_type):
    emulator = Emulator(ARROW)
    emulator.mib.readers[oid(".9.2.1.2.1")] = lambda: overlap_type
    settings, link = read_from(emulator, PLAIN)
    [refusal] = objections(PLAIN, settings, link)
    assert "arms.eastbound: overlap 1 gives its left turn a flashing arrow" in refusal


def test_an_arrow_that_yields_to_another_phase_is_refused():
    emulator = Emulator(ARROW)
    emulator.mib.readers[oid(".9.2.1.3.1")] = lambda: b"\x02"
    [refusal] = objections(ARROW, *read_from(emulator, ARROW))
    assert "yields to the cabinet's phases [2]" in refusal


def test_an_arrow_that_the_cabinet_lacks_is_refused_if_it_would_have_said():
    [refusal] = Virtual(ARROW, programmed=PLAIN).refusals
    assert "arms.eastbound.flashing_yellow_arrow: no overlap" in refusal
    assert Virtual(ARROW, setup=Setup(version=2)).refusals == []


def test_a_draft_has_the_cabinets_arrows_and_red_revert():
    northbound = replace(ARROW.arms["northbound"], flashing_yellow_arrow=True)  # it has no phase
    site = replace(ARROW, arms=ARROW.arms | {"northbound": northbound})
    bench = Virtual(site, setup=Setup(unit_red_revert=35))
    draft = draft_site(bench.settings, site.cabinet, "it").site
    arrows = {name: arm.left for name, arm in draft.arms.items() if arm.flashing_yellow_arrow}
    assert arrows == {"eastbound": "protected-permissive", "northbound": "permissive"}
    assert {phase.red_revert_s for phase in draft.phases.values()} == {3.5}
    assert list(objections(draft, bench.settings, bench.link)) == []


# Red revert


@pytest.mark.parametrize(("own_s", "unit", "red"), [(0, 0, 10), (2, 45, 45), (5, 45, 50)])
def test_a_phase_shows_red_for_the_larger_red_revert_before_it_returns(own_s, unit, red):
    controller = started(setup=Setup(unit_red_revert=unit), red_revert_s=own_s)
    controller.preempt([4])
    run(controller, 51)
    controller.preempt([1])  # it has just begun its 3 s of yellow
    assert run(controller, 100) == [(29 + red, {1})]


def test_the_larger_red_revert_is_taken_into_each_phase():
    programmed = ordinary("rolling", phases={4: {"red_revert_s": 6}})
    bench = Virtual(PLAIN, programmed=programmed, setup=Setup(unit_red_revert=30))
    assert bench.mib.readers[oid(".3.4.0")]() == 30
    assert bench.mib.readers[oid(".1.2.1.10.4")]() == 60
    reverts_s = {number: phase.red_revert_s for number, phase in bench.site.phases.items()}
    assert reverts_s == dict.fromkeys(PLAIN.phases, 3) | {4: 6}
    assert "phases.4.red_revert_s = 6.0" in allowances(bench.written, bench.site)


# Alarms that a reading clears


def test_a_reading_clears_power_restart_and_local_cycle_zero():
    emulator = Emulator(PLAIN, setup=Setup(pattern=1))
    run(emulator.controller, 600)
    emulator.controller.time_stopped = True
    readers = emulator.mib.readers
    assert [readers[ALARMS_2]() for _ in range(2)] == [0b1_0001, 0b1_0000]
    assert [readers[SHORT_ALARMS]() for _ in range(2)] == [0b1000_0100, 0b1000_0000]


@pytest.mark.parametrize("link", [FAST, SLOW])
@pytest.mark.parametrize("mode", ["shadow", "control"])
def test_a_central_system_still_finds_both(mode, link):
    bench = Virtual(ordinary("rolling", mode), link, solves=False).run(5)
    bench.cabinet.pattern = 1
    readers = bench.run(60).mib.readers
    assert (readers[ALARMS_2](), readers[SHORT_ALARMS]()) == (0b1, 0b100)


# Preemption


@pytest.mark.parametrize("link", [FAST, SLOW])
@pytest.mark.parametrize("mode", ["shadow", "control"])
def test_a_preemption_lasts_until_it_has_exited_though_its_input_is_off(mode, link):
    site, setup = ordinary("rolling", mode), Setup(preempt_dwell_s=20)
    bench = Virtual(site, link, solves=False, setup=setup).run(5)
    bench.cabinet.preempt([4])
    bench.run(3).cabinet.clear()
    assert [bench.mib.readers[each]() for each in (SHORT_ALARMS, oid(".6.4.0"))] == [0, 1]
    assert {bench.run(0.1).core.signal.interrupted for _ in range(195)} == {"cabinet_preemption"}
    assert bench.run(4).core.signal.interrupted != "cabinet_preemption"


# Force-off


def test_a_force_off_is_cleared_as_its_green_ends():
    controller = started()
    command(controller, vehicle_call=[1, 2], force_off=[1, 5])
    assert run(controller, 50) == [(50, {5})]
    assert controller.controls[o.FORCE_OFF] == {5}


def test_a_force_off_is_never_repeated_to_keep_the_backup_timer_alive():
    bench = joined(ordinary("barrier"), backup_s=3).run(100)
    written = [value for _, each, value in bench.writes if each == o.FORCE_OFF]
    assert len(written) > 4
    assert all(a != b for a, b in pairwise(written))
