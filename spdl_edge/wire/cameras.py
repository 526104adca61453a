"""Frigate and Axis cameras: counts that are sent only on change, held and added up by phase."""

import math
import re
from typing import Any

import msgspec

from spdl_edge.control.commands import Doubted, Rejected, Trusted
from spdl_edge.control.events import QueueReport
from spdl_edge.control.traffic.doubt import STILL_S
from spdl_edge.site import Site
from spdl_edge.site.schema import Camera
from spdl_edge.wire.native import MAX_MESSAGE_BYTES, oversized

MAX_COUNT = 1000  # as for `in/queue`

Heard = QueueReport | Doubted | Trusted

_BOM = b"\xef\xbb\xbf"
_WHOLE_NUMBER = re.compile(r"(-?[0-9]{1,18})(?:\.0*)?")
_ONLINE = {b"online": True, b"offline": False, b"stopped": False, b"disabled": False}
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class _AxisBody(msgspec.Struct):
    data: dict[str, Any]


class _AxisEvent(msgspec.Struct):
    message: _AxisBody
    timestamp: float  # in ms


class _AxisConnection(msgspec.Struct):
    connected: bool


_AXIS_EVENT = msgspec.json.Decoder(_AxisEvent, strict=False)
_AXIS_CONNECTION = msgspec.json.Decoder(_AxisConnection, strict=False)


def decode_count(value: object) -> int | Rejected:
    """A count of vehicles, given as a number or as text."""
    text = str(value).strip() if isinstance(value, str | int | float) else type(value).__name__
    if not (number := _WHOLE_NUMBER.fullmatch(text)):
        return Rejected("malformed", f"a count is a whole number, not {text[:40]!r}")
    if not 0 <= (count := int(number[1])) <= MAX_COUNT:
        return Rejected("out_of_range", f"a count is 0 to {MAX_COUNT}, not {count}")
    return count


def decode_availability(payload: bytes) -> bool | Rejected:
    """Whether the camera is online, from Frigate's word or from Axis's connection message."""
    if (online := _ONLINE.get(payload.strip().lower())) is not None:
        return online
    try:
        return _AXIS_CONNECTION.decode(payload).connected
    except _UNREADABLE:
        return Rejected("malformed", 'expected online, offline or JSON with "connected"')


def decode_occupancy(payload: bytes, camera: Camera) -> tuple[float, int] | Rejected:
    """The time of an Axis occupancy message, and the vehicles that it counts."""
    try:
        event = _AXIS_EVENT.decode(payload)
    except _UNREADABLE as error:
        return Rejected("malformed", f"not an Axis event: {error}")
    data = event.message.data
    # A line's message has a `total` too, but of all that ever crossed it.
    if "resetTime" in data or str(data.get("scenarioType")).lower() == "crosslinecounting":
        return Rejected("malformed", "a crossline count; use an Occupancy in area scenario")
    if not 0 <= event.timestamp <= 1e14:
        return Rejected("out_of_range", f"timestamp {event.timestamp} is not a time in ms")
    signs = {name: 1 for name in camera.counted_objects if name in data}
    if not signs and camera.objects is None and "total" in data:
        signs = {"total": 1, "human": -1}
    if not signs:
        return Rejected("malformed", f"message.data has no {', '.join(camera.counted_objects)}")
    vehicles = 0
    for name, sign in signs.items():
        if isinstance(count := decode_count(data.get(name, 0)), Rejected):
            return Rejected(count.reason, f"{name}: {count.detail}")
        vehicles += sign * count
    return event.timestamp / 1000, max(0, vehicles)


class _Count:
    """What one topic last said."""

    def __init__(self, camera: Camera, topic: str) -> None:
        self.camera, self.topic = camera, topic
        self.offline: set[str] = set()  # the availability topics that say so
        self.forget()

    def forget(self) -> None:
        self.vehicles: int | None = None
        self.valid_until_t = math.inf
        self.stamp_t = self.changed_t = -math.inf
        self.stuck = False


