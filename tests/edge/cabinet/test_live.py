"""The daemon against the emulator, over real SNMP."""

import gzip
import json
import random
import subprocess
import sys
import time
from importlib.util import find_spec
from itertools import pairwise

import pytest
from pysnmp.entity import config

from spdl_edge.edge.cabinet import objects
from spdl_edge.site import load_site
from tests.control.layouts import arm, rolling_site
from tests.edge.cabinet.bench import Bench, short_site
from tests.edge.cabinet.setups import MINUTES, TOGETHER
from tests.edge.cabinet.virtual import ordinary
from tests.edge.support import PREFIX, Listener, eventually
from tests.support import need


@pytest.fixture
def bench(tmp_path, broker, daemon):
    with Listener(broker) as ear:
        bench = Bench(tmp_path, daemon, ear)
        yield bench
        if bench.cabinet:
            bench.cabinet.close()


def spdl_edge(*args):
    command = [sys.executable, "-m", "spdl_edge", *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def undisturbed(watch):
    """The result of the first watch that the machine does not spoil, of three at most.

    A watch gives None only if the machine stalled before anything else went wrong. It then counts
    for nothing, and another must pass in full.
    """
    for _ in range(3):
        if (result := watch()) is not None:
            return result
    pytest.fail("the machine stalled in each of three watches")


def followed(bench, since_t=0):
    """For each barrier that ran to its end under our control, the cabinet's worst error."""
    changes = bench.cabinet.emulator.changes
    shown = {}
    for before, change in pairwise(changes):
        for key, phases in (
            ("green_t", change.greens - before.greens),
            ("yellow_t", change.yellows - before.yellows),
            ("red_t", before.yellows - change.yellows),
        ):
            for phase in phases:
                shown.setdefault((phase, key), []).append(change.unix_s)
    barriers = {barrier["seq"]: barrier for barrier in bench.ear.bodies("out/phase")}
    return [
        max(
            min(abs(t - times[key]) for t in shown[times["phase"], key])
            for times in barrier["phases"]
            for key in ("green_t", "yellow_t", "red_t")
        )
        for barrier in barriers.values()
        # A barrier that we joined, or that a stall of the machine moved, was not timed ahead.
        if barrier["phases"]
        and since_t <= barrier["t"] < barrier["start_t"] < barrier["end_t"] < time.time()
    ]


def test_five_barriers_follow_the_plan_and_a_killed_daemon_is_outlived(bench):
    # The step leaves 0.35 s between a clearance and the next green, which must wait for it.
    cabinet = bench.wire(two_phase=True, step_s=1.05)
    running = bench.start()
    bench.until_state(None)
    cabinet.push_button(4)
    eventually(lambda: 4 in cabinet.walks)
    eventually(lambda: any(s.get("walk") == [4] for s in bench.ear.bodies("out/signal")))
    since_t = 0

    def causes():
        barriers = bench.ear.bodies("out/phase")
        return [b["interrupted"] for b in barriers if b["t"] >= since_t and b.get("interrupted")]

    def five_barriers():
        nonlocal since_t
        eventually(lambda: causes() or len(followed(bench, since_t)) >= 5)
        errors_s, found = followed(bench, since_t), causes()
        if found[:1] == ["stall"]:
            stalled_t = time.time()
            eventually(lambda: followed(bench, stalled_t))
            since_t = time.time()
            return None
        assert found == []
        return errors_s

    errors_s = undisturbed(five_barriers)
    print(f"worst of {len(errors_s)} barriers: {max(errors_s):.3f} s")
    assert max(errors_s) <= 0.3
    assert running.metric("spdl_pedestrian_wait_seconds_count") == 1
    assert running.metric("spdl_cabinet_answering") == 1
    assert running.metric("spdl_cabinet_sets_total") >= 15

    eventually(lambda: cabinet.controls[objects.HOLD])
    running.process.kill()
    running.process.wait()
    killed, seen = cabinet.now, len(bench.cabinet.emulator.changes)
    eventually(lambda: cabinet.now > killed + 10 * cabinet.backup_s + 1)
    assert not cabinet.under_remote
    eventually(
        lambda: {2, 4} <= {p for c in bench.cabinet.emulator.changes[seen:] for p in c.greens}
    )
    bench.audit()


def test_each_departure_is_published_and_then_we_rejoin(bench):
    cabinet = bench.wire(two_phase=True, emulator={"own_green_s": 2, "max_oids": 3})
    running = bench.start("--state-dir", bench.folder / "state")
    bench.until_state(None)
    vehicle = bench.guided()
    cabinet.preempt([2])
    begun_t = time.time()
    bench.until_state("cabinet_preemption")
    signals = bench.ear.bodies("out/signal")
    seen = next(s for s in signals if s.get("interrupted") == "cabinet_preemption")
    last = bench.orders(vehicle)[-1]
    print(f"withdrawn {last['t'] - begun_t:.3f} s after the preemption began")
    assert last["reason"] == "cabinet_preemption"
    assert abs(last["t"] - seen["t"]) <= 0.2

    for state, cause in (
        ("cabinet_flash", cabinet.flash),
        ("cabinet_manual", cabinet.manual),
        ("cabinet_silent", cabinet.silence),
    ):
        eventually(lambda: not any(cabinet.controls.values()))
        cabinet.clear()
        bench.until_state(None)
        cause()
        bench.until_state(state)
    eventually(lambda: running.metric("spdl_cabinet_answering") == 0)
    bench.cabinet.drops_sets = True
    cabinet.clear()
    eventually(lambda: running.metric("spdl_cabinet_answering") == 1)
    assert bench.signal()["interrupted"] == "cabinet_silent" and running.logs("cabinet_set_failed")
    bench.cabinet.drops_sets = False
    assert running.metric("spdl_cabinet_errors_total", reason="no_answer")
    bench.until_state(None)
    eventually(lambda: cabinet.controls[objects.HOLD])
    assert running.stop() == 0
    assert not any(cabinet.controls.values()) and running.logs("cabinet_released")
    bench.audit()
    spdl_edge("audit", bench.folder / "state", "--site", bench.site)


def test_eight_phases_keep_the_programmed_sequence_and_serve_a_preemption(bench):
    cabinet = bench.wire(emulator={"own_green_s": 2})
    running = bench.start()
    assert running.logs("cabinet_read")[0]["sequences"] == ["lead-lead"]
    bench.until_state(None)
    eventually(lambda: followed(bench))
    assert max(followed(bench)) <= 0.3
    assert "optimizer" in {barrier["source"] for barrier in bench.ear.bodies("out/phase")}
    eventually(lambda: cabinet.greens == {2, 6})
    bench.ear.send("in/preempt", {"t": time.time(), "arm": "eastbound"})  # back from 6 to 5
    eventually(lambda: cabinet.greens == {2, 5} == set(bench.signal()["green"]))
    held = cabinet.now
    eventually(lambda: cabinet.now > held + 32)  # past the maximum green
    assert cabinet.greens == {2, 5}
    bench.ear.send("in/preempt", {"t": time.time(), "active": False})
    eventually(lambda: cabinet.greens == {3, 7})
    bench.until_state(None)
    bench.audit()


def test_shadow_only_reads_and_stays_off_the_vehicles_topics(bench):
    (bench.folder / "community").write_text("s3cret-words\n")
    cabinet = bench.wire(
        "shadow",
        emulator={"community": "s3cret-words", "backup_s": 0},
        extra='community_file = "community"\n[spat]\nintersection_id = 1\n',
    )
    bench.ear._client.subscribe(PREFIX + "shadow/#")
    running = bench.start("--state-dir", bench.folder / "state")
    eventually(lambda: 4 not in cabinet.greens)
    cabinet.push_button(4)
    eventually(lambda: any(s.get("walk") for s in bench.ear.bodies("shadow/signal")))
    assert running.stop() == 0
    assert bench.cabinet.emulator.sets == 0
    topics = {message.topic for message in bench.ear.heard}
    assert {"shadow/status", "shadow/phase", "shadow/spat/uper"} <= topics
    assert all(topic.startswith("shadow/") for topic in topics)
    real = [sorted(change.greens) for change in bench.cabinet.emulator.changes]
    told = [lamps["green"] for lamps in bench.ear.bodies("shadow/cabinet") if "green" in lamps]
    assert told and all(greens in real for greens in told)
    assert "backup timer" in running.logs("cabinet_disagrees")[0]["cause"]
    assert "s3cret" not in running.log_path.read_text()
    bench.audit()
    out = bench.folder / "out.jsonl"
    spdl_edge("replay", bench.folder / "state", "--site", bench.site, "--out", out)
    assert PREFIX + "shadow/phase" in {json.loads(x)["topic"] for x in out.read_text().splitlines()}
    spdl_edge("audit", out, "--site", bench.site)


@pytest.mark.parametrize("timing", ["rolling", "barrier"] if MINUTES else ["rolling"])
def test_all_that_combine_stay_on_plan_at_125_ms_a_request(bench, timing):
    options = {"max_oids": 1, "delay_s": 0.125, "backup_s": 5, "own_green_s": 1}
    cabinet = bench.connect(ordinary(timing), setup=TOGETHER, **options)
    running = bench.start()
    [read] = running.logs("cabinet_read")
    assert read["oids_a_request"] == 1 and 0.125 <= read["round_trip_s"] < read["lead_s"]
    rng = random.Random(101)

    def watch():
        joined_t = bench.until_state(None)["t"]
        while time.time() < joined_t + 60 * MINUTES or not any(
            change.yellows and change.unix_s > joined_t for change in bench.cabinet.emulator.changes
        ):
            for channel, phases in cabinet.program.detectors.items():
                waits = channel in cabinet.detectors_on and not phases & cabinet.greens
                cabinet.detect(channel, waits or rng.random() < 1 / 12)
            if rng.random() < 1 / 40:
                cabinet.push_button(rng.choice([2, 4, 6, 8]))
            time.sleep(1)
        time.sleep(2)
        signals = [signal for signal in bench.ear.bodies("out/signal") if signal["t"] >= joined_t]
        first = next((s for s in signals if s.get("behind") or "interrupted" in s), {})
        stalled = first.get("behind") and any("interrupted" in s for s in signals)
        return None if stalled and not MINUTES else signals

    signals = undisturbed(watch)
    joined_t = signals[0]["t"]
    assert [(s["t"] - joined_t, s["interrupted"]) for s in signals if "interrupted" in s] == []
    errors_s = [
        min(abs(s["t"] - c.unix_s) for s in signals if set(s["green"]) == c.greens)
        for before, c in pairwise(bench.cabinet.emulator.changes)
        if joined_t + 1 < c.unix_s < signals[-1]["t"] - 1 and c.greens != before.greens
    ]
    print(f"{timing}: {len(errors_s)} changes, off by {max(errors_s):.2f} s; {read}")
    assert max(errors_s) < 0.5
    bench.audit()


def test_stages_above_eight_with_an_overlap_and_a_leading_walk_are_driven(bench):
    times = "min_green_s = 3, max_green_s = 3, yellow_s = 1, red_clear_s = 0.5, recall = 'min'"
    crosswalk = "walk_s = 2, ped_clear_s = 1, leading_walk_s = 1, ped_recall = true"
    arms = {
        "eastbound": arm("T") + "\nturns.through = { protected = [1, 9] }",
        "westbound": arm("T", through_phase=1),
        "northbound": arm("T", through_phase=10),
    }
    phases = f"1 = {{ {times} }}\n9 = {{ {times} }}\n10 = {{ {times}, {crosswalk} }}"
    site = rolling_site(arms, phases, "stages = [1, 9, 10]", "cav.green_margin_s = 1")
    bench.connect(site)
    bench.start()

    def one_cycle():
        joined_t = bench.until_state(None)["t"]

        def since():
            return [s for s in bench.ear.bodies("out/signal") if s["t"] >= joined_t]

        def seen(signals):
            leads = any(s.get("walk") == [10] and not s["green"] for s in signals)
            return leads and any(s.get("overlaps") == {"eastbound.through": 1} for s in signals)

        eventually(lambda: seen(since()) or any("interrupted" in s for s in since()))
        time.sleep(1)  # for the cabinet's own indications to be held against them
        first = next((s for s in since() if s.get("behind") or "interrupted" in s), {})
        return None if first.get("behind") else since()

    assert [s for s in undisturbed(one_cycle) if "interrupted" in s] == []
    bench.audit()


def test_v3_drives_a_cabinet_and_its_secrets_go_nowhere(bench):
    need(find_spec("cryptography"), "the cryptography package")
    for name, text in ("snmp-password", "first-secret"), ("snmp-privacy", "other-secret"):
        (bench.folder / name).write_text(text)
    v3 = config.USM_AUTH_HMAC96_SHA, "other-secret"
    site = load_site(short_site(bench.folder, two_phase=True, min_green_s=3, max_green_s=4))
    cabinet = bench.connect(site, 'snmp = "v3"\nuser = "signals"\n', v3=v3)
    state, credentials = bench.folder / "state", {"CREDENTIALS_DIRECTORY": str(bench.folder)}
    running = bench.start("--state-dir", state, env=credentials)
    bench.until_state(None)
    eventually(lambda: cabinet.controls[objects.HOLD])
    said = [running.get(path)[1].encode() for path in ("/", "/live.json", "/metrics")]
    assert running.stop() == 0 and not any(cabinet.controls.values())
    [recording] = (gzip.decompress(path.read_bytes()) for path in state.rglob("*.gz"))
    kept = recording, (state / "commitments.json").read_bytes()
    assert b"signals" in recording  # it has the site file
    for text in (*said, *kept, running.log_path.read_bytes(), *(m.raw for m in bench.ear.heard)):
        assert b"first-secret" not in text and b"other-secret" not in text


def test_control_is_refused_with_every_reason(bench):
    bench.wire(emulator={"backup_s": 0}, differs={"yellow_s": 0.8, "green_margin_s": 0})
    running = bench.start("--sim-time", wait=False)
    assert running.process.wait(60) == 2
    said = running.log_path.read_text()
    for reason in ("--sim-time", "green_margin_s", "backup timer is off", "phases.8.yellow_s"):
        assert reason in said
    assert bench.cabinet.emulator.sets == 0


def test_it_starts_beside_a_silent_cabinet_and_checks_it_whenever_it_answers(bench):
    cabinet = bench.wire(two_phase=True, emulator={"backup_oid": objects.BACKUP_TIME_PLACES[1]})
    cabinet.silence()
    running = bench.start()  # it waits for `ready`
    assert running.logs("cabinet_unreachable") and not running.logs("cabinet_read")
    assert running.metric("spdl_cabinet_answering") == 0
    bench.until_state("cabinet_silent")
    for signal in bench.ear.bodies("out/signal"):
        assert signal["interrupted"] == "cabinet_silent"
        assert not signal["green"] and not signal["yellow"]
    cabinet.clear()
    bench.until_state(None)
    assert running.logs("cabinet_read")[0]["sequences"]

    # It comes back from a silence with no backup timer, and with our hold standing.
    eventually(lambda: cabinet.controls[objects.HOLD])
    cabinet.backup_s = 0
    cabinet.silence()
    bench.until_state("cabinet_silent")
    assert cabinet.under_remote
    cabinet.clear()
    bench.until_state("cabinet_refused")
    assert not any(cabinet.controls.values())
    assert "backup timer is off" in running.logs("cabinet_refused")[0]["cause"]
    bench.audit()
