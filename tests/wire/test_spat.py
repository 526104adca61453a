"""SPaT under barrier timing, read back by pycrate."""

import json
from datetime import UTC, datetime
from functools import cache

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import PhaseCommand, PhaseTimes, Signal, Trajectory
from spdl_edge.control.events import PreemptRequest
from spdl_edge.errors import InputError
from spdl_edge.records.trace import read_trace
from spdl_edge.replay.harness import Lockstep, replay_lines
from spdl_edge.site import load_site
from spdl_edge.site.schema import Spat
from spdl_edge.wire.native import Publish
from spdl_edge.wire.spat import SpatFeed
from tests.control.bench import Bench, Car, short_site
from tests.support import ROOT
from tests.wire.receiver import GREEN, PERMISSIVE, RED, UNKNOWN, YELLOW, decode, events, said

CASE = ROOT / "replay" / "platoons"
SITE = replace(load_site(CASE / "site.toml"), spat=Spat(26379))


def lamps(state):
    return {group: (one.lamp, one.least, one.most) for group, one in said(state).items()}


def published(outputs):
    return [output.command for output in outputs if isinstance(output, Publish)]


@cache
def replayed():
    lines = read_trace(CASE / "trace.jsonl.gz", lambda *bad: pytest.fail(str(bad)))
    return published(replay_lines(lines, SITE))


def idle(site, start_t, length_s):
    lockstep = Lockstep(site, start_t)
    return published(lockstep.advance(start_t) + lockstep.advance(start_t + length_s))


def check_stream(site, commands, every, green=GREEN, yellow=YELLOW):
    """Make frames at 10 Hz, and check each new revision and every so many more.

    Gives the number of ends that were not committed yet.
    """
    feed, waiting = SpatFeed(site), commands[::-1]
    final = [p for c in commands if isinstance(c, PhaseCommand) for p in c.phases]
    known, before, bounded = [], None, 0
    for now_ds in range(round(commands[0].t * 10), round(commands[-1].t * 10)):
        now = now_ds / 10
        while waiting and waiting[-1].t <= now:
            feed.take(command := waiting.pop())
            known += command.phases if isinstance(command, PhaseCommand) else ()
        frames = feed.frames(now)
        state = json.loads(frames[1])["value"]["SPAT"]["intersections"][0]
        changed = before is None or state["states"] != before["states"]
        assert state["revision"] == ((before["revision"] + changed) % 128 if before else 0)
        before = state
        if not changed and now_ds % every:
            continue
        utc = datetime.fromtimestamp(now, UTC)
        assert state["moy"] == (utc.timetuple().tm_yday - 1) * 1440 + utc.hour * 60 + utc.minute
        assert state["timeStamp"] == utc.second * 1000 + round(utc.microsecond / 1000)
        seen = lamps(decode(frames))
        assert list(seen) == sorted(site.phases)
        for phase, (lamp, *marks) in seen.items():
            assert max(marks) < 36000
            earliest, latest = ((now_ds + (mark - now_ds) % 36000) / 10 for mark in marks)
            times = next((p for p in final if p.phase == phase and p.red_t > now), None)
            if times in known:
                steps = (RED, times.green_t), (green, times.yellow_t), (yellow, times.red_t)
                colour, end_t = next(step for step in steps if step[1] > now)
                assert (lamp, latest) == (colour, end_t)
                assert now <= earliest <= end_t and (earliest == end_t or lamp != yellow)
                assert said(state)[phase].likely == marks[1]
            elif times:
                assert lamp == RED
                assert earliest <= times.green_t <= latest < now + 300
                bounded += 1
    return bounded


def test_a_replay_decodes_to_the_times_of_the_plan():
    assert check_stream(SITE, replayed(), every=97)


@pytest.mark.parametrize("moment", ["2026-06-01T13:00Z", "2027-01-01T00:00Z", "2029-01-01T00:00Z"])
def test_across_the_hour_and_the_new_year(moment):
    site = replace(SITE, spat=Spat(65535, region=7))
    commands = idle(site, datetime.fromisoformat(moment).timestamp() - 50, 130)
    assert check_stream(site, commands, every=50)


@pytest.mark.parametrize(("left", "states"), [("none", (GREEN, YELLOW)), (None, PERMISSIVE)])
def test_a_site_without_left_phases_is_permissive_if_lefts_may_be_made(left, states):
    arms = {name: replace(arm, left_phase=None, left=left) for name, arm in SITE.arms.items()}
    site = replace(SITE, arms=arms, phases={p: SITE.phases[p] for p in (2, 4, 6, 8)})
    check_stream(site, idle(site, 3550.0, 100), 20, *states)


FIRST = PhaseCommand(
    0, 1, 1, 10, 48, "optimizer", (PhaseTimes(2, 10, 25, 28), PhaseTimes(1, 29, 44, 47))
)
SECOND = PhaseCommand(5, 2, 2, 48, 86, "optimizer", (PhaseTimes(4, 48, 63, 66),))


