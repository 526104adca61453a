"""Which form a vehicle's message is in: ours, a J2735 frame, or another system's JSON."""

import codecs

from spdl_edge.control.commands import Rejected
from spdl_edge.control.events import Sighting, VehicleReport
from spdl_edge.wire.bsm.core import Core
from spdl_edge.wire.bsm.shapes import read_json
from spdl_edge.wire.bsm.uper import read_frame
from spdl_edge.wire.native import MAX_MESSAGE_BYTES, decode_vehicle, oversized


def decode(payload: bytes, now: float) -> VehicleReport | Sighting | Rejected:
    """A message that was received at `now`. Never raises."""
    core = read(payload)
    if isinstance(core, Core):
        return Sighting(
            core.id, core.time(now), core.lat, core.lon, core.speed_mps, core.heading_deg
        )
    return core


def read(payload: bytes) -> VehicleReport | Core | Rejected:
    """As `decode`, for a message whose time of receipt is not known."""
    found = decode_vehicle(payload) if payload[:1] == b"{" else None
    if isinstance(found, VehicleReport):
        return found
    if len(payload) > MAX_MESSAGE_BYTES:
        return oversized(payload)
    if found is not None:
        return read_json(payload) or found
    text = payload.removeprefix(codecs.BOM_UTF8).lstrip()
    if text[:1] == b"{":
        return read(text)
    if text[:1] == b"[":
        return Rejected("malformed", "a JSON array; send one vehicle a message")
    return read_frame(payload)
