"""The site file, read into movements, crosswalks and lanes.

This is the audit's own reading. It uses the file's keys, and none of the controller's tables.
"""

from typing import NamedTuple

from spdl_edge.audit.geometry import Path, nearest_leg
from spdl_edge.site.schema import Arm, Site
from spdl_edge.site.schema import Movement as Turn

_STRAIGHT_WITHIN_DEG = 50
_SQUARE_WITHIN_DEG = 65
_TURN_DEG: dict[Turn, int] = {"left": -90, "right": 90}
_OVERLAP_GROUPS = 100  # an overlap's SPaT group is its arm's phase plus this


class Movement(NamedTuple):
    """One that has a signal. A free right turn has none."""

    arm: str
    turn: Turn
    path: Path
    protected: tuple[int, ...]  # the phases that give it the right of way
    permitted: tuple[int, ...]  # those in which it yields to oncoming traffic and to pedestrians
    group: int  # in SPaT
    yields_to: str | None = None  # the oncoming arm
    overlap: tuple[int, ...] = ()  # phases that may give it an arrow, which only SPaT shows
    on_red: bool = False
    added_lane: bool = False  # it leaves in a lane of its own, and merges with nobody

    @property
    def phases(self) -> tuple[int, ...]:
        return self.protected + self.permitted

    def __str__(self) -> str:
        return f"the {self.arm} {self.turn} {'movement' if self.turn == 'through' else 'turn'}"


class Crosswalk(NamedTuple):
    phase: int
    leg: float


class Lane(NamedTuple):
    arm: str
    number: int  # from 1, as the arm lists them
    turns: tuple[Turn, ...]
    bay_m: float | None = None
    cav: bool = False


def read_movements(site: Site) -> list[Movement]:
    exits = _exits(site)
    arm_on = {_leg_of(arm): name for name, arm in site.arms.items()}
    movements = []
    for name, arm in site.arms.items():
        oncoming_leg = nearest_leg(arm_on, arm.heading_deg, _STRAIGHT_WITHIN_DEG)
        oncoming = None if oncoming_leg is None else arm_on[oncoming_leg]
        for turn in _turns(site, arm):
            protected, permitted = _phases(arm, turn, site.arms[oncoming] if oncoming else None)
            path = Path(_leg_of(arm), exits[name, turn])
            group = _group(site, name, turn)
            movement = Movement(name, turn, path, protected, permitted, group, oncoming)
            if turn == "right":
                movement = movement._replace(
                    overlap=_given(arm.right_overlap_phase),
                    on_red=arm.right_on_red,
                    added_lane=arm.right_added_lane,
                )
            movements.append(movement)
    return movements


def read_crosswalks(site: Site) -> list[Crosswalk]:
    """A phase's crosswalk lies across the leg on the right of its arm."""
    exits = _exits(site)
    return [
        Crosswalk(phase, exits[name, "right"])
        for name, arm in site.arms.items()
        for phase in arm.phases
        if site.phases[phase].crossing_s
    ]


def read_lanes(site: Site) -> list[Lane]:
    """As listed. An arm that lists none has its left phase's lanes, then its through phase's."""
    lanes = []
    for name, arm in site.arms.items():
        for number, lane in enumerate(arm.lanes, 1):
            lanes.append(Lane(name, number, lane.movements, lane.bay_m, lane.cav))
        if not arm.lanes:
            implied: list[Turn] = []
            for phase in arm.phases:
                turn: Turn = "through" if phase == arm.through_phase else "left"
                implied += [turn] * site.phases[phase].lanes
            lanes += (Lane(name, number, (turn,)) for number, turn in enumerate(implied, 1))
    return lanes


def _leg_of(arm: Arm) -> float:
    return (arm.heading_deg + 180) % 360


def _exits(site: Site) -> dict[tuple[str, Turn], float]:
    """The leg that each way from each arm leads to. Where no arm comes from, the leg is one-way."""
    legs = [_leg_of(arm) for arm in site.arms.values()]
    exits: dict[tuple[str, Turn], float] = {}

    def leg_toward(bearing_deg: float, within_deg: float, other_than: float | None) -> float:
        leg = nearest_leg((leg for leg in legs if leg != other_than), bearing_deg, within_deg)
        if leg is None:
            leg = bearing_deg % 360
            legs.append(leg)
        return leg

    for name, arm in site.arms.items():
        if arm.through_phase:
            exits[name, "through"] = leg_toward(arm.heading_deg, _STRAIGHT_WITHIN_DEG, None)
    for name, arm in site.arms.items():
        ahead = exits.get((name, "through"))
        for turn, turn_deg in _TURN_DEG.items():
            exits[name, turn] = leg_toward(arm.heading_deg + turn_deg, _SQUARE_WITHIN_DEG, ahead)
    return exits


def _turns(site: Site, arm: Arm) -> list[Turn]:
    listed = {turn for lane in arm.lanes for turn in lane.movements}
    turns: list[Turn] = []
    if arm.lanes:
        has_left = "left" in listed and arm.left != "none"
    elif arm.left or arm.left_phase:
        has_left = arm.left != "none"
    else:  # it is made wherever a road comes from the left
        others = [_leg_of(other) for other in site.arms.values()]
        ahead = nearest_leg(others, arm.heading_deg, _STRAIGHT_WITHIN_DEG)
        has_left = any(0 < (arm.heading_deg - leg) % 360 < 179 for leg in others if leg != ahead)
    if has_left or (arm.left_phase and arm.through_phase not in (None, arm.left_phase)):
        turns.append("left")
    if arm.through_phase:
        turns.append("through")
    if arm.right == "signalised" and ("right" in listed or not arm.lanes):
        turns.append("right")
    return turns


def _phases(arm: Arm, turn: Turn, oncoming: Arm | None) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Those that protect a movement, and those that permit it. A turn needs an arrow to be
    protected."""
    if turn == "through":
        return _given(arm.through_phase), ()
    if turn == "right":
        return (), (arm.main_phase,)
    if arm.left_phase and arm.left != "protected-permissive":
        return (arm.left_phase,), ()
    if arm.flashing_yellow_arrow and oncoming and oncoming.through_phase:
        return _given(arm.left_phase), (oncoming.through_phase,)
    return _given(arm.left_phase), (arm.main_phase,)


def _group(site: Site, name: str, turn: Turn) -> int:
    arm = site.arms[name]
    if site.spat and turn in site.spat.turn_groups.get(name, {}):
        return site.spat.turn_groups[name][turn]
    if turn == "right" and arm.right_overlap_phase:
        return _OVERLAP_GROUPS + arm.main_phase
    return arm.phase_for(turn) or arm.main_phase


def _given(phase: int | None) -> tuple[int, ...]:
    return () if phase is None else (phase,)
