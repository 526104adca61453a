"""Human-driven demand on one phase: its queue now, and its arrival rate over the last horizon."""

import math
from collections.abc import Sequence

from spdl_edge.control.commands import PhaseTimes, Rejected
from spdl_edge.control.events import QueueReport
from spdl_edge.control.traffic.rates import Tally
from spdl_edge.site import Site

_QUEUE_SPACING_M = 7.5
# A count that climbs faster than this many times saturation flow has jumped, not counted.
_MAX_FLOW_FACTOR = 4.0
_MISCOUNT = 3  # vehicles that a camera may take back from its total


class Demand:
    """The queue is a fluid model run against our own signal, corrected by each camera report.

    The rate comes from the camera's running total or, failing that, from how fast the queue grows
    on red. With no camera, connected vehicles that halt on red show how far the queue has grown.
    Without those too, the base demand is left.
    """

    def __init__(self, site: Site, phase: int, now: float) -> None:
        self._phase = site.phases[phase]
        self._horizon_s = site.optimizer.horizon_s
        self._silence_s = site.inputs.camera_silence_s
        self._storage = self._phase.lanes * site.zones.approach_m / _QUEUE_SPACING_M
        self._counted, self._grown, self._probed = Tally(site), Tally(site), Tally(site)
        self._known = now, 0.0  # the queue when it was last served, or since then last probed
        self._total_t = self._queue_t = self._served_t = -math.inf
        self._total = self._seen_queue = 0.0
        self._detector_counts, self._detected = Tally(site), (now, 0.0)
        self._t = now
        self.queue = 0.0
        self.base_vph = self._phase.base_vph  # stands in for what is not counted

    def camera_live(self, now: float) -> bool:
        return now - max(self._total_t, self._queue_t) <= self._silence_s

    def tally(self, now: float) -> Tally | None:
        """The best count of arrivals that there is."""
        detected = self._detector_counts, self._detected[0]
        for tally, heard_t in (
            (self._counted, self._total_t),
            detected,
            (self._grown, self._queue_t),
        ):
            if tally and now - heard_t <= self._silence_s:
                return tally
        return self._probed or None

    def rate_vps(self, now: float) -> float:
        tally = self.tally(now)
        return tally.recent_vps(self.base_vph) if tally else self.base_vph / 3600

    def hear(self, report: QueueReport) -> Rejected | None:
        # Queues and totals may come from two cameras, so each is in order on its own.
        last_t = max(
            -math.inf if report.queue is None else self._queue_t,
            -math.inf if report.total is None else self._total_t,
        )
        if report.t <= last_t:
            detail = f"phase {report.phase}: t {report.t} is not after {last_t}"
            return Rejected("duplicate" if report.t == last_t else "out_of_order", detail)
        if report.total is not None:
            self._hear_total(report.t, report.total)
        if report.queue is not None:
            span_s = report.t - self._queue_t
            if self._queue_t > self._served_t and span_s <= self._silence_s:
                self._grown.add(report.t, report.queue - self._seen_queue, span_s)
            self._queue_t = report.t
            self.queue = self._seen_queue = report.queue
        return None

    def hear_detectors(self, t: float, queue: float, total: float) -> None:
        """The lanes' own estimate, which takes in any camera's queue. A camera's total stands."""
        self.queue = queue
        if t > self._detected[0]:
            self._detector_counts.add(t, total - self._detected[1], t - self._detected[0])
            self._detected = t, total

    def hear_halt(self, t: float, distance_m: float) -> None:
        """A connected vehicle has joined the back of the queue."""
        known_t, known = self._known
        queue = 1 + self._phase.lanes * distance_m / _QUEUE_SPACING_M
        could_arrive = self._phase.discharge_vps * (t - known_t) + 2 * self._phase.lanes
        on_red = self._served_t < self._t
        if on_red and t > known_t and known < queue <= known + could_arrive:
            self._probed.add(t, queue - known, t - known_t)
            self._known = t, queue
            if t - self._queue_t > self._silence_s:
                self.queue = queue

    def advance(self, now: float, greens: Sequence[PhaseTimes]) -> None:
        self.queue = self.queue_at(now, greens, self.rate_vps(self._t))
        if any(green.green_t <= now and green.red_t > self._t for green in greens):
            self._served_t, self._known = now, (now, self.queue)
        self._t = now
        for tally in (self._counted, self._detector_counts, self._grown, self._probed):
            tally.advance(now)

    def queue_at(self, until_t: float, greens: Sequence[PhaseTimes], rate_vps: float) -> float:
        """The queue at a later time, after these greens (Eqs. 7-10)."""
        queue, t = self.queue, self._t
        for green in greens:
            start_t = max(t, green.green_t + self._phase.lost_time_s)
            end_t = min(until_t, green.yellow_t)
            if start_t < end_t:
                served = self._phase.discharge_vps * (end_t - start_t)
                queue, t = max(0.0, queue + rate_vps * (end_t - t) - served), end_t
        return min(queue + rate_vps * (until_t - t), max(self._storage, self.queue))

    def _hear_total(self, t: float, total: float) -> None:
        span_s = t - self._total_t
        count, could_arrive = total - self._total, self._phase.discharge_vps * (span_s + 5)
        if count < 0 and total <= min(self._total / 2, could_arrive):
            count = total  # it has restarted from zero
        elif -_MISCOUNT <= count < 0:
            count, total = 0.0, self._total  # or else a total that wavers would count each rise
        plausible = 0 <= count <= _MAX_FLOW_FACTOR * could_arrive
        if plausible and span_s <= max(self._horizon_s, self._silence_s):
            self._counted.add(t, count, span_s)
        self._total_t, self._total = t, total
