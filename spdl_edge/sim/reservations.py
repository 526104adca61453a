"""Reservations of the places where paths cross a junction. This needs no SUMO.

Positions are of a vehicle's front, in metres past the stop line.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

_SAMPLE_M = 0.1
_SIDE_GAP_M = 0.3  # kept between the sides of two vehicles
_WAIT_STEP_S = 0.05

Point = tuple[float, float]


class Path(NamedTuple):
    lane: str  # the one that it leaves from
    shape: Sequence[Point]
    length_m: float


class Body(NamedTuple):
    """A CAV, as the simulator drives it."""

    length_m: float
    width_m: float
    spacing_m: float
    max_speed_mps: float
    accel_mps2: float
    decel_mps2: float
    reaction_s: float


class Motion(NamedTuple):
    """A vehicle's position and speed at each step from `start_s`."""

    start_s: float
    step_s: float
    position_m: list[float]
    speed_mps: list[float]

    def state(self, time_s: float) -> tuple[float, float]:
        """At a step; after the last it keeps its speed."""
        step, last = round((time_s - self.start_s) / self.step_s), len(self.speed_mps) - 1
        if step <= last:
            return self.position_m[step], self.speed_mps[step]
        speed_mps = self.speed_mps[last]
        return self.position_m[last] + speed_mps * (step - last) * self.step_s, speed_mps

    def time_at(self, position_m: float) -> float:
        step = min(bisect_left(self.position_m, position_m), len(self.position_m) - 1)
        if step == 0:
            return self.start_s
        before_m, after_m = self.position_m[step - 1 : step + 1]
        return self.start_s + self.step_s * (step - (after_m - position_m) / (after_m - before_m))


class Request(NamedTuple):
    path: str
    now_s: float
    position_m: float
    speed_mps: float
    ahead: Motion | None  # of the vehicle before it in its lane


class Offer(NamedTuple):
    wait_s: float
    motion: Motion


def conflicts(paths: dict[str, Path], width_m: float) -> dict[str, dict[str, tuple[float, float]]]:
    """[path][other path]: the stretch of the first on which a vehicle could touch one on the other.

    Paths from one lane are left out: there, vehicles follow each other.
    """
    along_m = {n: np.arange(0, path.length_m, _SAMPLE_M) for n, path in paths.items()}
    points = {}
    for name, path in paths.items():
        corners = np.array([complex(*point) for point in path.shape])
        at_m = np.concatenate([[0], np.abs(np.diff(corners)).cumsum()])
        points[name] = np.interp(along_m[name] * at_m[-1] / path.length_m, at_m, corners)
    found: dict[str, dict[str, tuple[float, float]]] = {name: {} for name in paths}
    for a, b in permutations(paths, 2):
        if paths[a].lane != paths[b].lane:
            heading = np.gradient(points[a])
            sideways = 1j * heading / np.abs(heading) * width_m / 2
            flanks = np.stack([points[a] - sideways, points[a] + sideways])
            apart_m = np.abs(flanks[:, :, None] - points[b][::3]).min(axis=(0, 2))
            if len(near_m := along_m[a][apart_m < width_m / 2 + _SIDE_GAP_M]):
                found[a][b] = float(near_m[0]), float(near_m[-1])
    return found


class Reservations:
    def __init__(self, paths: dict[str, Path], body: Body, step_s: float) -> None:
        self._paths, self._body, self._step_s = paths, body, step_s
        self._conflicts = conflicts(paths, body.width_m)
        self._across_m = min(path.length_m for path in paths.values())
        # [path, other path]: when vehicles on the first hold their conflict.
        self._held: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)

    def clear(self) -> None:
        self._held.clear()

    def hold(self, path: str, motion: Motion) -> None:
        for other, from_s, to_s in self._passages(path, motion):
            self._held[path, other].append((from_s, to_s))

    def earliest(self, request: Request, by_s: float, offer: Offer | None = None) -> Offer | None:
        """The motion that waits least and meets nobody, if it crosses the line by `by_s`.

        The search goes on from an earlier offer, since later reservations only add to the wait.
        """
        body = self._body
        wait_s, motion = offer or (0.0, self._motion(request, 0.0))
        while motion.time_at(0.0) <= by_s and request.now_s + wait_s <= by_s:
            too_soon_s = max(
                (
                    held_to_s - from_s
                    for other, from_s, to_s in self._passages(request.path, motion)
                    for held_from_s, held_to_s in self._held[other, request.path]
                    if from_s < held_to_s and held_from_s < to_s
                ),
                default=None,
            )
            if too_soon_s is None:
                return Offer(wait_s, motion)
            if request.speed_mps > body.decel_mps2 * wait_s:  # lost speed must also be regained
                too_soon_s /= 1 + body.decel_mps2 / body.accel_mps2
            wait_s += max(_WAIT_STEP_S, too_soon_s)
            motion = self._motion(request, wait_s)
        return None

    def across_s(self, motion: Motion) -> float:
        """When a vehicle has gone the junction's shortest path, a yardstick that suits them all."""
        return motion.time_at(self._across_m)

    def _motion(self, request: Request, wait_s: float) -> Motion:
        """Brake for `wait_s`, then go as fast as the vehicle ahead allows, until clear."""
        body, step_s = self._body, self._step_s
        path, now_s, position_m, speed_mps, ahead = request
        motion = Motion(now_s, step_s, [position_m], [speed_mps])
        reacting_mps = body.decel_mps2 * (body.reaction_s - step_s / 2)
        while position_m < self._paths[path].length_m + body.length_m:
            braking_s = min(step_s, max(0.0, wait_s))
            next_mps = max(0.0, speed_mps - body.decel_mps2 * braking_s)
            next_mps = min(body.max_speed_mps, next_mps + body.accel_mps2 * (step_s - braking_s))
            if ahead:  # Krauss's safe speed, for a step driven at the mean of its two speeds
                ahead_m, ahead_mps = ahead.state(now_s)
                gap_m = ahead_m - position_m - body.spacing_m - speed_mps * step_s / 2
                room = max(0.0, ahead_mps**2 + 2 * body.decel_mps2 * gap_m)
                next_mps = min(next_mps, math.sqrt(reacting_mps**2 + room) - reacting_mps)
            position_m += (speed_mps + next_mps) / 2 * step_s
            speed_mps, now_s, wait_s = next_mps, now_s + step_s, wait_s - step_s
            motion.position_m.append(position_m)
            motion.speed_mps.append(speed_mps)
        return motion

    def _passages(self, path: str, motion: Motion) -> Iterator[tuple[str, float, float]]:
        """When the front reaches each conflict, and when the rear has left it."""
        for other, (from_m, to_m) in self._conflicts[path].items():
            yield other, motion.time_at(from_m), motion.time_at(to_m + self._body.length_m)
