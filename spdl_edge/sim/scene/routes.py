"""Where each movement leads: out of the site, or along a link to another of its junctions.

This module does not need SUMO.
"""

from typing import NamedTuple

from spdl_edge.errors import InputError
from spdl_edge.site.lanes import listed_lanes
from spdl_edge.site.mirror import other_way
from spdl_edge.site.movements import Turn
from spdl_edge.site.paths import Leg, angle_between
from spdl_edge.site.schema import LaneUsers, Movement, Site


class Exit(NamedTuple):
    """A road away from a junction."""

    leg: Leg
    link: str | None = None  # the site's own arm that this road is


def exits(site: Site, turn: Turn) -> tuple[Exit, ...]:
    """If a movement feeds a link and has several exits, the link is the nearest of them."""
    legs = site.phasing.exits(turn.key)
    if turn.feeds is None:
        return tuple(map(Exit, legs))
    start = link_start(site, turn.feeds)
    nearest = min(legs, key=lambda leg: angle_between(leg.bearing_deg, start.bearing_deg))
    return tuple(Exit(start, turn.feeds) if leg == nearest else Exit(leg) for leg in legs)


def link_start(site: Site, link: str) -> Leg:
    """The leg by which a link leaves the junction that feeds it."""
    feeders = [turn for turn in site.phasing.turns.values() if turn.feeds == link]
    legs = [leg for turn in feeders for leg in site.phasing.exits(turn.key)]
    if len({leg.junction for leg in legs}) > 1:
        raise InputError(
            f"arms.{link}: movements of several junctions feed it, "
            "but a simulated link has only one start"
        )
    heading_deg = site.arms[link].heading_deg
    return min(
        legs, key=lambda leg: (-legs.count(leg), angle_between(leg.bearing_deg, heading_deg))
    )


def users_of(site: Site, arm: str, movement: Movement) -> LaneUsers:
    """A movement carries buses or bicycles if it has no lane that is open to all."""
    users = [lane.users for lane in listed_lanes(site, arm) if movement in lane.movements]
    return "all" if "all" in users or not users else users[0]


def as_if_right_hand(site: Site, movement: Movement) -> Movement:
    """So that "left" is the turn across oncoming traffic, and "right" the turn at the kerb."""
    return other_way(movement) if site.keeps_left else movement
