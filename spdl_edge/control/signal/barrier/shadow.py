"""Barrier timing in a cabinet's shadow."""

from spdl_edge.control.commands import Command, Signal
from spdl_edge.control.commitments import Commitments
from spdl_edge.control.events import CabinetReport
from spdl_edge.control.signal.barrier.timing import BarrierTiming
from spdl_edge.control.signal.cabinet import SILENT, CabinetWatch
from spdl_edge.control.signal.indications import as_the_cabinet_shows, reason_in_shadow
from spdl_edge.site import Site


class BarrierShadowing(BarrierTiming):
    """The barriers are planned as if they were shown, and the signal is the cabinet's own.

    If no cabinet is expected or heard, as in the replay of a trace, the signal is ours too.
    """

    def __init__(self, site: Site, saved: Commitments, now: float) -> None:
        super().__init__(site, saved, now)
        self._shadowed = CabinetWatch(site)
        self._reason: str | None = None  # None while there is no cabinet

    def expect_cabinet(self) -> None:
        self._reason = self._reason or SILENT

    def hear_cabinet(self, report: CabinetReport) -> None:
        self.expect_cabinet()
        self._shadowed.hear(report)

    def deadline(self, shown_t: float) -> float:
        return min(super().deadline(shown_t), self._shadowed.deadline)

    def advance(self, shown_t: float, now: float) -> list[Command]:
        if self._reason:
            self._reason = reason_in_shadow(self._shadowed, now)
        return super().advance(shown_t, now)

    def signal(self, t: float, now: float) -> Signal:
        ours = super().signal(t, now)
        if self._reason is None:
            return ours
        return as_the_cabinet_shows(ours, self._shadowed, self._reason)
