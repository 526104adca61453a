"""The safety guard. It reads only the site's limits and the times about to be published."""

import math
from collections.abc import Iterator
from itertools import permutations

from spdl_edge.control.commands import PhaseCommand
from spdl_edge.site import Site, rings

_ROUNDING_S = 0.0015


def objection(site: Site, command: PhaseCommand) -> str | None:
    """Why this barrier must not be shown, or None if it is safe.

    A barrier holds all of its own clearances, so barriers that are each safe are safe in a row.
    """
    return next(_objections(site, command), None)


def _objections(site: Site, command: PhaseCommand) -> Iterator[str]:
    times = [t for p in command.phases for t in (p.green_t, p.yellow_t, p.red_t)]
    if not all(map(math.isfinite, [command.start_t, command.end_t, *times])):
        yield "a time is not a finite number"
    wanted = [p for p in site.phases if rings.BARRIER_OF[p] == command.barrier]
    if (served := sorted(p.phase for p in command.phases)) != wanted:
        yield f"barrier {command.barrier} must serve phases {wanted} once each, not {served}"
        return

    clear_t = {p.phase: p.red_t + site.phases[p.phase].red_clear_s for p in command.phases}
    for p in command.phases:
        limits = site.phases[p.phase]
        # Each rule is a duration, the least that it may be, and what it means to fall short.
        for duration_s, least_s, fault in (
            (p.green_t - command.start_t, 0.0, "starts before its barrier"),
            (p.yellow_t - p.green_t, limits.min_green_s, "is under its minimum green"),
            (limits.max_green_s, p.yellow_t - p.green_t, "is over its maximum green"),
            (p.red_t - p.yellow_t, limits.yellow_s, "has a short yellow"),
            (command.end_t - clear_t[p.phase], 0.0, "is not clear by the end of its barrier"),
        ):
            if duration_s < least_s - _ROUNDING_S:
                yield f"phase {p.phase} {fault}"
    for a, b in permutations(command.phases, 2):
        too_soon = a.green_t <= b.green_t < clear_t[a.phase] - _ROUNDING_S
        if too_soon and rings.conflict(a.phase, b.phase):
            yield f"phase {b.phase} starts before phase {a.phase} is clear"

    longest_s = rings.barrier_steps(site, command.barrier)[-1] * site.optimizer.step_s
    if command.end_t - command.start_t > longest_s + _ROUNDING_S:
        yield f"the barrier starves the other one: it is longer than {longest_s:g} s"
    running = [p.phase for p in sorted(command.phases, key=lambda p: p.green_t)]
    order = tuple(tuple(p for p in running if p in ring) for ring in rings.RINGS[command.barrier])
    allowed = (rings.ring_orders(site, command.barrier, s) for s in rings.allowed_sequences(site))
    if order not in allowed:
        yield f"the sequence {order} is not one that the site allows"
