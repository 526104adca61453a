"""From the phases that [Lanes] gives each column to an arm's movements, all spelt out."""

from collections.abc import Collection

from spdl_edge.importers.drafts import LayoutError
from spdl_edge.importers.utdf.approaches import Group
from spdl_edge.importers.utdf.arms import Approach
from spdl_edge.site.schema import Lane, Movement, TurnTable

Turns = dict[Movement, TurnTable]


def turns_of(
    approach: Approach, lanes: Collection[Lane], timed: Collection[int], notes: list[str]
) -> Turns:
    """A movement that the file gives no phase goes on its arm's green, and yields if it turns."""
    turns = {m: _stated(approach, m, timed, notes) for m in approach.movements}
    green = circular_green(turns) or _arrow(turns)
    if not green:
        raise LayoutError(f"none of the phases of {approach.name} has any timing")
    for movement, table in turns.items():
        if not table.free and not table.phases:
            turns[movement] = TurnTable(green) if movement == "through" else TurnTable((), green)
    right = turns.get("right")
    shared = all(len(lane.movements) > 1 for lane in lanes if "right" in lane.movements)
    if right and right.phases and shared and set(green).isdisjoint(right.phases):
        turns["right"] = TurnTable(right.protected, right.permitted + green)
        notes.append(
            f"The {approach.name} right turn shares a lane, so it has that lane's green too."
        )
    return turns


def circular_green(turns: Turns) -> tuple[int, ...]:
    """The phases of an arm's through traffic, or else those in which its turns yield. Empty for
    an arm that has nothing but its left turn's arrow."""
    left, through, right = (turns.get(m, TurnTable()) for m in ("left", "through", "right"))
    if through.phases:
        return through.phases
    green = right.permitted or left.permitted or (() if left.protected else right.protected)
    return () if green == left.protected and "through" not in turns else green


def _arrow(turns: Turns) -> tuple[int, ...]:
    return turns.get("left", TurnTable()).protected


def _stated(
    approach: Approach, movement: Movement, timed: Collection[int], notes: list[str]
) -> TurnTable:
    groups = approach.columns(movement)
    for group in groups:
        if group.turn not in "LTR" and group.volume_vph:
            notes.append(f"{group.column} is counted with the {approach.name} {movement} turn.")
    controlled = [group for group in groups if group.protected or group.permitted]
    if not controlled:
        return TurnTable(free=any(group.free for group in groups))
    main = controlled[0]
    for group in groups:
        if any(group.signal) and group.signal != main.signal:
            notes.append(f"{group.column} has a signal of its own; it is given {main.column}'s.")
    protected, permitted = _timed(main, timed, notes)
    if movement == "through" and not protected:
        return TurnTable(permitted)  # Synchro's permitted through traffic has a circular green
    return TurnTable(protected, permitted)


def _timed(
    group: Group, timed: Collection[int], notes: list[str]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Its protected and its permitted phases, without any that the controller does not time."""
    protected = tuple(phase for phase in group.protected if phase in timed)
    permitted = tuple(phase for phase in group.permitted if phase in timed)
    for phase in (*group.protected, *group.permitted):
        if phase in timed:
            continue
        if group.volume_vph and not (protected or permitted):
            raise LayoutError(f"{group.column} uses phase {phase}, which has no timing")
        notes.append(
            f"Left out: the green of {group.column} in phase {phase}, which has no timing."
        )
    return protected, permitted
