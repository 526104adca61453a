"""Rolling timing in a real daemon on Mosquitto. Each test ends in a clean audit of its output."""

import json
import os
import signal
import tempfile
from pathlib import Path

import pytest

from spdl_edge.audit.stream import audit_lines
from spdl_edge.edge.state.directory import SHARED_MEMORY
from spdl_edge.records.trace import TraceLine
from spdl_edge.site import load_site
from tests.edge.rig import Rig
from tests.edge.support import PREFIX, Listener, eventually, gone, worker_pid
from tests.support import need

SITE = """
site = { id = "paper" }
optimizer = { timing = "rolling" }
detectors = [{ channel = 2, phase = 2 }, { channel = 4, phase = 4 }]

[signal]
min_green_s = 1
max_green_s = 3
yellow_s = 1
red_clear_s = 0.5
passage_s = 0.5
max_wait_s = 100

[cav]
max_speed_mps = 14
accel_mps2 = 2
decel_mps2 = 2
spacing_m = 6
reaction_s = 0.6
entry_speed_mps = [0, 14]

[arms.eastbound]
through_phase = 2
volumes_vph = { through = 600 }
lanes = [{ movements = ["through"] }]

[arms.southbound]
through_phase = 4
volumes_vph = { through = 100 }
lanes = [{ movements = ["through"] }]
"""
BARRIER_SITE = SITE.replace('"rolling"', '"barrier"')


class RollingRig(Rig):
    def start(self):
        self.site = self._folder / "site.toml"
        self.site.write_text(SITE)
        self.events = self._folder / "events"
        self.restart("--event-log", self.events)

    def shows(self, mark, wanted):
        return eventually(lambda: [s for s in self.since(mark, "signal") if wanted(s)])[0]

    def detect(self, channel, on):
        self.ear.send("in/detector", {"t": self.now(), "channel": channel, "on": on})

    def serves(self, phase):
        """A vehicle stands on a detector until its green."""
        mark = self.mark()
        self.detect(phase, True)
        green = self.shows(mark, lambda s: phase in s["green"])
        self.detect(phase, False)
        return green

    def recovers(self):
        """It follows a plan and serves both streets, and all that was said is safe."""
        self.serves(4)
        self.serves(2)
        self.shows(self.mark(), lambda s: not s.get("actuated"))
        self.is_safe()
        assert self.since(0, "plan") and not self.since(0, "phase")

    def is_safe(self):
        lines = [TraceLine(m.t, PREFIX + m.topic, m.raw) for m in list(self.ear.heard)]
        violations = []
        audit = audit_lines(enumerate(lines, 1), load_site(self.site), violations.append)
        assert not violations, "\n".join(map(str, violations))
        assert audit.signals


@pytest.fixture
def rig(broker, daemon, tmp_path):
    need(broker.is_mosquitto, "Mosquitto")
    need(SHARED_MEMORY.is_dir(), "Linux")
    with tempfile.TemporaryDirectory(dir=SHARED_MEMORY) as memory, Listener(broker) as ear:
        rig = RollingRig(tmp_path, Path(memory), daemon, ear)
        rig.start()
        yield rig


def test_detectors_are_served_measured_and_logged_and_the_state_file_is_left_alone(rig):
    eventually(rig.state_file.exists)
    written = rig.state_file.read_bytes()
    # The disk is next due a minute on. Two greens take seconds, and wait for no solver.
    rig.serves(4)
    green = rig.serves(2)
    assert rig.state_file.read_bytes() == written
    (in_memory,) = rig.memory.glob("*.json")
    assert json.loads(in_memory.read_text())["commitments"]["t"] >= green["t"]
    rig.recovers()
    for n in range(44):
        rig.detect(4, n % 2 == 0)
    metric = rig.running.metric
    eventually(lambda: metric("spdl_detector_fault", channel="4", fault="chatter"))
    assert metric("spdl_detector_fault", channel="2", fault="chatter") == 0
    eventually(lambda: metric("spdl_lane_on_recall", arm="southbound", lane="1"))
    rig.serves(4)
    rig.serves(2)
    eventually(lambda: metric("spdl_cycle_seconds") >= 5)
    assert metric("spdl_messages_taken_total", kind="detector") >= 40
    assert metric("spdl_solve_seconds_count") >= 3
    assert metric("spdl_greens_total", phase="4") >= 1
    assert metric("spdl_call_wait_seconds_count", phase="4") >= 1
    assert rig.running.stop() == 0
    rows = [row for file in rig.events.iterdir() for row in file.read_text().splitlines()]
    assert {"82,4", "81,4", "43,4", "1,4"} <= {row.split(",", 2)[2] for row in rows}


