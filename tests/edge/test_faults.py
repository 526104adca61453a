"""Each fault, with real processes and Mosquitto, ending in a clean audit of the whole output."""

import math
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from spdl_edge.edge.state.directory import SHARED_MEMORY, hold_state_dir
from spdl_edge.errors import InputError
from tests.conftest import PATIENCE_S
from tests.edge.rig import Rig
from tests.edge.support import Listener, eventually, gone, report, worker_pid
from tests.support import need

FAILURES = "spdl_state_save_failures_total"


@pytest.fixture
def rig(broker, daemon, tmp_path):
    need(broker.is_mosquitto, "Mosquitto")
    need(SHARED_MEMORY.is_dir(), "Linux")
    with tempfile.TemporaryDirectory(dir=SHARED_MEMORY) as memory, Listener(broker) as ear:
        yield Rig(tmp_path, Path(memory), daemon, ear)


@pytest.fixture
def long_green_s():
    """For barriers that outlast a restart, however slow this machine is just now."""
    began_s = time.monotonic()
    subprocess.run([sys.executable, "-c", "import spdl_edge.edge.daemon"], check=True)
    return max(2, math.ceil(1.5 * (time.monotonic() - began_s)))


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def changes(barrier, less_s=0):
    times = (p[key] for p in barrier["phases"] for key in ("green_t", "yellow_t", "red_t"))
    return [round(t - less_s, 3) for t in times]


def first_words(rig, mark):
    """The barriers by seq, and the signal, with which a new run or a new plan began."""
    first = eventually(lambda: rig.since(mark, "signal"))[0]
    return {b["seq"]: b for b in rig.since(mark, "phase") if b["t"] == first["t"]}, first


def last_sent(rig):
    return {b["seq"]: b for b in rig.since(0, "phase")}


def test_barriers_are_honoured_after_a_kill_a_clean_stop_and_a_step_while_down(rig, long_green_s):
    rig.start(long_green_s)
    for how, step_s in (("kill", 0), ("stop", 0), ("kill", 3600)):
        rig.next_barrier()
        vehicle = rig.guided()
        if how == "kill":
            rig.kill()
        else:
            assert rig.running.stop() == 0
            eventually(lambda: rig.ear.state() == "offline")
            assert not list(rig.memory.iterdir())
        promised, orders, mark = last_sent(rig), rig.under_orders(), rig.mark()
        rig.set_clock(step_s)
        rig.restart()
        honoured, _ = first_words(rig, mark)
        assert max(promised) in honoured
        for seq in honoured.keys() & promised.keys():
            assert changes(honoured[seq], step_s) == pytest.approx(
                changes(promised[seq]), rel=0, abs=0.002 if step_s else 0
            )
        withdrawn = rig.withdrawn(mark, "clock step" if step_s else "restart")
        assert orders | {vehicle} <= withdrawn
    rig.recovers()


@pytest.mark.parametrize("torn", [False, True], ids=["whole file", "torn file"])
def test_after_a_power_cut_it_starts_all_red(rig, torn):
    rig.start()
    rig.guided()
    last = rig.next_barrier()
    rig.cut_power()
    half = rig.state_file.read_bytes()[:200]
    if torn:
        rig.state_file.write_bytes(half)
    mark = rig.mark()
    rig.restart()
    barriers, first = first_words(rig, mark)
    assert first["green"] == first["yellow"] == []
    rig.recovers()
    fresh = next(b for b in rig.since(mark, "phase") if b["phases"])
    assert fresh["start_t"] >= first["t"] + 0.75 - 0.001
    if torn:
        (line,) = rig.running.logs("state_set_aside")
        assert Path(line["kept_as"]).read_bytes() == half
    else:
        assert barriers[last["seq"]]["phases"] == []
        assert fresh["seq"] > last["seq"]
        assert rig.withdrawn(mark, "restart")


def test_after_a_broker_restart_nothing_stale_is_sent_or_believed(rig, broker):
    rig.start()
    rig.guided()
    broker.process.kill()  # so that nobody hears a will
    broker.process.wait()
    eventually(lambda: rig.running.metric("spdl_commands_discarded_total") > 8)
    with frozen(rig.running.process):  # so that we are back before it is
        mark = rig.mark()
        rig.ear.subscribed.clear()
        broker.start()
        assert rig.ear.subscribed.wait(PATIENCE_S)
        rig.ear.send("in/bsm", report(id="ghost", distance_m=30.0), retain=True)
        rig.ear.send("in/queue", {"t": rig.now(), "phase": 2, "queue": 500}, retain=True)
        back_t = rig.now()
    eventually(lambda: rig.since(mark, "phase"))
    rig.recovers()
    assert min(body["t"] for body in rig.since(mark, "")) > back_t - 0.01
    assert not rig.since(mark, "trajectory/ghost")
    assert rig.running.metric("spdl_queue_vehicles", phase="2") < 50
    assert any("retained" in line["detail"] for line in rig.running.logs("rejected"))


