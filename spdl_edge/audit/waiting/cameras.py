"""Those whom a camera counts on red. They wait until their green, or until it counts none."""

import math
from dataclasses import dataclass

from spdl_edge.audit.junction import Junction
from spdl_edge.audit.violations import LATE_S
from spdl_edge.audit.waiting.call import Call
from spdl_edge.audit.waiting.inputs import CameraOffline, ZoneCount
from spdl_edge.control.commands import Signal
from spdl_edge.control.events import QueueReport
from spdl_edge.site import Site
from spdl_edge.text import printable

_FROZEN_S = 300.0  # a count that has not changed for this long tells of nobody new


@dataclass(slots=True)
class _View:
    call: Call
    holds_s: float  # how long a count stands if no other follows it
    vehicles: float = 0.0
    heard_t: float = -math.inf
    changed_t: float = -math.inf
    waiting: bool = False

    def hear(self, vehicles: float, t: float, showing: Signal) -> None:
        if t <= self.heard_t:
            return
        if vehicles != self.vehicles:
            self.changed_t = t
        self.vehicles, self.heard_t = vehicles, t
        self.look(t, showing)

    def look(self, t: float, showing: Signal) -> None:
        if self.vehicles < 1 or self.call.is_served(showing):
            self.waiting = False
        elif 0 <= t - self.heard_t < self.holds_s + LATE_S and t < self.changed_t + _FROZEN_S:
            self.waiting = self.waiting or self.call.is_on_red(showing)


class CameraWatch:
    def __init__(self, site: Site, junction: Junction) -> None:
        self._cameras = site.cameras
        self._queues = {
            phase: _View(Call(junction.serving_queue(phase), sensor="in/queue"), holds_s=0.0)
            for phase in site.phases
            if any(phase in movement.phases for movement in junction.movements)
        }
        self._zones = {
            topic: _View(
                Call(junction.serving_queue(camera.phase), sensor=printable(topic)),
                holds_s=math.inf if camera.status_topic else site.inputs.camera_silence_s,
            )
            for camera in site.cameras
            for topic in camera.count_topics
        }

    def hear(self, report: QueueReport | ZoneCount | CameraOffline, showing: Signal) -> None:
        if isinstance(report, ZoneCount):
            self._zones[report.topic].hear(report.vehicles, report.t, showing)
        elif isinstance(report, CameraOffline):
            for camera in self._cameras:
                if report.topic in camera.status_topics:
                    for topic in camera.count_topics:
                        self._zones[topic].heard_t = -math.inf  # its count holds no longer
        elif report.queue is not None and report.phase in self._queues:
            self._queues[report.phase].hear(report.queue, report.t, showing)

    def calls(self, signal: Signal) -> list[Call]:
        views = [*self._queues.values(), *self._zones.values()]
        for view in views:
            if view.vehicles:
                view.look(signal.t, signal)
        return [view.call for view in views if view.waiting]
