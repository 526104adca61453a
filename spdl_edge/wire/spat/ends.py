"""When the lamps that show now will change."""

from typing import NamedTuple

from spdl_edge.control.commands import PhaseCommand, Signal
from spdl_edge.site import Site
from spdl_edge.site.rings import BARRIER_OF, RING_OF, barrier_steps, other_barrier, phase_steps
from spdl_edge.wire.committed import ROUNDING_S, Committed


class End(NamedTuple):
    earliest_t: float
    latest_t: float


def ends(site: Site, plan: Committed, signal: Signal) -> dict[int, End]:
    """The ends that are known, by phase. None is, if the lamps are not following the plan."""
    if (signal.interrupted or "").startswith("cabinet_"):
        return {}
    shown = set(signal.green), set(signal.yellow)
    # A signal's time may have been rounded up to that of a change which it does not show yet.
    t = next((t for t in (signal.t, signal.t - ROUNDING_S) if plan.showing(t) == shown), None)
    ahead = [] if t is None else _unbroken([b for b in plan.barriers if b.end_t > t])
    if t is None or not ahead:
        return {}
    found: dict[int, End] = {}
    for times in (times for barrier in ahead for times in barrier.phases):
        if times.phase not in found and times.red_t > t:
            end_t = next(at for at in (times.green_t, times.yellow_t, times.red_t) if at > t)
            found[times.phase] = End(end_t, end_t)
    # After an interruption, what comes next is not settled by the order of the barriers.
    if ahead[-1].interrupted is None:
        for phase in site.phases.keys() - found.keys():
            found[phase] = _uncommitted_green(site, phase, ahead[-1])
    return found


def _unbroken(barriers: list[PhaseCommand]) -> list[PhaseCommand]:
    """The barriers before the first missing one, which might hold any phase's next green."""
    for i in range(1, len(barriers)):
        if barriers[i].seq != barriers[i - 1].seq + 1:
            return barriers[:i]
    return barriers


def _uncommitted_green(site: Site, phase: int, last: PhaseCommand) -> End:
    """At the earliest it opens its barrier; at the latest it follows its ring's other phase."""
    barrier = BARRIER_OF[phase]
    own = phase_steps(site, phase)
    before = (
        phase_steps(site, p)
        for p in site.phases
        if p != phase and (BARRIER_OF[p], RING_OF[p]) == (barrier, RING_OF[phase])
    )
    room = barrier_steps(site, barrier)[-1] - own.min_green - own.clearance
    least, most = 0, min(room, sum(p.max_green + p.clearance for p in before))
    if barrier == last.barrier:
        between = barrier_steps(site, other_barrier(barrier))
        least, most = between[0], most + between[-1]
    step_s = site.optimizer.step_s
    return End(last.end_t + least * step_s, last.end_t + most * step_s)