def test_without_its_worker_it_runs_actuated_until_there_is_another(rig):
    for how in (signal.SIGSTOP, signal.SIGKILL):
        rig.shows(rig.mark(), lambda s: not s.get("actuated"))
        mark, lost = rig.mark(), set()

        def actuated(how=how, lost=lost, mark=mark):
            """On a quiet machine, the next worker may be warm before the last plan is stale."""
            if (pid := worker_pid(rig.running)) not in lost and not gone(pid):
                lost.add(pid)
                os.kill(pid, how)
            return lost and any(s.get("actuated") for s in rig.since(mark, "signal"))

        eventually(actuated)
        eventually(lambda lost=lost: all(map(gone, lost)))
    assert rig.running.metric("spdl_worker_restarts_total") >= 2
    assert rig.running.metric("spdl_fallbacks_total") >= 2
    rig.recovers()


def test_a_phase_is_called_when_the_broker_comes_back(rig, broker):
    rig.serves(4)
    rig.shows(rig.mark(), lambda s: s["green"] == [2] and not s.get("calls"))
    greens = rig.running.metric("spdl_greens_total", phase="4")
    broker.stop()
    eventually(lambda: rig.running.logs("broker_lost"))
    mark = rig.mark()
    broker.start()

    def called():
        listed = any(4 in signal.get("calls", ()) for signal in rig.since(mark, "signal"))
        return listed or rig.running.metric("spdl_greens_total", phase="4") > greens

    eventually(called)


def test_a_reload_takes_the_longest_wait_but_not_the_timing(rig):
    rig.serves(4)
    rig.site.write_text(BARRIER_SITE)
    rig.running.process.send_signal(signal.SIGHUP)
    (refused,) = eventually(lambda: rig.running.logs("reload_refused"))
    assert "optimizer.timing: needs a restart" in refused["cause"]
    rig.site.write_text(SITE.replace("max_wait_s = 100", "max_wait_s = 90"))
    rig.running.process.send_signal(signal.SIGHUP)
    eventually(lambda: rig.running.logs("reloaded"))
    assert rig.running.logs("reload_accepted")[0]["keys"] == ["signal.max_wait_s"]
    rig.recovers()


def test_steps_of_the_wall_clock_keep_every_interval(rig):
    for phase, offset_s, direction in ((4, 3600, "forward"), (2, -86_400, "back")):
        rig.serves(phase)
        rig.set_clock(offset_s)
        eventually(lambda d=direction: rig.running.metric("spdl_clock_steps_total", direction=d))
    rig.recovers()
    assert rig.running.metric("spdl_call_wait_seconds_sum") < 3600


def test_the_lamps_go_on_from_where_a_kill_or_a_stop_left_them(rig):
    for phase, how in ((4, "kill"), (2, "stop")):
        rig.serves(phase)
        if how == "kill":
            rig.kill()
        else:
            assert rig.running.stop() == 0
            eventually(lambda: rig.ear.state() == "offline")
        last, mark = rig.since(0, "signal")[-1], rig.mark()
        rig.restart()
        first = rig.shows(mark, bool)
        assert rig.running.logs("state_restored")[0]["on_time"]
        assert set(last["green"]) <= {*first["green"], *first["yellow"]}
    rig.recovers()


def test_after_a_power_cut_all_is_red_until_any_green_would_have_cleared(rig):
    rig.serves(4)
    eventually(rig.state_file.exists)
    rig.kill()
    for file in rig.memory.iterdir():
        file.unlink()
    saved = json.loads(rig.state_file.read_text())
    rig.state_file.write_text(json.dumps(saved | {"boot_id": "an earlier boot"}))
    mark = rig.mark()
    rig.restart()
    first = rig.shows(mark, bool)
    assert first["green"] == first["yellow"] == []
    assert rig.shows(mark, lambda s: s["green"])["t"] >= first["t"] + 2.5 - 0.001
    rig.recovers()


def test_a_restart_changes_the_timing_by_way_of_a_full_red(rig):
    for text, topic in ((BARRIER_SITE, "phase"), (SITE, "plan")):
        rig.shows(rig.mark(), lambda s: s["green"])
        rig.site.write_text(text)
        assert rig.running.stop() == 0
        eventually(lambda: rig.ear.state() == "offline")
        mark = rig.mark()
        rig.restart()
        first = rig.shows(mark, bool)
        assert first["green"] == first["yellow"] == []
        assert rig.shows(mark, lambda s: s["green"])["t"] >= first["t"] + 2.5 - 0.001
        assert rig.since(mark, topic)
    rig.is_safe()
