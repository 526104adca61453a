"""Replay each case and show where it first departs from its expected commands."""

import json
import math
import sys
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from replay.cases import CASES, has_trains, site_of
from spdl_edge.control.commands import Published
from spdl_edge.records.inputs import input_lines
from spdl_edge.records.trace import TraceLine, read_trace
from spdl_edge.replay.harness import replay_lines
from spdl_edge.site import Site
from spdl_edge.wire.native import Publish, encode_command
from spdl_edge.wire.topics import Topics
from tests.edge.cabinet.virtual import FAST, Virtual

EXPECTED = "expected.jsonl"
CABINET_S = 220
BEFORE_TRAIN_S, AFTER_TRAIN_S = 50, 80
TOLERANCE = 0.002  # published numbers are rounded to 0.001, and may round either way


def replayed(case: Path) -> Iterator[TraceLine]:
    site = site_of(case)
    if site.controls_cabinet:
        yield from _driving_a_cabinet(site)
        return
    # Some cases have bad lines on purpose.
    lines = read_trace(next(case.glob("trace.jsonl*")), lambda number, cause: None)
    for output in replay_lines(input_lines(lines, site), site):
        if isinstance(output, Publish):
            yield TraceLine(output.command.t, output.topic, output.payload)


def _driving_a_cabinet(site: Site) -> Iterator[TraceLine]:
    """A cabinet answers our commands, so no trace can stand in for it. The emulator does, with
    seeded traffic on its detectors and buttons."""
    run = Virtual(site, FAST).with_traffic()
    if has_trains(site):
        run.run(BEFORE_TRAIN_S).cabinet.call_train()
        run.run(AFTER_TRAIN_S)
    else:
        run.run(CABINET_S)
    for command in run.of(Published):
        message = encode_command(Topics.of(site), command)
        yield TraceLine(command.t, message.topic, message.payload)


def expected(case: Path) -> Iterator[TraceLine]:
    def refuse(number: int, cause: str) -> None:
        raise ValueError(f"{case / EXPECTED}: line {number}: {cause}")

    return read_trace(case / EXPECTED, refuse)


def first_difference(wanted: Iterable[TraceLine], got: Iterable[TraceLine]) -> str | None:
    for number, pair in enumerate(zip_longest(wanted, got), start=1):
        old, new = (
            line and {"t": line.t, "topic": line.topic, "payload": json.loads(line.payload)}
            for line in pair
        )
        if difference := _difference(old, new, "message"):
            return (
                f"line {number}: {difference}\n"
                f"  expected {json.dumps(old)}\n  got      {json.dumps(new)}"
            )
    return None


def _difference(old: Any, new: Any, path: str) -> str | None:
    if old is None and new is not None:
        return f"{path} is not expected"
    if new is None and old is not None:
        return f"{path} is missing"
    if isinstance(old, dict) and isinstance(new, dict):
        parts = [(old.get(key), new.get(key), f"{path}.{key}") for key in old | new]
    elif isinstance(old, list) and isinstance(new, list):
        parts = [(a, b, f"{path}[{i}]") for i, (a, b) in enumerate(zip_longest(old, new))]
    else:
        floats = isinstance(old, float) and isinstance(new, float)
        same = math.isclose(old, new, rel_tol=0, abs_tol=TOLERANCE) if floats else old == new
        return None if same else f"{path} is {new!r}, not {old!r}"
    return next(filter(None, (_difference(*part) for part in parts)), None)


def main() -> int:
    differences = {case: first_difference(expected(case), replayed(case)) for case in CASES}
    for case, difference in differences.items():
        print(f"{case.name}: {difference or 'same'}")
    return int(any(differences.values()))


if __name__ == "__main__":
    sys.exit(main())
