"""The audit of fixed coordination: the main street is green through each of its windows."""

import math
from collections.abc import Iterator

from spdl_edge.audit.violations import LATE_S, STALL_S, Fault
from spdl_edge.control.commands import Signal
from spdl_edge.site import Site
from spdl_edge.site.coordination import Timetable


class WindowAudit:
    """After a start, a preemption or a stall, the signal has one cycle to get back in step."""

    def __init__(self, site: Site) -> None:
        self._timetable = Timetable(site)
        self._upset_t = -math.inf

    def faults(self, signal: Signal, last: Signal) -> Iterator[Fault]:
        """`last` showed until `signal`, and is that signal itself if nothing is known before."""
        if last is signal or last.interrupted or signal.behind or signal.t - last.t > STALL_S:
            self._upset_t = signal.t
        for window in self._timetable.after(last.t + LATE_S)[:1]:
            if self._upset_t + window.cycle_s < window.from_t < signal.t - LATE_S:
                for phase in set(window.phases).difference(last.green):
                    span = f"its window from {window.from_t:.1f} to {window.until_t:.1f}"
                    yield ("coordination", phase, 0), f"phase {phase} is not green in {span}"
