"""A small J2735 BSM encoder."""


def bsm_frame(id, sec_mark_ms, lat, lon, speed_mps, heading_deg, count=0):
    """A binary frame. `id` is 8 hex digits, 4 bytes or an integer; None means unavailable."""
    if isinstance(id, bytes):
        id = id.hex()
    fields = (
        (3, 0),
        (7, count % 128),
        (32, int(id, 16) if isinstance(id, str) else id),
        (16, 65_535 if sec_mark_ms is None else sec_mark_ms),
        (31, (900_000_001 if lat is None else round(lat * 1e7)) + 900_000_000),
        (32, (1_800_000_001 if lon is None else round(lon * 1e7)) + 1_799_999_999),
        (16, 0),
        (32, 0xFFFF_FFFF),
        (3, 7),
        (13, 8191 if speed_mps is None else round(speed_mps * 50)),
        (15, 28_800 if heading_deg is None else round(heading_deg * 80) % 28_800),
        (96, 0),  # wheel angle, accelerations, brakes, size and padding
    )
    bits = 0
    for width, value in fields:
        assert 0 <= value < 1 << width
        bits = bits << width | value
    return b"\x00\x14\x25" + bits.to_bytes(37, "big")
