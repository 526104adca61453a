import json
import random
from xml.etree import ElementTree

import pytest

from spdl_edge.control.commands import Rejected
from spdl_edge.control.events import Sighting, VehicleReport
from spdl_edge.wire import bsm, frames
from tests.support import shared_data
from tests.wire.bsm_frames import bsm_frame

MINUTE = 1_715_637_600.0
NOW = MINUTE + 12.5
FRAME = bsm_frame("0A1B2C3D", 12_300, 32.25, -110.95, 12.5, 90.0)
SEEN = Sighting("0A1B2C3D", MINUTE + 12.3, 32.25, -110.95, 12.5, 90.0)
UNSECURED = b"\x03\x80" + bytes([len(FRAME)]) + FRAME
RAW = {"id": "0a1b2c3d", "secMark": 12_300, "lat": 322_500_000, "long": -1_109_500_000}
RAW |= {"speed": 625, "heading": 7200}
IN_UNITS = {"id": "0A1B2C3D", "secMark": 12_300, "speed": 12.5, "heading": 90}
NATIVE = b'{"id":"a","t":1,"speed_mps":3,"movement":"through","arm":"north","distance_m":4}'


def ode(core, **metadata):
    return json.dumps({"metadata": metadata, "payload": {"data": {"coreData": core}}}).encode()


def sample(name):
    return shared_data(f"field/{name}").read_bytes()


FORMS = {
    "binary": FRAME,
    "trailing bytes": FRAME + b"\x00\x14\xff",
    "hex": FRAME.hex().encode(),
    "spaced upper hex": b" " + FRAME.hex(" ").upper().encode() + b"\r\n",
    "0x": b"0x" + FRAME.hex().encode(),
    "hex in a JSON string": json.dumps(FRAME.hex() + "\n").encode(),
    "unsecured": UNSECURED,
    "long length": b"\x03\x80\x81\xc8" + FRAME.ljust(200, b"\0"),
    "signed": b"\x03\x81\x00\x40" + UNSECURED + b"\x40\x01\x20" + bytes(80),
    "WSMP": b"\x03\x00\x20\x2b" + UNSECURED,
    "a log header that looks like a frame": b"\x00\x14\x28" + bytes(23) + UNSECURED,
    "older ODE": ode(IN_UNITS | {"position": {"latitude": 32.25, "longitude": -110.95}}),
    "newer ODE": json.dumps(
        {"payload": {"data": {"value": {"BasicSafetyMessage": {"coreData": RAW}}}}}
    ).encode(),
    "Tampa": ode({key: str(value) for key, value in RAW.items()}),
    "padded JSON": b"\xef\xbb\xbf\n" + ode(RAW),
    "ProcessedBsm": json.dumps(
        {"geometry": {"coordinates": [-110.95, 32.25]}, "properties": IN_UNITS}
    ).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_sighting(form):
    assert bsm.decode(FORMS[form], NOW) == SEEN


def test_our_own_message_keeps_its_meaning_and_its_errors():
    assert isinstance(bsm.decode(NATIVE, NOW), VehicleReport)
    assert bsm.decode(b" \n" + NATIVE, NOW) == bsm.decode(NATIVE, NOW)
    assert "speed_mps" in bsm.decode(NATIVE.replace(b":3", b":300"), NOW).detail


def test_the_128_frames_equal_their_published_values():
    data = sample("bsm/128.bsms.uper")
    published = ElementTree.fromstring(b"<all>" + sample("bsm/128.bsms.xer") + b"</all>")
    cores = list(published.iter("coreData"))
    at = 0
    for core in cores:
        end = frames.frame_end(data, at)
        found = bsm.read(data[at:end])
        assert found.id == core.findtext("id").replace(" ", "")
        assert found.sec_mark_ms == int(core.findtext("secMark"))
        assert found.lat == int(core.findtext("lat")) / 1e7
        assert found.lon == int(core.findtext("long")) / 1e7
        assert found.speed_mps == pytest.approx(int(core.findtext("speed")) * 0.02)
        heading = int(core.findtext("heading"))
        assert found.heading_deg == (None if heading == 28_800 else pytest.approx(heading * 0.0125))
        at = end
    assert (len(cores), at) == (128, len(data))


@pytest.mark.parametrize(
    "name",
    ["ReferenceBsmUPER.txt", "Ode.ReferenceBsmJson.json", "GJC.ReferenceProcessedBsmJson.json"],
)
def test_the_reference_bsm_is_the_same_in_its_three_forms(name):
    expected = Sighting("31325433", 1_756_483_765.399, 40.5659938, -105.0317754, 0.28, 313.25)
    assert bsm.decode(sample(f"bsm/{name}"), 1_756_483_770) == expected


@pytest.mark.parametrize("name", ["ieee1609-header.hex", "trailing-bytes.hex"])
def test_the_tucson_frames_are_in_tucson(name):
    for line in sample(f"bsm/{name}").split():
        found = bsm.decode(line, NOW)
        assert (found.lat, found.lon) == pytest.approx((32.235, -110.95), abs=0.01)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("maps/ReferenceMapUPER.txt", "MAP"),
        ("maps/Ode.ReferenceMapJson.json", "MAP"),
        ("spat/ReferenceSpatUPER.txt", "SPaT"),
        ("spat/Ode.ReferenceSpatJson.json", "SPaT"),
    ],
)
def test_other_messages_are_named(name, kind):
    assert f"holds a {kind}" in bsm.decode(sample(name), NOW).detail


