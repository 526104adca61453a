"""Arrival rates from counts.

The paper takes the count over the last horizon at its word. Two minutes hold so few vehicles that
the solver then chases noise. So a count moves the rate from what was expected only as far as
chance cannot explain it (James-Stein shrinkage), in two steps: from the site's base demand, scaled
to all traffic, to each phase's long-run count; and from there to its last horizon.
"""

import math
from collections import deque
from typing import NamedTuple

from spdl_edge.site import Site

# Base demand stands in for whatever is missing from this much measurement.
_TRUSTED_AFTER_S = 30.0
# Chance explains squared deviations up to these many variances: on average, and for one phase.
_CHANCE_FOR_ALL = 1.2
_CHANCE_FOR_ONE = 4.0


class Count(NamedTuple):
    vehicles: float
    span_s: float


class Tally:
    """Vehicles counted, and time spent counting: over the horizon, and with a fading memory."""

    def __init__(self, site: Site) -> None:
        self._horizon_s, self._memory_s = site.optimizer.horizon_s, site.optimizer.memory_s
        self._samples: deque[tuple[float, float, float]] = deque()
        self._t = -math.inf
        self.recent = self.usual = Count(0.0, 0.0)

    def __bool__(self) -> bool:
        return bool(self._samples)

    def add(self, t: float, count: float, span_s: float) -> None:
        kept = math.exp((self._t - t) / max(self._memory_s, self._horizon_s))
        self.usual = Count(self.usual.vehicles * kept + count, self.usual.span_s * kept + span_s)
        self.recent = Count(self.recent.vehicles + count, self.recent.span_s + span_s)
        self._t = t
        if self._samples and t - self._samples[-1][0] < 1.0:  # at most a sample a second
            t, earlier_count, earlier_s = self._samples.pop()
            count, span_s = count + earlier_count, span_s + earlier_s
        self._samples.append((t, count, span_s))

    def advance(self, now: float) -> None:
        while self._samples and self._samples[0][0] <= now - self._horizon_s:
            _, count, span_s = self._samples.popleft()
            self.recent = Count(self.recent.vehicles - count, self.recent.span_s - span_s)

    def recent_vps(self, base_vph: float) -> float:
        """The last horizon's rate, leaning on base demand while there is little to go on."""
        vehicles, span_s = self.recent
        missing_s = max(0.0, min(_TRUSTED_AFTER_S, self._horizon_s) - span_s)
        return max(0.0, vehicles + missing_s * base_vph / 3600) / (span_s + missing_s)


def expected_vps(
    site: Site, tallies: dict[int, Tally | None], base_vph: dict[int, float]
) -> dict[int, float]:
    """The rate to plan for on each phase. One with no tally has its base demand."""
    rates = {
        phase: base_vph[phase] / 3600 if tally is None else tally.recent_vps(base_vph[phase])
        for phase, tally in tallies.items()
    }
    known = _known(tallies)
    if not site.optimizer.memory_s or not known:
        return rates
    shares = {p: base_vph[p] or site.phases[p].base_vph or 1.0 for p in known}
    level = sum(t.usual.vehicles for t in known.values())
    level /= sum(shares[p] * t.usual.span_s for p, t in known.items())
    scaled = {phase: max(0.0, level) * share for phase, share in shares.items()}
    usual = _corrected(scaled, {phase: tally.usual for phase, tally in known.items()})
    return rates | _corrected(usual, {phase: tally.recent for phase, tally in known.items()})


def share_of_base(site: Site, tallies: dict[int, Tally | None]) -> float:
    """How much of their base demand the phases that are counted have had, up to all of it."""
    known = _known(tallies)
    usual = sum(site.phases[p].base_vph / 3600 * t.usual.span_s for p, t in known.items())
    counted = sum(t.usual.vehicles for t in known.values())
    return min(max(counted / usual, 0.0), 1.0) if usual else 1.0


def _known(tallies: dict[int, Tally | None]) -> dict[int, Tally]:
    return {p: t for p, t in tallies.items() if t and t.recent.span_s >= _TRUSTED_AFTER_S}


def _corrected(prior_vps: dict[int, float], counts: dict[int, Count]) -> dict[int, float]:
    surprises = {}
    for phase, (vehicles, span_s) in counts.items():
        expected = prior_vps[phase] * span_s
        surprises[phase] = (vehicles - expected) ** 2 / max(1.0, (vehicles + expected) / 2) + 1e-9
    for_all = 1 - _CHANCE_FOR_ALL * len(counts) / sum(surprises.values())
    rates = {}
    for phase, (vehicles, span_s) in counts.items():
        belief = max(0.0, for_all, 1 - _CHANCE_FOR_ONE / surprises[phase])
        rates[phase] = max(0.0, belief * vehicles / span_s + (1 - belief) * prior_vps[phase])
    return rates


class Flow:
    """One lane's rate, with a fading memory that starts as a minute of its base demand."""

    def __init__(self, base_vps: float, memory_s: float) -> None:
        self._memory_s = memory_s
        self._vehicles, self._span_s = base_vps * 2 * _TRUSTED_AFTER_S, 2 * _TRUSTED_AFTER_S
        self.uncounted = 0.0  # those that have come, and stand short of the detector

    @property
    def vps(self) -> float:
        return (self._vehicles + self.uncounted) / self._span_s

    def set(self, vps: float) -> None:
        self._vehicles = vps * self._span_s

    def count(self, vehicles: float) -> None:
        self._vehicles += vehicles

    def advance(self, span_s: float) -> None:
        kept = math.exp(-span_s / self._memory_s)
        self._vehicles, self._span_s = self._vehicles * kept, self._span_s * kept + span_s
