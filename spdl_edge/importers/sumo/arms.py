"""Which of an approach's lanes a site file lists, and in which arms.

An arm gives each movement one signal. So where the lanes of a movement have different signals, the
approach is several arms side by side. Cycle lanes are always arms of their own.
"""

from collections.abc import Iterable

from spdl_edge.importers.sumo.approaches import Approach, Column
from spdl_edge.importers.sumo.net import Connection, Net
from spdl_edge.importers.sumo.programs import Program
from spdl_edge.site.movements import angle_between
from spdl_edge.site.schema import Movement

_BESIDE_WITHIN_DEG = 25.0


def kerb_turn(net: Net) -> Movement:
    """The turn that crosses no oncoming traffic."""
    return "left" if net.keeps_left else "right"


def node_of(net: Net, arm: Approach) -> str:
    """SUMO's junction."""
    return net.edges[arm.columns[0].lane.edge].junction


def changing(program: Program, links: Iterable[Connection]) -> list[Connection]:
    """Those that the program both stops and lets go."""
    return [link for link in links if not program.steady(link.link)]


def whole_arm(net: Net, program: Program, approach: Approach) -> Approach:
    """The approach without the links that never stop or never go, except for a free turn."""
    columns = []
    for column in approach.columns:
        links = tuple(
            (link, movement)
            for link, movement in column.links
            if not (letter := program.steady(link.link))
            or (movement == kerb_turn(net) and letter != "r")
        )
        if links:
            columns.append(column._replace(links=links))
    return _of_columns(approach, approach.name, columns)


def motor_arms(net: Net, program: Program, approach: Approach) -> list[Approach]:
    """From the centre line. The widest keeps the approach's name."""
    groups: list[list[Column]] = []
    group_signals: dict[Movement, list[int]] = {}
    for column in whole_arm(net, program, approach).columns:
        signals = _signals(program, column)
        if not groups or any(group_signals.get(m, own) != own for m, own in signals.items()):
            groups.append([])
            group_signals = {}
        groups[-1].append(column)
        group_signals |= signals
    if not group_signals:
        return []
    widest = max(groups, key=lambda group: sum(column.lane.for_cars for column in group))
    arms: list[Approach] = []
    for number, group in enumerate(groups, 1):
        name = approach.name
        if group is not widest:
            for_buses = not any(column.lane.for_cars for column in group)
            is_free = all(arm.name != f"{name}-bus" for arm in arms)
            name += "-bus" if for_buses and is_free else f"-lanes-{number}"
        arms.append(_of_columns(approach, name, group))
    return arms


def cycle_arms(
    net: Net, program: Program, signal: str, cycles: list[Approach], motor: list[Approach]
) -> list[Approach]:
    """Cyclists who share a crosswalk's lamp go on its walk, and need no arm."""
    walking = net.walking_links(signal)
    arms: list[Approach] = []
    for approach in cycles:
        for other in motor:
            is_beside = angle_between(other.heading_deg, approach.heading_deg) < _BESIDE_WITHIN_DEG
            if is_beside and node_of(net, other) == node_of(net, approach):
                approach = approach._replace(name=other.name, heading_deg=other.heading_deg)
        columns = (
            column._replace(links=tuple(k for k in column.links if k[0].link not in walking))
            for column in approach.columns
        )
        own = approach._replace(columns=tuple(column for column in columns if column.links))
        for arm in motor_arms(net, program, own):
            name = f"{approach.name}-cycles"
            if count := sum(other.name.startswith(name) for other in arms):
                name += f"-{count + 1}"
            arms.append(arm._replace(name=name))
    return arms


def _signals(program: Program, column: Column) -> dict[Movement, list[int]]:
    """The phases in which each of a lane's movements goes. A U-turn goes with the turn beside it,
    and counts only in a lane that has no other way."""
    signals = {}
    only_turns_back = all(link.turns_back for link, _ in column.links)
    for movement in column.movements:
        links = changing(program, (link for link, own in column.links if own == movement))
        if links := [link for link in links if only_turns_back or not link.turns_back]:
            signals[movement] = program.showing([link.link for link in links])
    return signals


def _of_columns(approach: Approach, name: str, columns: list[Column]) -> Approach:
    arm = approach._replace(name=name, columns=tuple(columns))
    if columns and all(column.road is not approach.road for column in columns):
        return arm._replace(road=columns[0].road, feeders=columns[0].feeders)
    return arm
