"""The arms of one controller: which columns each one has, what it is called, and where it leads."""

from collections.abc import Iterator
from typing import NamedTuple

from spdl_edge.importers.utdf.approaches import NAMES, Group, groups_of
from spdl_edge.importers.utdf.export import HEADINGS_DEG, Export
from spdl_edge.site.schema import MOVEMENTS, Movement

_SWING_DEG = {"U": 180, "L2": -135, "L": -90, "T": 0, "R": 90, "R2": 135}  # clockwise
_OWN_SIGNAL = {"U": "u-turn", "L2": "hard-left", "L": "left", "R": "right", "R2": "hard-right"}


class Approach(NamedTuple):
    """The columns of one node that become one arm."""

    name: str
    node: str
    direction: str
    groups: list[Group]  # from the centre line

    @property
    def movements(self) -> list[Movement]:
        return [movement for movement in MOVEMENTS if self.columns(movement)]

    def columns(self, movement: Movement) -> list[Group]:
        """The busiest comes first, and stands for the movement wherever they disagree."""
        own = (group for group in self.groups if group.movement == movement)
        return sorted(own, key=lambda group: (-group.volume_vph, group.turn not in "LTR"))


def approaches_of(export: Export, controller: str, notes: list[str]) -> list[Approach]:
    """Where a controller runs several nodes, each arm's name ends in its node's number."""
    nodes = export.nodes_of(controller)
    found = []
    for node in nodes:
        for direction, compass in NAMES.items():
            name = f"{compass}-{node}" if len(nodes) > 1 else compass
            groups = groups_of(export.of("lanes", node), direction, notes)
            for one in _by_signal(Approach(name, node, direction, groups)):
                if any(group.protected or group.permitted for group in one.groups):
                    found.append(one)
                elif one.groups:
                    volume_vph = sum(group.volume_vph for group in one.groups)
                    notes.append(
                        f"Left out: {one.name} ({volume_vph:g} veh/h), which no phase controls."
                    )
    return found


def _by_signal(whole: Approach) -> Iterator[Approach]:
    """An arm has one left turn and one right turn. So a second turn to the same side, with lanes
    and phases of its own, becomes an arm beside it."""
    groups = list(whole.groups)
    while len(groups) > 1 and _has_its_own_signal(groups[0], groups[1:]):
        yield _alone(whole, groups.pop(0))
    at_the_kerb: list[Approach] = []
    while len(groups) > 1 and _has_its_own_signal(groups[-1], groups[:-1]):
        at_the_kerb.insert(0, _alone(whole, groups.pop()))
    yield whole._replace(groups=groups)
    yield from at_the_kerb


def _has_its_own_signal(group: Group, others: list[Group]) -> bool:
    alike = [other for other in others if other.movement == group.movement]
    if not (group.lanes and (group.protected or group.permitted)):
        return False
    return any(other.lanes and other.signal != group.signal for other in alike)


def _alone(whole: Approach, group: Group) -> Approach:
    return whole._replace(name=f"{whole.name}-{_OWN_SIGNAL[group.turn]}", groups=[group])


def destination(export: Export, approach: Approach, movement: Movement) -> str:
    """The next node that a movement's traffic meets."""
    column = approach.columns(movement)[0].column
    return export.of("lanes", approach.node).node("Dest Node", column)


def upstream_node(export: Export, node: str, direction: str) -> str:
    """From [Links], or else from the copies in [Lanes]."""
    lanes = export.of("lanes", node)
    copies = (lanes.node("Up Node", direction + turn) for turn in _SWING_DEG)
    return export.of("links", node).node("Up ID", direction) or next(filter(None, copies), "")


def exits_deg(export: Export, approach: Approach, movement: Movement) -> tuple[float, ...]:
    """The headings on which a movement leaves. Empty if the usual exit will do. U-turns from a
    left-turn lane cross nothing that the left turn does not."""
    groups = approach.columns(movement)
    groups = [group for group in groups if group.turn != "U"] or groups
    stated = [_stated_exit_deg(export, approach, group) for group in groups]
    if stated == [None] and groups[0].turn in "LTR":
        return ()
    heading_deg = HEADINGS_DEG[approach.direction]
    found = (
        (heading_deg + _SWING_DEG[group.turn]) % 360 if exit_deg is None else exit_deg
        for group, exit_deg in zip(groups, stated, strict=True)
    )
    return tuple(sorted(set(map(float, found))))


def _stated_exit_deg(export: Export, approach: Approach, group: Group) -> int | None:
    """Against the traffic that comes from its `Dest Node`, or else with the through traffic
    that goes there."""
    lanes = export.of("lanes", approach.node)
    if not (toward := lanes.node("Dest Node", group.column)):
        return None
    for direction, heading_deg in HEADINGS_DEG.items():
        comes_from = upstream_node(export, approach.node, direction)
        if comes_from == toward and direction != approach.direction:
            return (heading_deg + 180) % 360
    for direction, heading_deg in HEADINGS_DEG.items():
        if lanes.node("Dest Node", direction + "T") == toward:
            return heading_deg
    return None
