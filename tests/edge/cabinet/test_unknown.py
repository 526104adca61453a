"""While nobody knows what a cabinet shows, every output says so, and none invents a green."""

import json

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import Outlook, PhaseCommand, Signal
from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.monitoring.metrics import Metrics, traffic_metrics
from spdl_edge.edge.monitoring.served import Green, Served
from spdl_edge.edge.state.flight_recorder import FlightRecorder
from spdl_edge.records.flight_files import find_journal
from spdl_edge.records.inputs import LineCounts
from spdl_edge.replay.flight import JournalReplay
from spdl_edge.replay.harness import Lockstep
from spdl_edge.site.schema import Spat
from spdl_edge.station import Station
from spdl_edge.wire.native import Publish
from tests.control.layouts import ROLLING
from tests.edge.cabinet.virtual import FAST, Virtual, ordinary

each_timing = pytest.mark.parametrize("timing", ["barrier", "rolling"])


def signals_in(outputs):
    commands = (output.command for output in outputs if isinstance(output, Publish))
    return [command for command in commands if isinstance(command, Signal)]


def run_until(station, until_t):
    return [output for when in station.due(until_t) for output in station.tick(when)]


@each_timing
@pytest.mark.parametrize("mode", ["shadow", "control"])
def test_a_cabinet_that_never_answers_is_unknown_from_the_start(timing, mode):
    station = Station(replace(ordinary(timing, mode), spat=Spat(1)), 1000.0)
    station.expect_cabinet()
    outputs = [output for output in run_until(station, 1045) if isinstance(output, Publish)]
    signals = [json.loads(o.payload) for o in outputs if o.topic == station.topics.signal]
    assert len(signals) > 45
    for signal in signals:
        assert (signal["unknown"], signal["interrupted"]) == (True, "cabinet_silent")
        assert signal["green"] == signal["yellow"] == []
    frames = {o.payload for o in outputs if o.topic == station.topics.spat_json}
    assert frames and all(b'"status":"0004"' in frame for frame in frames)
    assert not any(b"stop-And-Remain" in frame or b"Allowed" in frame for frame in frames)


@each_timing
def test_a_shadow_with_no_cabinet_to_poll_shows_what_we_would_do(timing):
    signals = signals_in(Lockstep(ordinary(timing, "shadow"), 1000.0).advance(1045))
    assert any(signal.green for signal in signals)
    assert not any(signal.unknown or signal.interrupted for signal in signals)


@each_timing
def test_a_shadow_shows_the_cabinets_greens_and_none_while_it_is_silent(timing):
    run = Virtual(ordinary(timing, "shadow"), FAST, own_green_s=8)
    run.core.expect_cabinet()
    run.joined_t = run.now
    assert run.run(45).worst_error_s() < 0.15
    assert run.of(Outlook if timing == "rolling" else PhaseCommand)

    run.cabinet.silence()
    silent_t = run.now + 1.5
    signals = [signal for signal in run.run(10).of(Signal) if signal.t > silent_t]
    assert {(s.unknown, s.green, s.yellow) for s in signals} == {(True, (), ())}

    run.cabinet.answering = True
    signal = run.run(2).core.signal
    assert (signal.unknown, signal.interrupted) == (False, "cabinet_shadow")
    assert run.violations() == []


@each_timing
def test_a_recording_replays_as_unknown_even_without_its_first_file(timing, tmp_path):
    site = ordinary(timing, "shadow")
    recorder = FlightRecorder(site.id, tmp_path / "flight", 10**7, Metrics())
    station = recorder.make_station(site, 1000.0, None)
    station.expect_cabinet()
    run_until(station, 1005)
    recorder._headers_wanted += 1  # as when a file is full
    run_until(station, 1045)
    recorder.flush()
    first, _ = sorted(tmp_path.glob("flight/*"))
    for _ in "whole", "without the first file":
        replay = JournalReplay(find_journal(tmp_path), site, LineCounts(), pytest.fail)
        signals = signals_in(replay.outputs(lambda *bad: pytest.fail(str(bad))))
        assert len(signals) > 35 and all(signal.unknown for signal in signals)
        first.unlink(missing_ok=True)


@pytest.mark.parametrize("reason", ["cabinet_silent", "cabinet_flash", "cabinet_programmed_flash"])
def test_metrics_say_so_and_give_no_indication(reason):
    def gauges(signal):
        site = ordinary("rolling")
        status = replace(Station(site, 0.0).controller.status(0.0), signal=signal)
        return {s.name: s.value for family in traffic_metrics(site, status) for s in family.samples}

    indications = {"spdl_signal_state", "spdl_walk_state", "spdl_green"}
    known, unknown = gauges(Signal(0.0, (), ())), gauges(Signal(0.0, (), (), interrupted=reason))
    assert (known["spdl_indications_known"], unknown["spdl_indications_known"]) == (1, 0)
    assert known.keys() - unknown.keys() == indications


def test_no_green_is_measured_across_a_time_of_unknown_indications():
    unknown = Signal(0, (), (), interrupted="cabinet_silent", unknown=True)
    red, two, four = (Signal(0, green, ()) for green in ((), (2,), (4,)))
    served = Served(ROLLING["ordinary"])
    shown = [red, two, two, unknown, unknown, two, red, four, four, red]
    done = [each for t, signal in enumerate(shown) for each in served.take(replace(signal, t=t))]
    assert done == [Green(7, 2, 4, "force_off")]


def test_a_programmed_flash_is_told_from_a_failure():
    """The values are those of unitFlashStatus in NTCIP 1202."""
    automatic, startup, preempt = 3, 7, 8
    run = Virtual(ordinary("rolling", "shadow"), FAST, solves=False)
    for status in 1, 3, 4, 5, 6, 7, 8:
        run.mib.readers[objects.FLASH_STATUS] = lambda status=status: status
        signal = run.run(1).core.signal
        programmed = status in (automatic, startup, preempt)
        assert signal.interrupted == ("cabinet_programmed_flash" if programmed else "cabinet_flash")
        assert signal.unknown and signal.green == ()
