"""Input messages, read as far as they tell of somebody who may be waiting."""

from typing import NamedTuple

import msgspec

from spdl_edge.control.commands import Rejected
from spdl_edge.control.events import (
    CabinetReport,
    DetectorChange,
    PedCall,
    QueueReport,
    Sighting,
    VehicleReport,
)
from spdl_edge.records.flight import JournalLines
from spdl_edge.records.trace import TraceLine
from spdl_edge.site import Site
from spdl_edge.wire import bsm, cameras, native
from spdl_edge.wire.topics import InputTopics


class ZoneCount(NamedTuple):
    """A Frigate or Axis count, which is sent only when it changes."""

    t: float
    topic: str
    vehicles: int


class CameraOffline(NamedTuple):
    t: float
    topic: str  # its availability topic


Input = (
    DetectorChange
    | QueueReport
    | ZoneCount
    | CameraOffline
    | PedCall
    | VehicleReport
    | Sighting
    | CabinetReport
)


class InputReader:
    def __init__(self, site: Site) -> None:
        self._kind = InputTopics(site).kind
        self._poll_topic = JournalLines(site.id).prefix + "cabinet"  # in a flight recording
        self._cameras = {topic: camera for camera in site.cameras for topic in camera.count_topics}

    def is_input(self, topic: str) -> bool:
        return topic == self._poll_topic or self._kind(topic) is not None

    def read(self, line: TraceLine) -> Input | None:
        """None for a message that is unreadable, or tells of nobody."""
        found = self._decode(line)
        return None if isinstance(found, Rejected) else found

    def _decode(self, line: TraceLine) -> Input | Rejected | None:
        if line.topic == self._poll_topic:
            return _poll(line.payload)
        match self._kind(line.topic):
            case "bsm":
                return bsm.decode(line.payload, line.t)
            case "detector":
                return native.decode_detector(line.payload)
            case "queue":
                return native.decode_queue(line.payload)
            case "ped":
                return native.decode_ped(line.payload)
            case "camera" if len(line.payload) <= native.MAX_MESSAGE_BYTES:
                return self._count(line)
            case "availability" if cameras.decode_availability(line.payload) is False:
                return CameraOffline(line.t, line.topic)
        return None

    def _count(self, line: TraceLine) -> ZoneCount | Rejected:
        camera = self._cameras[line.topic]
        if camera.kind == "frigate":
            count = cameras.decode_count(line.payload.decode("utf-8-sig", errors="replace"))
            return count if isinstance(count, Rejected) else ZoneCount(line.t, line.topic, count)
        occupancy = cameras.decode_occupancy(line.payload, camera)
        if isinstance(occupancy, Rejected):
            return occupancy
        counted_t, vehicles = occupancy
        return ZoneCount(counted_t, line.topic, vehicles)


def _poll(payload: bytes) -> CabinetReport | None:
    try:
        return msgspec.json.decode(payload, type=CabinetReport)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
