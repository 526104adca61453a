"""How fast a lane's vehicles leave under each phase."""

import math
from collections.abc import Callable
from itertools import permutations

from spdl_edge.site import Site
from spdl_edge.site.lanes import SiteLane
from spdl_edge.site.movements import Turn

ON_RED = 0  # in place of a phase
# The Highway Capacity Manual's gaps for a permitted left turn.
_CRITICAL_GAP_S, _FOLLOW_UP_S = 4.5, 2.5
_ON_RED_VPS = 0.1
_BLOCKED_VPS = 0.03  # of a movement that holds up a shared lane until its own green


def service_vps(lane: SiteLane, flow_vps: Callable[[Turn], float]) -> dict[int, float]:
    """By phase, given the flow that each turn yields to. A shared lane has its mean headway."""
    saturation_vps = lane.saturation_vph / 3600
    if lane.cav:
        return dict.fromkeys(lane.phases, saturation_vps)

    def headway_s(turn: Turn, phase: int) -> float:
        if phase in dict(turn.opposed_in):
            # Where the lane is its own, the planner sees for itself when the oncoming queue ends.
            return (1 if yields(lane) else 2) / min(saturation_vps, _in_gaps(flow_vps(turn)))
        if phase in turn.phases or not turn.phases:
            return 1 / saturation_vps
        return 1 / (_ON_RED_VPS if turn.on_red else _BLOCKED_VPS)

    on_red = (ON_RED,) if all(turn.on_red for turn in lane.turns) else ()
    return {
        phase: 1
        / sum(s * headway_s(t, phase) for t, s in zip(lane.turns, shares(lane), strict=True))
        for phase in (*lane.phases, *on_red)
    }


def yields(lane: SiteLane) -> dict[int, int]:
    """For a lane that is mostly of yielding turns: by the phase that they go in, the oncoming."""
    mostly = (turn for turn, share in zip(lane.turns, shares(lane), strict=True) if share > 0.5)
    return {phase: oncoming for turn in mostly for phase, oncoming in turn.opposed_in}


def stays_green(site: Site, lane: SiteLane) -> tuple[tuple[int, int], ...]:
    """The changes from one phase to another through which all of a lane's traffic goes on."""
    phasing, names = site.phasing, {turn.name for turn in lane.turns if turn.phases}
    if not all(turn.overlap for turn in lane.turns if turn.phases):
        return ()
    return tuple(
        (phase, later)
        for phase, later in permutations(lane.phases, 2)
        if names <= phasing.staying_green([phase], [later], [phase]).keys()
    )


def shares(lane: SiteLane) -> list[float]:
    flows = [
        vph + (10 if turn.movement == "through" else 1)
        for turn, vph in zip(lane.turns, lane.flows_vph, strict=True)
    ]
    return [vph / sum(flows) for vph in flows]


def _in_gaps(oncoming_vps: float) -> float:
    vps = min(max(oncoming_vps, 1e-3), 1.0)
    return vps * math.exp(-vps * _CRITICAL_GAP_S) / -math.expm1(-vps * _FOLLOW_UP_S)
