"""The safety guard. It reads only the site's limits and the times about to be published."""

import math
from collections.abc import Collection, Iterator
from itertools import permutations

from spdl_edge.control.commands import PhaseCommand, PhaseTimes
from spdl_edge.site import Site, rings

_ROUNDING_S = 0.0015


def objection(site: Site, command: PhaseCommand) -> str | None:
    """Why this barrier must not be shown, or None if it is safe.

    A barrier holds all of its own clearances, so barriers that are each safe are safe in a row.
    """
    return next(_objections(site, command), None)


def clearance_objection(
    site: Site, command: PhaseCommand, passed: Collection[PhaseTimes] = ()
) -> str | None:
    """The same for a barrier that was interrupted, which may leave phases out or hold them long.

    Greens in `passed` are unchanged since they passed, perhaps under limits since reloaded.
    """
    return next(_clearances(site, command, passed), None)


def _objections(site: Site, command: PhaseCommand) -> Iterator[str]:
    times = [t for p in command.phases for t in (p.green_t, p.yellow_t, p.red_t)]
    if not all(map(math.isfinite, [command.start_t, command.end_t, *times])):
        yield "a time is not a finite number"
    wanted = [p for p in site.phases if rings.BARRIER_OF[p] == command.barrier]
    if (served := sorted(p.phase for p in command.phases)) != wanted:
        yield f"barrier {command.barrier} must serve phases {wanted} once each, not {served}"
        return
    yield from _clearances(site, command)
    for p in command.phases:
        if p.yellow_t - p.green_t > site.phases[p.phase].max_green_s + _ROUNDING_S:
            yield f"phase {p.phase} is over its maximum green"

    longest_s = rings.barrier_steps(site, command.barrier)[-1] * site.optimizer.step_s
    if command.end_t - command.start_t > longest_s + _ROUNDING_S:
        yield f"the barrier starves the other one: it is longer than {longest_s:g} s"
    running = [p.phase for p in sorted(command.phases, key=lambda p: p.green_t)]
    order = tuple(tuple(p for p in running if p in ring) for ring in rings.RINGS[command.barrier])
    allowed = (rings.ring_orders(site, command.barrier, s) for s in rings.allowed_sequences(site))
    if order not in allowed:
        yield f"the sequence {order} is not one that the site allows"


def _clearances(
    site: Site, command: PhaseCommand, passed: Collection[PhaseTimes] = ()
) -> Iterator[str]:
    """The rules that nothing suspends."""
    for p in command.phases:
        limits = site.phases.get(p.phase)
        if limits is None or rings.BARRIER_OF[p.phase] != command.barrier:
            yield f"barrier {command.barrier} has no phase {p.phase}"
            return
        # Each rule is a duration, the least that it may be, and what it means to fall short.
        rules = [
            (p.green_t - command.start_t, 0.0, "starts before its barrier"),
            (p.yellow_t - p.green_t, limits.min_green_s, "is under its minimum green"),
            (p.red_t - p.yellow_t, limits.yellow_s, "has a short yellow"),
            (command.end_t - p.red_t, limits.red_clear_s, "is not clear by the end of its barrier"),
        ]
        if p.flash_t is not None and p.dont_walk_t is not None:
            rules += [
                (p.flash_t - p.green_t, limits.walk_s, "has a short walk"),
                (p.dont_walk_t - p.flash_t, limits.ped_clear_s, "has a short pedestrian clearance"),
                (p.yellow_t - p.dont_walk_t, 0.0, "ends before its pedestrians are across"),
            ]
        for duration_s, least_s, fault in () if p in passed else rules:
            if duration_s < least_s - _ROUNDING_S:
                yield f"phase {p.phase} {fault}"
    for a, b in permutations(command.phases, 2):
        clear_t = a.red_t + site.phases[a.phase].red_clear_s
        rivals = a.phase == b.phase or rings.conflict(a.phase, b.phase)
        if rivals and b not in passed and a.green_t <= b.green_t < clear_t - _ROUNDING_S:
            yield f"phase {b.phase} starts before phase {a.phase} is clear"
