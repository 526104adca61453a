"""Notices that the control loop has stood still, whether or not a signal change was due."""

import structlog
from prometheus_client import Counter

from spdl_edge.control.signal.timing import MAX_LATENESS_S
from spdl_edge.edge.monitoring.logs import RateLimit

LONG_STALL_S = 1.0  # every stall of this length is logged
SHORT_STALL_LOG_PERIOD_S = 10.0

log = structlog.get_logger()


class StallWatch:
    def __init__(self, stalls: Counter) -> None:
        self._stalls = stalls
        self._short_stalls = RateLimit(SHORT_STALL_LOG_PERIOD_S)
        self._last_turn_s: float | None = None
        self._sleep_s = 0.0

    def note_sleep(self, sleep_s: float) -> None:
        """The loop means to sleep for this long before its next turn."""
        self._sleep_s = sleep_s

    def note_turn(self, monotonic_s: float) -> None:
        """The loop is beginning a turn."""
        if self._last_turn_s is not None:
            stood_s = monotonic_s - self._last_turn_s
            if stood_s - self._sleep_s > MAX_LATENESS_S:
                self._report(stood_s)
        self._last_turn_s, self._sleep_s = monotonic_s, 0.0

    def _report(self, stood_s: float) -> None:
        self._stalls.inc()
        suppressed = 0 if stood_s >= LONG_STALL_S else self._short_stalls.admit("stall")
        if suppressed is not None:
            log.warning("stall", stood_s=round(stood_s, 2), suppressed=suppressed)
