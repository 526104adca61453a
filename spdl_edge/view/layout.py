"""What the diagrams need of a site. Its addresses and file names stay out of the page."""

from typing import Any

from spdl_edge.site import Site
from spdl_edge.site.lanes import SiteLane, covered, site_lanes
from spdl_edge.site.movements import Turn
from spdl_edge.site.names import crossed_legs, phase_name, served_by
from spdl_edge.site.paths import Leg
from spdl_edge.wire.topics import Topics


def layout(site: Site) -> dict[str, Any]:
    lanes = site_lanes(site)
    return {
        "id": site.id,
        "rolling": site.rolling,
        "passing_m": site.zones.passing_m,
        "approach_m": site.zones.approach_m,
        "cabinet": site.cabinet is not None,
        "shadow": Topics.of(site).outputs != Topics(site.id).outputs,
        "cameras": sorted({camera.phase for camera in site.cameras}),
        "detectors": len(site.detectors),
        "keeps_left": site.keeps_left,
        "stages": bool(site.stages),
        "rings": len(site.phasing.diagram.groups[0]),
        # Whether a head is drawn for each movement, since a phase's own would not tell.
        "by_movement": site.spells_out_phasing,
        "arms": [
            {
                "name": name,
                "heading_deg": arm.heading_deg,
                "phases": arm.phases,
                "link_m": arm.upstream_signal_m if name in site.fed_arms else None,
                "turns": [_turn(turn) for turn in site.phasing.turns.values() if turn.arm == name],
                "lanes": [_lane(site, lane) for lane in lanes if lane.arm == name],
            }
            for name, arm in site.arms.items()
        ],
        "junctions": [_junction(site, name) for name in _junctions_in_order(site)],
        "phases": {number: _phase(site, number) for number in site.phases},
    }


def phase_of(site: Site, lane: SiteLane) -> int | None:
    """The phase that a lane's traffic counts with. A shared lane's is the through phase."""
    through = site.arms[lane.arm].phase_for("through")
    return through if through in lane.own_phases else next(iter(lane.own_phases), None)


def _phase(site: Site, number: int) -> dict[str, Any]:
    arms = site.arms_of(number)
    served = {served_by(site, arm, number) for arm in arms}
    return {
        "name": phase_name(site, number),
        "arm": arms[0] if arms else None,
        "turn": served.pop() if served in ({"left"}, {"right"}) else "through",
        "ring": site.phasing.diagram.ring_of[number],
        "crosswalk": site.phases[number].crossing_s > 0,
    }


def _turn(turn: Turn) -> dict[str, Any]:
    return {
        "name": turn.name,
        "movement": turn.movement,
        "protected": turn.protected,
        "permitted": turn.permitted,
    }


def _lane(site: Site, lane: SiteLane) -> dict[str, Any]:
    return {
        "number": lane.number,
        "phase": phase_of(site, lane),
        "cav": lane.cav,
        "users": lane.users,
        "bay_m": lane.bay_m,
        "turns": [_turn(turn) for turn in lane.turns],
        "detectors": [
            (d.channel, d.setback_m, d.length_m) for d in site.detectors if covered(d, [lane])
        ],
    }


def _junctions_in_order(site: Site) -> list[str]:
    """From west to east, as far as the links between them tell."""
    eastward = {
        (site.arms[turn.arm].junction, site.arms[turn.feeds].junction)
        for turn in site.phasing.turns.values()
        if turn.feeds and 0 < site.arms[turn.feeds].heading_deg % 360 <= 180
    }
    names = list(dict.fromkeys(arm.junction for arm in site.arms.values()))
    places = dict.fromkeys(names, 0)
    for _ in names:
        for west, east in sorted(eastward):
            places[east] = max(places[east], places[west] + 1)
    return sorted(names, key=places.__getitem__)


def _junction(site: Site, name: str) -> dict[str, Any]:
    """Its legs, each with its arms from the centre line to the kerb, and its crosswalks."""
    phasing = site.phasing
    arms_on: dict[Leg, list[str]] = {}
    for arm in site.arms:
        arms_on.setdefault(phasing.entry(arm), []).append(arm)
    # Only a file that lists its lanes says for certain which ways there are out.
    listed = (key for key in phasing.turns if site.arms[key[0]].lanes)
    exits = {leg for key in listed for leg in phasing.exits(key)}
    walks = [
        (leg, {"phase": phase, "entry": lanes_in, "exit": lanes_out})
        for phase, crosswalk in phasing.crosswalks.items()
        for leg, lanes_in, lanes_out in crossed_legs(site, crosswalk)
    ]
    legs = dict.fromkeys([*arms_on, *sorted(exits), *(leg for leg, _ in walks)])
    return {
        "name": name,
        "legs": [
            {
                "heading_deg": (leg.bearing_deg + 180) % 360,
                "arms": arms_on.get(leg, []),
                "exit": leg in exits or (leg in arms_on and not site.spells_out_phasing),
                "crosswalks": [walk for place, walk in walks if place == leg],
            }
            for leg in legs
            if leg.junction == name
        ],
    }