def test_a_frozen_broker_is_given_up_while_the_signal_runs_on(rig, broker):
    rig.start()
    rig.guided()
    with frozen(broker.process):
        before = len(rig.running.logs("barrier"))
        eventually(lambda: rig.running.logs("broker_lost"))
        assert len(rig.running.logs("barrier")) > before
        mark, thawed_t = rig.mark(), rig.now()
    eventually(lambda: any(s["state"] == "online" for s in rig.since(mark, "status")))
    rig.recovers()
    online = max(n for n, m in enumerate(rig.ear.heard) if m.topic == "out/status")
    assert min(body["t"] for body in rig.since(online, "")) > thawed_t - 0.01


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "hung"])
def test_a_lost_worker_is_replaced(rig, how):
    rig.start()
    rig.guided()
    lost = worker_pid(rig.running)
    os.kill(lost, how)
    rig.until(lambda: worker_pid(rig.running) != lost)
    mark = rig.mark()
    rig.until(lambda: any(b["source"] == "optimizer" for b in rig.since(mark, "phase")))
    rig.recovers()
    assert gone(lost)
    assert rig.running.metric("spdl_worker_restarts_total") >= 1
    if how == signal.SIGSTOP:
        assert rig.running.metric("spdl_fallbacks_total", reason="late") >= 1
        assert rig.running.logs("fallback")


def test_steps_of_the_wall_clock_keep_every_interval(rig):
    rig.start()
    # The last is made of corrections that are each too small to follow.
    for offsets in ([3600], [-86_400], [-86_399.8, -86_399.6, -86_399.4]):
        rig.guided()
        step_s, mark = offsets[-1] - rig.offset_s, rig.mark()
        for offset_s in offsets:
            rig.set_clock(offset_s)
            time.sleep(0.3)
        stepped = eventually(
            lambda mark=mark: [
                (n, m.body)
                for n, m in enumerate(rig.ear.heard[mark:], mark)
                if m.topic == "out/phase" and m.body.get("interrupted") == "clock step"
                if abs(m.body["t"] - m.t - rig.offset_s) < 0.5
            ]
        )
        n, after = stepped[0]
        earlier = [m.body for m in rig.ear.heard[:n] if m.topic == "out/phase"]
        before = [b for b in earlier if b["seq"] == after["seq"]][-1]
        assert changes(after, step_s) == pytest.approx(changes(before), rel=0, abs=0.003)
        assert rig.withdrawn(mark, "clock step")
    rig.recovers()
    assert rig.running.metric("spdl_clock_steps_total", direction="forward") == 2
    assert rig.running.metric("spdl_clock_steps_total", direction="back") == 1


def test_a_stalled_loop_withdraws_and_cuts_no_clearance(rig):
    rig.start()
    vehicle = rig.guided()
    mark = rig.mark()
    with frozen(rig.running.process):
        time.sleep(1.5)
    eventually(lambda: vehicle in rig.withdrawn(mark, "stall"))
    eventually(lambda: any(line["stood_s"] >= 1.4 for line in rig.running.logs("stall")))
    rig.recovers()


@pytest.fixture
def fill_disk(rig):
    """Fills a small tmpfs. Where none can be mounted, it limits the size of the daemon's files."""
    rig.state_dir.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", rig.state_dir]
    mounted = subprocess.run(mount, capture_output=True, check=False).returncode == 0

    def fill():
        if not mounted:
            resource.prlimit(rig.running.process.pid, resource.RLIMIT_FSIZE, (100, 100))
            return
        with suppress(OSError), (rig.state_dir / "ballast").open("ab", buffering=0) as file:
            for _ in range(100):
                file.write(bytes(4096))

    yield fill
    if mounted:
        subprocess.run(["umount", "--lazy", rig.state_dir], check=True)


def test_a_full_disk_stops_nothing(rig, fill_disk):
    rig.start()
    rig.guided()
    rig.until(lambda: fill_disk() or rig.running.metric(FAILURES, reason="disk") >= 2)
    assert len(rig.running.logs("state_not_saved")) <= 2  # a reason each
    rig.kill()
    rig.restart()
    rig.recovers()


def test_a_read_only_disk_stops_nothing(rig):
    rig.state_dir.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "ro,size=64k", "tmpfs", rig.state_dir]
    mounted = subprocess.run(mount, capture_output=True, check=False).returncode == 0
    if not mounted:
        rig.state_dir.chmod(0o555)
    try:
        need(not os.access(rig.state_dir, os.W_OK), "a folder that cannot be written")
        with hold_state_dir(rig.state_dir / "cannot-be-made"):
            pass
        rig.start()
        assert eventually(lambda: rig.running.logs("state_not_saved"))[0]["reason"] == "disk"
        with pytest.raises(InputError, match="another daemon"), hold_state_dir(rig.state_dir):
            pass
        rig.recovers()
        assert rig.running.stop() == 0
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", rig.state_dir], check=True)


def test_a_plan_that_a_hung_disk_missed_is_the_one_honoured(rig, long_green_s):
    rig.start(long_green_s)
    draft = rig.state_dir / "commitments.json.new"
    eventually(lambda: not draft.exists())
    os.mkfifo(draft)  # opening it blocks
    rig.next_barrier()
    assert rig.running.metric(FAILURES, reason="slow") >= 1
    mark = rig.mark()
    with frozen(rig.running.process):
        time.sleep(long_green_s + 0.5)
    eventually(lambda: any(b.get("interrupted") for b in rig.since(mark, "phase")))
    rig.guided()
    rig.kill()
    draft.unlink()
    promised, mark = last_sent(rig), rig.mark()
    rig.restart()
    honoured, _ = first_words(rig, mark)
    assert changes(honoured[max(promised)]) == changes(promised[max(promised)])
    rig.recovers()
