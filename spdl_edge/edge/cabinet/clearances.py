"""Holding the clearances that a cabinet shows against those that it reported.

Some controllers report their first timing plan, whichever is in use. A change of the lamps is
known only to lie between two readings, so each interval is measured as a range.
"""

from collections.abc import Iterator
from typing import NamedTuple

from spdl_edge.control.events import CabinetReport
from spdl_edge.site import Site

_TOLERANCE_S = 0.15
_LONGEST_GAP_S = 2.0  # between readings, or a whole interval may have been missed


class _Range(NamedTuple):
    low: float
    high: float

    def since(self, start: "_Range") -> "_Range":
        return _Range(self.low - start.high, self.high - start.low)

    def meets(self, other: "_Range") -> bool:
        return self.low <= other.high + _TOLERANCE_S and other.low <= self.high + _TOLERANCE_S


class Clearances:
    def __init__(self, site: Site) -> None:
        self._site, self._diagram = site, site.phasing.diagram
        self._last: CabinetReport | None = None
        self._ended: dict[int, _Range] = {}
        self.wrong: dict[tuple[int, str], _Range] = {}  # until it is seen to have changed back

    def remember(self, earlier: "Clearances") -> None:
        """Keep what was found wrong of each phase whose reported clearances are still the same."""
        for (phase, name), shown in earlier.wrong.items():
            was, now = earlier._site.phases[phase], self._site.phases.get(phase)
            if now and (was.yellow_s, was.red_clear_s) == (now.yellow_s, now.red_clear_s):
                self.wrong[phase, name] = shown

    def take(self, report: CabinetReport) -> list[str]:
        """What is newly found to differ."""
        last, self._last = self._last, report
        if not last or report.fault or not 0 <= report.t - last.t <= _LONGEST_GAP_S:
            self._ended.clear()
            return []
        if (last.green, last.yellow) == (report.green, report.yellow):
            return []
        found = []
        for phase, name, shown, reported_s in self._measured(last, report):
            known = self.wrong.get((phase, name))
            if not shown.meets(_Range(reported_s, reported_s)):
                self.wrong[phase, name] = known if known and known.meets(shown) else shown
                took = f"took {max(0, shown.low):.1f} to {shown.high:.1f} s"
                found += [f"phase {phase}'s {name} {took}, not {reported_s:g} s"] * (not known)
            elif known and not known.meets(shown):
                del self.wrong[phase, name]
        return found

    def _measured(
        self, last: CabinetReport, report: CabinetReport
    ) -> Iterator[tuple[int, str, _Range, float]]:
        limits, ended, when = self._site.phases, self._ended, _Range(last.t - last.span_s, report.t)
        ended |= {phase: when for phase in last.green if phase not in report.green}
        for phase in {*last.green, *last.yellow} - {*report.green, *report.yellow}:
            if phase in ended:
                yield phase, "yellow", when.since(ended[phase]), limits[phase].yellow_s
        for phase in set(report.green) - set(last.green):
            rivals = [p for p in ended if p == phase or self._diagram.conflict(p, phase)]
            if not rivals:
                continue
            rival = max(rivals, key=lambda p: ended[p].low + limits[p].clearance_s)
            shown, reported_s = when.since(ended[rival]), limits[rival].clearance_s
            # A ring may rest in red, unless we are calling it on from the phase before.
            onward = self._same_group(rival, phase) and rival != phase
            alone = all(
                ended[p] == ended[rival] for p in rivals if ended[p].high > ended[rival].low
            )
            at_once = self._site.controls_cabinet and (onward or not last.green) and alone
            at_once = at_once and not self._waits_for_red_revert(phase, rival)
            at_once = at_once and not self._waits_for_pedestrians(phase, onward)
            if shown.high < reported_s or (at_once and not self._goes_back(rival, report)):
                yield rival, "yellow and red clearance", shown, reported_s

    def _same_group(self, a: int, b: int) -> bool:
        return self._diagram.barrier_of[a] == self._diagram.barrier_of[b]

    def _waits_for_pedestrians(self, phase: int, onward: bool) -> bool:
        """Whether a leading pedestrian interval may have come between the clearance and this green:
        its own, or else one in another ring with which the barrier group began."""
        phases = [phase] if onward else [p for p in self._site.phases if self._same_group(p, phase)]
        return any(self._site.phases[each].leading_walk_s for each in phases)

    def _waits_for_red_revert(self, phase: int, rival: int) -> bool:
        """Whether its own red revert may have outlasted the rival's clearance."""
        limits, ended = self._site.phases, self._ended
        if phase not in ended:
            return False
        reverted_t = ended[phase].high + limits[phase].yellow_s + limits[phase].red_revert_s
        return reverted_t > ended[rival].low + limits[rival].clearance_s

    def _goes_back(self, rival: int, report: CabinetReport) -> bool:
        """Whether it may have waited for the other ring, to begin the same barrier afresh."""
        return any(
            p != rival and not self._diagram.conflict(p, rival) and when == self._ended[rival]
            for p, when in self._ended.items()
        ) and any(self._same_group(phase, rival) for phase in report.green)
