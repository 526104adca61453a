"""How platoon members follow their leader (section 3.4.3)."""

import math

import numpy as np

from spdl_edge.model.trajectory import Floats, earliest_s, speed_after_mps
from spdl_edge.site import Cav


def follow(cav: Cav, ahead_m: Floats, distance_m: float, speed_mps: float, step_s: float) -> Floats:
    """A follower's distance to the line at each step, given that of the vehicle ahead (Eqs. 38-41).

    Eq. 39 reads the vehicle ahead at the same step, so platoons are advanced front to back.
    Eq. 40 prints the square of that vehicle's position, where its speed is meant.
    """
    down, reaction_s = cav.decel_mps2, cav.reaction_s
    times_s = np.arange(len(ahead_m)) * step_s
    ahead_mps = -np.diff(ahead_m) / step_s
    before_start_m = ahead_mps[0] * np.maximum(reaction_s - times_s, 0)
    nearest_m = np.interp(times_s - reaction_s, times_s, ahead_m) + before_start_m + cav.spacing_m
    distances = [distance_m]
    for step in range(1, len(ahead_m)):
        gap_m = distance_m - ahead_m[step - 1] - cav.spacing_m
        radicand = (down * reaction_s) ** 2 + 2 * down * gap_m + ahead_mps[step - 1] ** 2
        upper_mps = min(
            (distance_m - nearest_m[step]) / step_s,
            speed_mps + cav.accel_mps2 * step_s,
            cav.max_speed_mps,
            math.sqrt(max(0.0, radicand)) - down * reaction_s,
        )
        speed_mps = max(upper_mps, speed_mps - down * step_s, 0.0)
        distance_m -= speed_mps * step_s
        distances.append(distance_m)
    return np.array(distances)


def crossing_behind(cav: Cav, ahead_s: float, ahead_mps: float) -> tuple[float, float]:
    """When, and how fast, a vehicle crosses right behind one that crossed at that time and speed.

    This is where `follow` settles: the path of the vehicle ahead, one reaction time later and one
    spacing further back. At full speed the two crossings are `cav.headway_s` apart.
    """
    return (
        ahead_s + cav.reaction_s + earliest_s(cav, cav.spacing_m, ahead_mps),
        speed_after_mps(cav, cav.spacing_m, ahead_mps),
    )
