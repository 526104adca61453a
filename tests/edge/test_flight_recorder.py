"""The flight recorder, and the replay of what it keeps."""

import gzip
import json
import os
import resource
import signal
import time

import pytest
from msgspec.structs import replace
from structlog.testing import capture_logs
from typer.testing import CliRunner

from spdl_edge.cli import app
from spdl_edge.control.commands import SolveRequest
from spdl_edge.control.events import CabinetReport, Solved, SolveFailed
from spdl_edge.edge.monitoring.metrics import Metrics
from spdl_edge.edge.state import flight_recorder
from spdl_edge.edge.state.flight_recorder import FlightRecorder
from spdl_edge.errors import InputError
from spdl_edge.model.solve import solve
from spdl_edge.records.flight_files import find_journal
from spdl_edge.records.trace import format_exact_line, format_line, parse_line
from spdl_edge.site import load_site
from tests.edge.support import Listener, eventually, quick_site, report, site_file, worker_pid
from tests.support import RELEASED, SITES

PAPER = SITES / "paper.toml"
VERSION_1 = RELEASED / "flight-v1.jsonl.gz"


def cli(command, path, *more, site=PAPER):
    return CliRunner().invoke(app, [command, str(path), "--site", str(site), *map(str, more)])


def same(path, *more, site=PAPER):
    result = cli("replay", path, *more, site=site)
    assert result.exit_code == 0, (result.output, result.exception)
    assert "As recorded        the same" in result.output
    assert "the same 0 " not in result.output
    return result.output


class Flight:
    """A recorded Station on a simulated clock. Solves take a second, and every third fails."""

    def __init__(self, folder, cap_bytes=10**7):
        self.site, self.metrics, self.now = load_site(PAPER), Metrics(), 1_800_000_000.123456
        self.recorder = FlightRecorder("paper", folder, cap_bytes, self.metrics)
        self.station = self.recorder.make_station(self.site, self.now, None)
        self.asked = []

    def fly(self, seconds, flush=True):
        for _ in range(seconds):
            asked, self.asked = self.asked, []
            self.now += 1
            for when in self.station.due(self.now):
                self.asked += [o for o in self.station.tick(when) if isinstance(o, SolveRequest)]
            for ask in asked:
                result = SolveFailed(ask.request, "the worker died")
                if ask.request % 3:
                    result = Solved(ask.request, solve(self.site, ask.problem))
                self.station.answer(result, self.now)
            if int(self.now) % 5 == 0:
                vehicle = report(id=f"v{int(self.now)}", t=self.now)
                self.station.receive("spdl/paper/in/bsm", json.dumps(vehicle).encode(), self.now)
            if flush:
                self.recorder.flush()

    def fly_through_every_call(self):
        self.fly(12)
        self.station.hear_cabinet(CabinetReport(self.now, green=(2,)), self.now)
        self.station.miss_messages()
        self.station.miss_detections()
        self.station.restate(self.now)
        for topic in ("journal/shut_down", "journal/file", "out/phase", "in/queue"):
            self.station.receive("spdl/paper/" + topic, b" null\n", self.now)
        saved = self.station.controller.commitments(self.now).after_clock_step(-7200)
        self.now -= 7200
        self.station, self.asked = self.recorder.make_station(self.site, self.now, saved), []
        self.fly(8)
        self.station.shut_down(self.now)
        self.recorder.flush()

    def lost(self, reason):
        return self.metrics.total("spdl_recorder_lost_total", reason=reason)


def test_a_live_run_with_faults_replays_to_what_was_published(broker, daemon, tmp_path):
    site, state, out = quick_site(tmp_path), tmp_path / "state", tmp_path / "out.jsonl"
    with Listener(broker) as ear:
        running = daemon(site, "--state-dir", state)
        eventually(lambda: ear.on("out/phase"))
        ear.send("in/bsm", report(distance_m=100.0))
        eventually(lambda: ear.on("out/trajectory/a1"))
        os.kill(worker_pid(running), signal.SIGSTOP)
        eventually(lambda: running.logs("fallback"))
        running.process.send_signal(signal.SIGSTOP)
        time.sleep(1.2)
        running.process.send_signal(signal.SIGCONT)
        eventually(lambda: any(b.get("interrupted") == "stall" for b in ear.bodies("out/phase")))
        before = list(ear.heard)
        time.sleep(2)
        running.process.kill()
        eventually(lambda: ear.state() == "offline")
        killed = len(ear.heard)
        running = daemon(site, "--state-dir", state)
        ear.send("in/bsm", report(id="a2", distance_m=100.0))
        eventually(lambda: ear.on("out/trajectory/a2"))
        assert running.stop() == 0
        eventually(lambda: ear.state() == "offline")
    assert "restarts 1, gaps 0" in same(state, "--out", out, site=site)
    replayed = {parse_line(line).payload for line in out.read_bytes().splitlines()}
    assert {m.raw for m in before + ear.heard[killed:] if m.topic != "out/status"} <= replayed
    for recording in (state, out):
        assert "Audit: clean" in cli("audit", recording, site=site).output
    assert cli("events", state, "--out", tmp_path / "events.csv", site=site).exit_code == 0


