"""SIGHUP to a real daemon, by the command that the unit uses."""

import math
import subprocess
import sys

import pytest

from spdl_edge.control.commands import PhaseCommand, PhaseTimes
from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.daemon import Daemon
from spdl_edge.edge.loops import hand_over_t
from spdl_edge.edge.mqtt.broker import Broker
from spdl_edge.edge.reload import changed_keys, needs_restart
from spdl_edge.edge.service import ask_reload
from spdl_edge.site import parse_site
from tests.edge.cabinet.bench import Bench
from tests.edge.support import Listener, eventually, gone, site_file, worker_pid
from tests.support import SITES, site_named

PAPER = (SITES / "paper.toml").read_text()
CAMERAS = """
[[cameras]]
kind = "frigate"
phase = 2
zones = ["east"]
objects = ["car"]
prefix = "one"

[[cameras]]
kind = "frigate"
phase = 4
zones = ["south"]
objects = ["car"]
prefix = "two"
"""


def timed(folder, green_s, tail=""):
    """Every green lasts `green_s`, or a step more."""
    short = {"yellow_s": 0.5, "red_clear_s": 0.25, "step_s": 0.25, "horizon_s": 12}
    path = site_file(folder, min_green_s=green_s, max_green_s=green_s + 0.25, **short)
    path.write_text(path.read_text() + tail)
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def greens_s(barrier):
    return [round(times["yellow_t"] - times["green_t"], 2) for times in barrier["phases"]]


@pytest.fixture
def ear(broker):
    with Listener(broker) as ear:
        yield ear


@pytest.fixture
def env(tmp_path):
    return {"RUNTIME_DIRECTORY": str(tmp_path)}


@pytest.fixture
def reload(tmp_path):
    return lambda running: ask_reload(tmp_path, running.process.pid)


def test_new_limits_start_after_the_committed_barriers(tmp_path, daemon, ear, env, reload):
    site = timed(tmp_path, 0.5)
    running = daemon(site, "--state-dir", tmp_path / "state", env=env)
    old_worker = worker_pid(running)
    eventually(lambda: any(signal["green"] for signal in ear.bodies("out/signal")))

    timed(tmp_path, 1.25)
    verdict = reload(running)
    assert verdict.accepted
    assert "phases.8.max_green_s" in verdict.text
    first = eventually(lambda: running.logs("reloaded"))[0]["first_seq"]

    def later():
        return [barrier for barrier in ear.bodies("out/phase") if barrier["seq"] >= first]

    eventually(lambda: any(barrier["source"] == "optimizer" for barrier in later()), 30)
    assert min(min(greens_s(barrier)) for barrier in later()) >= 1.25
    earlier = [barrier for barrier in ear.bodies("out/phase") if barrier["seq"] < first]
    assert "reload" in {barrier.get("interrupted") for barrier in earlier}
    assert all(barrier["phases"] for barrier in earlier)  # none was cancelled
    if not any(barrier.get("interrupted") == "stall" for barrier in ear.bodies("out/phase")):
        assert max(max(greens_s(barrier)) for barrier in earlier) <= 0.75
        assert later()[0]["start_t"] == max(barrier["end_t"] for barrier in earlier)
    assert gone(old_worker)
    assert running.metric("spdl_fallbacks_total", reason="unsafe") == 0
    assert running.metric("spdl_reloads_total", result="applied") == 1
    assert running.stop() == 0


def test_a_bad_or_unchanged_file_changes_nothing(tmp_path, daemon, ear, env, reload):
    site = timed(tmp_path, 0.5)
    good = site.read_text()
    running = daemon(site, env=env)
    for text, cause in (
        ("[site", "not valid TOML"),
        (good.replace("yellow_s", "yelow_s"), "did you mean yellow_s"),
        (good.replace('"paper"', '"other"').replace("0.75", "1"), "site.id: needs a restart"),
        (good + CAMERAS, "cameras: needs a restart"),
        (None, "No such file"),
    ):
        site.unlink() if text is None else site.write_text(text)
        verdict = reload(running)
        assert not verdict.accepted
        assert cause in verdict.text
        assert running.logs("reload_refused")[-1]["cause"] == verdict.text
    site.write_text(good + "# only a remark\n")
    assert reload(running)[1:] == (True, "nothing has changed")

    seen = len(ear.on("out/phase"))
    eventually(lambda: len(ear.on("out/phase")) > seen + 1)
    assert "reload" not in {barrier.get("interrupted") for barrier in ear.bodies("out/phase")}
    assert running.metric("spdl_reloads_total", result="refused") == 5
    assert running.metric("spdl_reloads_total", result="unchanged") == 1
    assert running.metric("spdl_reloads_total", result="applied") == 0


