"""What a trace's inputs show of the traffic, thinned so that any length fits in a page."""

import zlib
from collections import OrderedDict

from msgspec import Struct

from spdl_edge.control.events import QueueReport, Sighting, VehicleReport
from spdl_edge.control.vehicles.geometry import Geometry
from spdl_edge.site import Site
from spdl_edge.view.sensed import Sensed

MAX_POINTS = 150_000  # of all tracks together
MAX_TRACK_POINTS = 2_000
MAX_QUEUE_POINTS = 20_000  # of each phase
TOLERANCE_M = 1.5
GAP_S = 10.0  # a vehicle unheard for longer starts a new track
_OPEN_TRACKS = 5_000
_PAST_LINE_M = 30.0


class Sample:
    """One vehicle in `stride`, picked by id so that every trace and diagram keeps the same."""

    def __init__(self) -> None:
        self.stride = 1

    def __call__(self, vehicle: str) -> bool:
        return zlib.crc32(vehicle.encode()) % self.stride == 0


class Track(Struct, gc=False):
    vehicle: str
    arm: str
    phase: int | None
    points: list[float]  # t, distance_m, t, distance_m, ...
    movement: str = "through"


class Tracks:
    """Driven paths, as straight lines that pass within TOLERANCE_M of every report."""

    def __init__(self, site: Site, wanted: Sample, sensed: Sensed) -> None:
        self._sensed = sensed  # it hears of every vehicle, wanted or not
        self.kept: list[Track] = []
        self._site, self._wanted, self._geometry = site, wanted, Geometry(site)
        self._points = 0
        # With each track, the least and greatest slope that its last line may take.
        self._open: OrderedDict[str, tuple[Track, float, float]] = OrderedDict()

    @property
    def full(self) -> bool:
        return self._points > MAX_POINTS

    def hear(self, report: VehicleReport | Sighting) -> None:
        track, low, high = self._open.pop(report.id, (None, 0.0, 0.0))
        if (place := self._place(report, track.arm if track else None)) is None:
            return
        arm, t, distance_m = place[0], round(report.t, 2), round(place[1], 1)
        movement = report.movement if isinstance(report, VehicleReport) else "through"
        phase = self._site.arms[arm].phase_for(movement)
        self._sensed.hear_vehicle(report.id, arm, phase, t, distance_m)
        if not self._wanted(report.id):
            return
        if track is None or track.arm != arm or not 0 <= t - track.points[-2] <= GAP_S:
            track = Track(report.id, arm, None, [t, distance_m])
            self.kept.append(track)
            self._points += 4  # its id and keys weigh as much as a few points
        elif t > track.points[-2]:
            low, high = self._extend(track.points, t, distance_m, low, high)
        if isinstance(report, VehicleReport):
            track.phase, track.movement = phase, report.movement
        if len(track.points) < 2 * MAX_TRACK_POINTS:
            self._open[report.id] = track, low, high
        if len(self._open) > _OPEN_TRACKS:
            self._open.popitem(last=False)

    def thin(self) -> None:
        """Drop the vehicles that are no longer wanted, or the older half if one id fills it all."""
        kept = [track for track in self.kept if self._wanted(track.vehicle)]
        self.kept = kept[len(kept) // 2 :] if self.full and len(kept) == len(self.kept) else kept
        self._points = sum(3 + len(track.points) // 2 for track in self.kept)

    def _extend(
        self, points: list[float], t: float, distance_m: float, low: float, high: float
    ) -> tuple[float, float]:
        if len(points) > 2 and low <= (distance_m - points[-3]) / (t - points[-4]) <= high:
            points[-2:] = t, distance_m
        else:
            points += t, distance_m
            self._points += 1
            low, high = -float("inf"), float("inf")
        moved_m, span_s = distance_m - points[-3], t - points[-4]
        return max(low, (moved_m - TOLERANCE_M) / span_s), min(
            high, (moved_m + TOLERANCE_M) / span_s
        )

    def _place(
        self, report: VehicleReport | Sighting, last_arm: str | None
    ) -> tuple[str, float] | None:
        place: tuple[str, float] | None
        if isinstance(report, VehicleReport) and report.arm and report.distance_m is not None:
            place = (report.arm, report.distance_m) if report.arm in self._site.arms else None
        else:
            place = self._geometry.place(report, last_arm)
        return place if place and -_PAST_LINE_M <= place[1] <= self._site.zones.approach_m else None


class Queues:
    """Each phase's longest reported queue in each step of time. The step grows with the trace."""

    def __init__(self, site: Site) -> None:
        self.step_s = 1
        self._longest: dict[int, dict[int, float]] = {phase: {} for phase in site.phases}

    def hear(self, report: QueueReport) -> None:
        if report.queue is None or report.phase not in self._longest:
            return
        self._note(report.phase, report.t, report.queue)
        while len(self._longest[report.phase]) > MAX_QUEUE_POINTS:
            self.step_s *= 2
            for phase, steps in self._longest.items():
                self._longest[phase] = {}
                for t, queue in steps.items():
                    self._note(phase, t, queue)

    def series(self) -> dict[int, list[tuple[int, float]]]:
        return {phase: sorted(steps.items()) for phase, steps in self._longest.items()}

    def _note(self, phase: int, t: float, queue: float) -> None:
        steps, start_t = self._longest[phase], int(t // self.step_s) * self.step_s
        steps[start_t] = max(round(queue, 1), steps.get(start_t, 0))
