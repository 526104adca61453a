"""The committed plan, as a listener to `out/phase` and `out/signal` knows it."""

from spdl_edge.control.commands import PhaseCommand, PhaseTimes, Signal

ROUNDING_S = 0.0015  # published times are whole milliseconds
MAX_BARRIERS = 64


class Committed:
    """`barriers` are in order: the one that ended last, the running one, and those to come."""

    def __init__(self) -> None:
        self.barriers: list[PhaseCommand] = []
        self._plan_t = self._since_t = 0.0

    def take(self, command: PhaseCommand | Signal) -> None:
        if isinstance(command, PhaseCommand):
            others = [barrier for barrier in self.barriers if barrier.seq != command.seq]
            self.barriers = sorted([*others, command], key=lambda b: b.seq)[-MAX_BARRIERS:]
            return
        if command.plan_t != self._plan_t:  # several changes in one instant put it ahead of `t`
            self._plan_t, self._since_t = command.plan_t, min(command.plan_t, command.t)
        # What was sent before `plan_t`, and not again since, was given up.
        held = [b for b in self.barriers if b.t >= self._since_t - ROUNDING_S]
        while len(held) > 1 and held[1].end_t <= command.t:
            del held[0]
        self.barriers = held

    def greens(self) -> list[PhaseTimes]:
        return [times for barrier in self.barriers for times in barrier.phases]

    def showing(self, t: float) -> tuple[set[int], set[int]]:
        """The phases that are planned to be green, and those to be yellow."""
        greens = self.greens()
        return (
            {p.phase for p in greens if p.green_t <= t < p.yellow_t},
            {p.phase for p in greens if p.yellow_t <= t < p.red_t},
        )
