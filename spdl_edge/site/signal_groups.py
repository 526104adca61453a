"""SPaT's signal groups: what each stands for, and the phases that light it.

A movement that one phase serves goes by that phase's group. Any other movement has a group of its
own. USDOT's conflict monitor lets a group be protected only while nothing that crosses it moves,
so traffic that others yield to is permissive, like the traffic that yields.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from spdl_edge.site.movements import Turn
from spdl_edge.site.paths import Key
from spdl_edge.site.schema import Site

# Unless [spat] numbers them, these groups are their phase plus this much. Numbers from 9 up could
# be another movement's in the MAP.
OVERLAP_BASE, CROSSWALK_BASE = 100, 200
# For other movements with several phases, in the order of the site file.
_SPARE_NUMBERS = (*range(41, 101), *range(141, 201))


class SignalGroup(NamedTuple):
    number: int
    phase: int  # the one that it is named for
    protected: tuple[int, ...]  # phases in which nothing that crosses it may move
    permitted: tuple[int, ...]  # its other phases
    turn: Turn | None = None  # if it is one movement's alone
    crosswalk: bool = False
    movements: tuple[Key, ...] = ()  # all that go by it

    @property
    def phases(self) -> tuple[int, ...]:
        return self.protected + self.permitted

    def stays_protected_after(self, phase: int) -> bool:
        """Whether an overlap that stays green after this phase is protected meanwhile. It is not
        if it may be on its way to a phase in which a yielding turn crosses it."""
        has_right_of_way = self.turn.protected if self.turn else ()
        return phase in self.protected and set(has_right_of_way) == set(self.protected)


def signal_groups(site: Site) -> list[SignalGroup]:
    """One for each phase, crosswalk and overlap, and for each movement that [spat] numbers."""
    assert site.spat
    turns = site.phasing.turns
    numbered = {
        (arm, movement): number
        for arm, numbers in site.spat.turn_groups.items()
        for movement, number in numbers.items()
        if (arm, movement) in turns and turns[arm, movement].phases
    }
    usual = _usual_numbers(site, {*numbered.values(), *site.spat.crosswalk_groups.values()})
    groups = [_own_group(site, number, turns[key]) for key, number in (usual | numbered).items()]
    if not site.spells_out_phasing:
        # An arrow's phase has its group in the standard dual ring, whatever else [spat] numbers.
        for key in numbered.keys() & usual.keys():
            if usual[key] in site.phases:
                groups.append(_own_group(site, usual[key], turns[key])._replace(movements=()))
    sharing = [turn for key, turn in turns.items() if key not in usual and key not in numbered]
    for group in _phase_groups(site, sharing, numbered):
        if group.number not in usual.values():
            groups.append(group)
    for phase in site.phasing.crosswalks:
        number = site.spat.crosswalk_groups.get(phase, CROSSWALK_BASE + phase)
        protected, permitted = ((phase,), ()) if _is_exclusive(site, phase) else ((), (phase,))
        groups.append(SignalGroup(number, phase, protected, permitted, crosswalk=True))
    return sorted(groups, key=lambda group: group.number)


def _usual_numbers(site: Site, taken: Collection[int]) -> dict[Key, int]:
    """The movements that no phase's group can stand for, each with the number of its own."""
    turns = site.phasing.turns.values()
    single_phases = {turn.phases[0] for turn in turns if len(turn.phases) == 1}
    spare = (number for number in _SPARE_NUMBERS if number not in taken)
    numbers: dict[Key, int] = {}
    for turn in turns:
        arm = site.arms[turn.arm]
        own_phase = arm.phase_for(turn.movement)
        number = None
        if turn.movement == _at_the_kerb(site) and turn.phases:
            if arm.right_overlap_phase or arm.left_overlap_phase:
                number = OVERLAP_BASE + arm.main_phase
        elif turn.movement != "through" and len(turn.phases) > 1 and not site.stages:
            is_arrow = own_phase not in single_phases and own_phase not in arm.main_phases
            number = own_phase if is_arrow else None
        if number is not None and number not in numbers.values():
            numbers[turn.key] = number
        elif len(turn.phases) > 1:
            numbers[turn.key] = next(spare)
    return numbers


def _own_group(site: Site, number: int, turn: Turn) -> SignalGroup:
    arm = site.arms[turn.arm]
    crossed = _crossed_in(site, turn)
    # Two of its phases that can show together must give it one state.
    protected = tuple(
        phase
        for phase in turn.protected
        if all(site.phasing.conflict(phase, other) for other in crossed)
    )
    permitted = tuple(phase for phase in turn.phases if phase not in protected)
    phase = arm.phase_for(turn.movement) or arm.main_phase
    return SignalGroup(number, phase, protected, permitted, turn, movements=(turn.key,))


def _phase_groups(
    site: Site, sharing: Collection[Turn], numbered: Collection[Key]
) -> Iterator[SignalGroup]:
    """A phase's group is permissive if any of its movements yields, or is yielded to."""
    permissive = {phase for turn in sharing for phase in turn.permitted}
    permissive.update(phase for turn in sharing for phase in _crossed_in(site, turn))
    if not site.spells_out_phasing:
        for turn in site.phasing.turns.values():
            permissive.update([turn.yields_to] if turn.yields_to else [])
            permissive.update(() if turn.key in numbered else _may_go_by(site, turn))
    for phase in site.phases:
        movements = tuple(turn.key for turn in sharing if phase in turn.phases)
        if movements or (site.arms_of(phase) and not site.spells_out_phasing):
            protected, permitted = ((), (phase,)) if phase in permissive else ((phase,), ())
            yield SignalGroup(phase, phase, protected, permitted, movements=movements)


def _may_go_by(site: Site, turn: Turn) -> tuple[int, ...]:
    """The phases whose groups a MAP may give a turn that yields. With no arrow of its own, that
    is its arm's through phase even if it yields under a flashing yellow arrow."""
    if turn.yields_to and not turn.protected:
        return (*turn.permitted, *site.arms[turn.arm].phases)
    return turn.permitted


def _crossed_in(site: Site, turn: Turn) -> set[int]:
    """Its protected phases in which a movement that yields to it may be moving too."""
    phasing = site.phasing
    return {
        phase
        for other in phasing.turns.values()
        if turn.key in other.gives_way_to
        for phase in turn.protected
        if not all(phasing.conflict(phase, theirs) for theirs in other.permitted)
    }


def _is_exclusive(site: Site, phase: int) -> bool:
    """Whether a phase is for pedestrians alone, and no vehicle may cross them, even on red."""
    phasing = site.phasing
    if phase in phasing.vehicle_phases:
        return False
    return all(
        turn.phases and not turn.on_red and all(phasing.conflict(phase, p) for p in turn.phases)
        for turn in phasing.turns.values()
        if phasing.crosswalks[phase].is_crossed_by(turn.key)
    )


def _at_the_kerb(site: Site) -> str:
    return "left" if site.keeps_left else "right"
