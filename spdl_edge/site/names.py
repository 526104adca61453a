"""What phases, legs and crosswalks are called wherever the signal is shown to a person."""

from spdl_edge.site.crosswalks import Crosswalk
from spdl_edge.site.paths import Leg
from spdl_edge.site.schema import MOVEMENTS, Site

_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)
_MOST_ARMS_NAMED = 3


def phase_name(site: Site, phase: int) -> str:
    """Such as "eastbound left", "northbound, southbound" or "pedestrians"."""
    if site.phases[phase].train_only:
        return "held for a train"
    arms = site.arms_of(phase)
    if not arms:
        return "pedestrians" if site.phases[phase].crossing_s else "no movement"
    if len(arms) > _MOST_ARMS_NAMED:
        return f"{len(arms)} approaches"
    names = [f"{arm} {served_by(site, arm, phase)}".rstrip() for arm in arms]
    if len(names) > 1:
        names = [name.removesuffix(" through") for name in names]
    return ", ".join(names)


def served_by(site: Site, name: str, phase: int) -> str:
    """Which of an arm's movements a phase is for. It is empty if the phase is for the whole arm."""
    arm = site.arms[name]
    listed = [movement for movement in MOVEMENTS if phase in arm.phases_of(movement)]
    if "through" not in listed:
        whole_arm = site.spells_out_phasing and all(
            phase in turn.phases for turn in site.phasing.turns.values() if turn.arm == name
        )
        return "" if whole_arm and len(arm.lanes) > 1 else " and ".join(listed)
    only_turns = arm.lanes and not any("through" in lane.movements for lane in arm.lanes)
    across_traffic = "right" if site.keeps_left else "left"
    return "" if only_turns or across_traffic in listed else "through"


def leg_name(leg: Leg) -> str:
    """Such as "north leg", or "north leg of junction west"."""
    name = f"{_COMPASS[round(leg.bearing_deg / 45) % 8]} leg"
    return f"{name} of junction {leg.junction}" if leg.junction else name


def crossed_legs(site: Site, crosswalk: Crosswalk) -> list[tuple[Leg, bool, bool]]:
    """Each leg that a crosswalk lies on, and whether it crosses the lanes in and the lanes out."""
    entries = {site.phasing.entry(arm) for arm in crosswalk.approaches}
    legs = sorted(entries | crosswalk.exits)
    return [(leg, leg in entries, leg in crosswalk.exits) for leg in legs]
