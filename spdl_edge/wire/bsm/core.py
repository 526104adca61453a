"""What every form of a BSM comes down to: its core data, with "unavailable" as None."""

from msgspec import Struct

from spdl_edge.control.commands import Rejected

MAX_SPEED_MPS = 70.0  # as for our own messages
# secMark runs to 60999 in a leap second. Above that it is reserved, or 65535 for unavailable.
LAST_SEC_MARK_MS = 60_999

_NO_LAT, _NO_LON, _NO_SPEED, _NO_HEADING = 900_000_001, 1_800_000_001, 8191, 28_800


class Core(Struct, frozen=True, gc=False):
    id: str
    sec_mark_ms: int | None
    lat: float
    lon: float
    speed_mps: float | None
    heading_deg: float | None
    # When a JSON record says that it was made, or else that it was received.
    made_t: float | None = None
    received_t: float | None = None

    def time(self, now: float) -> float:
        """The instant with this secMark that is nearest to the record's own stamp, or to `now`."""
        near = self.made_t
        if near is None:
            near = now if self.received_t is None else self.received_t
        if self.sec_mark_ms is None:
            return near
        minutes = (near - self.sec_mark_ms / 1000 + 30) // 60
        return (minutes * 60_000 + self.sec_mark_ms) / 1000


def from_raw(
    vehicle_id: str, sec_mark_ms: int, lat: int, lon: int, speed: int, heading: int
) -> Core | Rejected:
    """From J2735's integers: 1e-7 degree, 0.02 m/s and 0.0125 degree."""
    if lat == _NO_LAT or lon == _NO_LON:
        return Rejected("out_of_range", "the BSM's position is unavailable")
    if not (-_NO_LAT < lat < _NO_LAT and -_NO_LON < lon < _NO_LON):
        return Rejected("out_of_range", "the BSM's position is not on the globe")
    if speed != _NO_SPEED and not 0 <= speed <= MAX_SPEED_MPS * 50:
        return Rejected("out_of_range", f"the BSM's speed is not 0 to {MAX_SPEED_MPS:.0f} m/s")
    if not 0 <= heading <= _NO_HEADING:
        return Rejected("out_of_range", "the BSM's heading is not 0 to 360 degrees")
    if not 0 <= sec_mark_ms <= 0xFFFF:
        return Rejected("out_of_range", "the BSM's secMark is not 0 to 65535")
    return Core(
        vehicle_id,
        sec_mark_ms if sec_mark_ms <= LAST_SEC_MARK_MS else None,
        lat / 1e7,
        lon / 1e7,
        None if speed == _NO_SPEED else speed / 50,
        None if heading == _NO_HEADING else heading / 80,
    )
