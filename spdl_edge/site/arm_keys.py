"""The movements that an arm's own keys describe, before anything that they meet is considered.

These are for traffic that keeps right. An arm's `turns` tables override its shorter keys, such as
`through_phase` and `left`.
"""

from spdl_edge.site.movements import SIDE_WITHIN_DEG, Turn
from spdl_edge.site.paths import OPPOSED_WITHIN_DEG, angle_between
from spdl_edge.site.ring_plan import RingPlan
from spdl_edge.site.schema import Arm, Movement, Site


def arms_headed(site: Site, arm: Arm, turned_deg: float, within_deg: float) -> list[Arm]:
    """The arms of the same junction whose heading differs from this one's by about `turned_deg`,
    the nearest first."""

    def off_deg(other: Arm) -> float:
        return angle_between(other.heading_deg, arm.heading_deg + turned_deg)

    near = (
        o for o in site.arms.values() if o.junction == arm.junction and off_deg(o) <= within_deg
    )
    return sorted(near, key=off_deg)


def left_mode(site: Site, arm: Arm) -> str:
    """As the file says. Else, with no phase of its own, a turn that can be made is permissive."""
    if arm.left or arm.left_phase:
        return arm.left or "protected"
    if not arm.through_phase:
        return "none"
    if arm.lanes:
        return "permissive" if any("left" in lane.movements for lane in arm.lanes) else "none"
    facing = arms_headed(site, arm, 180, OPPOSED_WITHIN_DEG)[:1]
    from_the_left = (
        0 < (other.heading_deg - arm.heading_deg) % 360 < 180 and other not in facing
        for other in site.arms.values()
        if other.junction == arm.junction
    )
    return "permissive" if any(from_the_left) else "none"


def oncoming_phases(site: Site, plan: RingPlan, arm: Arm) -> list[int]:
    """The facing arm's through phases that can show together with this arm's own."""
    return [
        phase
        for facing in arms_headed(site, arm, 180, OPPOSED_WITHIN_DEG)
        for phase in facing.phases_of("through")
        if arm.through_phase and not plan.conflict(phase, arm.through_phase)
    ]


def overlap_partner(site: Site, arm: Arm) -> int | None:
    """The left turn out of the road that an arm's right turn enters: the two do not cross."""
    from_the_right = arms_headed(site, arm, -90, SIDE_WITHIN_DEG)
    return from_the_right[0].left_phase if from_the_right else None


def overlap_phases(site: Site, arm: Arm) -> tuple[int, ...]:
    """Those that an arm's right turn may overlap. With a lane of its own to enter, it can also go
    beside the through traffic from its left."""
    phases = [overlap_partner(site, arm)]
    if arm.right_added_lane:
        phases += [other.through_phase for other in arms_headed(site, arm, 90, SIDE_WITHIN_DEG)[:1]]
    return tuple(phase for phase in phases if phase)


def written_turn(site: Site, plan: RingPlan, name: str, movement: Movement) -> Turn | None:
    """None if the arm has no such movement."""
    arm = site.arms[name]
    if arm.lanes and not any(movement in lane.movements for lane in arm.lanes):
        return None
    table = arm.turns.get(movement)
    if table and table.free:
        turn: Turn | None = Turn(name, movement, ())
    elif table and table.phases:
        turn = Turn(name, movement, table.protected, table.permitted, overlap=True)
    elif movement == "through":
        turn = Turn(name, movement, (arm.through_phase,)) if arm.through_phase else None
    elif movement == "right":
        turn = _right(name, arm)
    else:
        turn = _left(site, plan, name, arm)
    if turn is None:
        return None
    on_red = movement == "right" and arm.right_on_red and bool(turn.phases)
    return turn._replace(on_red=on_red, feeds=table.feeds if table else None)


def _right(name: str, arm: Arm) -> Turn | None:
    if arm.right == "free":
        return Turn(name, "right", ())
    if arm.right == "none" or not (arm.through_phase or arm.left_phase):
        return None
    phases = (arm.through_phase or arm.left_phase, arm.right_overlap_phase)
    return Turn(name, "right", tuple(phase for phase in phases if phase), overlap=True)


def _left(site: Site, plan: RingPlan, name: str, arm: Arm) -> Turn | None:
    mode = left_mode(site, arm)
    arrow = (arm.left_phase,) if arm.left_phase else ()
    if mode == "none":
        return None
    if mode == "protected" or not arm.through_phase:
        return Turn(name, "left", arrow)
    oncoming = oncoming_phases(site, plan, arm)
    if not oncoming:
        return Turn(name, "left", tuple(dict.fromkeys((*arrow, arm.through_phase))))
    permitted = oncoming[0] if arm.flashing_yellow_arrow else arm.through_phase
    return Turn(name, "left", arrow, (permitted,), oncoming[0])