def test_cameras_are_remembered_and_the_recording_replays(tmp_path, broker, daemon, env, reload):
    site = timed(tmp_path, 0.5, CAMERAS)
    running = daemon(site, "--state-dir", tmp_path / "state", env=env)
    with Listener(broker, prefix="") as cameras:
        cameras.send("one/available", b"online")
        cameras.send("one/east/car", b"7")
        cameras.send("two/available", b"offline")
        eventually(lambda: running.metric("spdl_camera_live", phase="2"))
        timed(tmp_path, 0.75, CAMERAS)
        assert reload(running).accepted
        eventually(lambda: running.logs("reloaded"))
        assert running.metric("spdl_camera_live", phase="2") == 1
        cameras.send("two/south/car", b"3")
        assert "offline" in eventually(lambda: running.logs("rejected"))[0]["detail"]
    assert running.stop() == 0

    recording = next((tmp_path / "state" / "flight").iterdir())
    command = [sys.executable, "-m", "spdl_edge", "replay", "--site", site, recording]
    replayed = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert "byte for byte" in replayed.stdout


def test_a_cabinet_under_control_must_agree_as_it_is_now_programmed(
    tmp_path, daemon, ear, env, reload
):
    bench = Bench(tmp_path, daemon, ear)
    bench.wire(two_phase=True)
    try:
        running = bench.start(env=env)
        bench.until_state(None)
        edit(bench.site, "max_green_s = 3", "max_green_s = 9")
        verdict = reload(running)
        assert not verdict.accepted
        assert "phases.2.max_green_s: 9 s here, but 3 s in the cabinet" in verdict.text

        bench.cabinet.reprogram(objects.MAX_GREEN_S, 9)
        edit(bench.site, "min_green_s = 2.1", "min_green_s = 2.8")
        assert reload(running).accepted
        first = eventually(lambda: running.logs("reloaded"))[0]["first_seq"]
        later = eventually(
            lambda: [b for b in ear.bodies("out/phase") if b["seq"] > first and b["phases"]]
        )
        assert min(greens_s(later[0])) >= 2.8
        bench.until_state(None)
    finally:
        bench.cabinet.close()
    edit(bench.site, "min_green_s = 2.8", "min_green_s = 2.1")
    assert "the cabinet does not answer" in reload(running).text


def test_simulated_time_takes_no_reload(daemon, env, reload):
    running = daemon(SITES / "paper.toml", "--sim-time", env=env)
    assert reload(running)[1:] == (False, "--sim-time: a change of the site file needs a restart")


@pytest.mark.parametrize(
    ("old", "new", "key", "restart"),
    [
        ("1 = { lanes = 2", "1 = { lanes = 1", "phases.1.lanes", False),
        ("horizon_s = 120", "horizon_s = 150", "optimizer.horizon_s", False),
        ("[cav]", "[priority.classes]\nbus = 9\n[cav]", "priority.classes.bus", False),
        ("[cav]", "[preemption]\nmax_s = 60\n[cav]", "preemption.max_s", False),
        ("green_margin_s = 0.0", "green_margin_s = 1", "cav.green_margin_s", False),
        ("spacing_m = 6.0", "spacing_m = 7", "cav.spacing_m", True),
        ("heading_deg = 90", "heading_deg = 91", "arms.eastbound.heading_deg", True),
        ("buffer_m = 300", "buffer_m = 310", "zones.buffer_m", True),
        ("[cav]", '[inputs]\nbsm_topics = ["rsu/1"]\n[cav]', "inputs.bsm_topics", True),
        ("[cav]", '[cabinet]\nhost = "127.0.0.1"\n[cav]', "cabinet", True),
        ("[cav]", "[spat]\nintersection_id = 1\n[cav]", "spat", True),
    ],
)
def test_only_timing_keys_are_reloadable(old, new, key, restart):
    assert changed_keys(parse_site(PAPER), parse_site(PAPER.replace(old, new))) == [key]
    assert needs_restart(key) == restart


def test_the_hand_over_waits_for_the_last_yellow_and_for_a_preemption():
    def barrier(start_t, interrupted=None):
        greens = tuple(
            PhaseTimes(phase, start_t + at, start_t + at + 15, start_t + at + 18)
            for phase, at in ((1, 0), (2, 19))
        )
        return PhaseCommand(0, 1, 1, start_t, start_t + 38, "optimizer", greens, interrupted)

    plan = [barrier(0), barrier(38)]
    assert [hand_over_t(plan, now) for now in (16, 36, 37.5)] == [35.5, 35.5, 73.5]
    assert hand_over_t([], 7) == 7
    assert hand_over_t([barrier(0, "preemption")], 36) == math.inf


def test_the_metrics_show_a_crosswalk_that_a_reload_adds():
    edge = Daemon(site_named("paper"), Broker("127.0.0.1", 1))  # never started
    walked = site_named("paper", signal={"walk_s": 7.0, "ped_clear_s": 8.0})
    edge.loop._publisher.emit = lambda *_: []  # nothing is sent or solved
    edge.loop.hand_over(walked, None)
    assert edge.metrics.registry.get_sample_value("spdl_walk_state", {"phase": "2"}) == 0
