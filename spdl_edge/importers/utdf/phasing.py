"""From the phases that [Lanes] gives each movement to an arm's phases and turn modes."""

from collections.abc import Sequence

from msgspec.structs import replace

from spdl_edge.importers.drafts import LayoutError
from spdl_edge.importers.numbering import Approach, faces, nema_numbers
from spdl_edge.importers.utdf.approaches import Group
from spdl_edge.importers.utdf.timing import Controller
from spdl_edge.site import Arm
from spdl_edge.site.movements import SIDE_WITHIN_DEG, angle_between
from spdl_edge.site.schema import Movement

Groups = dict[str, list[Group]]  # by the arm's name


def phased(
    arms: dict[str, Arm], groups: Groups, controller: Controller, notes: list[str]
) -> tuple[dict[str, Arm], dict[int, int]]:
    """The arms with their phases, and the controller's own number for each of those."""
    stated = [_approach(name, arm, groups[name]) for name, arm in arms.items()]
    for one in stated:
        for phase in one.phases - set(controller.phases):
            raise LayoutError(f"{one.name} uses phase {phase}, which has no timing")
    found = [_opposed(one, stated, groups, controller, notes) for one in stated]
    numbers = nema_numbers(found, controller.together)
    own: dict[int, int] = {}
    done = {}
    for one in found:
        left, through = numbers[one.name]
        if left == through and not _of(groups[one.name], "left"):
            left = None
        pairs = ((left, one.arrow or one.main), (through, one.main or one.arrow))
        own |= {ours: theirs for ours, theirs in pairs if ours and theirs}
        arm = replace(arms[one.name], left_phase=left, through_phase=through)
        done[one.name] = _with_left(arm, one, groups[one.name], found)
    return {name: _with_right(name, done, groups[name], own, notes) for name in done}, own


def _of(groups: Sequence[Group], movement: Movement) -> list[Group]:
    return [group for group in groups if group.movement == movement]


def _one(groups: Sequence[Group], kind: str) -> int | None:
    """The protected or the permitted phase of columns that become one movement."""
    phases = {phase: group.column for group in groups if (phase := getattr(group, kind))}
    if len(phases) > 1:
        raise LayoutError(f"{' and '.join(phases.values())} turn one way in different phases")
    return next(iter(phases), None)


def _approach(name: str, arm: Arm, groups: list[Group]) -> Approach:
    left, through, right = (_of(groups, m) for m in ("left", "through", "right"))
    arrow, protected, permitted = (
        _one(left, "protected"),
        *(_one(through, kind) for kind in ("protected", "permitted")),
    )
    if protected and permitted and protected != permitted:
        raise LayoutError(f"{through[0].column} runs in two phases, {protected} and {permitted}")
    main = (
        protected
        or permitted
        or _one(right, "permitted")
        or _one(left, "permitted")
        or arrow
        or _one(right, "protected")
    )
    if not main:
        raise LayoutError(f"{name} has lanes but no phase")
    return Approach(name, arm.heading_deg, main, arrow, sum(arm.volumes_vph.values()))


def _opposed(
    one: Approach, arms: list[Approach], groups: Groups, controller: Controller, notes: list[str]
) -> Approach:
    """A left turn can be protected by its arm's only phase only if nothing runs against it."""
    if not one.arrow:
        return one
    for other in (other for other in arms if faces(one, other)):
        oncoming = other.main and _of(groups[other.name], "through")
        if oncoming and controller.together(one.arrow, other.main or 0):
            notes.append(
                f"The file protects the {one.name} left turn while {other.name} has green too; "
                "it is taken as permissive."
            )
            return one._replace(arrow=None)
        beside = any(controller.together(one.arrow, phase) for phase in other.phases)
        if beside and one.arrow == one.main:
            if _of(groups[one.name], "through"):
                return one._replace(arrow=None)
            return one._replace(main=None)
    return one


def _with_left(arm: Arm, one: Approach, groups: list[Group], arms: list[Approach]) -> Arm:
    permitted = _one(_of(groups, "left"), "permitted")
    if not permitted or permitted == one.arrow or arm.through_phase in (None, arm.left_phase):
        return arm
    if permitted != one.main and permitted not in (o.main for o in arms if faces(one, o)):
        raise LayoutError(
            f"the {one.name} left turn yields in phase {permitted}, of another street"
        )
    mode = "protected-permissive" if arm.left_phase else "permissive"
    return replace(arm, left=mode, flashing_yellow_arrow=permitted != one.main)


def _with_right(
    name: str, arms: dict[str, Arm], groups: list[Group], own: dict[int, int], notes: list[str]
) -> Arm:
    arm, right = arms[name], _of(groups, "right")
    main = own[arm.main_phase]
    stated = {_one(right, "protected"), _one(right, "permitted")} - {None}
    if stated and main not in stated:
        notes.append(f"The {name} right turn is also given its arm's own green.")
    for phase in stated - {main}:
        partners = [
            other.left_phase
            for other in arms.values()
            if angle_between(other.heading_deg, arm.heading_deg - 90) <= SIDE_WITHIN_DEG
            and own.get(other.left_phase or 0) == phase
        ]
        if partners and arm.right == "signalised":
            arm = replace(arm, right_overlap_phase=partners[0])
        else:
            notes.append(
                f"Left out: the {name} right turn's green in the file's phase {phase}, which is "
                "not the left turn out of its exit."
            )
    return arm
