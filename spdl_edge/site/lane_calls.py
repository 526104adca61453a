"""Which phases a lane's vehicles call, and which greens answer those calls."""

from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

from spdl_edge.site.lanes import SiteLane
from spdl_edge.site.movements import Turn


class LaneCall(NamedTuple):
    """One phase that a lane calls. A shared lane has several if no one phase serves all of it."""

    phase: int
    turns: tuple[Turn, ...]  # the movements on whose behalf it is called
    served_in: tuple[int, ...]  # this phase, and every other that would do as well

    def answered_by(self, turn: Turn) -> tuple[int, ...]:
        """A turn that calls for its arrow is not served by a green in which it has to yield."""
        return turn.phases if self.phase in turn.permitted else turn.protected


def lane_calls(lane: SiteLane) -> tuple[LaneCall, ...]:
    """We cannot tell which way a waiting vehicle will go, so these serve all of a lane's ways."""
    called = _fewest_own_phases(lane)
    turns_by_phase: dict[int, list[Turn]] = {phase: [] for phase in called}
    for turn in lane.turns:
        choices = [phase for phase in (turn.own_phase, *turn.phases) if phase and phase in called]
        if choices:
            turns_by_phase[choices[0]].append(turn)

    calls = []
    for phase, turns in turns_by_phase.items():
        call = LaneCall(phase, tuple(turns), ())
        served_in = (p for p in lane.phases if all(p in call.answered_by(turn) for turn in turns))
        calls.append(call._replace(served_in=tuple(served_in)))
    return tuple(calls)


def counted_with(lane: SiteLane) -> int:
    """The one phase to whose count a lane's vehicles belong. Through traffic decides."""
    calls = lane_calls(lane)
    through = (c for c in calls if any(turn.movement == "through" for turn in c.turns))
    return next(through, calls[-1]).phase


def fewest_phases(calls: Collection[LaneCall], running: Collection[int]) -> dict[LaneCall, int]:
    """A phase for each of these calls, chosen so that no phase among them could be left out."""
    choices = {call: [p for p in call.served_in if p in running] for call in calls}
    kept = {phase for phases in choices.values() for phase in phases}

    def usefulness(phase: int) -> tuple[int, int, int]:
        served = sum(phase in phases for phases in choices.values())
        return served, sum(call.phase == phase for call in calls), -phase

    for phase in sorted(kept, key=usefulness):
        others = kept - {phase}
        if all(others.intersection(phases) for phases in choices.values() if phases):
            kept = others
    return {
        call: next(phase for phase in (call.phase, *phases) if phase in kept)
        for call, phases in choices.items()
        if phases
    }


def _fewest_own_phases(lane: SiteLane) -> tuple[int, ...]:
    """So a shared lane does not call an arrow if its turn can also yield in the through phase."""
    signalised = [turn for turn in lane.turns if turn.phases]
    through = {turn.own_phase for turn in signalised if turn.movement == "through"}
    for count in range(1, len(lane.own_phases)):
        enough = [
            phases
            for phases in combinations(lane.own_phases, count)
            if all(set(phases).intersection(turn.phases) for turn in signalised)
        ]
        if enough:
            return max(enough, key=lambda phases: not through.isdisjoint(phases))
    return lane.own_phases
