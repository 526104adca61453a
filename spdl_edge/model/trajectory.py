"""The platoon leader's trajectory in the passing zone (section 3.4.2, Appendix A)."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spdl_edge.site import Cav, Site
from spdl_edge.site.rings import RINGS, barrier_steps

Floats = NDArray[np.float64]

_EPSILON = 1e-9
# Where the vehicle ahead is in the way: how much later to try crossing, and for what share of the
# spare distance to run in at full speed, having lost the time further back.
_LATER_S = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
_RUN_IN_SHARES = (0.0, 0.3, 0.6, 0.85, 1.0)


class Leg(NamedTuple):
    duration_s: float
    accel_mps2: float


class Profile(NamedTuple):
    """A run to the stop line that starts at time 0."""

    cav: Cav
    distance_m: float
    speed_mps: float
    legs: tuple[Leg, ...]

    @property
    def cross_s(self) -> float:
        return sum(leg.duration_s for leg in self.legs)

    @property
    def cross_speed_mps(self) -> float:
        return max(0.0, self.speed_mps + sum(d * a for d, a in self.legs))

    def state(self, time_s: float) -> tuple[float, float]:
        """Distance to the line and speed. Before and after the legs the speed is constant."""
        distance_m, speed_mps = self.distance_m, self.speed_mps
        for duration_s, accel in self.legs:
            spent_s = max(0.0, min(time_s, duration_s))
            distance_m -= (speed_mps + accel * spent_s / 2) * spent_s
            speed_mps += accel * spent_s
            time_s -= spent_s
        return distance_m - speed_mps * time_s, speed_mps

    def distances_m(self, times_s: Floats) -> Floats:
        """Distance to the line at many times; beyond the line it gets back up to full speed."""
        regain_s = max(0.0, self.cav.max_speed_mps - self.cross_speed_mps) / self.cav.accel_mps2
        distances = self.distance_m - self.speed_mps * times_s
        start_s = 0.0
        for duration_s, accel in (*self.legs, Leg(regain_s, self.cav.accel_mps2)):
            if accel and duration_s:
                since_s = np.maximum(times_s - start_s, 0.0)
                spent_s = np.minimum(since_s, duration_s)
                distances -= accel * spent_s * (since_s - spent_s / 2)
            start_s += duration_s
        return distances

    def last_stop_s(self) -> float:
        """The last moment at which braking still stops the vehicle at the line; 0 if none."""
        low, high = 0.0, self.cross_s
        for _ in range(24):  # the stopping point only ever moves forward
            middle = (low + high) / 2
            distance_m, speed_mps = self.state(middle)
            if braking_m(self.cav, speed_mps) <= distance_m:
                low = middle
            else:
                high = middle
        return low


def braking_m(cav: Cav, speed_mps: float) -> float:
    return speed_mps * speed_mps / (2 * cav.decel_mps2)


def earliest_s(cav: Cav, distance_m: float, speed_mps: float) -> float:
    """The least time to cover a distance (Eq. 43). A speeding vehicle first slows to the limit."""
    if distance_m <= 0:
        return 0.0
    top = cav.max_speed_mps
    accel = cav.accel_mps2 if speed_mps <= top else -cav.decel_mps2
    ramp_m = (top * top - speed_mps * speed_mps) / (2 * accel)
    if ramp_m >= distance_m:
        return (math.sqrt(speed_mps * speed_mps + 2 * accel * distance_m) - speed_mps) / accel
    return (top - speed_mps) / accel + (distance_m - ramp_m) / top


def latest_s(cav: Cav, distance_m: float, speed_mps: float) -> float:
    """The most time that a distance can take (Eq. 44, with deceleration as a magnitude)."""
    excess = speed_mps * speed_mps - 2 * cav.decel_mps2 * distance_m
    return (speed_mps - math.sqrt(excess)) / cav.decel_mps2 if excess > _EPSILON else math.inf


def speed_after_mps(cav: Cav, distance_m: float, speed_mps: float) -> float:
    """The highest speed at the end of a distance."""
    return min(cav.max_speed_mps, math.sqrt(speed_mps**2 + 2 * cav.accel_mps2 * distance_m))


def fastest(cav: Cav, distance_m: float, speed_mps: float) -> Profile:
    """Case 2 of Appendix A: reach full speed and hold it."""
    total_s = earliest_s(cav, distance_m, speed_mps)
    change = cav.max_speed_mps - speed_mps
    accel = cav.accel_mps2 if change >= 0 else -cav.decel_mps2
    ramp_s = min(total_s, change / accel)
    return _profile(cav, distance_m, speed_mps, [Leg(ramp_s, accel), Leg(total_s - ramp_s, 0.0)])


def plan(
    cav: Cav, distance_m: float, speed_mps: float, open_s: float, close_s: float
) -> Profile | None:
    """Problem P3: the earliest crossing in the window (Eq. 25), at the highest speed (Eq. 26).

    None in the infeasible cases 1 and 4: the window closes too soon or opens too late.
    """
    soonest_s = earliest_s(cav, distance_m, speed_mps)
    cross_s = max(soonest_s, open_s)
    if cross_s > min(close_s, latest_s(cav, distance_m, speed_mps)) + _EPSILON:
        return None
    if cross_s - soonest_s < _EPSILON:
        return fastest(cav, distance_m, speed_mps)
    return _profile(cav, distance_m, speed_mps, _lose_time(cav, distance_m, speed_mps, cross_s))


def plan_behind(
    cav: Cav,
    distance_m: float,
    speed_mps: float,
    open_s: float,
    close_s: float,
    is_clear: Callable[[Profile], bool],
) -> Profile | None:
    """Like `plan`, but only a profile that `is_clear` of the vehicle ahead will do.

    The paper's leaders have an empty lane. Ours may not, so a leader may lose its time further
    back and run in at full speed, which takes a fourth segment, or cross a little later.
    """
    first_s = max(open_s, earliest_s(cav, distance_m, speed_mps))
    spare_m = max(0.0, distance_m - braking_m(cav, speed_mps) - cav.run_up_m)
    for later_s in _LATER_S:
        if first_s + later_s > close_s + _EPSILON:
            break
        for run_in_m in dict.fromkeys(share * spare_m for share in _RUN_IN_SHARES):
            run_in_s = run_in_m / cav.max_speed_mps
            reach_s = first_s + later_s - run_in_s
            head = plan(cav, distance_m - run_in_m, speed_mps, reach_s, reach_s + 1e-6)
            if head is None or (run_in_m and abs(head.cross_speed_mps - cav.max_speed_mps) > 1e-6):
                break
            whole = _profile(cav, distance_m, speed_mps, [*head.legs, Leg(run_in_s, 0.0)])
            if is_clear(whole):
                return whole
    return None


def recommended_passing_m(site: Site) -> float:
    """Eq. 42: what the slowest entrant covers during the shortest barrier."""
    cav = site.cav
    shortest_s = min(barrier_steps(site, b).start for b in RINGS) * site.optimizer.step_s
    slowest_mps = cav.entry_speed_mps[0]
    ramp_s = min(shortest_s, (cav.max_speed_mps - slowest_mps) / cav.accel_mps2)
    ramp_m = (slowest_mps + cav.accel_mps2 * ramp_s / 2) * ramp_s
    return ramp_m + (shortest_s - ramp_s) * cav.max_speed_mps


def _lose_time(cav: Cav, distance_m: float, speed: float, cross_s: float) -> list[Leg]:
    """Case 3 of Appendix A in closed form: change speed, cruise, accelerate."""
    top, up, down = cav.max_speed_mps, cav.accel_mps2, cav.decel_mps2
    if speed > top:
        slow_s = (speed - top) / down
        rest_m = distance_m - (speed + top) / 2 * slow_s
        return [Leg(slow_s, -down), *_lose_time(cav, rest_m, top, cross_s - slow_s)]

    # Crossing at full speed, after a cruise no slower than the present speed.
    cruise_s = cross_s - (top - speed) / up
    if cruise_s > _EPSILON:
        cruise = (distance_m - (top**2 - speed**2) / (2 * up)) / cruise_s
        if cruise >= speed:
            return [Leg((cruise - speed) / up, up), Leg(cruise_s, 0), Leg((top - cruise) / up, up)]

    # Crossing at full speed after a slower cruise, whose speed is the root of a quadratic.
    square = 1 / (2 * up) + 1 / (2 * down)
    linear = cross_s - speed / down - top / up
    radicand = linear**2 - 4 * square * (braking_m(cav, speed) + cav.run_up_m - distance_m)
    if radicand >= 0:
        cruise_s = math.sqrt(radicand)
        cruise = (cruise_s - linear) / (2 * square)
        if 0 <= cruise <= speed:
            slow_s = (speed - cruise) / down
            return [Leg(slow_s, -down), Leg(cruise_s, 0), Leg((top - cruise) / up, up)]

    # No room to regain full speed: brake, then accelerate all the way to the line.
    surplus_m = speed * cross_s + up * cross_s**2 / 2 - distance_m
    rise_s = math.sqrt(max(0.0, cross_s**2 - 2 * surplus_m / (up + down)))
    if cross_s - rise_s <= speed / down:
        return [Leg(cross_s - rise_s, -down), Leg(rise_s, up)]
    rise_s = math.sqrt(2 * max(0.0, distance_m - braking_m(cav, speed)) / up)
    return [Leg(speed / down, -down), Leg(cross_s - speed / down - rise_s, 0), Leg(rise_s, up)]


def _profile(cav: Cav, distance_m: float, speed_mps: float, legs: Iterable[Leg]) -> Profile:
    """Drop empty legs and join neighbours of equal acceleration."""
    kept: list[Leg] = []
    for duration_s, accel in legs:
        if duration_s < 1e-7:
            continue
        if kept and kept[-1].accel_mps2 == accel:
            duration_s += kept.pop().duration_s
        kept.append(Leg(duration_s, float(accel)))
    return Profile(cav, distance_m, speed_mps, tuple(kept))
