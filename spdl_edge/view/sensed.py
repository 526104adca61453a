"""What a trace's detectors, cameras and vehicles say of counts, arrivals and presence."""

import math
from bisect import bisect_right
from collections import Counter, OrderedDict, defaultdict, deque
from typing import Literal

from spdl_edge.control.events import DetectorChange, QueueReport
from spdl_edge.site import Site
from spdl_edge.site.lanes import STOP_BAR_WITHIN_M, covered, site_lanes
from spdl_edge.site.schema import Detector
from spdl_edge.view.layout import phase_of

MAX_ARRIVALS = 100_000  # of each phase; the oldest go first
MAX_CHANGES = 60_000  # of each detector
_SAME_VEHICLE_S = 0.7
_ARRIVES_FROM_M = 150.0
_KNOWN_VEHICLES = 20_000
_MOST_COUNTED = 1_000  # a camera's total that leaps by more has been set, and has not counted

Source = Literal["advance detectors", "cameras", "stop-bar detectors", "connected vehicles"]


class Presence:
    """The times at which a place became occupied and empty, by turns."""

    def __init__(self) -> None:
        self.changes_t: list[float] = []
        self.from_t = math.inf  # nothing is known before this

    def set(self, t: float, on: bool) -> None:
        changes_t, self.from_t = self.changes_t, min(self.from_t, t)
        if on != len(changes_t) % 2 and (not changes_t or t >= changes_t[-1]):
            changes_t.append(round(t, 2))
        if len(changes_t) > MAX_CHANGES:
            del changes_t[: MAX_CHANGES // 4 * 2]
            self.from_t = changes_t[0]

    def since(self, t: float) -> float | None:
        """Since when it has been occupied, if it is at `t`."""
        at = bisect_right(self.changes_t, t)
        return self.changes_t[at - 1] if at % 2 else None

    def share(self, from_t: float, until_t: float) -> float:
        first, last = (bisect_right(self.changes_t, t) for t in (from_t, until_t))
        edges = [from_t] * (first % 2) + self.changes_t[first:last] + [until_t] * (last % 2)
        return (sum(edges[1::2]) - sum(edges[::2])) / max(until_t - from_t, 1e-3)


class Sensed:
    def __init__(self, site: Site) -> None:
        self.detectors = {detector.channel: Presence() for detector in site.detectors}
        self.queued = {phase: Presence() for phase in site.phases}  # as cameras see it
        self.stop_bars: dict[int, list[Presence]] = {phase: [] for phase in site.phases}
        self.ped_calls_t: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=MAX_CHANGES))
        self._site = site
        self._counts: dict[tuple[str, Source], Counter[int]] = defaultdict(Counter)  # by minute
        self._arrivals_t: dict[tuple[int, Source], deque[float]] = defaultdict(
            lambda: deque(maxlen=MAX_ARRIVALS)
        )
        self._totals: dict[int, float] = {}
        self._on_t: dict[int, float] = {}
        self._vehicles: OrderedDict[str, float] = OrderedDict()  # each one's last distance
        self._counting: dict[int, tuple[Detector, str, int, bool]] = {}
        self._partly_seen: set[str] = set()  # arms with a lane that has no advance detector
        self._wire_up()

    def hear_detector(self, change: DetectorChange) -> None:
        if change.channel in self.detectors:
            self.detectors[change.channel].set(change.t, change.on)
        if not change.on or change.channel not in self._counting:
            return
        detector, arm, phase, one_lane = self._counting[change.channel]
        if one_lane and change.t - self._on_t.get(change.channel, -math.inf) < _SAME_VEHICLE_S:
            return
        self._on_t[change.channel] = change.t
        if detector.setback_m <= STOP_BAR_WITHIN_M:
            self._counts[arm, "stop-bar detectors"][int(change.t // 60)] += 1
        else:
            self._arrive(arm, phase, "advance detectors", change.t, detector.setback_m)

    def hear_camera(self, report: QueueReport) -> None:
        if report.phase not in self.queued:
            return
        if report.queue is not None:
            self.queued[report.phase].set(report.t, report.queue >= 0.5)
        if report.total is not None:
            more = int(report.total) - int(self._totals.get(report.phase, report.total))
            self._totals[report.phase] = report.total
            arms = self._site.arms_of(report.phase)
            if 0 < more <= _MOST_COUNTED and len(arms) == 1:  # else nobody knows whose they are
                self._counts[arms[0], "cameras"][int(report.t // 60)] += more

    def hear_vehicle(
        self, vehicle: str, arm: str, phase: int | None, t: float, distance_m: float
    ) -> None:
        """It counts as it comes as near as an advance detector would be."""
        before_m, self._vehicles[vehicle] = self._vehicles.pop(vehicle, math.inf), distance_m
        if len(self._vehicles) > _KNOWN_VEHICLES:
            self._vehicles.popitem(last=False)
        if before_m > _ARRIVES_FROM_M >= distance_m >= 0:
            self._arrive(arm, phase, "connected vehicles", t, distance_m)

    def counts(self, arm: str) -> tuple[str, Counter[int]]:
        """The best count of an approach, by minute, and where it is from."""
        usable: dict[Source, bool] = {
            "advance detectors": arm not in self._partly_seen,
            "cameras": all(
                phase in self._totals and self._site.arms_of(phase) == [arm]
                for phase in self._site.arms[arm].phases
            ),
            "stop-bar detectors": True,
        }
        connected = self._counts[arm, "connected vehicles"]
        for source, whole in usable.items():
            if whole and (counts := self._counts[arm, source]):
                caveat = " (which may count a queue as one)" * (source == "stop-bar detectors")
                if self._site.has_cav_lane(arm) and connected:
                    return f"{source}{caveat}, and CAVs' reports", counts + connected
                return source + caveat, counts
        return "connected vehicles only" if connected else "", connected

    def arrivals_t(self, phase: int) -> tuple[str, list[float]]:
        """When vehicles would have reached the line at the speed limit, and who says so."""
        detected = self._arrivals_t[phase, "advance detectors"]
        source: Source = "advance detectors" if detected else "connected vehicles"
        return source, sorted(self._arrivals_t[phase, source])

    def _arrive(
        self, arm: str, phase: int | None, source: Source, t: float, distance_m: float
    ) -> None:
        self._counts[arm, source][int(t // 60)] += 1
        if phase:
            due_t = t + distance_m / self._site.speed_mps(arm)
            self._arrivals_t[phase, source].append(round(due_t, 1))

    def _wire_up(self) -> None:
        """Of each kind, a lane's farthest detector counts its vehicles."""
        site, counted = self._site, set[tuple[str, int, bool]]()
        lanes = [lane for lane in site_lanes(site) if lane.phases and not lane.cav]
        for detector in sorted(site.detectors, key=lambda detector: -detector.setback_m):
            under, at_line = covered(detector, lanes), detector.setback_m <= STOP_BAR_WITHIN_M
            if not under or not (phase := detector.phase or phase_of(site, under[0])):
                continue
            if at_line:
                self.stop_bars[phase].append(self.detectors[detector.channel])
            places = {(lane.arm, lane.number, at_line) for lane in under}
            if not places & counted:
                counted |= places
                self._counting[detector.channel] = detector, under[0].arm, phase, len(under) == 1
        self._partly_seen = {
            lane.arm
            for lane in lanes
            if not lane.bay_m and (lane.arm, lane.number, False) not in counted
        }
