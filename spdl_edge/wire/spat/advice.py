"""Advisory speeds: a leader's pace, for any vehicle that it would bring to the same green."""

import math
from collections.abc import Iterable

from spdl_edge.control.commands import Promised, Trajectory, VehicleCommand
from spdl_edge.model.trajectory import Leg, Profile
from spdl_edge.site import Site
from spdl_edge.site.signal_groups import SignalGroup
from spdl_edge.wire.spat.message import Speed

_SLOWEST_MPS, _FASTEST_MPS = 2.0, 49.9
_MOST_ZONES = 16


class Advice:
    def __init__(self, site: Site, groups: Iterable[SignalGroup]) -> None:
        self._site = site
        self._advised: dict[tuple[str, int], list[int]] = {}  # groups, by a leader's arm and phase
        for group in groups:
            for guided in _guided(site, group):
                self._advised.setdefault(guided, []).append(group.number)
        self._leaders: dict[str, tuple[Trajectory, Profile]] = {}

    def take(self, order: VehicleCommand) -> None:
        self._leaders.pop(order.vehicle, None)
        if isinstance(order, Trajectory) and order.platoon[:1] == (order.vehicle,):
            legs = tuple(Leg(s.duration_s, s.accel_mps2) for s in order.segments)
            profile = Profile(self._site.cav, order.distance_m, order.speed_mps, legs)
            self._leaders[order.vehicle] = order, profile

    def speeds(
        self, promised: Iterable[Promised], plan_t: float, now: float
    ) -> dict[int, tuple[Speed, ...]]:
        """By signal group. Each zone reaches as far as its speed ends within what is `promised`."""
        self._leaders = {k: each for k, each in self._leaders.items() if each[0].cross_t > now}
        zones: dict[int, list[tuple[int, int, int]]] = {}
        for window in promised if self._leaders else ():
            for order, profile in self._leaders.values():
                within = window.from_t <= order.cross_t <= window.until_t
                if within and (order.phase, order.plan_t) == (window.phase, plan_t):
                    mean_mps = profile.state(now - order.start_t)[0] / (order.cross_t - now)
                    limit_mps = min(self._site.speed_mps(order.arm), _FASTEST_MPS)
                    mps = math.floor(10 * min(mean_mps, limit_mps) + 1e-6) / 10
                    near_m = max(0, math.ceil(mps * (window.from_t - now)))
                    far_m = int(min(mps * (window.until_t - now), self._site.zones.approach_m))
                    if mps >= _SLOWEST_MPS:
                        for group in self._advised.get((order.arm, order.phase), ()):
                            zones.setdefault(group, []).append((near_m, far_m, round(10 * mps)))
        return {group: _outward(each) for group, each in zones.items()}


def _guided(site: Site, group: SignalGroup) -> list[tuple[str, int]]:
    """The arm and phase of each leader whose pace a group is given. A group that guides several
    arms is given none, since one arm's pace says nothing of another's queue or speed limit."""
    if group.crosswalk:
        return []
    if group.turn:
        return [(group.turn.arm, phase) for phase in group.turn.guided_in]
    turns = (site.phasing.turns[key] for key in group.movements)
    arms = {turn.arm for turn in turns if turn.protected} or site.arms_of(group.phase)
    return [(arm, group.phase) for arm in arms] if len(arms) == 1 else []


def _outward(zones: list[tuple[int, int, int]]) -> tuple[Speed, ...]:
    """Zones follow each other from the stop line, so a gap needs one with no advice."""
    speeds, reached_m = [], 0
    for near_m, far_m, speed_dmps in sorted(zones):
        if far_m > max(near_m, reached_m):
            if near_m > reached_m:
                speeds.append(Speed("none", distance_m=near_m))
            speeds.append(Speed("greenwave", speed_dmps, far_m))
            reached_m = far_m
    return tuple(speeds[:_MOST_ZONES])
