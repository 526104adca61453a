"""Who arrives when. It depends on the seed and the demand, never on the controller."""

import math
import random
from collections.abc import Iterator

from spdl_edge.errors import InputError
from spdl_edge.importers.driven import driven
from spdl_edge.sim.scenario import Demand, Scenario, Trip
from spdl_edge.sim.scene.routes import as_if_right_hand, exits, users_of
from spdl_edge.site.movements import base_vph
from spdl_edge.site.paths import Key
from spdl_edge.site.schema import Movement, Site, Volume

TABLE_2_VPH: dict[Movement, float] = {"left": 400, "through": 400, "right": 100}

# (from, until, vehicles an hour), in seconds
Period = tuple[float, float, float]


def trips(site: Site, scenario: Scenario) -> list[Trip]:
    """Every vehicle of a run, in the order in which they are due."""
    found = []
    for arm, movement in entering(site, scenario):
        # A left-hand site meets the same arrivals as its right-hand twin.
        stream = f"{scenario.seed} {arm} {as_if_right_hand(site, movement)}"
        draws, choices = random.Random(f"arrivals {stream}"), random.Random(f"routes {stream}")
        times = _arrivals(periods(site, scenario, arm, movement), scenario.demand, draws)
        users = users_of(site, arm, movement)
        for n, due_s in enumerate(times):
            automated = draws.random() < scenario.demand.cav_share and users == "all"
            trip = Trip(f"{arm}.{movement}.{n}", round(due_s, 3), arm, movement, automated, users)
            found.append(
                _routed(site, scenario, trip, choices) if scenario.lanes == "site" else trip
            )
    return sorted(found, key=lambda trip: trip.due_s)


def entering(site: Site, scenario: Scenario) -> list[Key]:
    """The movements by which traffic enters the site. A link's traffic has entered already."""
    return [
        (arm, movement)
        for arm, movements in driven(site, scenario.lanes == "site").items()
        for movement in movements
        if arm not in site.fed_arms and not _only_with_trains(site, (arm, movement))
    ]


def _only_with_trains(site: Site, key: Key) -> bool:
    turn = site.phasing.turns.get(key)
    return bool(turn and turn.phases and set(turn.phases).isdisjoint(site.phasing.running))


def _routed(site: Site, scenario: Scenario, trip: Trip, choices: random.Random) -> Trip:
    """Drivers divide evenly between a movement's exits, and on a link as its volumes do."""
    while True:
        way = choices.choice(exits(site, site.phasing.turns[trip.movements[-1]]))
        if way.link is None:
            return trip._replace(exit=way.leg)
        onward = _open_movements(site, trip, way.link)
        flows_vph = [_listed_vph(site, scenario.demand, key, trip.due_s) for key in onward]
        if not any(flows_vph):
            flows_vph = [base_vph(site, *key) for key in onward]
        chosen = choices.choices(onward, flows_vph if any(flows_vph) else None)
        trip = trip._replace(onward=(*trip.onward, *chosen))


def _open_movements(site: Site, trip: Trip, link: str) -> list[Key]:
    """Those of a link that this vehicle can take without driving in a circle."""
    passed = {link, *(arm for arm, _ in trip.movements)}
    onward = [
        key
        for key, turn in site.phasing.turns.items()
        if turn.arm == link and turn.feeds not in passed and not _only_with_trains(site, key)
    ]
    if not onward:
        raise InputError(f"arms.{link}: no movement leads {trip.arm} traffic out of the site")
    return [key for key in onward if users_of(site, *key) in ("all", trip.users)] or onward


def own_volumes(site: Site, own_lanes: bool) -> tuple[Volume, ...]:
    """The site file's usual flows."""
    return tuple(
        Volume(arm, movement, 0.0, base_vph(site, arm, movement))
        for arm, movements in driven(site, own_lanes).items()
        for movement in movements
    )


def mean_vph(site: Site, scenario: Scenario, arm: str, movement: Movement) -> float:
    flows = periods(site, scenario, arm, movement)
    return sum((until_s - from_s) * vph for from_s, until_s, vph in flows) / scenario.duration_s


def periods(site: Site, scenario: Scenario, arm: str, movement: Movement) -> list[Period]:
    """A movement's flow of all vehicles, from 0 to the end of demand."""
    demand = scenario.demand
    changes = {v.from_s for v in demand.volumes if v.arm == arm and v.from_s < scenario.duration_s}
    starts = sorted({0.0, *changes})
    shared, across = demand.left_share, as_if_right_hand(site, "left")
    if shared is not None and not {across, "through"} <= {
        *driven(site, scenario.lanes == "site")[arm]
    }:
        shared = None

    def flow_vph(at_s: float) -> float:
        if shared is None or movement not in (across, "through"):
            return _listed_vph(site, demand, (arm, movement), at_s)
        both = sum(_listed_vph(site, demand, (arm, m), at_s) for m in (across, "through"))
        return both * (shared if movement == across else 1 - shared)

    return [
        (from_s, until_s, demand.factor * flow_vph(from_s))
        for from_s, until_s in zip(starts, [*starts[1:], scenario.duration_s], strict=True)
    ]


def _listed_vph(site: Site, demand: Demand, key: Key, at_s: float) -> float:
    if not demand.volumes:
        return TABLE_2_VPH[as_if_right_hand(site, key[1])]
    begun = (
        (v.from_s, v.flow_vph)
        for v in demand.volumes
        if (v.arm, v.movement) == key and v.from_s <= at_s
    )
    return max(begun, default=(0.0, 0.0))[1]


def _arrivals(flows: list[Period], demand: Demand, draws: random.Random) -> Iterator[float]:
    """Gaps are drawn in vehicles' worth of flow, so they carry over a change of flow."""
    poisson = demand.arrivals == "poisson"
    gap = draws.expovariate(1) if poisson else draws.random()
    for now_s, until_s, flow_vph in flows:
        rate_vps = flow_vph / 3600
        while (next_s := now_s + gap / rate_vps if rate_vps else math.inf) < until_s:
            yield next_s
            now_s, gap = next_s, draws.expovariate(1) if poisson else 1.0
        gap -= (until_s - now_s) * rate_vps
