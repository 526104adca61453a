import json
import math

import numpy as np
import pytest

from spdl_edge.control.events import QueueReport, VehicleReport
from spdl_edge.errors import InputError
from spdl_edge.view import traffic
from spdl_edge.view.sensed import Sensed
from tests.edge.support import eventually, quick_site
from tests.support import SITES, shared_data, site_named
from tests.view.traces import START_T, cli, data_of, inputs, line, outputs, report


def test_inputs_are_replayed_and_outputs_shown_as_they_are(tmp_path):
    trace = inputs(tmp_path)
    [replayed] = data_of(report(tmp_path, trace))["runs"]
    [recorded] = data_of(report(tmp_path, outputs(trace)))["runs"]
    assert (replayed["recorded"], recorded["recorded"]) == (False, True)
    for key in ("barriers", "lamps", "plans"):
        assert replayed[key] == recorded[key] != []
    assert [row[:2] for row in replayed["rejected"]] == [["out_of_range", 1]]
    assert [track["points"] for track in replayed["tracks"]] == [
        [START_T + 60, 499, START_T + 109.5, 4]
    ]


def test_the_audit_is_that_of_the_audit_command(tmp_path):
    out = outputs(inputs(tmp_path))
    spoilt = out.read_text().replace('"green":[]', '"green":[2,4]', 1)
    out.write_text(spoilt.replace('"seq":1,', '"seq":"one",', 1))
    [run] = data_of(report(tmp_path, out))["runs"]
    audited = cli("audit", out).stdout
    assert {"conflict", "unreadable"} <= {violation["kind"] for violation in run["violations"]}
    assert f"Audit: {run['verdict']}" in audited
    assert all(f"line {v['line']}, t = {v['t']:.3f}" in audited for v in run["violations"])


def test_a_gap_in_a_recording_is_not_drawn_as_a_long_green(tmp_path):
    out = outputs(inputs(tmp_path))
    kept = [x for x in out.read_text().splitlines() if not 20 < json.loads(x)["t"] - START_T < 50]
    out.write_text("\n".join(kept) + "\n")
    assert [START_T + 21, 0, 0, 0, 0, "no_signal", {}] in data_of(report(tmp_path, out))["runs"][0][
        "lamps"
    ]


def test_a_flight_recording_is_shown_and_never_overwritten(daemon, tmp_path):
    site, state = quick_site(tmp_path), tmp_path / "state"
    running = daemon(site, "--state-dir", state)
    eventually(lambda: running.logs("barrier"))
    running.stop()
    [run] = data_of(report(tmp_path, state, site=site))["runs"]
    assert run["recorded"] and run["barriers"]
    with pytest.raises(InputError, match="would overwrite"):
        cli("report", state, "--out", next(state.glob("*/*")), site=site)


def test_a_bare_bsm_log_is_replayed(tmp_path):
    log = shared_data("field/bsm/trailing-bytes.hex")
    [run] = data_of(report(tmp_path, log, site=SITES / "speedway-mountain.toml"))["runs"]
    assert (run["recorded"], run["inputs"]) == (False, 100)


def test_the_same_outputs_do_not_differ_and_a_shorter_trace_does(tmp_path):
    out, short = outputs(inputs(tmp_path)), tmp_path / "short.jsonl"
    same = data_of(report(tmp_path, out, out))["comparison"]
    assert (same["first"], same["barriers"]["differing"]) == (None, 0)
    short.write_text("".join(out.read_text().splitlines(keepends=True)[:30]))
    one, other = data_of(report(tmp_path, out, short))["comparison"]["first"]["sides"]
    assert (one["line"], other) == (31, None)


def test_refusals_leave_every_file_alone(tmp_path):
    trace, empty, page = inputs(tmp_path), tmp_path / "empty", tmp_path / "new.html"
    out, link = outputs(trace), tmp_path / "link.html"
    link.symlink_to(trace)
    empty.write_text("not a trace\n")
    before = trace.read_bytes(), out.read_bytes()
    for words, cause in (
        ((trace, "--out", link), "would overwrite"),
        ((trace, out, "--out", out), "would overwrite"),
        ((trace, "--out", out), "not an .html file"),
        ((trace, "--out", tmp_path / "no" / "r.html"), "directory that exists"),
        ((trace, out, "--out", page), "no outputs to compare"),
        ((empty, "--out", page), "empty"),
    ):
        with pytest.raises(InputError, match=cause):
            cli("report", *words)
    with pytest.raises(InputError, match="is of site 'paper'"):
        cli("report", trace, "--out", page, site=SITES / "benchmark.toml")
    assert (trace.read_bytes(), out.read_bytes()) == before
    assert not page.exists()


def test_a_thinned_track_stays_close_to_every_report():
    site = site_named("paper")
    tracks = traffic.Tracks(site, traffic.Sample(), Sensed(site))
    times = np.arange(600) / 10
    distances = [700 - 8 * t + 30 * math.sin(t / 4) for t in times]
    for t, distance_m in zip(times.tolist(), distances, strict=True):
        tracks.hear(VehicleReport("a", t, 8, "through", "eastbound", distance_m))
    [track] = tracks.kept
    drawn = np.interp(times, track.points[::2], track.points[1::2])
    assert len(track.points) < 60
    assert np.abs(drawn - distances).max() <= traffic.TOLERANCE_M + 0.05


def test_many_vehicles_are_sampled_over_the_whole_length(tmp_path, monkeypatch):
    monkeypatch.setattr(traffic, "MAX_POINTS", 200)
    place = {"arm": "westbound", "distance_m": 790, "movement": "left", "speed_mps": 10}
    more = [line(START_T + n / 2, "bsm", id=f"v{n}", **place) for n in range(300)]
    data = data_of(report(tmp_path, inputs(tmp_path, more)))
    starts = [track["points"][0] - START_T for track in data["runs"][0]["tracks"]]
    assert len(starts) <= 50 and min(starts) < 20 and max(starts) > 130
    assert "one vehicle in 8" in data["notes"][0]


def test_thinned_queues_keep_their_peak(monkeypatch):
    monkeypatch.setattr(traffic, "MAX_QUEUE_POINTS", 50)
    queues = traffic.Queues(site_named("paper"))
    for t in range(1000):
        queues.hear(QueueReport(t, 2, 40 if t == 77 else 3))
    assert len(queues.series()[2]) <= 50
    assert (64, 40) in queues.series()[2]
