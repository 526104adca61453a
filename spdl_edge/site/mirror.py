"""Left-hand traffic, which is right-hand traffic in a mirror.

Whatever depends on which turn crosses oncoming traffic is worked out for the site's right-hand
twin, and the words left and right are then exchanged in the result.
"""

import re

from msgspec.structs import replace

from spdl_edge.site.schema import Arm, Lane, Movement, Site, TurnTable

_OTHER_WAY: dict[Movement, Movement] = {"left": "right", "through": "through", "right": "left"}


def other_way(movement: Movement) -> Movement:
    return _OTHER_WAY[movement]


def mirrored_deg(bearing_deg: float) -> float:
    return -bearing_deg % 360


def mirrored_lane(lane: Lane) -> Lane:
    return replace(lane, movements=tuple(map(other_way, lane.movements)))


def mirrored_words(text: str, names: tuple[str, ...]) -> str:
    """A message about the twin, for the site itself. The arms' `names` stay as they are."""
    kept = [re.escape(name) for name in names if re.search("left|right", name)]
    kept = [name for name in kept if name not in _OTHER_WAY]
    swapped = {"left": "right", "right": "left"}
    return re.sub("|".join([*kept, "left", "right"]), lambda m: swapped.get(m[0], m[0]), text)


def right_hand_twin(site: Site) -> Site:
    """The site itself, unless its traffic keeps left. Positions on the ground are not mirrored."""
    if not site.keeps_left:
        return site
    arms = {name: mirrored_arm(arm) for name, arm in site.arms.items()}
    phases = {
        number: replace(phase, crosswalks=tuple(_mirrored_name(site, n) for n in phase.crosswalks))
        for number, phase in site.phases.items()
        if phase.crosswalks
    }
    neighbours = tuple(
        replace(table, our_movements=tuple(_mirrored_name(site, n) for n in table.our_movements))
        for table in site.neighbours
    )
    return replace(
        site, driving_side="right", arms=arms, phases=site.phases | phases, neighbours=neighbours
    )


def mirrored_arm(arm: Arm) -> Arm:
    """The same arm for traffic that keeps to the other side."""
    return replace(
        arm,
        heading_deg=mirrored_deg(arm.heading_deg),
        left=None if arm.right == "signalised" else arm.right,
        right=arm.left or "signalised",
        left_phase=arm.right_phase,
        right_phase=arm.left_phase,
        left_overlap_phase=arm.right_overlap_phase,
        right_overlap_phase=arm.left_overlap_phase,
        left_on_red=arm.right_on_red,
        right_on_red=arm.left_on_red,
        left_added_lane=arm.right_added_lane,
        right_added_lane=arm.left_added_lane,
        lanes=tuple(map(mirrored_lane, arm.lanes)),
        volumes_vph={other_way(movement): vph for movement, vph in arm.volumes_vph.items()},
        turns={other_way(movement): _mirrored_turn(turn) for movement, turn in arm.turns.items()},
    )


def _mirrored_turn(turn: TurnTable) -> TurnTable:
    return replace(turn, exit_deg=tuple(map(mirrored_deg, turn.exits_deg)))


def _mirrored_name(site: Site, name: str) -> str:
    """`ARM.MOVEMENT` with the other movement. Any other name is left as it is."""
    arm, _, word = name.rpartition(".")
    for movement, other in _OTHER_WAY.items():
        if name not in site.arms and word == movement:
            return f"{arm}.{other}"
    return name
