"""The streets between signals, and the movements that feed each."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from msgspec.structs import replace

from spdl_edge.importers.drafts import LayoutError
from spdl_edge.importers.utdf.approaches import FARTHEST_M
from spdl_edge.importers.utdf.arms import Approach, approaches_of, destination, upstream_node
from spdl_edge.importers.utdf.export import HEADINGS_DEG, Export
from spdl_edge.site.paths import Key
from spdl_edge.site.schema import Neighbour

_SIGNAL, _BETWEEN = "0", ("2", "3")  # a bend and an unsignalised junction


class Before(NamedTuple):
    """The signal that an approach comes from."""

    node: str
    away_m: float
    toward: str  # the first node that its traffic meets on the way here


class _Street(NamedTuple):
    start: str  # the controller at each end, which is the same one for a link between its nodes
    end: str
    arm: str  # of the signal at its end
    length_m: float
    movements: tuple[Key, ...]  # of the signal at its start


def site_id(controller: str) -> str:
    return f"intersection-{controller}"


def link_value(export: Export, node: str, direction: str, name: str) -> float | None:
    """From [Links], or else its copy under the through movement."""
    lanes = export.of("lanes", node)
    return export.of("links", node).number(name, direction) or lanes.number(name, direction + "T")


def signal_before(export: Export, node: str, direction: str, metre: float) -> Before | None:
    """Through bends and unsignalised junctions."""
    away_m, seen = 0.0, {node}
    while away_m < FARTHEST_M:
        up = upstream_node(export, node, direction)
        length = link_value(export, node, direction, "Distance")
        if not up or up in seen or not length:
            return None
        away_m += length * metre
        kind = export.of("nodes", up).node("Node", "TYPE")
        if kind == _SIGNAL or (not kind and export.of("phases", export.controller_of(up))):
            return Before(up, away_m, node) if away_m < FARTHEST_M else None
        if kind not in _BETWEEN or not (direction := _onward(export, up, node, direction)):
            return None
        seen.add(node := up)
    return None


def feeds(export: Export, controller: str) -> dict[Key, str]:
    """The movements that drive from one of a controller's nodes to another, with their next arm."""
    return {
        movement: street.arm
        for street in _streets(export)
        if street.start == street.end == controller
        for movement in street.movements
    }


def neighbours(export: Export, controller: str) -> list[Neighbour]:
    """Two signals' tables are made from the same streets, so each mirrors the other. A table
    holds one street each way, which is the first that joins the two."""
    tables: dict[str, Neighbour] = {}
    for street in _streets(export):
        if street.start == street.end or controller not in (street.start, street.end):
            continue
        other = street.start if street.end == controller else street.end
        table = tables.get(other, Neighbour(site_id(other)))
        movements = tuple(f"{arm}.{movement}" for arm, movement in street.movements)
        if street.end == controller and not table.arm:
            table = replace(table, arm=street.arm, distance_m=street.length_m, movements=movements)
        elif street.start == controller and not table.its_arm:
            table = replace(table, its_arm=street.arm, our_movements=movements)
        tables[other] = table
    return list(tables.values())


@lru_cache(maxsize=1)
def _streets(export: Export) -> list[_Street]:
    """A fault in one controller's rows costs only its own streets."""
    arms: dict[str, list[Approach]] = {}
    for controller in export.controllers:
        with suppress(LayoutError):
            arms[controller] = approaches_of(export, controller, [])
    streets = []
    for end, approaches in arms.items():
        for one in _main_arms(approaches):
            with suppress(LayoutError):
                metre, _ = export.units(one.node, [])
                if before := signal_before(export, one.node, one.direction, metre):
                    start = export.controller_of(before.node)
                    if movements := tuple(_feeding(export, arms.get(start, []), before)):
                        streets.append(_Street(start, end, one.name, before.away_m, movements))
    return streets


def _main_arms(approaches: list[Approach]) -> list[Approach]:
    """Of the arms that share a street, the one with the most movements."""
    by_street: dict[tuple[str, str], list[Approach]] = {}
    for one in approaches:
        by_street.setdefault((one.node, one.direction), []).append(one)
    return [max(arms, key=lambda one: len(one.groups)) for arms in by_street.values()]


def _feeding(export: Export, approaches: list[Approach], before: Before) -> Iterator[Key]:
    for one in approaches:
        for movement in one.movements if one.node == before.node else ():
            if destination(export, one, movement) == before.toward:
                yield one.name, movement


def _onward(export: Export, at: str, toward: str, direction: str) -> str:
    """The approach of node `at` whose traffic goes straight on, or round its bend."""
    links, lanes = export.of("links", at), export.of("lanes", at)
    others = [d for d in HEADINGS_DEG if links.node("Up ID", d) not in ("", toward)]
    straight = [d for d in others if lanes.node("Dest Node", d + "T") == toward]
    if straight or len(others) == 1:
        return (straight or others)[0]
    return direction if direction in others else ""
