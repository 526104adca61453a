"""Which runs a comparison makes, so that they fit a budget of CPU time. It does not need SUMO."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from msgspec.structs import replace

from spdl_edge.errors import InputError
from spdl_edge.importers.counts import Counted
from spdl_edge.sim.checks import check_scenario
from spdl_edge.sim.scenario import ControllerName, Demand, Scenario, Sensing, Tuning, Volume
from spdl_edge.sim.scene.demand import entering, mean_vph, own_volumes, periods
from spdl_edge.site import Site
from spdl_edge.site.schema import Movement

WARM_UP_S = 120.0
SHARES = (0.0, 0.1, 0.5)
_FEWER_SHARES = (0.0, 0.5)
_SEEDS = range(3, 11)
_ENOUGH_SEEDS = 8
_STEADY_S = 1800.0  # measured, of flows that do not change
_LEAST_S = 600.0
_LEAST_PLAYED_S = 180.0  # of each period
_PERIODS_S = (900.0, 1800.0, 3600.0)
_MOST_PERIODS = 16
_TUNING_S = 900.0
_TUNING_RUNS = 17  # on each seed
_DRAIN_S = 90.0


class Asked(NamedTuple):
    """The options of `compare`. What is None is chosen to fit the budget."""

    budget_s: float = 240.0
    seeds: int | None = None
    shares: tuple[float, ...] | None = None
    factor: float = 1.0
    pedestrians_ph: float = 10.0
    sensing: Sensing = "advance"


class Design(NamedTuple):
    site: Site
    base: Scenario
    shares: tuple[float, ...]  # the first is the one that the verdict is about
    seeds: int  # at that share
    other_seeds: int
    tuning_seeds: int
    source: tuple[str, ...]  # of the demand, in words
    start_s: float | None  # its time of day
    period_s: float  # of the day, for each figure by time
    played_s: float  # how long each of those is simulated for

    @property
    def controllers(self) -> tuple[ControllerName, ...]:
        return ("spdl", "existing", "nema") if self.site.existing else ("spdl", "nema")

    def scenario(
        self, name: ControllerName, share: float, seed: int, tuning: Tuning | None = None
    ) -> Scenario:
        demand = replace(self.base.demand, cav_share=share)
        tuning = tuning if name == "nema" else None
        return replace(self.base, controller=name, demand=demand, seed=seed, tuning=tuning)

    def runs(self, *names: ControllerName) -> Iterator[tuple[ControllerName, float, int]]:
        present = [name for name in names if name in self.controllers]
        for name, share in product(present, self.shares):
            yield from ((name, share, seed + 1) for seed in range(self.seeds_at(share)))

    def seeds_at(self, share: float) -> int:
        return self.seeds if share == self.shares[0] else self.other_seeds

    @property
    def for_tuning(self) -> Scenario:
        """The whole demand, played in a quarter of an hour at most."""
        scenario = self.scenario("nema", self.shares[0], 1)
        length_s = scenario.duration_s - WARM_UP_S
        if length_s <= _TUNING_S:
            return scenario
        return _played(self.site, scenario, length_s / 3, _TUNING_S / 3)

    def cost_s(self, name: ControllerName, share: float) -> float:
        return _cost_s(self.site, self.scenario(name, share, 1))

    @property
    def tuning_cost_s(self) -> float:
        return self.tuning_seeds * _TUNING_RUNS * _cost_s(self.site, self.for_tuning)

    @property
    def whole_cost_s(self) -> float:
        cases = product(self.controllers, self.shares)
        return self.tuning_cost_s + sum(self.seeds_at(s) * self.cost_s(n, s) for n, s in cases)


def design(site: Site, asked: Asked, counted: Counted | None = None) -> Design:
    """Gives up seeds and a CAV share first, and then time. Raises InputError."""
    site = replace(site, neighbours=())  # it is simulated alone
    volumes = counted.volumes if counted else own_volumes(site, True)
    outside = (volume for volume in volumes if volume.arm not in site.fed_arms)
    if not asked.factor or not any(volume.flow_vph for volume in outside):
        raise InputError("there is no traffic; give the arms volumes_vph, or pass --counts")
    length_s = counted.duration_s - WARM_UP_S if counted else _STEADY_S
    whole = Scenario(
        demand=Demand(asked.factor, volumes=volumes, pedestrians_ph=asked.pedestrians_ph),
        duration_s=WARM_UP_S + length_s,
        warm_up_s=WARM_UP_S,
        lanes="site",
        sensing=asked.sensing if site.rolling else "cameras",
        warm_start=True,
    )
    steady = not any(volume.from_s for volume in volumes)
    fitting = (p for p in _PERIODS_S if length_s <= _MOST_PERIODS * p)
    period_s = length_s if steady else min(length_s, next(fitting, _PERIODS_S[-1]))
    least_s = min(period_s, max(_LEAST_PLAYED_S, _LEAST_S * period_s / length_s))
    source = counted.notes if counted else ("The site file's usual flows",)
    start_s = counted.start_s if counted else None

    def option(played_s: float, shares: tuple[float, ...], seeds: int, tuning: int) -> Design:
        base = whole if played_s == period_s else _played(site, whole, period_s, played_s)
        every = asked.seeds or seeds, asked.seeds or max(_SEEDS.start, seeds // 2), tuning
        return Design(
            site, base, asked.shares or shares, *every, source, start_s, period_s, played_s
        )

    def options() -> Iterator[Design]:
        for seeds in reversed(range(_ENOUGH_SEEDS, _SEEDS.stop)):
            yield option(period_s, SHARES, seeds, 2)
        shorter_s = (60.0 * round(period_s * part / 60) for part in (2 / 3, 1 / 2, 1 / 3, 1 / 6))
        for played_s in (period_s, *(s for s in shorter_s if s > least_s), least_s):
            yield option(played_s, _FEWER_SHARES, _ENOUGH_SEEDS, 2)
        for seeds in reversed(range(_SEEDS.start, _ENOUGH_SEEDS)):
            yield option(least_s, _FEWER_SHARES, seeds, 2)
        yield option(least_s, _FEWER_SHARES, _SEEDS.start, 1)

    for chosen in options():
        if chosen.whole_cost_s <= asked.budget_s:
            break
    for name, share in product(chosen.controllers, chosen.shares):
        check_scenario(site, chosen.scenario(name, share, 1))
    return chosen


def parse_shares(text: str) -> tuple[float, ...]:
    try:
        parts = [part.strip() for part in text.split(",")]
        shares = [float(p.removesuffix("%")) / (100 if p.endswith("%") else 1) for p in parts]
    except ValueError:
        shares = [math.nan]
    if not all(0 <= share <= 1 for share in shares):
        raise InputError("--cav-share takes shares from 0 to 1 with commas between, such as 0,0.5")
    return tuple(dict.fromkeys(shares))


def total_vph(site: Site, scenario: Scenario) -> float:
    """Of the vehicles that enter the site."""
    return sum(mean_vph(site, scenario, *move) for move in entering(site, scenario))


def _moves(volumes: Sequence[Volume]) -> list[tuple[str, Movement]]:
    return list(dict.fromkeys((volume.arm, volume.movement) for volume in volumes))


def _played(site: Site, scenario: Scenario, period_s: float, played_s: float) -> Scenario:
    """Each period after the warm-up at its mean flows, and for only so long."""
    length_s, volumes = scenario.duration_s - WARM_UP_S, []
    unscaled = replace(scenario, demand=replace(scenario.demand, factor=1.0))
    for arm, movement in _moves(scenario.demand.volumes):
        flows = periods(site, unscaled, arm, movement)
        for n in range(math.ceil(length_s / period_s - 1e-9)):
            from_s = WARM_UP_S + n * period_s
            to_s = min(scenario.duration_s, from_s + period_s)
            due = sum(vph * max(0.0, min(b, to_s) - max(a, from_s)) for a, b, vph in flows)
            at_s = WARM_UP_S + n * played_s if n else 0.0
            volumes.append(Volume(arm, movement, at_s, round(due / (to_s - from_s), 3)))
    demand = replace(scenario.demand, volumes=tuple(volumes))
    return replace(scenario, demand=demand, duration_s=WARM_UP_S + length_s * played_s / period_s)


def _cost_s(site: Site, scenario: Scenario) -> float:
    """CPU seconds, fitted to runs on a busy x86-64 core."""
    thousands = total_vph(site, scenario) / 1000
    each_ms = 0.2 + 0.25 * thousands
    if scenario.controller == "spdl":
        each_ms += 7.5 + thousands * (0.3 + 0.5 * scenario.demand.cav_share)
    return 0.05 + (scenario.duration_s + _DRAIN_S) * each_ms / 1000
