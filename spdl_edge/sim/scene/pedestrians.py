"""People who push the button, wait for the walk, and hold up turning drivers as they cross."""

import random
from collections import deque
from collections.abc import Collection, Iterator
from typing import NamedTuple

from spdl_edge.sim.scenario import Scenario
from spdl_edge.site import Site
from spdl_edge.site.mirror import mirrored_deg
from spdl_edge.site.paths import Leg

_LEAST_HALF_S = 3.0


class Crossing(NamedTuple):
    """One leg of those that a phase's pedestrians cross."""

    phase: int
    leg: Leg


class Person(NamedTuple):
    since_s: float
    crossing: Crossing
    from_far_kerb: bool


def crossings(site: Site, phase: int) -> list[Crossing]:
    """Where nothing turns, as in the middle of a block, all of a junction is one crossing."""
    phasing, crosswalk = site.phasing, site.phasing.crosswalks[phase]
    built = {leg for key in phasing.turns for leg in (phasing.entry(key[0]), *phasing.exits(key))}
    legs = {*crosswalk.exits, *map(phasing.entry, crosswalk.approaches)}
    with_turns = {phasing.entry(arm).junction for arm, m in phasing.turns if m != "through"}

    def place(leg: Leg) -> tuple[str, float]:
        return leg.junction, mirrored_deg(leg.bearing_deg) if site.keeps_left else leg.bearing_deg

    found: list[Leg] = []
    for leg in sorted(legs & built or legs, key=place):
        if leg.junction in with_turns or not found or found[-1].junction != leg.junction:
            found.append(leg)
    return [Crossing(phase, leg) for leg in found]


class Pedestrians:
    """Each is in the turning drivers' way for one half of the crossing, the first or the second."""

    def __init__(self, site: Site, scenario: Scenario) -> None:
        self._site = site
        self._due = deque(sorted(_arrivals(site, scenario)))
        self.waiting: list[Person] = []
        self._crossing: list[tuple[float, float, Crossing]] = []  # in the way from, and until
        self.pushed: list[int] = []  # the buttons of the last step
        self.in_the_way: frozenset[Crossing] = frozenset()
        self.waits_s: list[float] = []  # of those who came after the warm-up
        self._warm_up_s = scenario.warm_up_s
        self.longest_wait_s: float | None = None

    def step(self, now: float, walk: Collection[int]) -> None:
        self.pushed = []
        while self._due and self._due[0].since_s <= now:
            person = self._due.popleft()._replace(since_s=now)
            self.waiting.append(person)
            if person.crossing.phase not in walk:
                self.pushed.append(person.crossing.phase)
        if self.waiting:
            self.longest_wait_s = max(self.longest_wait_s or 0.0, now - self.waiting[0].since_s)
            for person in self.waiting:
                if person.crossing.phase in walk:
                    self._set_off(person, now)
            self.waiting = [person for person in self.waiting if person.crossing.phase not in walk]
        if self._crossing:
            self._crossing = [span for span in self._crossing if now < span[1]]
            self.in_the_way = frozenset(c for from_s, _, c in self._crossing if from_s <= now)

    def _set_off(self, person: Person, now: float) -> None:
        if person.since_s >= self._warm_up_s:
            self.waits_s.append(now - person.since_s)
        half_s = max(_LEAST_HALF_S, self._site.phases[person.crossing.phase].ped_clear_s / 2)
        from_s = now + half_s if person.from_far_kerb else now
        self._crossing.append((from_s, from_s + half_s, person.crossing))


def _arrivals(site: Site, scenario: Scenario) -> Iterator[Person]:
    rate_pps = scenario.demand.pedestrians_ph / 3600
    for phase in site.phasing.crosswalks if rate_pps else ():
        draws = random.Random(f"pedestrians {scenario.seed} {phase}")
        for crossing in crossings(site, phase):
            at_s = draws.expovariate(rate_pps)
            while at_s < scenario.duration_s:
                yield Person(at_s, crossing, draws.random() < 0.5)
                at_s += draws.expovariate(rate_pps)
