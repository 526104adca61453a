"""How far ahead a plan is judged, and how much each second of it counts.

Near capacity, a green that is cut short is paid for cycles later. So the horizon stretches with the
shortest cycle that could carry the traffic.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from spdl_edge.model.rolling.arrays import Floats
from spdl_edge.model.rolling.problem import Queue
from spdl_edge.site import Site

# Up to a shortest cycle of this length, the three figures below it hold as they are.
_EASY_CYCLE_S = 42.0
_HORIZON_S = 100.0
_FADE_S = 60.0  # a later second counts for less: it is less certain, and will be planned again
_LEFT_OVER_S = 20.0  # the further wait of a vehicle that the horizon leaves behind
_MOST_STRETCH = 2.5
_LOST_S = 1.5  # by each phase, besides its clearance


class Steps(NamedTuple):
    """They grow longer as they grow less certain."""

    edges_s: Floats
    lengths_s: Floats
    fading: Floats
    queued_s: Floats  # the cost of a vehicle that is queued after each


def horizon(site: Site, queues: Iterable[Queue]) -> Steps:
    stretch = _shortest_cycle_s(site, queues) / _EASY_CYCLE_S
    return _steps(round(4 * min(max(stretch, 1.0), _MOST_STRETCH)) / 4)


def _shortest_cycle_s(site: Site, queues: Iterable[Queue]) -> float:
    """The critical phases' lost time, over the share of time that their traffic leaves free."""
    ratios = _flow_ratios(queues)
    critical = [
        phase
        for rings in site.phasing.groups
        for phase in max(rings, key=lambda ring: sum(ratios.get(p, 0.0) for p in ring))
        if ratios.get(phase)
    ]
    lost_s = sum(site.phases[phase].clearance_s + _LOST_S for phase in critical)
    return lost_s / max(0.01, 1 - sum(ratios[phase] for phase in critical))


def _flow_ratios(queues: Iterable[Queue]) -> dict[int, float]:
    """The share of time that each phase needs. A lane that stays green through several phases
    needs its whole share from them together, and asks its best phase for what the others lack."""
    ratios: dict[int, float] = {}
    for queue in sorted(queues, key=lambda queue: len(queue.stays_green)):
        rates_vps = queue.service_vps
        phase = max(rates_vps, key=rates_vps.__getitem__)
        if queue.stays_green:
            others = (other for other in rates_vps if other != phase)
            carried_vps = sum(ratios.get(other, 0.0) * rates_vps[other] for other in others)
            ratio = (queue.flow_vps - carried_vps) / rates_vps[phase]
        else:
            ratio = queue.flow_vps / sum(rates_vps.values())
        ratios[phase] = max(ratio, ratios.get(phase, 0.0))
    return ratios


@cache
def _steps(stretch: float) -> Steps:
    far_s = np.linspace(40, _HORIZON_S * stretch, 16)
    edges_s = np.concatenate([np.arange(0, 16), np.arange(16, 40, 2), far_s], dtype=np.float32)
    lengths_s = np.diff(edges_s)
    fading = np.exp(-edges_s[1:] / (_FADE_S * stretch))
    next_s = np.append(lengths_s[1:], np.float32(2 * _LEFT_OVER_S * stretch))
    return Steps(edges_s, lengths_s, fading, fading * (lengths_s + next_s) / 2)
