"""Platooning on one arm's shared CAV lane (section 3.4.1): who crosses when, and behind whom."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from spdl_edge.model.problem import Arrival, Timing
from spdl_edge.site import Arm, Site
from spdl_edge.site.rings import RING_OF

# A crossing this little after a window closes is rounding error, and counts as inside it.
TOLERANCE_S = 1e-6


class Window(NamedTuple):
    """The part of a green in which crossings are planned."""

    open_s: float
    close_s: float


class Opening(NamedTuple):
    """An arm's windows in one barrier, by phase in running order."""

    windows: dict[int, Window]
    regroup: bool  # case 2; otherwise case 1, first come first served


class Crossing(NamedTuple):
    arrival: int  # index into the arrivals
    cross_s: float
    window: Window
    leads: bool


def opening(site: Site, arm: Arm, timing: Timing, start_s: float) -> Opening:
    """What a barrier that starts at `start_s` offers an arm."""
    margin_s = site.cav.green_margin_s
    greens = sorted((g for g in timing.greens if g.phase in arm.phases), key=lambda g: g.start_s)
    first_in_ring = {
        not any(
            RING_OF[o.phase] == RING_OF[g.phase] and o.start_s < g.start_s for o in timing.greens
        )
        for g in greens
    }
    windows = {
        g.phase: Window(start_s + g.start_s + margin_s, start_s + g.end_s - margin_s)
        for g in greens
    }
    return Opening(windows, regroup=len(first_in_ring) > 1 and site.zones.buffered)


def crossings(
    arrivals: Sequence[Arrival],
    openings: Iterable[Opening],
    headway_s: float,
    ahead_s: float = -math.inf,
    join_s: float = 0.0,
) -> list[Crossing]:
    """Serve one arm's arrivals, in crossing order, until they or the openings run out.

    A vehicle crosses at the latest of its own earliest time, its window's opening, and one
    headway after the vehicle ahead (`ahead_s` for the first). In case 1 a vehicle whose window
    has closed blocks all behind it. In case 2 each movement forms its own group; the second
    group runs on as part of the first platoon (case 2-2) unless that would meet red (case 2-1).

    The paper has one platoon a green. Here a vehicle that cannot close up to within `join_s` of the
    one ahead leads a platoon of its own, as nobody's trajectory would describe its crossing.
    """
    served: list[Crossing] = []
    waiting = list(range(len(arrivals)))
    for windows, regroup in openings:
        if not waiting:
            break
        groups = [deque(waiting)]
        if regroup:
            groups = [deque(i for i in waiting if arrivals[i].phase == p) for p in windows]
        for group in groups:
            while group:
                arrival = arrivals[group[0]]
                window = windows.get(arrival.phase)
                if window is None:
                    break
                following_s = ahead_s + headway_s
                cross_s = max(arrival.earliest_s, window.open_s, following_s)
                if cross_s > window.close_s + TOLERANCE_S:
                    break
                leads = window.open_s > following_s or cross_s > following_s + join_s
                served.append(Crossing(group.popleft(), cross_s, window, leads))
                ahead_s = cross_s
        waiting = sorted(i for group in groups for i in group)
    return served
