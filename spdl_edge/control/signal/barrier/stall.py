"""After a stall, two kinds of signal driver are in different places.

One that runs `out/phase` has gone on, so no time that has passed may move. One that follows
`out/signal` still shows what it last heard, and must be led through every clearance that it is
owed. What is still to come is put off until both can run it together.
"""

import math
from collections.abc import Callable, Iterable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from spdl_edge.control.commands import PhaseCommand, PhaseTimes
from spdl_edge.control.signal.times import moved, moved_green, ms
from spdl_edge.site import Site

_ON_ITS_WAY_S = 0.05  # a change due this soon is made before a driver can hear that it has moved


class CatchUp(Struct, frozen=True, omit_defaults=True):
    """How the lamps differ from the greens that the plan had begun by `t`."""

    t: float = 0.0
    joined_t: float = 0.0  # from here on, the lamps show the plan's greens and yellows
    ending: tuple[PhaseTimes, ...] = ()  # greens that the plan has ended, as the lamps end them
    running: tuple[PhaseTimes, ...] = ()  # the start and walk of those that it has not

    def shown(self, green: PhaseTimes) -> PhaseTimes | None:
        """A planned green as the lamps run it, or None if the plan ended it without them."""
        if not self.t or green.green_t > self.t:
            return green
        late = next((g for g in self.running if g.phase == green.phase), None)
        if late is None or green.yellow_t <= self.t:
            return None
        return replace(late, yellow_t=green.yellow_t, red_t=green.red_t)

    def lamps(self, planned: Iterable[PhaseTimes]) -> list[PhaseTimes]:
        return [*self.ending, *filter(None, map(self.shown, planned))]

    def is_over(self, barriers: Sequence[PhaseCommand], now: float) -> bool:
        return now >= self.joined_t and all(barrier.start_t > self.t for barrier in barriers)

    def moved(self, move: Callable[[float], float]) -> "CatchUp":
        if not self.t:
            return self
        ending = tuple(moved_green(green, move) for green in self.ending)
        running = tuple(moved_green(green, move) for green in self.running)
        return CatchUp(move(self.t), move(self.joined_t), ending, running)


def after_stall(
    site: Site, barriers: Sequence[PhaseCommand], before: CatchUp, shown_t: float, now: float
) -> tuple[list[PhaseCommand], CatchUp, float]:
    """The barriers from here, how the lamps reach them, and by how much they are put off."""
    now = math.floor(now * 1000) / 1000
    acted_t = ms(now + _ON_ITS_WAY_S)
    pairs = [(g, shown) for b in barriers for g in b.phases if (shown := before.shown(g))]
    ended = [*before.ending, *(shown for g, shown in pairs if g.yellow_t <= acted_t)]
    ending = _cleared(site, [g for g in ended if g.green_t <= shown_t], shown_t, now)
    joined_t = max([ms(acted_t + 0.001), *(_reverted_t(site, green) for green in ending)])
    last_yellow_t = max((green.yellow_t for green in ending), default=now)

    def start_t(green: PhaseTimes) -> float:
        if green.green_t <= shown_t:
            return green.green_t
        rivals = (g for g in ending if _waits_for(site, green.phase, g.phase))
        cleared_t = [_clear_t(site, rival) for rival in rivals]
        cleared_t += (_reverted_t(site, own) for own in ending if own.phase == green.phase)
        return max([now, green.green_t, *cleared_t])

    ahead = [(g, shown) for g, shown in pairs if g.yellow_t > acted_t]
    delays_s = [0.0, *(joined_t - b.end_t for b in barriers if b.end_t > acted_t)]
    for _, green in ahead:
        delays_s += start_t(green) - green.green_t, last_yellow_t - green.yellow_t
        if green.green_t <= shown_t < (green.flash_t or 0):
            delays_s.append(now - (green.flash_t or 0))
    delay_s = ms(max(delays_s))

    def move(t: float) -> float:
        return ms(t + delay_s) if t > acted_t else t

    def as_shown(green: PhaseTimes) -> PhaseTimes:
        late = replace(moved_green(green, move), green_t=start_t(green))
        if green.flash_t is None or green.flash_t > acted_t:
            return late
        if green.green_t > shown_t:  # its walk has been missed, and the call stands
            return replace(late, flash_t=None, dont_walk_t=None)
        owed = _walk_ended(green, shown_t, now)
        across_t = max(owed.dont_walk_t or 0, late.dont_walk_t or 0)
        return replace(late, flash_t=owed.flash_t, dont_walk_t=across_t)

    def as_planned(green: PhaseTimes) -> PhaseTimes:
        if green.yellow_t > acted_t:
            return moved_green(green, move)
        # A yellow that both drivers show ends for both together.
        both = (g for g in ending if g.phase == green.phase and g.yellow_t <= acted_t < green.red_t)
        return replace(green, red_t=max([green.red_t, *(g.red_t for g in both)]))

    def stalled(barrier: PhaseCommand) -> bool:
        return barrier.start_t <= acted_t and barrier.interrupted != "preemption"

    retimed = [
        replace(
            moved(barrier, move),
            phases=tuple(map(as_planned, barrier.phases)),
            interrupted="stall" if stalled(barrier) else barrier.interrupted,
        )
        for barrier in barriers
    ]
    running = tuple(as_shown(shown) for g, shown in ahead if g.green_t <= acted_t)
    missed = (g for b in retimed for g in b.phases if g.yellow_t <= acted_t)
    joined_t = max([joined_t, *(g.green_t for g in running), *(g.red_t for g in missed)])
    return retimed, CatchUp(acted_t, joined_t, tuple(ending), running), delay_s


def _cleared(site: Site, greens: list[PhaseTimes], shown_t: float, now: float) -> list[PhaseTimes]:
    """Greens that the lamps have yet to clear. Those still on end together, which sets no trap."""
    on = [_walk_ended(green, shown_t, now) for green in greens if green.yellow_t > shown_t]
    yellow_t = max([now, *(max(g.yellow_t, g.dont_walk_t or 0) for g in on)])
    on = [replace(g, yellow_t=yellow_t, red_t=ms(yellow_t + g.red_t - g.yellow_t)) for g in on]
    off = (
        replace(green, red_t=max(green.red_t, now)) if green.red_t > shown_t else green
        for green in greens
        if green.yellow_t <= shown_t
    )
    return on + [green for green in off if _reverted_t(site, green) >= now]


def _walk_ended(green: PhaseTimes, shown_t: float, now: float) -> PhaseTimes:
    """A walk that has shown for too long still gets its whole clearance."""
    if green.flash_t is None or green.dont_walk_t is None or not shown_t < green.flash_t < now:
        return green
    return replace(green, flash_t=now, dont_walk_t=ms(now + green.dont_walk_t - green.flash_t))


def _clear_t(site: Site, green: PhaseTimes) -> float:
    return ms(green.red_t + site.phases[green.phase].red_clear_s)


def _reverted_t(site: Site, green: PhaseTimes) -> float:
    """When the same phase may turn green again."""
    return ms(green.red_t + site.phases[green.phase].own_red_s)


def _waits_for(site: Site, phase: int, other: int) -> bool:
    phasing = site.phasing
    return phase == other or phasing.conflict(phase, other) or (other, phase) in phasing.yielding
