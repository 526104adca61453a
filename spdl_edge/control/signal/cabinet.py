"""Holding what we mean to show against what a cabinet really shows, under either timing."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from spdl_edge.control.events import CabinetReport, PedestrianReading
from spdl_edge.control.signal.rings import Lamps
from spdl_edge.site import Site, rings
from spdl_edge.site.detours import vehicle_groups
from spdl_edge.site.schema import Sequence

LATE_S = 0.5  # how long after the plan the cabinet may show a change
EARLY_S = 0.2
SILENCE_S = 1.0  # on top of the time for which writes may fill the link

# Why the cabinet is not on our plan, besides `cabinet_` and a fault that it reports.
OFF_PLAN = "cabinet_off_plan"
SILENT = "cabinet_silent"
SHADOW = "cabinet_shadow"


class Entry(NamedTuple):
    """A barrier that the cabinet has just begun in a way that we could have planned."""

    barrier: int
    sequence: Sequence = "lead-lead"  # only barrier timing needs it


class CabinetWatch:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.report: CabinetReport | None = None  # None while the cabinet is silent
        self.entry: Entry | None = None
        self._lit_barrier: int | None = None
        self._opening = False  # that group has just begun, and may still be in a leading interval
        self._judged: tuple[object, ...] = ()
        self._pedestrian: PedestrianReading | None = None  # not yet held against the plan
        # When we saw the last barrier begin, and how much earlier than that it may have begun.
        self._entry_t, self._entry_doubt_s = -math.inf, 0.0

    @property
    def deadline(self) -> float:
        return self.report.t + SILENCE_S + self._site.cabinet_lead_s if self.report else math.inf

    @property
    def lamps(self) -> Lamps:
        real = self.report
        return Lamps(real.green, real.yellow, real.walk, real.ped_clear) if real else Lamps()

    @property
    def overlaps(self) -> dict[str, int]:
        return (self.report.overlaps or {}) if self.report else {}

    def hear(self, report: CabinetReport) -> None:
        barrier_of = self._site.phasing.barrier_of
        leading = self._leading(report)
        # A train's phase counts as group 0.
        lit = {barrier_of.get(phase, 0) for phase in (*report.green, *report.yellow, *leading)}
        before = self._lit_barrier if self.report and not self.report.fault else None
        last, self.report, self.entry = self.report, report, None
        self._pedestrian = report.pedestrian
        was_opening, self._opening = self._opening, False
        if len(lit) != 1:
            return
        self._lit_barrier = barrier = lit.pop()
        if not barrier or report.fault or report.yellow or before is None or last is None:
            return
        if before != barrier:
            self._entry_doubt_s = 0.0
        if before != barrier or was_opening:
            if (report.green, report.walk) != (last.green, last.walk):
                doubt_s = report.t - last.t + last.span_s
                self._entry_t, self._entry_doubt_s = report.t, max(self._entry_doubt_s, doubt_s)
            self._opening = bool(leading)
            self.entry = None if leading else self._entry(barrier, set(report.green))
        elif self._rests(report):
            self.entry = self._entry(barrier, set(report.green))

    def trouble(
        self,
        planned: Callable[[float], Lamps] | None,
        now: float,
        staying_green: Callable[[float], Mapping[str, int]] | None = None,
    ) -> str | None:
        """Why the plan cannot be relied on, or None if there is one and the cabinet shows it.
        `staying_green` gives the plan's overlaps."""
        if now >= self.deadline:
            self.report = self.entry = self._lit_barrier = None
        report, pedestrian, self._pedestrian = self.report, self._pedestrian, None
        if report is None:
            return SILENT
        if report.fault:
            return f"cabinet_{report.fault}"
        if planned is None or (pedestrian and not self._walks_agree(pedestrian, planned)):
            return OFF_PLAN
        if self._judged == (reading := (report.t, report.green, report.yellow, report.overlaps)):
            return None
        self._judged = reading
        # Every tenth in between too: a red between a phase's yellow and its green may be short.
        between_s = (-report.span_s - n / 10 for n in range(round(10 * LATE_S)))
        offsets_s = 0.0, -report.span_s - LATE_S, EARLY_S, *between_s
        times = [report.t + by_s for by_s in offsets_s]
        if staying_green and not self._overlaps_agree(report, planned, staying_green, times):
            return OFF_PLAN
        unexplained = set(self._site.phases)
        for lamps in map(planned, times):
            unexplained &= {*lamps.green} ^ {*report.green} | {*lamps.yellow} ^ {*report.yellow}
            if not unexplained:
                return None
        return OFF_PLAN

    def _overlaps_agree(
        self,
        report: CabinetReport,
        planned: Callable[[float], Lamps],
        staying_green: Callable[[float], Mapping[str, int]],
        times: list[float],
    ) -> bool:
        """Whether each overlap shows what we plan for it at one of these times."""
        for turn in self._site.phasing.overlaps if report.overlaps is not None else ():
            real = turn.shows(report.green, report.yellow, report.overlaps)
            ours = (
                turn.shows(planned(t).green, planned(t).yellow, staying_green(t)) for t in times
            )
            if real not in ours:
                return False
        return True

    def _walks_agree(self, reading: PedestrianReading, planned: Callable[[float], Lamps]) -> bool:
        """Whether each pedestrian signal shows what we plan for it within LATE_S of the reading."""

        def is_planned(phase: int, interval: str, lit: bool) -> bool:
            from_t, until_t = reading.t - reading.span_s - LATE_S, reading.t + LATE_S
            if reading.t < self._entry_t + self._site.phases[phase].crossing_s:
                until_t += self._entry_doubt_s  # we time a walk that we joined from when we saw it
            tenths = range(math.ceil(10 * (until_t - from_t)))
            times = (reading.t, until_t, *(from_t + n / 10 for n in tenths))
            return any((phase in getattr(planned(t), interval)) == lit for t in times)

        return all(
            is_planned(phase, interval, lit)
            for interval, signals in (("walk", reading.walk), ("ped_clear", reading.ped_clear))
            for phase, lit in signals.items()
            if phase in self._site.phases
        )

    def _leading(self, report: CabinetReport) -> list[int]:
        """The phases that are in a leading pedestrian interval."""
        crossing = (p for p in (*report.walk, *report.ped_clear) if p not in report.green)
        return [phase for phase in crossing if self._site.phases[phase].leading_walk_s]

    def _rests(self, report: CabinetReport) -> bool:
        """A mid-block crossing leaves its only green for nobody but a pedestrian, so it may never
        cross a barrier for us to join at."""
        pedestrians = report.ped_calls or report.walk or report.ped_clear
        return self._site.rolling and not pedestrians and len(vehicle_groups(self._site)) == 1

    def _entry(self, barrier: int, green: set[int]) -> Entry | None:
        if self._site.rolling:
            phasing = self._site.phasing
            served = ([p for p in r if p in phasing.vehicle_phases] for r in phasing.order(barrier))
            first = {ring[0] for ring in served if ring}
            others = green.difference(phasing.vehicle_phases)
            ready = all(p in green or any(phasing.conflict(p, q) for q in others) for p in first)
            return Entry(barrier) if first and ready and green <= first | others else None
        for sequence in rings.allowed_sequences(self._site):
            if green == {r[0] for r in rings.ring_orders(self._site, barrier, sequence) if r}:
                return Entry(barrier, sequence)
        return None
