"""A BSM in UPER. Its core data is fixed-width, so the fields are cut from one integer."""

from spdl_edge.control.commands import Rejected
from spdl_edge.wire import frames
from spdl_edge.wire.bsm.core import Core, from_raw

# Bits: preamble 3, msgCnt 7, id 32, secMark 16, lat 31, long 32, elevation 16, accuracy 32,
# transmission 3, speed 13, heading 15. That is 25 bytes; 93 more bits end the core data.
_USED_BYTES = 25
_CORE_BYTES = 37


def read_frame(payload: bytes) -> Core | Rejected:
    try:
        message_id, body = frames.unwrap(payload)
    except ValueError as error:
        return Rejected("malformed", str(error))
    if message_id != frames.BSM:
        return Rejected("malformed", f"the frame holds {frames.name_of(message_id)}, not a BSM")
    if len(body) < _CORE_BYTES:
        return Rejected("malformed", f"a BSM of {len(body)} bytes; its core takes {_CORE_BYTES}")
    bits = int.from_bytes(body[:_USED_BYTES], "big")
    return from_raw(
        f"{bits >> 158 & 0xFFFF_FFFF:08X}",
        bits >> 142 & 0xFFFF,
        (bits >> 111 & 0x7FFF_FFFF) - 900_000_000,
        (bits >> 79 & 0xFFFF_FFFF) - 1_799_999_999,
        bits >> 15 & 0x1FFF,
        bits & 0x7FFF,
    )
