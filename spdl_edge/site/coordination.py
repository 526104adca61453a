"""Fixed coordination: when the main street's windows of green fall, and whether they can be kept.

A cycle counts from midnight on the wall clock, as a signal controller's does.
"""

import math
from collections.abc import Collection, Iterator
from datetime import datetime
from itertools import combinations
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from spdl_edge.site.schema import DAYS, Pattern, Site
from spdl_edge.site.values import tenths_up

NO_MAXIMUM_S = 600.0  # stands in for a maximum green that does not apply
_DECIDING_S = 1.0  # lost at each change of phase when there is no plan
_SPARE_S = 4.0
_AROUND_MINUTES = 23  # two of the longest cycles, and some to spare
_DAY_MINUTES = 24 * 60


class Window(NamedTuple):
    from_t: float
    until_t: float
    phases: tuple[int, ...]
    cycle_s: float
    hold_s: float  # how long its minimum green or a walk may make it
    gap_s: float  # what all other phases need between two windows


class Timetable:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._minute = -math.inf
        self._windows: list[Window] = []

    def after(self, t: float) -> list[Window]:
        """The next few windows, from the one that holds `t`. Where one pattern follows another, a
        window that would leave the side streets too little time is left out."""
        if not self._site.coordination:
            return []
        if abs((minute := math.floor(t / 60)) - self._minute) > 1:
            self._minute, self._windows, free_t = minute, [], -math.inf
            for each in range(minute - _AROUND_MINUTES, minute + _AROUND_MINUTES):
                for window in self._starting_in(each):
                    if window.from_t >= free_t - 0.001:
                        self._windows.append(window)
                    free_t = max(free_t, window.from_t + window.hold_s + window.gap_s)
        return [window for window in self._windows if window.until_t > t]

    def no_maximum_until_t(self, phase: int, t: float) -> float:
        """From a cycle before its window, a phase's maximum green does not apply."""
        coming = (w for w in self.after(t - 1) if phase in w.phases and w.from_t - w.cycle_s <= t)
        return max((window.until_t + 1 for window in coming), default=-math.inf)

    def _starting_in(self, minute: int) -> Iterator[Window]:
        site = self._site
        local = datetime.fromtimestamp(minute * 60, ZoneInfo(site.time_zone or "UTC"))
        of_day = local.hour * 60 + local.minute
        of_week = local.weekday() * _DAY_MINUTES + of_day
        pattern = min(
            site.coordination,
            key=lambda p: min((of_week - start) % (7 * _DAY_MINUTES) for start in _starts(p)),
        )
        if pattern.cycle_s and pattern.green_s:
            cycle_ms, phases = round(pattern.cycle_s * 1000), pattern.phases
            first_ms = (round(pattern.offset_s * 1000) - of_day * 60_000) % cycle_ms
            for start_ms in range(first_ms, 60_000, cycle_ms):
                from_t = minute * 60 + start_ms / 1000
                needs_s = _hold_s(site, pattern), _gap_s(site, phases)
                yield Window(from_t, from_t + pattern.green_s, phases, pattern.cycle_s, *needs_s)


def problems(site: Site) -> Iterator[str]:
    if site.time_zone is not None:
        try:
            ZoneInfo(site.time_zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            yield f"site.time_zone: {site.time_zone!r} is not a zone such as America/Chicago"
    elif site.coordination:
        yield "site.time_zone: missing; cycles count from midnight in it. Try America/Chicago"
    if site.coordination and not site.rolling:
        yield 'coordination: needs optimizer.timing = "rolling"'
    taken: dict[int, int] = {}
    for index, pattern in enumerate(site.coordination):
        key = f"coordination[{index}]"
        if (other := min(taken.setdefault(start, index) for start in _starts(pattern))) != index:
            yield f"{key}.start: coordination[{other}] starts at {pattern.start} on that day too"
        if pattern.cycle_s and pattern.green_s:
            found = list(_phases(site, pattern.phases)) or _times(site, pattern, pattern.cycle_s)
            yield from (f"{key}.{problem}" for problem in found)
        elif pattern.cycle_s:
            yield f"{key}.green_s: missing; how long is the main street's window?"
        elif pattern.green_s or pattern.offset_s:
            yield f"{key}.cycle_s: missing; a pattern that runs free has no green_s or offset_s"


def _phases(site: Site, phases: tuple[int, ...]) -> Iterator[str]:
    conflict = site.phasing.conflict
    main = sorted(site.phasing.main_phases.intersection(site.phasing.running))
    if not phases or not set(phases) <= set(main) or len(set(phases)) < len(phases):
        yield f"phases: list one street's through phases, from {main}"
    elif apart := [pair for pair in combinations(phases, 2) if conflict(*pair)]:
        yield f"phases: {apart[0][0]} and {apart[0][1]} cannot be green together"
    else:
        for other in main:
            if other not in phases and not any(conflict(other, phase) for phase in phases):
                yield f"phases: list phase {other} too, which runs beside phase {phases[0]}"


def _times(site: Site, pattern: Pattern, cycle_s: float) -> Iterator[str]:
    if pattern.offset_s >= cycle_s:
        yield f"offset_s: {pattern.offset_s:g} is not less than cycle_s {cycle_s:g}"
    hold_s, gap_s = _hold_s(site, pattern), _gap_s(site, pattern.phases)
    others = (phase for phase in site.phasing.running if phase not in pattern.phases)
    wait_s = hold_s + gap_s + max(_green_s(site, p) + _clearance_s(site, p) for p in others)
    if hold_s + gap_s > cycle_s + 0.001:
        yield (
            f"cycle_s: {cycle_s:g} s cannot be kept, as the main street's green takes {hold_s:g} s "
            f"and the other phases' minimum greens, walks and clearances {gap_s:g} s"
        )
    elif wait_s + _SPARE_S > site.max_wait_s:
        yield (
            f"green_s: a call that just misses its turn can wait {math.ceil(wait_s + _SPARE_S)} s, "
            f"but signal.max_wait_s is {site.max_wait_s:g}; raise that, or shorten the window"
        )


def _starts(pattern: Pattern) -> list[int]:
    """In minutes from the start of Monday."""
    hours, minutes = map(int, pattern.start.split(":"))
    return [DAYS.index(day) * _DAY_MINUTES + hours * 60 + minutes for day in pattern.days]


def _hold_s(site: Site, pattern: Pattern) -> float:
    return max([pattern.green_s or 0.0, *(_green_s(site, phase) for phase in pattern.phases)])


def _gap_s(site: Site, phases: Collection[int]) -> float:
    """Their own clearance, and then every other phase with its walk."""
    others = {
        phase: _green_s(site, phase) + _clearance_s(site, phase) + _DECIDING_S
        for phase in site.phasing.running
        if phase not in phases
    }
    groups = site.phasing.groups
    sides_s = (max(sum(others.get(p, 0) for p in ring) for ring in group) for group in groups)
    return round(max(_clearance_s(site, phase) for phase in phases) + sum(sides_s) + _DECIDING_S, 1)


def _green_s(site: Site, phase: int) -> float:
    limits = site.phases[phase]
    least_s = limits.max_green_s if limits.recall == "max" else limits.min_green_s
    return tenths_up(max(least_s + limits.leading_walk_s, limits.crossing_s))


def _clearance_s(site: Site, phase: int) -> float:
    return site.phasing.clearance_s(phase)
