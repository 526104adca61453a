"""Make the demos' traces and those of the reference cases again, in SUMO: all, or those named."""

import gzip
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from msgspec.structs import replace

from replay.cases import EXAMPLES, HERE, PHASING, site_of
from spdl_edge.sim.run import simulate
from spdl_edge.sim.scenario import Demand, Scenario
from spdl_edge.sim.scene.demand import own_volumes
from spdl_edge.site import Site, load_site

DATA = HERE.parent / "spdl_edge" / "data"

Edit = Callable[[list[str]], Iterator[str]]


def inputs(site: Site, factor: float, duration_s: float) -> list[str]:
    """The input lines of a closed-loop run, up to the end of its demand."""
    scenario = Scenario(demand=Demand(factor), duration_s=duration_s, warm_up_s=0)
    if site.rolling:  # its own lanes and volumes, with detectors, a few CAVs and no cameras
        demand = Demand(factor, cav_share=0.2, volumes=own_volumes(site, True), pedestrians_ph=10)
        scenario = replace(scenario, demand=demand, lanes="site", sensing="advance")
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.jsonl")
        simulate(site, scenario, trace=trace)
        lines = [line for line in trace.read_text().splitlines() if "/in/" in line]
    end_t = json.loads(lines[0])["t"] + duration_s
    return [line for line in lines if json.loads(line)["t"] <= end_t]


def silence_cameras(lines: list[str]) -> Iterator[str]:
    until_t = json.loads(lines[0])["t"] + 10
    return (line for line in lines if "/in/queue" not in line or json.loads(line)["t"] < until_t)


def spoil(lines: list[str]) -> Iterator[str]:
    reports = [line for line in lines if "/in/bsm" in line]
    middle = len(reports) // 2
    good = json.loads(reports[middle])
    t, topic, payload = good["t"], good["topic"], good["payload"]
    faults = [
        good,
        good | {"payload": payload | {"t": t - 0.25}},
        good | {"payload": payload | {"t": t - 8}},
        good | {"payload": payload | {"speed_mps": 400}},
        good | {"payload": {"id": "lost"}},
        good | {"topic": topic.replace("bsm", "weather")},
        good | {"t": t + 86_400},
        {"t": t, "topic": topic, "payload_hex": "ff00"},
    ]
    for line in lines:
        yield line
        if line == reports[middle]:
            yield from map(json.dumps, faults)
            yield line[:50]


def _with_messages(lines: list[str], messages: list[tuple[float, str, dict]]) -> Iterator[str]:
    """The trace with more inputs. Each is its second of the trace, its kind and its fields."""
    first = json.loads(lines[0])
    inputs_topic = first["topic"].rpartition("/")[0]
    added = []
    for at_s, kind, fields in messages:
        t = first["t"] + at_s
        line = {"t": t, "topic": f"{inputs_topic}/{kind}", "payload": {"t": t, **fields}}
        added.append(json.dumps(line))
    return iter(sorted([*lines, *added], key=lambda line: json.loads(line)["t"]))


def push_buttons(lines: list[str]) -> Iterator[str]:
    pushes = [(20.2, 4), (45.0, 2), (70.7, 8), (71.3, 6), (110.0, 2), (125.5, 4)]
    return _with_messages(lines, [(at_s, "ped", {"phase": phase}) for at_s, phase in pushes])


def preempt(lines: list[str]) -> Iterator[str]:
    requests = [
        (50.0, "preempt", {"id": "engine", "arm": "northbound"}),
        (60.0, "preempt", {"id": "ambulance", "arm": "southbound"}),
        (75.0, "preempt", {"id": "engine", "active": False}),
        (95.0, "preempt", {"id": "ambulance", "active": False}),
        (125.0, "preempt", {"id": "police", "arm": "eastbound"}),
        (150.0, "preempt", {"id": "police", "active": False}),
    ]
    return _with_messages(lines, requests)


def push_every_button(site: Site) -> Edit:
    """Early in the run, so that each crosswalk has its walk."""
    phases = [number for number, phase in site.phases.items() if phase.walk_s]
    return lambda lines: _with_messages(lines, [(15.0, "ped", {"phase": p}) for p in phases])


TRACES: list[tuple[Site, Path, float, float, Edit]] = [
    (load_site(DATA / "demo.toml"), DATA / "demo.jsonl.gz", 2.25, 300, iter),
    (load_site(DATA / "ordinary.toml"), DATA / "ordinary.jsonl.gz", 1.0, 300, iter),
    *(
        (site_of(HERE / case), HERE / case / "trace.jsonl.gz", factor, duration_s, edit)
        for case, factor, duration_s, edit in (
            ("platoons", 1.0, 130, iter),
            ("silent-cameras", 0.5, 130, silence_cameras),
            ("bad-input", 0.5, 60, spoil),
            ("rolling-detectors", 1.0, 180, iter),
            ("rolling-pedestrians", 0.5, 180, push_buttons),
            ("rolling-preemption", 0.7, 180, preempt),
            ("rolling-coordination", 0.7, 220, iter),
        )
    ),
    *(
        (site, PHASING / path.stem / "trace.jsonl.gz", 0.7, 120, push_every_button(site))
        for path in sorted(EXAMPLES.glob("*.toml"))
        for site in [site_of(PHASING / path.stem)]
        if not site.controls_cabinet
    ),
]

if __name__ == "__main__":
    for site, trace_path, factor, duration_s, edit in TRACES:
        if sys.argv[1:] and trace_path.resolve() not in [Path(a).resolve() for a in sys.argv[1:]]:
            continue
        text = "".join(f"{line}\n" for line in edit(inputs(site, factor, duration_s)))
        trace_path.parent.mkdir(parents=True, exist_ok=True)
        trace_path.write_bytes(gzip.compress(text.encode(), mtime=0))
        print(trace_path)
