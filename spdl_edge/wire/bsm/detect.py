"""Which form a vehicle's message is in: ours, a J2735 frame, or another system's JSON."""

import codecs

from spdl_edge.control.commands import Rejected
from spdl_edge.control.events import Sighting, VehicleReport
from spdl_edge.wire.bsm.core import Core
from spdl_edge.wire.bsm.shapes import read_json
from spdl_edge.wire.bsm.uper import read_frame
from spdl_edge.wire.native import MAX_MESSAGE_BYTES, decode_vehicle


def decode(payload: bytes, now: float) -> VehicleReport | Sighting | Rejected:
    """A message that was received at `now`. Never raises."""
    found = decode_vehicle(payload) if payload[:1] == b"{" else None
    if type(found) is VehicleReport:
        return found
    core = _read_other(payload, found if isinstance(found, Rejected) else None)
    if isinstance(core, Core):
        return Sighting(
            core.id, core.time(now), core.lat, core.lon, core.speed_mps, core.heading_deg
        )
    return core


def read(payload: bytes) -> VehicleReport | Core | Rejected:
    """As `decode`, for a message whose time of receipt is not known."""
    found = decode_vehicle(payload) if payload[:1] == b"{" else None
    return found if isinstance(found, VehicleReport) else _read_other(payload, found)


def _read_other(payload: bytes, as_native: Rejected | None) -> VehicleReport | Core | Rejected:
    if len(payload) > MAX_MESSAGE_BYTES:
        return Rejected("oversized", f"{len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    if as_native is not None:
        return read_json(payload) or as_native
    text = payload.removeprefix(codecs.BOM_UTF8).lstrip()
    if text[:1] == b"{":
        return read(text)
    if text[:1] == b"[":
        return Rejected("malformed", "a JSON array; send one vehicle a message")
    return read_frame(payload)
