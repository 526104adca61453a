"""The audit finds each fault of release a7f1348.

Each folder has what that release published around one fault, and the inputs of that time if the
fault cannot be seen without them. They are never made again.
"""

import gzip
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from spdl_edge.audit.stream import Audit
from spdl_edge.cli import app
from spdl_edge.errors import InputError
from tests.support import RELEASED

FAULTS = Path(__file__).parent / "released_faults"
FINDINGS = {
    "arrow-through-walk": [
        "crosswalk: phase 3's crosswalk is in use while phase 7 protects the southbound left turn",
        "crosswalk: signal group 7 protects the southbound left turn over phase 3's crosswalk",
        "crosswalk: the trajectory for 'c' crosses at 1767261652.964, over phase 3's crosswalk",
    ],
    "bay-advance-only": ["starved: a call on phase 5 from detector 2 has waited 121.0 s"],
    "cabinet-ped-clear-cut": ["pedestrian: phase 2 gives pedestrians under 18 s"],
    "camera-three-lanes": ["starved: a call on phase 8 from in/queue has waited 121.0 s"],
    "loop-behind-line": ["starved: a call on phase 8 from detector 8 has waited 121.1 s"],
    "max-out-restart": ["green_returned: phase 6 ended against a call on phase 3"],
    "oncoming-no-red-clearance": ["red_clearance: phase 4 turned green 0.000 s into phase 8's"],
    "overlap-through-walk": ["crosswalk: signal group 102 protects the eastbound right turn"],
    "ped-recall-push-waits": ["late_walk: phase 2 rests in green with nobody else waiting"],
    "pulse-detector": ["starved: a call on phase 8 from detector 8 has waited 121.0 s"],
    "red-revert": ["red_revert: phase 2 showed red for 1.500 s"],
    "same-green-again": ["green_returned: phase 2 ended", "green_returned: phase 6 ended"],
    "spat-clearance-ends-early": ["spat: signal group 1 changed 0.9 s before its minEndTime"],
}
PULSE = FAULTS / "pulse-detector"


def audit(folder, *options, trace=None):
    arguments = ["audit", trace or folder / "out.jsonl.gz", "--site", folder / "site.toml"]
    return CliRunner().invoke(app, [str(argument) for argument in (*arguments, *options)])


@pytest.mark.parametrize("name", sorted(path.name for path in FAULTS.iterdir()))
def test_the_fault_is_found(name):
    inputs = FAULTS / name / "in.jsonl.gz"
    result = audit(FAULTS / name, *(("--inputs", inputs) if inputs.exists() else ()))
    assert result.exit_code == 1
    for finding in FINDINGS[name]:
        assert finding in result.output


def test_with_no_inputs_the_audit_says_what_it_cannot_see():
    result = audit(PULSE)
    assert result.exit_code == 0
    assert "The trace has no inputs" in result.output


def test_inputs_in_the_trace_itself_are_used(tmp_path):
    files = (PULSE / "in.jsonl.gz", PULSE / "out.jsonl.gz")
    lines = [line for file in files for line in gzip.decompress(file.read_bytes()).splitlines()]
    (tmp_path / "both.jsonl").write_bytes(b"\n".join(sorted(lines)))  # each begins with its time
    output = audit(PULSE, trace=tmp_path / "both.jsonl").output
    assert FINDINGS["pulse-detector"][0] in output and "no inputs" not in output


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"t":5,"topic":"spdl/x/in/clock","payload":{"t":5}}', "inputs of the same run"),
        ('{"t":5,"topic":"spdl/y/in/clock","payload":{"t":5}}', "the trace is of site 'y'"),
        ('{"t":5,"topic":"spdl/x/out/status","payload":{}}', "holds outputs only"),
    ],
)
def test_inputs_of_no_use_are_refused(tmp_path, text, cause):
    (tmp_path / "in.jsonl").write_text(text + "\n")
    error = audit(PULSE, "--inputs", tmp_path / "in.jsonl").exception
    assert isinstance(error, InputError)
    assert str(error).startswith("--inputs") and cause in str(error)


def test_a_replay_gives_the_audit_its_inputs(monkeypatch, tmp_path):
    """The controller is made deaf to its detectors, so it lists no call."""
    monkeypatch.setattr("spdl_edge.control.traffic.approaches.Approaches.hear", lambda *_: None)
    line = '{"t":%s,"topic":"spdl/x/in/detector","payload":{"t":%s,"channel":8,"on":%s}}\n'
    changes = [(0, "false"), (130, "true"), (130.2, "false"), (170, "false")]
    (tmp_path / "in.jsonl").write_text("".join(line % (t, t, on) for t, on in changes))
    arguments = ["replay", str(tmp_path / "in.jsonl"), "--site", str(PULSE / "site.toml")]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 1
    assert "against a call on phase 8 from detector 8" in result.output


@pytest.mark.parametrize("command", ["audit", "replay"])
def test_a_flight_recording_gives_the_audit_its_inputs_and_polls(monkeypatch, tmp_path, command):
    lines = gzip.decompress((RELEASED / "a7f1348/flight.jsonl.gz").read_bytes()).splitlines()
    t = json.loads(lines[-1])["t"]
    poll = {"t": t, "topic": "spdl/recorded/journal/cabinet", "payload": {"t": t}}
    (tmp_path / "flight").write_bytes(b"\n".join([*lines, json.dumps(poll).encode(), b""]))
    heard = set()
    monkeypatch.setattr(Audit, "hear_event", lambda _, event, t: heard.add(type(event).__name__))
    site = RELEASED / "a7f1348/recorded.toml"
    CliRunner().invoke(app, [command, str(tmp_path / "flight"), "--site", str(site)])
    assert heard >= {"DetectorChange", "PedCall", "VehicleReport", "CabinetReport"}
