"""The committed barriers, and what they show at any moment."""

import math

from msgspec.structs import replace

from spdl_edge.control.commands import PhaseCommand, PhaseTimes, Source
from spdl_edge.model.platoons import Opening, opening
from spdl_edge.model.problem import Green, Timing
from spdl_edge.site import Site
from spdl_edge.site.rings import BARRIER_OF, barrier_steps, other_barrier


def ms(seconds: float) -> float:
    """Published times are whole milliseconds."""
    return round(seconds, 3)


def phase_command(
    site: Site, timing: Timing, t: float, seq: int, start_t: float, source: Source
) -> PhaseCommand:
    phases = tuple(
        PhaseTimes(
            green.phase,
            ms(start_t + green.start_s),
            ms(start_t + green.end_s),
            ms(start_t + green.end_s + site.phases[green.phase].yellow_s),
        )
        for green in timing.greens
    )
    end_t = ms(start_t + timing.length_s)
    return PhaseCommand(ms(t), seq, timing.barrier, ms(start_t), end_t, source, phases)


class Schedule:
    """Holds the running barrier and those after it. Before the first one, all phases are red."""

    def __init__(self, site: Site, now: float) -> None:
        self._site = site
        self.barriers: list[PhaseCommand] = []
        self.plan_t = ms(now)
        # We cannot know what showed before we started, so the longest clearance comes first.
        clearance_s = max(phase.clearance_s for phase in site.phases.values())
        self._first_start_t = float(math.ceil(now + clearance_s))

    @property
    def next_seq(self) -> int:
        return self.barriers[-1].seq + 1 if self.barriers else 1

    @property
    def next_barrier(self) -> int:
        return other_barrier(self.barriers[-1].barrier) if self.barriers else 1

    @property
    def next_start_t(self) -> float:
        return self.barriers[-1].end_t if self.barriers else self._first_start_t

    @property
    def commit_by_t(self) -> float:
        """The next barrier is committed by the time that the one before it starts."""
        return self.barriers[-1].start_t if self.barriers else self._first_start_t

    def forget_before(self, now: float) -> None:
        while len(self.barriers) > 1 and self.barriers[0].end_t <= now:
            del self.barriers[0]

    def showing(self, now: float) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The green phases and the yellow ones."""
        phases = [p for barrier in self.barriers for p in barrier.phases]
        return (
            tuple(p.phase for p in phases if p.green_t <= now < p.yellow_t),
            tuple(p.phase for p in phases if p.yellow_t <= now < p.red_t),
        )

    def next_change_t(self, after_t: float) -> float:
        times = (
            t for b in self.barriers for p in b.phases for t in (p.green_t, p.yellow_t, p.red_t)
        )
        return min((t for t in times if t > after_t), default=self.next_start_t)

    def greens(self, phase: int) -> list[PhaseTimes]:
        return [p for barrier in self.barriers for p in barrier.phases if p.phase == phase]

    def next_green_t(self, phase: int) -> float:
        """The soonest that a green not yet committed could start for this phase."""
        if BARRIER_OF[phase] == self.next_barrier:
            return self.next_start_t
        shortest = barrier_steps(self._site, self.next_barrier).start
        return self.next_start_t + shortest * self._site.optimizer.step_s

    def openings(self, arm: str) -> list[Opening]:
        """What the committed barriers offer an arm's CAVs, in Unix time."""
        found = (opening(self._site, self._site.arms[arm], _timing(b), 0.0) for b in self.barriers)
        return [o for o in found if o.windows]

    def slip(self, shown_t: float, now: float) -> list[PhaseCommand]:
        """Postpone every change not yet shown at `shown_t`, so that the first comes `now`.

        The intervals that were showing grow by the delay, and no later one is cut.
        """
        delay_s = math.floor(now * 1000) / 1000 - self.next_change_t(shown_t)

        def moved(t: float) -> float:
            return ms(t + delay_s) if t > shown_t else t

        self.plan_t = ms(now)
        self._first_start_t = moved(self._first_start_t)
        self.barriers = [
            replace(
                barrier,
                t=ms(now),
                start_t=moved(barrier.start_t),
                end_t=moved(barrier.end_t),
                phases=tuple(
                    PhaseTimes(p.phase, moved(p.green_t), moved(p.yellow_t), moved(p.red_t))
                    for p in barrier.phases
                ),
                interrupted="stall" if barrier.start_t <= shown_t else None,
            )
            for barrier in self.barriers
        ]
        return list(self.barriers)


def _timing(barrier: PhaseCommand) -> Timing:
    """A committed barrier as a timing whose origin is Unix time 0."""
    greens = tuple(Green(p.phase, p.green_t, p.yellow_t - p.green_t) for p in barrier.phases)
    return Timing(barrier.barrier, barrier.end_t, greens)
