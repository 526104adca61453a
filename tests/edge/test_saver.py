"""The state file, and what waits for it."""

import asyncio
import gzip
import json
import os
import threading
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest
from msgspec.structs import replace
from structlog.testing import capture_logs

from spdl_edge.control.commands import PhaseCommand, Signal, Stop, Withdrawal
from spdl_edge.control.commitments import Commitments, Request
from spdl_edge.edge.clock import Clock
from spdl_edge.edge.monitoring.metrics import Metrics
from spdl_edge.edge.publisher import Publisher
from spdl_edge.edge.state import directory, state_file
from spdl_edge.edge.state import saver as saver_module
from spdl_edge.edge.state.saver import StateSaver
from spdl_edge.records.flight import Header, JournalLines, Start, file_name
from spdl_edge.records.flight_files import find_journal
from spdl_edge.records.trace import TraceWriter, read_trace
from spdl_edge.station import Station
from spdl_edge.wire import native
from spdl_edge.wire.topics import InputTopics, Topics
from tests.control.chaos import ODD_IDS
from tests.support import RELEASED, site_named

SITE = site_named("paper")
VERSION_1 = RELEASED / "commitments-v1.json"
TEXT = VERSION_1.read_text()


def test_a_version_1_file_is_read_and_honoured():
    saved = state_file.read(VERSION_1, "paper").commitments
    assert saved.ped_calls == {4: 1800000008.0}
    assert saved.preemptions == (Request("engine-3", "eastbound"),)
    outputs = Station(SITE, saved.t + 1, saved).tick(saved.t + 1)
    commands = [output.command for output in outputs if isinstance(output, native.Publish)]
    assert commands[0] == Withdrawal(t=saved.t + 1, vehicle="a1", reason="restart")
    assert next(c for c in commands if isinstance(c, Signal)).green == (1, 5)


UNUSABLE = {
    "truncated": TEXT[:30],
    "malformed": "\0" * 512,
    "version 2": '{"version":2}',
    "site 'elm'": TEXT.replace('"paper"', '"elm"'),
    "next_seq": TEXT.replace('"next_seq":8', '"next_seq":7'),
    "neither 1 nor 2": TEXT.replace('"barrier":1', '"barrier":3'),
    "out of range": TEXT.replace("1800000042.0", "1e300"),
    "part of a topic": TEXT.replace('"a1"', '""'),
    "recursion": '{"x":' + "[" * 100_000,
    "limit": " " * 200_001,
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_an_unusable_file_is_set_aside_with_its_cause(tmp_path, monkeypatch, cause):
    monkeypatch.setattr(state_file, "MAX_BYTES", 200_000)
    path = tmp_path / state_file.NAME
    path.write_text(UNUSABLE[cause])
    with capture_logs() as logs:
        assert state_file.read_or_set_aside(path, "paper") is None
    assert cause in logs[0]["cause"].removeprefix(str(path))
    assert Path(logs[0]["kept_as"]).read_text() == UNUSABLE[cause]
    assert not path.exists()


def test_a_folder_in_memory_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.delenv("RUNTIME_DIRECTORY", raising=False)
    monkeypatch.setattr(directory, "SHARED_MEMORY", tmp_path)
    one, other = directory.memory_file(tmp_path / "a"), directory.memory_file(tmp_path / "b")
    assert one != other
    one.parent.chmod(0o777)
    assert directory.memory_file(tmp_path / "a") is None


class Run:
    """A saver and an publisher, with a list for a broker."""

    def __init__(self, folder):
        self.clock, self.sent = Clock(), []
        link = SimpleNamespace(publish=lambda topic, *_: self.sent.append(topic.split("/")[3]))
        self.publisher = Publisher(link, Metrics(), InputTopics(SITE))
        self.memory = folder / "memory.json"
        self.saver = StateSaver("paper", folder, self.memory, self.publisher)
        self.restored = self.saver.restore(self.clock)
        self.t = t = round(self.clock.now(), 3) - 1
        self.barrier = PhaseCommand(t, 1, 1, t + 10, t + 50, "optimizer", ())
        self.signal = Signal(t, (), (), t)

    def emit(self, *commands, vehicles=()):
        outputs = [native.encode_command(Topics("paper"), command) for command in commands]
        saved = Commitments(self.t, (self.barrier,), 2, vehicles)
        self.saver.save_for(outputs, lambda: saved, self.clock)
        self.publisher.emit(outputs)


@pytest.fixture
def synced(monkeypatch):
    """No fsync ends before this is set."""
    event = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: event.wait(10))
    monkeypatch.setattr(saver_module, "HOLD_S", 30)
    yield event
    event.set()


async def test_only_the_barrier_waits_for_the_disk(tmp_path, synced):
    run = Run(tmp_path)
    run.emit(run.signal)
    run.emit(run.barrier, run.signal)
    run.emit(Stop(run.t, "a1", "eastbound", 2), vehicles=("a1",))
    await asyncio.sleep(0.05)
    assert run.sent == ["signal", "signal", "trajectory"]
    assert state_file.read(run.memory, "paper").commitments.vehicles == ("a1",)
    synced.set()
    await run.saver.close()
    assert run.sent[3:] == ["phase"]


