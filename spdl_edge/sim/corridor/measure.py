"""A run's figures, from SUMO's own account of each trip and from the legs that were followed."""

import math
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from spdl_edge.importers.sumo.files import elements, seconds
from spdl_edge.sim.corridor.result import Passages, Travel
from spdl_edge.sim.corridor.streets import Street, main_street
from spdl_edge.sim.corridor.traffic import Leg
from spdl_edge.site.schema import MOVEMENTS, Movement


class Journey(NamedTuple):
    delay_s: float
    travel_s: float | None  # None if it did not finish
    stops: int


def read_journeys(tripinfo: Path) -> dict[str, Journey]:
    found = {}
    for trip in (
        element.attrib for element in elements(tripinfo, ["tripinfo"], most_bytes=math.inf)
    ):
        held_s, finished = seconds(trip["departDelay"]), seconds(trip["arrival"]) >= 0
        travel_s = held_s + seconds(trip["duration"]) if finished else None
        found[trip["id"]] = Journey(
            held_s + seconds(trip["timeLoss"]), travel_s, int(trip["waitingCount"])
        )
    return found


def totals(journeys: dict[str, Journey], cavs: Collection[str]) -> dict[str, Any]:
    delays_s = [journey.delay_s for journey in journeys.values()]
    tails = {"p95_delay_s": 95, "p99_delay_s": 99, "worst_delay_s": 100}
    return {
        "vehicles": len(journeys),
        "cavs": len(cavs),
        "unfinished": sum(journey.travel_s is None for journey in journeys.values()),
        "delay_s": _mean(delays_s),
        "hv_delay_s": _mean(j.delay_s for name, j in journeys.items() if name not in cavs),
        "cav_delay_s": _mean(j.delay_s for name, j in journeys.items() if name in cavs),
        "stops": _mean(journey.stops for journey in journeys.values()),
    } | {
        key: round(float(np.percentile(delays_s, share)), 2) if delays_s else None
        for key, share in tails.items()
    }


def passages(legs: dict[str, list[Leg]], by_movement: bool) -> list[Passages]:
    groups: dict[tuple[str, str, Movement | None], list[Leg]] = {}
    for leg in (leg for own in legs.values() for leg in own):
        key = leg.way.signal, leg.way.approach.name, leg.way.movement if by_movement else None
        groups.setdefault(key, []).append(leg)
    return [
        Passages(
            *key,
            len(own),
            round(fmean(leg.delay_s for leg in own), 2),
            round(fmean(leg.stops for leg in own), 3),
            round(fmean(leg.travel_s for leg in own), 2),
            round(fmean(leg.on_green for leg in own), 3),
        )
        for key in sorted(groups, key=lambda key: (*key[:2], (None, *MOVEMENTS).index(key[2])))
        for own in [groups[key]]
    ]


def travels(
    streets: list[Street], legs: dict[str, list[Leg]], journeys: dict[str, Journey]
) -> Iterator[Travel]:
    through: dict[tuple[str, str], set[str]] = {}
    for name, own in legs.items():
        for way in (leg.way for leg in own):
            if way.movement == "through" or not way.approach.links("through"):
                through.setdefault((way.signal, way.approach.name), set()).add(name)
    main = main_street(streets)
    for street in streets:
        at_each = (through.get((s.signal, s.approach.name), set()) for s in street.stops)
        passed = (journeys[name] for name in sorted(set.intersection(*at_each) & journeys.keys()))
        whole = [journey for journey in passed if journey.travel_s is not None]
        yield Travel(
            street.direction,
            street.signals,
            any(street is one for one in main),
            len(whole),
            _mean(journey.travel_s or 0.0 for journey in whole),
            _mean(journey.delay_s for journey in whole),
            _mean(journey.stops for journey in whole),
        )


def _mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return round(fmean(listed), 3) if listed else None
