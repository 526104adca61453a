"""Which keys of the site file a running daemon can take up, and at what moment."""

import math
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

import msgspec

from spdl_edge.control import preemption
from spdl_edge.control.commands import PhaseCommand
from spdl_edge.site import Site

# A key that is not listed needs a restart. `[signal]` shows up as the keys of each phase.
RELOADABLE = (
    "phases.?.*",
    "optimizer.*",
    "priority.*",
    "preemption.*",
    "cav.green_margin_s",
    "cav.drift_m",
    "cav.replan_s",
    "inputs.max_age_s",
    "inputs.vehicle_silence_s",
    "inputs.max_vehicles",
)
_FILE_KEYS = {"id": "site.id", "sequences_listed": "optimizer.sequences"}


def changed_keys(old: Site, new: Site) -> list[str]:
    before, after = (msgspec.to_builtins(site, str_keys=True) for site in (old, new))
    found = _differences(before, after, ())
    return list(dict.fromkeys(_FILE_KEYS.get(key, key) for key in found))


def needs_restart(key: str) -> bool:
    return not any(fnmatchcase(key, pattern) for pattern in RELOADABLE)


def hand_over_t(barriers: Sequence[PhaseCommand], now: float) -> float:
    """When to change the site: in the middle of the yellow that ends the running barrier.

    No vehicle is due at a stop line then, and the new controller still sees a cabinet cross the
    barrier, which it must in order to take it up. A preemption is left to finish.
    """
    ahead = [barrier for barrier in barriers if barrier.phases and barrier.end_t > now]
    if any(barrier.interrupted == preemption.REASON for barrier in ahead):
        return math.inf
    for barrier in ahead:
        last = max(barrier.phases, key=lambda times: times.yellow_t)
        if now < last.red_t:
            return (last.yellow_t + last.red_t) / 2
    return now


def _differences(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), (*path, key))
    elif old != new:
        yield ".".join(path)
