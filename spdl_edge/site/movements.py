"""A site's movements: the phases that serve each, what it yields to, and what its head shows."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from spdl_edge.site.dual_ring import conflict
from spdl_edge.site.schema import MOVEMENTS, Arm, LeftTurn, Movement, Site

# Arms that run together must face each other to within this angle.
OPPOSED_WITHIN_DEG = 50
SIDE_WITHIN_DEG = 40

Indication = Literal["green", "yellow", "permissive", "permissive-yellow", "red", "free"]


class Turn(NamedTuple):
    """One movement from one arm. With no phase at all, it has no signal."""

    arm: str
    movement: Movement
    protected: tuple[int, ...]  # phases that give it the right of way
    permitted: tuple[int, ...] = ()  # phases in which it goes when it finds a gap
    yields_to: int | None = None  # the oncoming through phase, for a permitted left turn
    on_red: bool = False  # it may go on red, after a stop

    @property
    def phases(self) -> tuple[int, ...]:
        return self.protected + self.permitted

    def shows(self, green: Collection[int], yellow: Collection[int]) -> Indication:
        """A green arrow runs through its yellow before the turn is left to yield."""
        states: tuple[tuple[tuple[int, ...], Collection[int], Indication], ...] = (
            (self.protected, green, "green"),
            (self.protected, yellow, "yellow"),
            (self.permitted, green, "permissive"),
            (self.permitted, yellow, "permissive-yellow"),
        )
        for phases, lit, indication in states:
            if any(phase in lit for phase in phases):
                return indication
        return "red" if self.phases else "free"


class Trap(NamedTuple):
    """A left turn that yields on a circular green. Its drivers take their yellow to mean that
    oncoming traffic is stopping too, so `oncoming` may not be green during `phase`'s yellow."""

    arm: str
    phase: int
    oncoming: int


def angle_between(a_deg: float, b_deg: float) -> float:
    return abs((a_deg - b_deg + 180) % 360 - 180)


def arm_headed(site: Site, heading_deg: float, within_deg: float) -> Arm | None:
    """The arm whose traffic is headed most nearly this way."""
    arm = min(site.arms.values(), key=lambda arm: angle_between(arm.heading_deg, heading_deg))
    return arm if angle_between(arm.heading_deg, heading_deg) <= within_deg else None


def oncoming_phase(site: Site, arm: Arm) -> int | None:
    """The through phase of the facing arm, if it can show together with this arm's."""
    facing = arm_headed(site, arm.heading_deg + 180, OPPOSED_WITHIN_DEG)
    theirs, own = facing and facing.through_phase, arm.through_phase
    return theirs if theirs and own and not conflict(theirs, own) else None


def left_turn(site: Site, arm: Arm) -> LeftTurn:
    """As the file says. Else, with no phase of its own, a turn that can be made is permissive."""
    if arm.left or arm.left_phase:
        return arm.left or "protected"
    if arm.lanes:
        return "permissive" if any("left" in lane.movements for lane in arm.lanes) else "none"
    facing = arm_headed(site, arm.heading_deg + 180, OPPOSED_WITHIN_DEG)
    from_the_left = (
        0 < (other.heading_deg - arm.heading_deg) % 360 < 180 and other is not facing
        for other in site.arms.values()
    )
    return "permissive" if any(from_the_left) else "none"


def turns(site: Site) -> dict[tuple[str, Movement], Turn]:
    """Every movement that can be driven."""
    found = (_turn(site, name, movement) for name in site.arms for movement in MOVEMENTS)
    return {(turn.arm, turn.movement): turn for turn in found if turn}


def traps(site: Site) -> list[Trap]:
    """A flashing yellow arrow ends with the oncoming green, and so sets no trap."""
    return [
        Trap(turn.arm, phase, turn.yields_to)
        for turn in turns(site).values()
        for phase in turn.permitted
        if turn.yields_to and turn.yields_to != phase
    ]


def overlap_partner(site: Site, arm: Arm) -> int | None:
    """The left turn out of the road that an arm's right turn enters: the two do not cross."""
    from_the_right = arm_headed(site, arm.heading_deg - 90, SIDE_WITHIN_DEG)
    return from_the_right.left_phase if from_the_right else None


def overlap_phases(site: Site, arm: Arm) -> tuple[int, ...]:
    """Those that an arm's right turn may overlap. With a lane of its own to enter, it can also go
    beside the through traffic from its left."""
    from_the_left = arm_headed(site, arm.heading_deg + 90, SIDE_WITHIN_DEG)
    beside = from_the_left.through_phase if from_the_left and arm.right_added_lane else None
    return tuple(filter(None, (overlap_partner(site, arm), beside)))


def base_vph(site: Site, name: str, movement: Movement) -> float:
    """A movement's usual flow of all vehicles: the arm's volume, or else its phase's."""
    arm = site.arms[name]
    if arm.volumes_vph:
        return arm.volumes_vph.get(movement, 0.0)
    number = arm.phase_for(movement)
    if number is None or (movement == "left" and number == arm.through_phase):
        return 0.0
    return site.phases[number].base_vph + site.phases[number].base_cav_vph


def _turn(site: Site, name: str, movement: Movement) -> Turn | None:
    arm = site.arms[name]
    if arm.lanes and not any(movement in lane.movements for lane in arm.lanes):
        return None
    main = arm.main_phase
    if movement == "through":
        return Turn(name, movement, (main,)) if arm.through_phase else None
    if movement == "right":
        if arm.right != "signalised":
            return Turn(name, movement, ()) if arm.right == "free" else None
        overlap = (arm.right_overlap_phase,) if arm.right_overlap_phase else ()
        if site.phases[main].crossing_s:  # it yields to the crosswalk beside it
            return Turn(name, movement, overlap, (main,), on_red=arm.right_on_red)
        return Turn(name, movement, (main, *overlap), on_red=arm.right_on_red)
    mode, oncoming = left_turn(site, arm), oncoming_phase(site, arm)
    arrow = (arm.left_phase,) if arm.left_phase else ()
    if mode in ("none", "protected"):
        return Turn(name, movement, arrow) if mode == "protected" else None
    if oncoming is None:
        return Turn(name, movement, tuple(dict.fromkeys((*arrow, main))))
    return Turn(name, movement, arrow, (oncoming if arm.flashing_yellow_arrow else main,), oncoming)
