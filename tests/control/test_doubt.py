"""Counts that never change, from every kind of camera."""

import json

import pytest

from spdl_edge.control.commands import Doubted, PhaseCommand, Trusted
from spdl_edge.control.events import QueueReport
from spdl_edge.control.traffic.doubt import Doubt
from spdl_edge.control.traffic.sensors import Sensors
from spdl_edge.edge.monitoring.metrics import traffic_metrics
from spdl_edge.replay.harness import Lockstep
from spdl_edge.replay.summary import Summary
from spdl_edge.site import parse_site
from spdl_edge.wire.native import Publish
from tests.field_site import AXIS, occupancy
from tests.support import SITES, site_named

PAPER = (SITES / "paper.toml").read_text().replace("min_green_s = 15", "min_green_s = 7")
PAPER = PAPER.replace("max_green_s = 25", "max_green_s = 50").replace(
    "1650, base_vph = 450", "1650, base_vph = 1200", 1
)
PAPER = PAPER.replace("step_s = 1", "step_s = 4")
PAPER += "[[cameras]]\nphase = 2\n"
FRIGATE = parse_site(PAPER + 'kind = "frigate"\nzones = ["eb"]')
AXIS_SITE = parse_site(PAPER + f'kind = "axis"\ntopic = "{AXIS}"')


def native(key):
    return lambda t, n: ("spdl/paper/in/queue", json.dumps({"t": t, "phase": 2, key: n}).encode())


SOURCES = {
    "frigate": (FRIGATE, lambda t, n: ("frigate/eb/car", b"%d" % n)),
    "axis": (AXIS_SITE, lambda t, n: (AXIS, occupancy(t, car=n))),
    "queue": (FRIGATE, native("queue")),
    "total": (FRIGATE, native("total")),
}


@pytest.mark.parametrize(
    ("source", "value", "repeated"),
    [
        ("frigate", 0, False),
        ("frigate", 9, True),
        ("axis", 0, True),
        ("axis", 4, False),
        ("queue", 0, True),
        ("queue", 30, True),
        ("total", 1234, True),
    ],
)
def test_a_stuck_count_gives_way_to_base_demand_until_it_moves(source, value, repeated):
    site, message = SOURCES[source]
    run, outputs = Lockstep(site, 1000.0), []
    for t in range(1000, 1600, 10):
        outputs += run.advance(float(t))
        if repeated or t == 1000:
            outputs += run.receive(*message(t, value))
    assert [(o.phase, o.t) for o in outputs if isinstance(o, Doubted)] == [(2, 1300)]
    status = run.station.controller.status(1590.0)
    assert (status.phases[2].rate_vph, status.phases[2].camera_live) == (1200, False)
    barriers = [o.command for o in outputs if isinstance(o, Publish)]
    greens = [g for b in barriers if isinstance(b, PhaseCommand) for g in b.phases if g.phase == 2]
    assert greens[-1].yellow_t - greens[-1].green_t > 25

    (family,) = (f for f in traffic_metrics(site, status) if f.name == "spdl_count_doubted")
    reading = "occupied" if value and source != "total" else "empty"
    assert [s.labels for s in family.samples if s.value] == [{"phase": "2", "reading": reading}]
    summary = Summary(site)
    for output in outputs:
        summary.take(output)
    assert f"it has stayed at {value} for 300 s" in summary.render()

    list(run.advance(1595.5))
    assert [type(o) for o in run.receive(*message(1595.5, value + 1))] == [Trusted]
    phase = run.station.controller.status(1595.5).phases[2]
    assert (phase.camera_live, phase.doubted) == (True, None)


def test_one_stuck_count_is_not_hidden_by_another_that_moves():
    run, notices = Lockstep(FRIGATE, 1000.0), []
    run.advance(1000.0)
    run.receive("frigate/eb/truck", b"25")
    for t in range(1010, 1400, 10):
        run.advance(float(t))
        notices += run.receive("frigate/eb/car", b"%d" % (t % 7))
    assert notices == [Doubted(1300, 2, "frigate/eb/truck", "it has stayed at 25 for 300 s")]
    assert run.station.controller.status(1390.0).phases[2].rate_vph == 1200
    assert run.receive("frigate/eb/truck", b"0") == [Trusted(1390, 2, "frigate/eb/truck")]
    assert run.station.controller.status(1390.0).phases[2].camera_live


@pytest.mark.parametrize(
    ("others", "queue", "share"), [(0.1, 0, 0.1), (1, 0, 1), (2, 0, 1), (0.1, 9, 1)]
)
def test_a_phase_that_is_doubted_for_being_empty_is_as_quiet_as_the_others(others, queue, share):
    site = site_named("paper")
    sensors = Sensors(site, 0.0)
    for t in range(0, 400, 2):
        for phase, limits in site.phases.items():
            counted = {"total": others * limits.base_vph * t / 3600} if phase != 2 else {}
            sensors.hear_camera(QueueReport(t, phase, **(counted or {"queue": queue})), t)
    assert sensors.status(398)[2].doubted
    assert sensors.expected_vps(398)[2] * 3600 == pytest.approx(share * site.phases[2].base_vph)
    sensors.hear_camera(QueueReport(400, 2, queue + 1), 400)
    sensors.expected_vps(400)
    assert sensors.demand[2].base_vph == site.phases[2].base_vph


def doubted_t(doubt, reports):
    return [notice.t for report in reports for notice in doubt.filter(report)[1]]


@pytest.mark.parametrize(("base_vph", "queue", "t"), [(60, 0, 600), (0, 0, 900), (60, 2, 300)])
def test_a_quiet_phase_may_stay_empty_for_longer(base_vph, queue, t):
    doubt = Doubt(site_named("paper", signal={"base_vph": base_vph}), 2)
    assert doubted_t(doubt, (QueueReport(t, 2, queue) for t in range(2000))) == [t]


def test_a_count_that_moves_is_kept_beside_one_that_does_not():
    doubt = Doubt(FRIGATE, 2)
    assert doubted_t(doubt, (QueueReport(t, 2, t % 7, 50) for t in range(400))) == [300]
    assert doubt.filter(QueueReport(400, 2, 3, 50)) == (QueueReport(400, 2, 3), [])
    assert doubt.filter(QueueReport(100, 2, total=49)) == (None, [])  # a late message is no move
    assert [doubt.reading(410), doubt.reading(440)] == ["empty", None]


def test_an_outage_is_not_time_spent_stuck():
    assert not doubted_t(Doubt(FRIGATE, 2), (QueueReport(t, 2, 0) for t in (0, 1, 5000, 5001)))
