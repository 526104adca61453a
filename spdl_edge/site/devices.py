"""The tables of the site file that name what the box is connected to."""

from typing import Annotated, Literal

from msgspec import Meta

from spdl_edge.site.values import Channel, Length, Movement, Name, PhaseNumber, Table

GroupNumber = Annotated[int, Meta(ge=1, le=254)]
ArmMovement = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9_.-]{1,64}\.(left|through|right)\Z")]
Names = Annotated[tuple[str, ...], Meta(min_length=1, max_length=32)]
_File = Annotated[str, Meta(pattern=r"\A[^\x00]{1,4096}\Z")]

MOST_DELAY_S, MOST_EXTEND_S = 255.0, 25.5  # of a detector, as in NTCIP 1202

_OID = r"\A\.?1\.3(\.[0-9]{1,9}){1,62}\Z"
_VEHICLES = {
    "frigate": ("car", "truck", "bus", "motorcycle"),
    "axis": ("car", "truck", "bus", "bike", "otherVehicle"),
}


class Spat(Table, frozen=True):
    """How SPaT names the intersection and its signal groups. It must be as the MAP names them."""

    intersection_id: Annotated[int, Meta(ge=0, le=65_535)]
    region: Annotated[int, Meta(ge=0, le=65_535)] | None = None
    edition: Literal[2016, 2020, 2022, 2023, 2024] = 2016  # of J2735
    turn_groups: dict[str, dict[Movement, GroupNumber]] = {}  # by arm
    crosswalk_groups: dict[PhaseNumber, GroupNumber] = {}
    map: str | tuple[str, ...] = ()  # the MAP's frame in hex, or each of its parts


class Rsu(Table, frozen=True):
    """A roadside unit that speaks UDP. `listen` and `forward` are HOST:PORT."""

    listen: str | None = None
    only_from: str | tuple[str, ...] = ()  # the IP addresses that it sends from
    forward: str | None = None
    channel: Annotated[int, Meta(ge=0, le=255)] = 183
    sign: bool = False
    map_psid: Literal["0x8002", "0xE0000017"] = "0x8002"


class Camera(Table, frozen=True):
    """Frigate zones, or an Axis occupancy scenario, that see one phase's queue."""

    kind: Literal["frigate", "axis"]
    phase: PhaseNumber
    zones: Names | None = None
    prefix: str | None = None
    topic: str | None = None
    objects: Names | None = None
    availability_topic: str | None = None
    camera: str | None = None

    @property
    def counted_objects(self) -> tuple[str, ...]:
        return self.objects or _VEHICLES[self.kind]

    @property
    def count_topics(self) -> tuple[str, ...]:
        if self.topic:
            return (self.topic,)
        zones, objects = self.zones or (), self.counted_objects
        return tuple(f"{self._prefix}/{zone}/{name}" for zone in zones for name in objects)

    @property
    def status_topic(self) -> str | None:
        """Where the camera says whether it is online, if it does."""
        if self.availability_topic is not None:
            return self.availability_topic or None
        if self.kind == "frigate":
            return f"{self._prefix}/available"
        device, found, _ = (self.topic or "").partition("/event/")
        return f"{device}/event/connection" if found else None

    @property
    def stream_topic(self) -> str | None:
        """Where Frigate says whether this camera's stream is alive."""
        return f"{self._prefix}/{self.camera}/status/detect" if self.camera else None

    @property
    def status_topics(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.status_topic, self.stream_topic)))

    @property
    def _prefix(self) -> str:
        return (self.prefix or "frigate").removesuffix("/")


class Detector(Table, frozen=True):
    """A detector channel. It covers a `lane` of an `arm`, or else every lane of a `phase`."""

    channel: Channel
    arm: str | None = None
    lane: Annotated[int, Meta(ge=1, le=32)] | None = None  # counted from 1, as the arm lists them
    phase: PhaseNumber | None = None
    setback_m: Annotated[float, Meta(ge=0, le=1000)] = 0.0  # from the stop line to its near edge
    length_m: Annotated[float, Meta(gt=0, le=200)] = 2.0
    locking: bool | None = None  # `site.detectors` says what None stands for
    mode: Literal["presence", "pulse"] = "presence"
    delay_s: Annotated[float, Meta(ge=0, le=MOST_DELAY_S)] = 0.0  # before it calls, unless on green
    extend_s: Annotated[float, Meta(ge=0, le=MOST_EXTEND_S)] = 0.0  # after each vehicle, on green


class Neighbour(Table, frozen=True):
    """The box at the next signal. On a one-way street only one half of the keys is given."""

    site: Name
    arm: str | None = None  # ours, on which its traffic arrives
    distance_m: Length | None = None  # from its stop line to that arm's
    movements: tuple[ArmMovement, ...] = ()  # its own that feed that arm
    its_arm: str | None = None  # on which our traffic arrives there
    our_movements: tuple[ArmMovement, ...] = ()  # that feed it


class Cabinet(Table, frozen=True):
    """An NTCIP 1202 controller that switches the lamps."""

    host: Annotated[str, Meta(min_length=1, max_length=253)]
    port: Annotated[int, Meta(ge=1, le=65_535)] = 161
    mode: Literal["shadow", "control"] = "shadow"
    community_file: _File | None = None
    backup_time_oid: Annotated[str, Meta(pattern=_OID)] | None = None
    sequence_number: Annotated[int, Meta(ge=1, le=255)] = 1
    test_bench: bool = False  # no traffic sees its lamps
    max_backup_s: Annotated[float, Meta(ge=1, le=65_535)] = 10.0
    max_oids: Annotated[int, Meta(ge=1, le=64)] = 16  # in a request
    lead_s: Annotated[float, Meta(ge=0, le=5)] = 0.0  # the daemon raises it to what it measures
    read_detectors: bool = True
    snmp: Literal["v1", "v2c", "v3"] = "v1"
    user: Annotated[str, Meta(min_length=1, max_length=32)] | None = None
    password_file: _File | None = None
    privacy_file: _File | None = None
    auth: Literal["sha", "sha256", "sha512"] = "sha"
    privacy: Literal["aes", "aes256"] = "aes"
