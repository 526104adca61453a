"""What the diagrams need of a site. Its addresses and file names stay out of the page."""

from typing import Any

from spdl_edge.site import Site
from spdl_edge.site.lanes import SiteLane, covered, site_lanes
from spdl_edge.site.rings import RING_OF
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
        "arms": [
            {
                "name": name,
                "heading_deg": arm.heading_deg,
                "phases": arm.phases,
                "lanes": [_lane(site, lane) for lane in lanes if lane.arm == name],
            }
            for name, arm in site.arms.items()
        ],
        "phases": {
            number: {
                "arm": name,
                "turn": "left" if number == arm.left_phase else "through",
                "ring": RING_OF[number],
                "crosswalk": site.phases[number].crossing_s > 0,
            }
            for name, arm in site.arms.items()
            for number in arm.phases
        },
    }


def phase_of(site: Site, lane: SiteLane) -> int | None:
    """The phase that a lane's traffic counts with. A shared lane's is the through phase."""
    through = site.arms[lane.arm].through_phase
    return through if through in lane.own_phases else next(iter(lane.own_phases), None)


def _lane(site: Site, lane: SiteLane) -> dict[str, Any]:
    return {
        "number": lane.number,
        "phase": phase_of(site, lane),
        "cav": lane.cav,
        "bay_m": lane.bay_m,
        "turns": [(turn.movement, turn.protected, turn.permitted) for turn in lane.turns],
        "detectors": [
            (d.channel, d.setback_m, d.length_m) for d in site.detectors if covered(d, [lane])
        ],
    }