def test_a_reconnect_replays(broker, daemon, tmp_path):
    running = daemon(PAPER, "--state-dir", tmp_path)
    eventually(lambda: running.logs("barrier"))
    broker.stop()
    eventually(lambda: running.logs("broker_lost"))
    broker.start()
    eventually(lambda: running.metric("spdl_commands_total", kind="phase") >= 4)
    assert running.stop() == 0
    same(tmp_path)
    assert b"journal/restate" in gzip.decompress(next(tmp_path.glob("flight/*")).read_bytes())


def test_every_call_replays_and_no_input_poses_as_one(tmp_path):
    Flight(tmp_path).fly_through_every_call()
    output = same(tmp_path)
    assert "unknown_topic 3" in output
    assert "Bad lines          0" in output
    assert "Audit: clean" in cli("audit", tmp_path).output


def test_a_recorded_broker_message_makes_no_journal(tmp_path):
    first = gzip.decompress(VERSION_1.read_bytes()).splitlines()[0]
    (path := tmp_path / "trace").write_bytes(format_line(1, "spdl/paper/journal/file", first))
    assert find_journal(path) is None


@pytest.mark.parametrize(
    "payload", [b"", b" 1", b"1\t", b'{\r\n"a":1}', b"\xff", b"null", b"[" * 990 + b"]" * 990]
)
def test_payloads_read_back_exactly(payload):
    assert parse_line(format_exact_line(1.0, "a", payload)).payload == payload


def test_rotation_keeps_the_cap_and_each_file_replays_its_barriers(tmp_path):
    flight = Flight(tmp_path, 60_000)
    for _ in range(40):
        flight.fly(10)
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 60_000
    assert not (tmp_path / "flight-0000000001.jsonl.gz").exists()
    for oldest in sorted(tmp_path.iterdir())[:4]:
        output = same(tmp_path)
        assert "gaps 0" in output
        assert "only barriers" in output
        oldest.unlink()


def test_a_full_disk_leaves_a_marked_gap(tmp_path):
    flight = Flight(tmp_path)
    flight.fly(10)
    flight.fly(5, flush=False)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(
        resource.RLIMIT_FSIZE, (next(tmp_path.iterdir()).stat().st_size + 9, limits[1])
    )
    try:
        with capture_logs() as logs:  # the limit would hold for a log file too
            flight.recorder.flush()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [entry["cause"] for entry in logs] == ["File too large"]
    flight.fly(60)
    header = json.loads(gzip.decompress(max(tmp_path.iterdir()).read_bytes()).splitlines()[0])
    assert header["payload"]["lost"] == flight.lost("disk") > 0
    output = same(tmp_path)
    assert "gaps 1" in output
    assert "Bad lines          0" in output
    assert "Audit: clean" in cli("audit", tmp_path).output


def test_a_slow_disk_leaves_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(flight_recorder, "MAX_WAITING_BYTES", 50_000)
    flight = Flight(tmp_path)
    flight.fly(40, flush=False)
    flight.fly(40)
    assert flight.lost("slow") > 0
    assert "gaps 1" in same(tmp_path)


def test_the_daemon_runs_on_where_it_cannot_record(daemon, tmp_path):
    (tmp_path / "flight").touch()
    running = daemon(PAPER, "--state-dir", tmp_path)
    eventually(lambda: running.metric("spdl_recorder_lost_total", reason="disk"))
    assert running.logs("recorder_failed")
    assert running.get("/healthz")[0] == 200
    (tmp_path / "flight").unlink()
    eventually(lambda: list(tmp_path.glob("flight/*")))
    assert running.stop() == 0


def test_the_recorder_can_be_turned_off(daemon, tmp_path):
    assert daemon(PAPER, "--state-dir", tmp_path, "--no-recorder").stop() == 0
    assert not (tmp_path / "flight").exists()


def test_what_a_cabinet_changed_in_the_site_is_no_difference_from_its_file(tmp_path):
    written = load_site(PAPER)
    fitted = replace(written, optimizer=replace(written.optimizer, sequences=("lead-lead",)))
    recorder = FlightRecorder("paper", tmp_path / "flight", 10**7, Metrics())
    recorder.site_as_written = lambda: written
    recorder.make_station(fitted, 1000.0, None).tick(1000.0)
    recorder.flush()
    assert "differs" not in same(tmp_path)
    edited = site_file(tmp_path, max_green_s=24)
    assert "recorded at line 1, in phases;" in same(tmp_path, site=edited)


def test_a_torn_tail_a_difference_another_site_and_a_later_version(tmp_path):
    Flight(tmp_path / "flight").fly(30)
    data, path = next(tmp_path.glob("flight/*")).read_bytes(), tmp_path / "copy"
    for cut in range(10, 400, 60):
        path.write_bytes(data[:-cut])
        same(path)
    warned = cli("replay", tmp_path, site=site_file(tmp_path, horizon_s=100)).output
    assert "--site differs" in warned
    assert "the same" in warned
    replanned = cli("replay", tmp_path, "--replan")
    assert replanned.exit_code == 0
    assert "As recorded" not in replanned.output

    text = gzip.decompress(data)
    path.write_bytes(text.partition(b"\n")[2])
    assert "read as an ordinary trace" in cli("replay", path).output
    path.write_bytes(text.replace(b'"source":"optimizer"', b'"source":"fallback"', 1))
    result = cli("replay", path)
    assert result.exit_code == 1
    assert "DIFFERENT in 1 of" in result.output
    assert '"source":"fallback"' in result.output
    path.write_bytes(text.replace(b'"journal":1', b'"journal":2'))
    with pytest.raises(InputError, match="version 2"):
        find_journal(path)
