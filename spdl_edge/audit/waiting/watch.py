"""Every input in its turn, held against the signal that showed when it came."""

import heapq
from itertools import count

from spdl_edge.audit.junction import Junction
from spdl_edge.audit.waiting.call import Call
from spdl_edge.audit.waiting.cameras import CameraWatch
from spdl_edge.audit.waiting.detectors import DetectorWatch
from spdl_edge.audit.waiting.inputs import Input
from spdl_edge.audit.waiting.vehicles import VehicleWatch
from spdl_edge.control.commands import Signal
from spdl_edge.control.events import (
    CabinetReport,
    DetectorChange,
    PedCall,
    QueueReport,
    Sighting,
    VehicleReport,
)
from spdl_edge.site import Site

_MAX_UNREAD = 50_000  # inputs that no signal has yet followed; the oldest are dropped


class Watch:
    """Inputs may be given ahead of the signals, since each is kept until its time has come."""

    def __init__(self, site: Site, junction: Junction) -> None:
        self._site, self._junction = site, junction
        self._unread: list[tuple[float, int, Input]] = []
        self._order = count()
        self.forget()

    def forget(self) -> None:
        """Inputs, or the greens that served them, may have been missed."""
        self._detectors = DetectorWatch(self._site, self._junction)
        self._cameras = CameraWatch(self._site, self._junction)
        self._vehicles = VehicleWatch(self._site, self._junction)
        self._pushed: set[Call] = set()

    def hear(self, heard: Input, received_t: float) -> None:
        """A message that is too old to be believed, or stamped too far ahead, is ignored."""
        limits = self._site.inputs
        from_vehicle = isinstance(heard, VehicleReport | Sighting)
        oldest_s = limits.max_age_s if from_vehicle else limits.camera_max_age_s
        if -limits.max_age_s <= received_t - heard.t <= oldest_s:
            heapq.heappush(self._unread, (received_t, next(self._order), heard))
            if len(self._unread) > _MAX_UNREAD:
                heapq.heappop(self._unread)

    def calls(self, signal: Signal, last: Signal) -> list[Call]:
        """Who is waiting at `signal`. `last` showed until then, and is that signal itself if
        nothing is known before."""
        while self._unread and self._unread[0][0] <= signal.t:
            received_t, _, heard = heapq.heappop(self._unread)
            if received_t >= last.t:  # otherwise what showed then is unknown
                self._take(heard, last)
        self._pushed = {call for call in self._pushed if not call.is_served(signal)}
        return [
            *self._detectors.calls(signal, last),
            *self._cameras.calls(signal),
            *self._vehicles.calls(signal),
            *sorted(self._pushed),
        ]

    def _take(self, heard: Input, showing: Signal) -> None:
        if isinstance(heard, DetectorChange):
            self._detectors.hear(heard, showing)
        elif isinstance(heard, VehicleReport | Sighting):
            self._vehicles.hear(heard)
        elif isinstance(heard, PedCall):
            self._push(heard.phase, showing)
        elif isinstance(heard, CabinetReport):
            for phase in heard.ped_calls:
                self._push(phase, showing)
            if heard.detectors is not None:
                self._detectors.hear_all(heard.detectors, heard.t, showing)
        else:
            self._cameras.hear(heard, showing)
            if isinstance(heard, QueueReport) and heard.queue == 0:
                self._detectors.nobody_came(heard.phase)

    def _push(self, phase: int, showing: Signal) -> None:
        has_crosswalk = any(walk.phase == phase for walk in self._junction.crosswalks)
        if has_crosswalk and phase not in showing.walk:
            self._pushed.add(Call((phase,), walk=True))