def after(*commands, now, site=SITE):
    feed = SpatFeed(site)
    for command in (FIRST, SECOND, Signal(10, (2,), ()), *commands):
        feed.take(command)
    return lamps(decode(feed.frames(now)))


def test_a_barrier_that_is_sent_again_replaces_the_first():
    cut = replace(FIRST, t=20, end_t=24, phases=(PhaseTimes(2, 10, 20, 23),), interrupted="x")
    seen = after(cut, Signal(20, (), (2,), plan_t=20), now=20)
    assert seen.pop(2) == (YELLOW, 230, 230)
    assert {(lamp, most) for lamp, _, most in seen.values()} == {(RED, UNKNOWN)}


def test_timings_that_were_given_up_are_not_used():
    assert after(now=11)[4] == (RED, 150, 480)
    seen = after(Signal(11, (2,), (), plan_t=11), now=11)
    assert (seen[2], seen[4]) == ((GREEN, 111, UNKNOWN), (RED, 150, UNKNOWN))


@pytest.mark.parametrize("green", [(), (4,), (2, 6)])
def test_lamps_that_leave_the_plan_have_no_latest_end(green):
    seen = after(Signal(12, green, ()), now=12)
    assert {p: (lamp, most) for p, (lamp, _, most) in seen.items()} == {
        p: (GREEN if p in green else RED, UNKNOWN) for p in SITE.phases
    }


def test_an_overdue_end_is_not_sent_as_one_in_the_next_hour():
    assert after(now=25.05)[2] == (GREEN, 250, 250)
    assert after(now=25.2)[2] == (GREEN, 253, UNKNOWN)


@pytest.mark.parametrize(("until_t", "end"), [(23.0, 260), (40.0, 430)])
def test_the_yellow_after_a_stall_is_timed_from_when_it_shows(until_t, end):
    lockstep, feed = Lockstep(SITE, 0.0), SpatFeed(SITE)
    outputs = lockstep.advance(0.0) + lockstep.advance(10.0) + lockstep.station.tick(until_t)
    for command in published(outputs):
        feed.take(command)
    assert (YELLOW, end, end) in lamps(decode(feed.frames(until_t))).values()


class Broadcast(Bench):
    def __init__(self, site):
        self.feed = SpatFeed(site := replace(site, spat=Spat(1)))
        super().__init__(site)

    def keep(self, commands):
        for command in commands:
            self.feed.take(command)
        return super().keep(commands)

    def at(self, t):
        return said(decode(self.until(t).feed.frames(t)))


def test_the_latest_start_of_a_green_allows_for_a_walk_that_is_yet_to_be_called():
    """Phase 5 may follow phase 6, which is green for 25 s at most, or 40 s with its walk."""
    walked = {6: replace(SITE.phases[6], walk_s=7, ped_clear_s=33)}
    assert after(now=11)[5] == (RED, 111, 860 + 250 + 40)
    seen = after(now=11, site=replace(SITE, phases=SITE.phases | walked))
    assert (seen[5], seen[206]) == ((RED, 111, 860 + 400 + 40), (RED, 111, UNKNOWN))


def test_a_preemption_makes_the_latest_ends_unknown_and_overturns_no_earliest_end():
    bench = Broadcast(replace(short_site(), phases=SITE.phases))
    signal = bench.until(1010).controller.signal
    before = bench.at(1010)
    bench.hear(PreemptRequest(1010, "engine", "northbound"))
    now = bench.at(1010.1)
    for group, one in now.items():
        assert before[group].least <= one.least < UNKNOWN
        assert one.most == UNKNOWN
    assert now[8].least <= now[8].likely < before[8].likely
    assert all(now[phase].lamp == GREEN for phase in signal.green)


def test_a_leaders_speed_is_advised_as_far_as_it_arrives_in_the_committed_green():
    bench = Broadcast(short_site()).until(1005)  # phase 2 is green from 1023 to 1038
    bench.add(Car("leader", 300))
    (order,) = bench.said(Trajectory)
    gap, zone = events(decode(bench.feed.frames(1005)))[2]["speeds"]
    speed_mps = zone["speed"] / 10
    assert speed_mps == pytest.approx(300 / (order.cross_t - 1005), abs=0.1)
    assert 1023 <= 1005 + gap["distance"] / speed_mps < 1005 + zone["distance"] / speed_mps <= 1038


def test_before_the_first_signal_nothing_is_claimed():
    state = decode(SpatFeed(SITE).frames(0.0))
    assert (state["id"], state["status"]) == ({"id": 26379}, "0004")
    assert set(lamps(state).values()) == {("unavailable", UNKNOWN, UNKNOWN)}


def test_a_site_must_name_its_intersection():
    with pytest.raises(InputError, match=r"\[spat\]"):
        SpatFeed(replace(SITE, spat=None))