@pytest.mark.parametrize(
    ("sec_mark_ms", "now_s", "t_s"),
    [(59_900, 0.1, -0.1), (100, 59.9, 60.1), (60_500, 0.6, 0.5), (65_535, 7, 7), (61_000, 7, 7)],
)
def test_sec_mark_is_the_nearest_instant(sec_mark_ms, now_s, t_s):
    frame = bsm_frame(1, sec_mark_ms, 32, -110, 0, 0)
    assert bsm.decode(frame, MINUTE + now_s).t == MINUTE + t_s


@pytest.mark.parametrize(
    ("metadata", "minutes"),
    [
        (
            {
                "recordGeneratedAt": "2024-05-13T21:50:12.3Z",
                "odeReceivedAt": "2024-05-13T22:00:13Z",
            },
            -10,
        ),
        ({"recordGeneratedAt": "", "odeReceivedAt": "2024-05-13T14:59:13-07:00"}, -1),
        ({"recordGeneratedAt": "2024-05-13T21:50:12.300Z[UTC]"}, -10),
        ({"recordGeneratedAt": "2024-05-13T15:00:12.3"}, 0),
        ({"recordGeneratedAt": "1970-01-01T00:00:12Z"}, 0),
    ],
)
def test_a_trusted_stamp_decides_the_minute(metadata, minutes):
    assert bsm.decode(ode(RAW, **metadata), NOW).t == SEEN.t + 60 * minutes


def test_unavailable_speed_and_heading_are_none():
    position = {"position": {"latitude": 32, "longitude": -110}}
    for payload in (
        bsm_frame(1, 0, 32, -110, None, None),
        ode(RAW | {"speed": "8191", "heading": "28800"}),
        ode(IN_UNITS | position | {"speed": 163.82, "heading": 360}),
        ode({"id": "00000001"} | position),
    ):
        found = bsm.decode(payload, NOW)
        assert (found.speed_mps, found.heading_deg) == (None, None)


REFUSED = {
    "position is unavailable": bsm_frame(1, 0, None, -110, 0, 0),
    "speed is not 0 to 70": bsm_frame(1, 0, 32, -110, 100, 0),
    "whole number": ode(RAW | {"lat": 32.25}),
    "usable number": ode(RAW | {"speed": "nan"}),
    "8 hex digits": ode(RAW | {"id": "a/#"}),
    "cut off": FRAME[:-1],
    "core takes 37": b"\x00\x14\x02\x00\x00",
    "odd number": FRAME.hex()[:-1].encode(),
    "encrypted": b"\x03\x82" + FRAME,
    "without its message": b"\x03\x81\x00\x20" + FRAME,
    "signatures are nested": b"\x03\x81\x00\x40" * 5 + UNSECURED,
    "not a J2735": b"junk" + FRAME,
    "too few": b"",
    "the limit is 65536": FRAME + bytes(65_536),
    "JSON nested past": b'{"a":' * 10_000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    assert cause in bsm.decode(REFUSED[cause], NOW).detail


@pytest.mark.parametrize("form", FORMS)
def test_mutated_input_gives_a_value_or_a_rejection(form):
    rng = random.Random(form)
    pieces = [b"", b"null", b"[]", b"{}", b"1e999", b"-", b'"', b"9" * 400, b"\x03\x80", b"true"]
    for _ in range(1000):
        data = bytearray(FORMS[form])
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            piece = rng.choice(pieces) if rng.random() < 0.4 else rng.randbytes(1)
            data[at : at + rng.choice([0, 1, 1, 1, 5, 500])] = piece
        found = bsm.decode(bytes(data), NOW)
        if not isinstance(found, Rejected):
            assert abs(found.lat) <= 90
            assert abs(found.lon) <= 180
            assert abs(found.t - NOW) <= 30
            assert 0 <= (found.speed_mps or 0) <= 70
