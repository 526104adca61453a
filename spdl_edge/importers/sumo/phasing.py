"""The phases of each movement, as its `turns` table, and the rings or stages that hold them."""

from collections.abc import Collection
from itertools import combinations

from msgspec.structs import replace

from spdl_edge.importers.drafts import LayoutError, Sketch
from spdl_edge.importers.sumo.approaches import Approach
from spdl_edge.importers.sumo.arms import changing, kerb_turn, node_of
from spdl_edge.importers.sumo.net import Connection, Net
from spdl_edge.importers.sumo.programs import Program
from spdl_edge.site import Site
from spdl_edge.site.ground import approach_deg
from spdl_edge.site.movements import angle_between
from spdl_edge.site.paths import Key
from spdl_edge.site.ring_plan import RingPlan, ring_texts
from spdl_edge.site.schema import Movement, TurnTable

_HEADING_OVER_M = 15.0
_SAME_STREET_WITHIN_DEG = 45.0


def turn_table(net: Net, program: Program, arm: Approach, movement: Movement) -> TurnTable:
    """Its phases are those in which all of its links are green. The first is the one that it
    calls, which in a stage program is the longest. Raises LayoutError."""
    links = changing(program, arm.links(movement))
    if not links:
        return TurnTable(free=True)
    onward = _without_u_turns(links)
    numbers = [link.link for link in onward]
    phases = program.showing([link.link for link in links]) or program.showing(numbers)
    if not phases:
        raise LayoutError(f"one {arm.name} lane has two signals for going {movement}")
    if program.in_stages:
        phases.sort(key=lambda number: -program.phases[number].usual_s)
    else:  # a turn's arrow on another street's phase is an extra
        own = program.showing([link.link for link in changing(program, arm.links("through"))])
        phases.sort(key=lambda number: movement == kerb_turn(net) and number not in own)
    protected = program.showing(numbers, "G")
    return TurnTable(
        protected=tuple(number for number in phases if number in protected),
        permitted=tuple(number for number in phases if number not in protected),
    )


def exits_deg(net: Net, links: list[Connection], arms: list[Approach]) -> float | tuple[float, ...]:
    """The headings on which these links leave."""
    found = sorted({_exit_deg(net, link, arms) for link in _without_u_turns(links)})
    return found[0] if len(found) == 1 else tuple(found[:8])


def goes_on_red(program: Program, links: list[Connection]) -> bool:
    signalised = _without_u_turns(changing(program, links))
    letters = {display[link.link] for display in program.displays for link in signalised}
    return bool(letters) and "r" not in letters


def set_rings(sketch: Sketch, program: Program) -> None:
    """Those of the program, without any phase that the sketch has no use for."""
    if program.in_stages:
        sketch.stages = tuple(sketch.phases)
    else:
        rings = ring_texts(RingPlan(program.groups).only(sketch.phases).groups)
        sketch.rings = tuple(ring for ring in rings if ring.strip("| "))


def unprotected(sketch: Sketch) -> Sketch:
    """A copy in which every movement yields. No paths can make it invalid, so it gives a site of
    which to ask about them."""
    arms = {}
    for name, arm in sketch.arms.items():
        turns = {m: _permitted_in(turn, turn.protected) for m, turn in arm.turns.items()}
        arms[name] = replace(arm, turns=turns)
    return replace(sketch, arms=arms)


def yield_where_paths_cross(sketch: Sketch, layout: Site) -> None:
    """SUMO lets a program give priority to two movements that cross, and a site file does not."""
    kerb = "left" if layout.keeps_left else "right"

    def precedence(key: Key) -> tuple[bool, bool, float]:
        name, movement = key
        return movement == "through", movement == kerb, sketch.arms[name].volumes_vph[movement]

    for minor, major in combinations(sorted(layout.phasing.turns, key=precedence), 2):
        if layout.phasing.cross(minor, major):
            theirs = sketch.arms[major[0]].turns[major[1]].protected
            make_yield(sketch, layout, minor, theirs, " ".join(major))


def make_yield(sketch: Sketch, layout: Site, key: Key, theirs: Collection[int], whom: str) -> None:
    """Take away a movement's protection wherever one of these phases can show with it."""
    name, movement = key
    turns = sketch.arms[name].turns
    if phases := shown_with(layout, turns[movement].protected, theirs):
        turns[movement] = _permitted_in(turns[movement], phases)
        sketch.guesses.append(
            f"The {name} {movement} yields to the {whom}, which the program does not ask of it, "
            "because their paths seem to cross."
        )


def shown_with(layout: Site, ours: Collection[int], theirs: Collection[int]) -> list[int]:
    """Those of our phases that can show together with one of theirs."""
    return [a for a in ours if any(not layout.phasing.conflict(a, b) for b in theirs)]


def _permitted_in(turn: TurnTable, phases: Collection[int]) -> TurnTable:
    protected = tuple(number for number in turn.protected if number not in phases)
    return replace(turn, protected=protected, permitted=(*turn.permitted, *phases))


def _without_u_turns(links: list[Connection]) -> list[Connection]:
    return [link for link in links if not link.turns_back] or links


def _exit_deg(net: Net, link: Connection, arms: list[Approach]) -> float:
    """The two directions of a street are one leg, even where they are drawn at an angle."""
    road = net.edges[link.to.edge]
    leaving_deg = (approach_deg(road.lanes[0].points, _HEADING_OVER_M) + 180) % 360
    for arm in arms:
        leg_deg = (arm.heading_deg + 180) % 360
        is_way_back = any(net.edges[edge].start == road.junction for edge in arm.road)
        is_near = angle_between(leg_deg, leaving_deg) < _SAME_STREET_WITHIN_DEG
        if is_way_back and is_near and node_of(net, arm) == road.start:
            return leg_deg
    return round(leaving_deg) % 360