class Cameras:
    """A phase's queue is the sum of its counts, in which one not yet heard is zero.

    A phase has no report until one count is heard, nor while one is known to be missing or
    stuck: a part of the queue would pass for the whole.
    """

    def __init__(self, site: Site) -> None:
        self._inputs = site.inputs
        self._counts: dict[str, _Count] = {}
        self._of_status: dict[str, list[_Count]] = {}
        self._of_phase: dict[int, list[_Count]] = {}
        for camera in site.cameras:
            for topic in camera.count_topics:
                count = self._counts[topic] = _Count(camera, topic)
                self._of_phase.setdefault(camera.phase, []).append(count)
                for status in camera.status_topics:
                    self._of_status.setdefault(status, []).append(count)
        self._reported_t = dict.fromkeys(self._of_phase, -math.inf)

    def hear(self, topic: str, payload: bytes, now: float) -> list[Heard] | Rejected:
        """Take a count or an availability message, and give the report that it causes, if any."""
        if len(payload) > MAX_MESSAGE_BYTES:
            return oversized(payload)
        payload = payload.removeprefix(_BOM)
        if topic in self._of_status:
            if isinstance(online := decode_availability(payload), Rejected):
                return online
            for count in self._of_status[topic]:
                # A device says `online` at each start, but a Frigate stream every 10 s.
                if not online or topic != count.camera.stream_topic:
                    count.forget()
                (count.offline.discard if online else count.offline.add)(topic)
            return []
        if topic not in self._counts:
            return Rejected("unknown_topic", topic)
        count = self._counts[topic]
        if count.offline:
            return Rejected("stale", "a count from a camera that is offline")
        if isinstance(vehicles := self._read(count, payload, now), Rejected):
            return vehicles
        notices = self._change(count, vehicles, now) if vehicles != count.vehicles else []
        # Without an availability topic, nothing but silence tells of a camera's death.
        watched = count.camera.status_topic is not None
        count.valid_until_t = math.inf if watched else now + self._inputs.camera_silence_s
        return [*notices, *self._report(count.camera.phase, now)]

    def reports(self, now: float) -> list[QueueReport]:
        """The queues that still hold. A phase has at most one report for each `now`."""
        return [report for phase in self._of_phase for report in self._report(phase, now)]

    def forget(self) -> None:
        """Messages may have been missed, so nothing heard so far holds."""
        for count in self._counts.values():
            count.forget()
            count.offline.clear()

    def _change(self, count: _Count, vehicles: int, now: float) -> list[Heard]:
        """The controller doubts a sum that never changes, but one moving count hides the others.

        Zero is believed, as a far zone may see no queue for hours.
        """
        phase = count.camera.phase
        notices: list[Heard] = [Trusted(now, phase, count.topic)] if count.stuck else []
        count.vehicles, count.changed_t, count.stuck = vehicles, now, False
        for other in self._of_phase[phase]:
            if other.vehicles and not other.stuck and now - other.changed_t >= STILL_S:
                other.stuck = True
                detail = f"it has stayed at {other.vehicles} for {now - other.changed_t:.0f} s"
                notices.append(Doubted(now, phase, other.topic, detail))
        return notices

    def _read(self, count: _Count, payload: bytes, now: float) -> int | Rejected:
        if count.camera.kind == "frigate":
            return decode_count(payload.decode(errors="replace"))
        if isinstance(occupancy := decode_occupancy(payload, count.camera), Rejected):
            return occupancy
        t, vehicles = occupancy
        if t < count.stamp_t:
            return Rejected("out_of_order", f"timestamp {t} is before {count.stamp_t}")
        if not -self._inputs.max_age_s <= now - t <= self._inputs.camera_max_age_s:
            count.valid_until_t = -math.inf  # the count has changed, and we know not to what
            if t < now:
                return Rejected("stale", f"counted {now - t:.1f} s ago")
            return Rejected("future", f"stamped {t - now:.1f} s ahead of our clock")
        count.stamp_t = t
        return vehicles

    def _report(self, phase: int, now: float) -> list[QueueReport]:
        counts = self._of_phase[phase]
        heard = [count.vehicles for count in counts if count.vehicles is not None]
        missing = any(c.offline or c.stuck or now > c.valid_until_t for c in counts)
        if missing or not heard or now <= self._reported_t[phase]:
            return []
        self._reported_t[phase] = now
        return [QueueReport(now, phase, queue=float(min(sum(heard), MAX_COUNT)))]
