"""Detection that cannot see a driver waiting at the line, and a lone driver who waits there."""

import json

import pytest
from msgspec.structs import replace

from spdl_edge.sim.run import simulate
from spdl_edge.sim.scenario import Demand, Scenario, Volume
from spdl_edge.site.schema import Camera, Detector
from tests.control.layouts import arm, rolling_site

MAX_WAIT_S = 45
OTHER_LOOPS = tuple(Detector(phase, phase=phase, length_m=12.0) for phase in (2, 4))
SET_UPS = {
    "pulse": ("T", {}, Detector(8, phase=8, mode="pulse")),
    "behind the line": ("T", {}, Detector(8, phase=8, setback_m=9.0)),
    "camera": ("L30 T R30", {}, Camera("frigate", 8, zones=("side",))),
    "bay": ("L40 T", {"left_phase": 3}, Detector(8, "northbound", 2, setback_m=80.0)),
}


def one_driver(set_up, controller="spdl", trace=None):
    """The driver comes after the greens that follow a start."""
    lanes, keys, sensor = SET_UPS[set_up]
    arms = {
        "eastbound": arm("T", through_phase=2),
        "northbound": arm(lanes, 6, through_phase=8, **keys),
        "southbound": arm("T", through_phase=4),
    }
    site = rolling_site(arms, signal=f"max_wait_s = {MAX_WAIT_S}")
    if isinstance(sensor, Camera):
        site, sensing = replace(site, detectors=OTHER_LOOPS, cameras=(sensor,)), "cameras"
    else:
        site, sensing = replace(site, detectors=(*OTHER_LOOPS, sensor)), "advance"
    movement = "left" if set_up == "bay" else "through"
    volumes = (Volume("northbound", movement, 0, 0), Volume("northbound", movement, 50, 720))
    demand = Demand(1, "uniform", 0, None, volumes)
    scenario = Scenario(controller, demand, duration_s=55, warm_up_s=0, lanes="site")
    return simulate(site, replace(scenario, sensing=sensing), trace=trace).result


@pytest.mark.parametrize("set_up", SET_UPS)
def test_a_lone_driver_is_served(set_up):
    result = one_driver(set_up)
    assert (result.vehicles, result.unfinished, result.audit_violations) == (1, 0, 0)
    assert result.longest_red_wait_s <= MAX_WAIT_S


@pytest.mark.parametrize("set_up", ["pulse", "behind the line"])
def test_a_rival_serves_the_driver_too(set_up):
    result = one_driver(set_up, "nema")
    assert (result.vehicles, result.unfinished) == (1, 0)


def test_a_pulse_detector_gives_one_pulse_however_long_the_driver_stands(tmp_path):
    one_driver("pulse", trace=tmp_path / "trace.jsonl")
    lines = map(json.loads, (tmp_path / "trace.jsonl").read_text().splitlines())
    on, off = (line["payload"] for line in lines if line["topic"].endswith("in/detector"))
    assert (on["on"], off["on"]) == (True, False)
    assert off["t"] - on["t"] == pytest.approx(0.125, abs=0.002)