@pytest.mark.parametrize("field", ["plan_t", "t"])
async def test_a_signal_takes_along_the_barrier_that_explains_it(tmp_path, synced, field):
    run = Run(tmp_path)
    run.emit(run.signal)
    run.emit(run.barrier, replace(run.signal, **{field: run.barrier.start_t}))
    assert run.sent == ["signal", "phase", "signal"]


async def test_the_disk_alone_is_honoured_only_after_a_clean_stop(tmp_path):
    run = Run(tmp_path)
    run.emit(run.barrier)
    await run.saver._idle.wait()
    assert Run(tmp_path).restored.on_time
    run.memory.unlink()
    assert not Run(tmp_path).restored.on_time
    await run.saver.close()
    assert Run(tmp_path).restored.on_time


async def test_when_neither_copy_can_be_written_neither_is_honoured(tmp_path):
    first = Run(tmp_path)
    first.emit(first.barrier)
    await first.saver.close()
    run = Run(tmp_path)
    for name in (state_file.NAME, run.memory.name):
        (tmp_path / f"{name}.new").mkdir()
    run.emit(run.barrier)
    await run.saver._idle.wait()
    assert run.sent == ["phase"]
    assert run.publisher.metrics.total("spdl_state_save_failures_total") == 2
    assert Run(tmp_path).restored is None


def test_a_torn_file_still_tells_that_a_green_may_be_running(tmp_path):
    (tmp_path / state_file.NAME).write_text(TEXT[:30])
    assert not Run(tmp_path).restored.on_time


def commands_of(outputs):
    return [output.command for output in outputs if isinstance(output, native.Publish)]


@pytest.mark.parametrize(
    "name", [*ODD_IDS, "\U0001f697" * 128, "\ud800", "[" * 128], ids=lambda n: ascii(n[:5])
)
async def test_any_id_that_is_accepted_is_withdrawn_after_a_kill(tmp_path, name):
    run, topics = Run(tmp_path), Topics("paper")
    station = Station(SITE, run.t)
    outputs = station.tick(run.t)
    car = {"arm": "eastbound", "distance_m": 400, "speed_mps": 10, "movement": "through"}
    for topic, fields in (topics.preempt, {"arm": "northbound"}), (topics.bsm, car):
        payload = json.dumps({"id": name, "t": run.t, **fields}).encode()
        outputs += station.receive(topic, payload, run.t)
    run.saver.save_for(outputs, lambda: station.controller.commitments(run.t), run.clock)
    await run.saver._idle.wait()
    with TraceWriter(tmp_path / "trace.jsonl") as trace:
        sent = [(o.topic, o.payload) for o in outputs if isinstance(o, native.Publish)]
        for message in sent:
            trace.write(run.t, *message)
    lines = read_trace(tmp_path / "trace.jsonl", pytest.fail)
    assert [(line.topic, line.payload) for line in lines] == sent

    saved, accepted = Run(tmp_path).restored, [] if name == "\ud800" else [name]
    assert saved.on_time
    assert [request.id for request in saved.preemptions] == accepted
    commands = commands_of(Station(SITE, run.t + 1, saved).tick(run.t + 1))
    assert [c.vehicle for c in commands if isinstance(c, Withdrawal)] == accepted


def test_so_many_long_ids_fit_the_state_file_and_the_flight_recording(tmp_path):
    longest = len(msgspec.json.encode("\0" * 128)) + 1
    assert (100_000 + saver_module.MAX_ORPHANS) * longest + 2**20 < state_file.MAX_BYTES
    saved = Commitments(1, vehicles=tuple(f"{n:\x01>128}" for n in range(6000)))
    path = tmp_path / state_file.NAME
    state_file.write(path, state_file.Saved(1, "paper", "", 1, True, saved), durable=False)
    assert state_file.read(path, "paper").commitments == saved

    lines = JournalLines("paper")
    header = lines.header(1, Header(1, "run", 0, 0, SITE, saved))
    start = lines.call(1, "start", Start(SITE, saved))
    (tmp_path / file_name(1)).write_bytes(gzip.compress(header + start))
    *_, (_, last) = find_journal(tmp_path).lines(pytest.fail)
    assert msgspec.json.decode(last.payload, type=Start).saved == saved


def test_a_clean_stop_on_a_disk_that_has_since_become_read_only_is_not_trusted(
    tmp_path, monkeypatch
):
    """Another run may have shown other greens since, and could not say so."""
    clock, publisher = Clock(), SimpleNamespace(unsaved=None, metrics=Metrics())
    left = Commitments(clock.now())
    saved = state_file.Saved(1, "paper", state_file.boot_id(), left.t - clock.offset_s, True, left)
    state_file.write(tmp_path / state_file.NAME, saved, durable=False)
    assert StateSaver("paper", tmp_path, None, publisher).restore(clock).on_time
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert not StateSaver("paper", tmp_path, None, publisher).restore(clock).on_time
