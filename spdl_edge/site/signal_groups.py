"""SPaT's signal groups: what each stands for, and the phases that light it."""

from typing import NamedTuple

from spdl_edge.site.movements import Turn, turns
from spdl_edge.site.schema import Site

# Unless [spat] numbers them, these groups are their phase plus this much. Numbers from 9 up could
# be another movement's in the MAP.
OVERLAP_BASE, CROSSWALK_BASE = 100, 200


class SignalGroup(NamedTuple):
    number: int
    phase: int  # the one that it is named for
    protected: tuple[int, ...]  # phases in which nothing that crosses it may move
    permitted: tuple[int, ...]  # its other phases
    turn: Turn | None = None  # if it is one movement's alone
    crosswalk: bool = False


def signal_groups(site: Site) -> list[SignalGroup]:
    """One for each phase, crosswalk and overlap, and for each movement that [spat] numbers."""
    assert site.spat
    numbered = {(a, m): n for a, each in site.spat.turn_groups.items() for m, n in each.items()}
    every = turns(site)
    crossed = {turn.yields_to for turn in every.values() if turn.yields_to}
    shared = crossed.union(*(riding(site, t) for key, t in every.items() if key not in numbered))

    def lit_by(number: int, phase: int, turn: Turn, yielding: set[int]) -> SignalGroup:
        protected = tuple(p for p in turn.protected if p not in yielding)
        permitted = tuple(p for p in turn.phases if p not in protected)
        return SignalGroup(number, phase, protected, permitted, turn)

    groups = {
        p: SignalGroup(p, p, (), (p,)) if p in shared else SignalGroup(p, p, (p,), ())
        for p in site.phases
    }
    own = []
    for key, turn in every.items():
        arm = site.arms[turn.arm]
        main = arm.main_phase
        phase = arm.phase_for(turn.movement) or main
        if turn.movement == "left" and turn.yields_to and phase != main:
            groups[phase] = lit_by(phase, phase, turn, set())
        if key in numbered:
            own.append(lit_by(numbered[key], phase, turn, crossed))
        elif turn.movement == "right" and turn.phases and arm.right_overlap_phase:
            own.append(lit_by(OVERLAP_BASE + main, main, turn, crossed))
    for phase, limits in site.phases.items():
        if limits.crossing_s:  # turning traffic crosses it, so a walk is never protected
            number = site.spat.crosswalk_groups.get(phase, CROSSWALK_BASE + phase)
            own.append(SignalGroup(number, phase, (), (phase,), crosswalk=True))
    return sorted([*groups.values(), *own], key=lambda group: group.number)


def riding(site: Site, turn: Turn) -> tuple[int, ...]:
    """The phases whose groups a MAP may give a turn that yields. With no arrow of its own, that
    is its arm's through phase even if it yields under a flashing yellow arrow."""
    if turn.yields_to and not turn.protected:
        return (*turn.permitted, *site.arms[turn.arm].phases)
    return turn.permitted
