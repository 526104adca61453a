import json

import pytest

from replay.cases import CASES, EXAMPLES, PHASING, site_of
from replay.compare import expected, first_difference, replayed
from spdl_edge.control.commands import Stop, Trajectory
from spdl_edge.records.inputs import input_lines
from spdl_edge.records.trace import TraceLine, read_trace
from spdl_edge.replay.harness import replay_lines
from spdl_edge.site import load_site
from spdl_edge.wire.native import Publish
from tests.support import ROOT


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_commands_are_as_expected(case):
    difference = first_difference(expected(case), replayed(case))
    assert not difference, f"{difference}\nIf that is intended: python -m replay.update"


def test_every_example_of_phasing_has_a_reference():
    examples = {path.stem for path in EXAMPLES.glob("*.toml")}
    assert examples == {case.name for case in CASES if case.parent == PHASING} == set(FEATURES)


def walks_alone(signal, phase):
    return phase in signal.get("walk", ()) and set(signal["green"]) <= {phase}


FEATURES = {
    "all-pedestrian": lambda signal: walks_alone(signal, 9),
    "bus-and-bicycle": lambda signal: {11, 12} <= set(signal["green"]),
    "diamond": lambda signal: signal.get("overlaps"),
    "five-legs": lambda signal: signal["green"] == [9],
    "leading-walk": lambda signal: set(signal.get("walk", ())) - set(signal["green"]),
    "left-hand": lambda signal: {1, 5} & set(signal["green"]),
    "light-rail": lambda signal: signal["green"] == [12],
    "mid-block": lambda signal: walks_alone(signal, 4),
    "stages": lambda signal: signal.get("overlaps"),
}


@pytest.mark.parametrize("name", FEATURES)
def test_a_reference_shows_what_its_example_is_for(name):
    lines = [line for line in expected(PHASING / name) if line.topic.endswith("out/signal")]
    signals = [json.loads(line.payload) for line in lines]
    assert any(map(FEATURES[name], signals))
    walked = {phase for signal in signals for phase in signal.get("walk", ())}
    assert walked == {n for n, phase in site_of(PHASING / name).phases.items() if phase.walk_s}


def test_the_comparison_names_the_first_difference_beyond_the_tolerance():
    def lines(*times):
        return [TraceLine(1.0, "a", b'{"phases":[{"green_t":%.3f}]}' % t) for t in times]

    wanted = lines(1.8e9, 1.8e9, 1.8e9)
    assert first_difference(wanted, lines(1.8e9 + 0.001, 1.8e9, 1.8e9)) is None
    difference = first_difference(wanted, lines(1.8e9, 1.8e9 + 0.01, 0))
    assert difference.startswith("line 2: message.payload.phases[0].green_t is 1800000000.01")
    assert first_difference(wanted, wanted[:2]).startswith("line 3: message is missing")
    assert first_difference(wanted[:2], wanted).startswith("line 3: message is not expected")


def test_the_demos_vehicles_still_drive_as_todays_controller_tells_them():
    data = ROOT / "spdl_edge/data"
    site = load_site(data / "demo.toml")
    outputs = replay_lines(input_lines(read_trace(data / "demo.jsonl.gz", None), site), site)
    kinds = {type(output.command) for output in outputs if isinstance(output, Publish)}
    assert Trajectory in kinds and Stop not in kinds, "run python -m replay.simulate"
