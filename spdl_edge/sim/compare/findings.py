"""A comparison's runs as a traffic engineer's measures, with intervals over the seeds."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from statistics import fmean, pstdev
from typing import Literal, NamedTuple

from spdl_edge.sim.compare.runner import Trials
from spdl_edge.sim.scenario import ControllerName, Run, Tally
from spdl_edge.sim.scene.roads import as_built
from spdl_edge.sim.study.stats import Change, Estimate, change, estimate
from spdl_edge.site.lanes import SiteLane, site_lanes
from spdl_edge.site.schema import MOVEMENTS

_LEVELS_S = (10, 20, 35, 55, 80)  # the Highway Capacity Manual's, for signals
_Z_95 = 1.645
_CAR_M = 7.5  # in a queue

Judgement = Literal["better", "worse", "unclear"]
Read = Callable[[Run], float | None]


class Measure(NamedTuple):
    values: dict[ControllerName, Estimate]
    changes: dict[ControllerName, Change]  # ours against each rival, seed by seed

    def judged(self, rival: ControllerName) -> Judgement:
        """Less is better."""
        found = self.changes.get(rival)
        if found is None or found.difference.half_width is None:
            return "unclear"
        mean, half = found.difference.mean, found.difference.half_width
        return "unclear" if abs(mean) <= half else "better" if mean < 0 else "worse"


class Row(NamedTuple):
    arm: str
    movement: str  # empty for the whole approach
    vph: float
    delay_s: Measure


class Queue(NamedTuple):
    lane: SiteLane
    length_m: dict[ControllerName, float]  # the 95th percentile
    link_m: float | None = None  # the lane's length, if it runs from another of the junctions

    @property
    def storage_m(self) -> float | None:
        return self.lane.bay_m or self.link_m

    def overflows(self, name: ControllerName) -> bool:
        """A queue is measured no further than its link, which is full if no other car fits."""
        if self.lane.bay_m:
            return self.length_m[name] > self.lane.bay_m
        return self.link_m is not None and self.length_m[name] > self.link_m - _CAR_M


class Findings(NamedTuple):
    """At one CAV share."""

    share: float
    vph: float
    delay_s: Measure
    rows: list[Row]
    stops: Measure
    ped_wait_s: Measure
    longest_wait_s: dict[ControllerName, float]
    longest_ped_wait_s: dict[ControllerName, float]
    queues: list[Queue]
    by_time_s: list[Measure]
    faults: dict[str, dict[ControllerName, int]]  # summed over the seeds

    @property
    def rival(self) -> ControllerName:
        """The better one."""
        return min(self.delay_s.changes, key=lambda name: self.delay_s.values[name].mean)

    @property
    def saved_veh_h(self) -> float:
        """An hour, against the better rival."""
        return -self.delay_s.changes[self.rival].difference.mean * self.vph / 3600

    def losses(self, rival: ControllerName) -> list[Row]:
        return [r for r in self.rows if r.movement and r.delay_s.judged(rival) == "worse"]


def level_of_service(delay_s: float) -> str:
    return "ABCDEF"[bisect_left(_LEVELS_S, round(delay_s, 1))]


def findings(trials: Trials, share: float) -> Findings:
    design = trials.design
    runs = {
        name: {
            seed: run
            for (n, s, seed), run in sorted(trials.runs.items())
            if (n, s) == (name, share)
        }
        for name in design.controllers
    }
    hours = (design.base.duration_s - design.base.warm_up_s) / 3600

    def measure(read: Read) -> Measure:
        values = {
            name: {seed: v for seed, run in own.items() if (v := read(run)) is not None}
            for name, own in runs.items()
        }
        return Measure(
            {n: e for n, own in values.items() if (e := estimate(list(own.values())))},
            {n: c for n in values if n != "spdl" and (c := change(values["spdl"], values[n]))},
        )

    def over_seeds(
        read: Read, gather: Callable[[list[float]], float]
    ) -> dict[ControllerName, float]:
        values = {
            name: [v for run in own.values() if (v := read(run)) is not None]
            for name, own in runs.items()
        }
        return {name: gather(own) for name, own in values.items() if own}

    def row(arm: str, *movements: str) -> Row:
        def tallies(run: Run) -> list[Tally]:
            return [t for m in movements if (t := run.detail.movements.get(f"{arm} {m}"))]

        vehicles = fmean(sum(t.vehicles for t in tallies(run)) for run in runs["spdl"].values())
        movement = movements[0] if len(movements) == 1 else ""
        return Row(arm, movement, vehicles / hours, measure(lambda run: _delay_s(tallies(run))))

    def in_period(n: int) -> Measure:
        first, last = (round(k * design.played_s / 60) for k in (n, n + 1))
        return measure(lambda run: _delay_s(run.detail.minutes[first:last]))

    def queue(lane: SiteLane) -> Queue:
        key = f"{lane.arm} {lane.number}"
        longest_m = {
            name: [m for run in own.values() for m in run.detail.queues_m[key]]
            for name, own in runs.items()
        }
        length_m = {n: fmean(m) + _Z_95 * pstdev(m) for n, m in longest_m.items()}
        if lane.arm in design.site.fed_arms:
            return Queue(lane, length_m, design.site.arms[lane.arm].upstream_signal_m)
        return Queue(lane, length_m)

    def total(field: str) -> dict[ControllerName, int]:
        """A rival has no audit, and so no count of violations."""
        counts = {n: [getattr(r.result, field) for r in own.values()] for n, own in runs.items()}
        return {name: sum(own) for name, own in counts.items() if None not in own}

    rows = [
        found
        for arm in design.site.arms
        for movements in (MOVEMENTS, *zip(MOVEMENTS))
        if (found := row(arm, *movements)).vph
    ]
    return Findings(
        share,
        sum(r.vph for r in rows if r.movement),
        measure(lambda run: run.result.delay_s),
        rows,
        measure(_stops),
        measure(lambda run: run.detail.ped_wait_s),
        over_seeds(lambda run: run.result.longest_red_wait_s, max),
        over_seeds(lambda run: run.result.longest_ped_wait_s, max),
        [queue(lane) for lane in site_lanes(as_built(design.site, "site")) if lane.phases],
        [in_period(n) for n in range(math.ceil(hours * 3600 / design.played_s - 1e-9))],
        {
            "Collisions": total("collisions"),
            "Red crossings": total("red_crossings"),
            "Audit violations": total("audit_violations"),
            "Vehicles that never left": total("unfinished"),
        },
    )


def _delay_s(tallies: Iterable[Tally]) -> float | None:
    counted = list(tallies)
    vehicles = sum(tally.vehicles for tally in counted)
    return sum(tally.delay_s for tally in counted) / vehicles if vehicles else None


def _stops(run: Run) -> float | None:
    vehicles = run.result.vehicles
    return sum(t.stops for t in run.detail.movements.values()) / vehicles if vehicles else None


class Comparison(NamedTuple):
    trials: Trials
    by_share: list[Findings]

    @property
    def first(self) -> Findings:
        return self.by_share[0]


def comparison(trials: Trials) -> Comparison | str:
    """Or why there is none."""
    found = Comparison(trials, [findings(trials, share) for share in trials.design.shares])
    return found if found.first.delay_s.changes else "no vehicle met the signal"
