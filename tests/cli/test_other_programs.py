"""Messages and traces as other people's programs write them."""

import json

import pytest

from spdl_edge.cli import reading
from spdl_edge.control.events import DetectorChange, QueueReport
from spdl_edge.errors import InputError
from spdl_edge.records.snapshot import read_snapshot
from spdl_edge.records.trace import parse_line, without_wild_times
from spdl_edge.site import load_site
from spdl_edge.wire import native
from spdl_edge.wire.bsm.detect import decode
from tests.cli.test_replay import spdl
from tests.support import SITES, site_named

SITE = site_named("speedway-mountain")


@pytest.mark.parametrize(
    ("given", "taken"),
    [
        ("1234567", "01234567"),
        (1234567.0, "01234567"),
        ("b2c3d4", "00B2C3D4"),
        ("2712847316", "A1B2C3D4"),
        (-1582119980, "A1B2C3D4"),
        ("4294967296", None),
        ("", None),
    ],
)
def test_a_bsms_id_may_be_short_or_decimal(given, taken):
    core = {"id": given, "lat": "399999098", "long": "-1000030000", "speed": "600"}
    found = decode(json.dumps({"payload": {"data": {"coreData": core}}}).encode(), 0.0)
    assert getattr(found, "id", None) == taken


def test_a_whole_number_may_have_a_point(tmp_path):
    assert native.decode_queue(b'{"t":1.5,"phase":2.0,"total":3.0}') == QueueReport(1.5, 2, None, 3)
    assert native.decode_detector(b'{"t":1,"channel":1.6e1,"on":true}') == DetectorChange(
        1, 16, True
    )
    assert native.decode_queue(b'{"t":1,"phase":2.5,"total":3}').reason == "malformed"
    assert native.decode_queue(b'{"t":1,"phase":33.0,"total":3}').reason == "out_of_range"
    assert native.decode_queue(b'{"phase":2.0,"t":1e999,"total":3}').reason == "out_of_range"
    (path := tmp_path / "given").write_text('{"next_barrier": 2.0}')
    assert read_snapshot(path, SITE).problem.next_barrier == 2
    text = (SITES / "speedway-mountain.toml").read_text()
    path.write_text(text.replace("left_phase = 5", "left_phase = 5.0"))
    assert "left_phase = 5" in text and load_site(path) == SITE


def test_errors_give_lines_and_the_values_allowed(tmp_path):
    report = {"id": "a", "t": 1, "speed_mps": 1, "movement": "thru"}
    assert "(use left, right, through)" in native.decode_vehicle(json.dumps(report).encode()).detail
    for text, words in [
        ('{\n "next_barrier": 1,\n "t": oops\n}', "at line 3, column 7"),
        ('{"next_barrier": 3}', "use 1, 2"),
        (json.dumps({"next_barrier": 1, "cavs": [report]}), "use left, right, through"),
    ]:
        (path := tmp_path / "snapshot.json").write_text(text)
        with pytest.raises(InputError, match=words):
            read_snapshot(path, SITE)
    with pytest.raises(ValueError, match=r"at column 7$"):
        parse_line(b'{"t": x}')


def sparse(path, times):
    topic = "spdl/speedway-mountain/in/queue"
    lines = [{"t": t, "topic": topic, "payload": {"t": t, "phase": 1, "total": 0}} for t in times]
    path.write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    return path


def test_a_long_gap_is_reported(tmp_path):
    trace = sparse(tmp_path / "trace", [1000, 1001, 1361, 1362])
    result = spdl("replay", trace, "--site", SITES / "speedway-mountain.toml")
    assert "line 3: follows a gap of 6 min" in result.stderr
    assert "1 with no message (6 min in all" in result.stdout


def test_progress_through_a_sparse_trace_goes_by_its_clock(tmp_path, capsys, monkeypatch):
    ticks = iter(range(0, 10_000, 10))
    monkeypatch.setattr(reading, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    read = reading.Reading(sparse(tmp_path / "trace", range(0, 30_001, 3000)))
    for line in without_wild_times(read.messages(SITE), read.bad_line, read.gap):
        read.reached(line.t, 0)
    assert "10% replayed, 3,000 s of 30,000 s" in capsys.readouterr().err
