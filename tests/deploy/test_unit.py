"""The unit as systemd judges it, and its helper commands. container.sh runs it for real."""

import re
import shutil
import subprocess
import sys

from spdl_edge.edge.service import STEADY_S, Verdict, ask_reload, count_start, leave_verdict, main
from tests.support import ROOT, need

UNIT = ROOT / "systemd" / "spdl-edge@.service"


def analyze(*arguments):
    need(shutil.which("systemd-analyze"), "systemd-analyze")
    command = ["systemd-analyze", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_systemd_finds_no_fault(tmp_path):
    unit = tmp_path / UNIT.name  # its commands must exist
    unit.write_text(UNIT.read_text().replace("/opt/spdl-edge/current", sys.prefix))
    done = analyze("verify", "--recursive-errors=no", unit)
    assert done.returncode == 0, done.stderr
    assert "spdl-edge" not in done.stderr


def test_its_exposure_is_two_or_less():
    report = analyze("security", "--offline=true", UNIT).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.0


def test_pauses_grow_to_a_cap_and_a_steady_run_clears_them(tmp_path):
    now_s, pauses_s = 1000.0, []
    for _ in range(10):
        pauses_s.append(count_start(tmp_path, now_s))
        now_s += pauses_s[-1] + 5
    assert pauses_s == [0, 0, 1, 2, 4, 8, 15, 30, 30, 30]
    assert count_start(tmp_path, now_s + STEADY_S) == 0


def test_a_damaged_or_unwritable_count_never_stops_a_start(tmp_path):
    for text in ("", "[1", "7", '["a", 1]', "[1, null]"):
        (tmp_path / "starts").write_text(text)
        assert count_start(tmp_path, 5.0) == 0
    assert count_start(tmp_path / "missing", 5.0) == 0


def test_an_earlier_verdict_is_not_taken_for_this_reload(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    leave_verdict(Verdict(0.0, True, "an old one"))
    with subprocess.Popen(["sleep", "5"]) as deaf:
        verdict = ask_reload(tmp_path, deaf.pid, wait_s=0.1)
    assert not verdict.accepted
    assert "no answer" in verdict.text


def test_reload_without_a_process_is_a_usage_error(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    assert main(["reload"]) == main(["reload", "x"]) == 2
