"""Everything that a program or a stored file can rely on, as plain data.

Each release's `surface.json` is what `python -m tests.released.surface FOLDER` printed with that
release's code, for the folder that holds the file.
"""

import inspect
import json
import pkgutil
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import msgspec
from typer.main import get_command

from spdl_edge.cli import app
from spdl_edge.site import load_site

TAUGHT = {
    "spdl_edge.site": "load_site parse_site Site Arm Cav Phase Position",
    "spdl_edge.site.schema": (
        "Zones Optimizer Inputs Lane Spat Camera Preemption Priority Cabinet"
    ),
    "spdl_edge.errors": "InputError",
    "spdl_edge.model.solve": "solve",
    "spdl_edge.model.problem": "Problem Arrival Plan Timing Green",
    "spdl_edge.model.queues": "Queues.delay",
    "spdl_edge.replay.harness": "Lockstep replay_lines",
    "spdl_edge.replay.remote": "feed_daemon",
    "spdl_edge.replay.summary": "Summary",
    "spdl_edge.replay.audit": "Audit",
    "spdl_edge.sim.counts": "Choice Counted read_counts",
    "spdl_edge.sim.run": "simulate",
    "spdl_edge.sim.scenario": "Scenario Demand Imperfections Volume Result Run",
    "spdl_edge.edge.cabinet.emulator": "Emulator",
    # What those take and give.
    "spdl_edge.wire.trace": "TraceLine read_trace",
    "spdl_edge.wire.native": "Publish",
    "spdl_edge.wire.broker": "Broker",
    "spdl_edge.wire.station": "Station",
    "spdl_edge.replay.inputs": "input_lines",
    "spdl_edge.control.commands": (
        "PhaseCommand PhaseTimes Signal Platoons Platoon Trajectory Segment Stop Withdrawal "
        "Rejected SolveRequest"
    ),
}


def parameters(function):
    """Each as [name, whether it may be given by position, whether it is required]."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind != p.KEYWORD_ONLY, p.default is p.empty] for p in listed]


def python_names():
    found = {}
    for module, names in TAUGHT.items():
        for name in names.split():
            thing = pkgutil.resolve_name(f"{module}:{name}")
            found[f"{module}:{name}"] = parameters(thing)
            ours = [c for c in getattr(thing, "__mro__", ()) if "spdl_edge" in c.__module__]
            for key, member in (item for c in reversed(ours) for item in vars(c).items()):
                if not key.startswith("_"):
                    found[f"{module}:{name}.{key}"] = (
                        parameters(member) if inspect.isfunction(member) else []
                    )
    return found


def choices(function, name):
    def literals(hint):
        if get_origin(hint) is Literal:
            return list(get_args(hint))
        return [choice for part in get_args(hint) for choice in literals(part)]

    return sorted(literals(get_type_hints(function).get(name)))


def flags(command=None, path="spdl-edge"):
    """By command: each option and argument, with its choices."""
    command = command or get_command(app)
    found = {
        path: {
            name: choices(command.callback, param.name)
            for param in command.params
            for name in (*param.opts, *param.secondary_opts)
        }
    }
    for name, sub in getattr(command, "commands", {}).items():
        found |= flags(sub, f"{path} {name}")
    return found


def sites(folder):
    paths = sorted(folder.glob("sites/*.toml"))
    return {path.name: json.loads(msgspec.json.encode(load_site(path))) for path in paths}


if __name__ == "__main__":
    found = {"python": python_names(), "flags": flags(), "sites": sites(Path(sys.argv[1]))}
    print(json.dumps(found, separators=(",", ":")))
