"""Human-driven demand on one phase: its queue now, and its arrival rate over the last horizon."""

import math
from collections import deque
from collections.abc import Sequence

from spdl_edge.control.commands import PhaseTimes, Rejected
from spdl_edge.control.events import QueueReport
from spdl_edge.site import Site

# Base demand stands in for whatever is missing from this much measurement.
_TRUSTED_AFTER_S = 30.0
_QUEUE_SPACING_M = 7.5
# A count that climbs faster than this many times saturation flow has jumped, not counted.
_MAX_FLOW_FACTOR = 4.0


def blended_vps(count: float, span_s: float, base_vph: float, horizon_s: float) -> float:
    """A measured rate, leaning on base demand while there is little to go on."""
    missing_s = max(0.0, min(_TRUSTED_AFTER_S, horizon_s) - span_s)
    return max(0.0, count + missing_s * base_vph / 3600) / (span_s + missing_s)


class _Tally:
    """Vehicles counted, and time spent counting, over a sliding horizon."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float, float]] = deque()
        self.count = 0.0
        self.span_s = 0.0

    def __bool__(self) -> bool:
        return bool(self._samples)

    def add(self, t: float, count: float, span_s: float) -> None:
        self.count += count
        self.span_s += span_s
        if self._samples and t - self._samples[-1][0] < 1.0:  # at most a sample a second
            t, earlier_count, earlier_s = self._samples.pop()
            count, span_s = count + earlier_count, span_s + earlier_s
        self._samples.append((t, count, span_s))

    def forget_before(self, t: float) -> None:
        while self._samples and self._samples[0][0] <= t:
            _, count, span_s = self._samples.popleft()
            self.count -= count
            self.span_s -= span_s


class Demand:
    """The queue is a fluid model run against our own signal, corrected by each camera report.

    The rate comes from the camera's running total or, failing that, from how fast the queue grows
    on red. A silent camera leaves the base demand.
    """

    def __init__(self, site: Site, phase: int, now: float) -> None:
        self._phase = site.phases[phase]
        self._horizon_s = site.optimizer.horizon_s
        self._silence_s = site.inputs.camera_silence_s
        self._storage = self._phase.lanes * site.zones.approach_m / _QUEUE_SPACING_M
        self._counted, self._grown = _Tally(), _Tally()
        self._total_t = self._queue_t = self._served_t = -math.inf
        self._total = self._seen_queue = 0.0
        self._t = now
        self.queue = 0.0

    def camera_live(self, now: float) -> bool:
        return now - max(self._total_t, self._queue_t) <= self._silence_s

    def rate_vps(self, now: float) -> float:
        for tally, heard_t in ((self._counted, self._total_t), (self._grown, self._queue_t)):
            if tally and now - heard_t <= self._silence_s:
                base_vph = self._phase.base_vph
                return blended_vps(tally.count, tally.span_s, base_vph, self._horizon_s)
        return self._phase.base_vph / 3600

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

    def advance(self, now: float, greens: Sequence[PhaseTimes]) -> None:
        self.queue = self.queue_at(now, greens)
        if any(green.green_t <= now and green.red_t > self._t for green in greens):
            self._served_t = now
        self._t = now
        self._counted.forget_before(now - self._horizon_s)
        self._grown.forget_before(now - self._horizon_s)

    def queue_at(self, until_t: float, greens: Sequence[PhaseTimes]) -> float:
        """The queue at a later time, after these greens (Eqs. 7-10)."""
        queue, t, rate = self.queue, self._t, self.rate_vps(self._t)
        for green in greens:
            start_t = max(t, green.green_t + self._phase.lost_time_s)
            end_t = min(until_t, green.yellow_t)
            if start_t < end_t:
                served = self._phase.discharge_vps * (end_t - start_t)
                queue, t = max(0.0, queue + rate * (end_t - t) - served), end_t
        return min(queue + rate * (until_t - t), max(self._storage, self.queue))

    def _hear_total(self, t: float, total: float) -> None:
        span_s = t - self._total_t
        count = total - self._total if total >= self._total else total  # it may restart from zero
        plausible = count <= _MAX_FLOW_FACTOR * self._phase.discharge_vps * (span_s + 5)
        if plausible and span_s <= max(self._horizon_s, self._silence_s):
            self._counted.add(t, count, span_s)
        self._total_t, self._total = t, total
