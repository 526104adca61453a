"""What a plan means for each vehicle: its platoon, and its path through the passing zone."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spdl_edge.model import trajectory
from spdl_edge.model.following import follow
from spdl_edge.model.platoons import Opening, crossings, opening
from spdl_edge.model.problem import Arrival, Plan, Problem, Timing
from spdl_edge.model.queues import Queues
from spdl_edge.model.trajectory import Profile
from spdl_edge.site import Arm, Site

# With a step far below the reaction time, Eq. 39 makes followers overshoot and oscillate.
_STEP_S = 0.5
_RUN_ON_S = 30.0  # how long after its planned crossing a follower is still watched


class Sighting(NamedTuple):
    """A CAV's state at one time."""

    id: str
    phase: int
    time_s: float
    distance_m: float
    speed_mps: float

    def arrival(self, site: Site) -> Arrival:
        travel_s = trajectory.earliest_s(site.cav, self.distance_m, self.speed_mps)
        return Arrival(self.phase, self.time_s + travel_s)


class Member(NamedTuple):
    sighting: Sighting
    cross_s: float  # by the recurrence that the solvers use
    delay_s: float


class Run(NamedTuple):
    """A leader's trajectory, and when each member then crosses by car following."""

    start_s: float
    profile: Profile
    cross_s: list[float]


def barriers(plan: Plan) -> tuple[tuple[Timing, float], tuple[Timing, float]]:
    """Each timing with the time that it starts."""
    first, second = plan.timings
    return (first, 0.0), (second, first.length_s)


def cycle_s(plan: Plan) -> float:
    return sum(timing.length_s for timing in plan.timings)


def human_delays(site: Site, problem: Problem, plan: Plan) -> dict[int, float]:
    """Vehicle-seconds by phase."""
    greens = [(g.phase, at + g.start_s, g.green_s) for t, at in barriers(plan) for g in t.greens]
    phase, start_s, green_s = map(np.array, zip(*greens, strict=True))
    delay = Queues(site, problem).delay(phase, start_s, green_s, np.array(cycle_s(plan)))
    return dict(zip(phase.tolist(), delay.tolist(), strict=True))


def platoons(site: Site, arm: Arm, plan: Plan, cavs: Sequence[Sighting]) -> list[list[Member]]:
    """An arm's platoons in crossing order, with the cycle repeating until all have crossed."""
    mine = [cav for cav in cavs if cav.phase in arm.phases]
    arrivals = [cav.arrival(site) for cav in mine]
    found: list[list[Member]] = []
    for index, cross_s, _, leads in crossings(
        arrivals, _openings(site, arm, plan), site.cav.headway_s
    ):
        if leads:
            found.append([])
        found[-1].append(Member(mine[index], cross_s, cross_s - arrivals[index].earliest_s))
    return found


def drive(site: Site, platoon: Sequence[Member]) -> Run | None:
    """The platoon's run on an empty lane, or None if its leader is too near to wait for green."""
    cav, passing_m = site.cav, site.zones.passing_m
    leader, cross_s, _ = platoon[0]
    start = leader if leader.distance_m <= passing_m else _entry(site, leader, cross_s)
    left_s = cross_s - start.time_s
    profile = trajectory.plan(cav, start.distance_m, start.speed_mps, left_s, left_s + 1e-6)
    if profile is None:
        return None
    until_s = platoon[-1].cross_s - start.time_s + _RUN_ON_S
    times_s = np.arange(0, until_s, _STEP_S)
    path_m, crossed_s = profile.distances_m(times_s), [cross_s]
    for follower, _, _ in platoon[1:]:
        distance_m, speed_mps = path_m[0] + cav.spacing_m, start.speed_mps
        if start is leader:
            driven_m = follower.speed_mps * (start.time_s - follower.time_s)
            distance_m = max(distance_m, follower.distance_m - driven_m)
            speed_mps = follower.speed_mps
        else:  # the platoon has formed in the buffer zone
            distance_m += cav.reaction_s * speed_mps
        path_m = follow(cav, path_m, distance_m, speed_mps, _STEP_S)
        crossed_s.append(start.time_s + float(np.interp(1e-6, -path_m, times_s, right=math.inf)))
    return Run(start.time_s, profile, crossed_s)


def _entry(site: Site, leader: Sighting, cross_s: float) -> Sighting:
    """Entry into the passing zone: slowly if it has time to wait first, otherwise flat out."""
    cav, passing_m = site.cav, site.zones.passing_m
    upstream = cav, leader.distance_m - passing_m, leader.speed_mps
    time_s = leader.time_s + trajectory.earliest_s(*upstream)
    speed_mps, slow_mps = trajectory.speed_after_mps(*upstream), cav.entry_speed_mps[0]
    held_s = cross_s - trajectory.earliest_s(cav, passing_m, slow_mps)
    if site.zones.buffered and held_s > time_s + speed_mps / cav.decel_mps2:
        time_s, speed_mps = held_s, slow_mps
    return leader._replace(time_s=time_s, distance_m=passing_m, speed_mps=speed_mps)


def _openings(site: Site, arm: Arm, plan: Plan) -> Iterator[Opening]:
    timing, start_s = next(b for b in barriers(plan) if opening(site, arm, *b).windows)
    while True:
        yield opening(site, arm, timing, start_s)
        start_s += cycle_s(plan)
