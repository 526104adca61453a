"""Reading a cabinet's settings, and measuring the link to it. Nothing here writes."""

from collections.abc import Sequence
from statistics import median
from typing import Protocol

from spdl_edge.edge.cabinet import objects as o
from spdl_edge.edge.cabinet.client import (
    NoSuchObjectError,
    SnmpError,
    Value,
    identifier,
    number,
    octets,
)
from spdl_edge.edge.cabinet.link import Link, groups_of
from spdl_edge.edge.cabinet.status import OPTIONAL, detector_oids, needed_oids
from spdl_edge.site import Site
from spdl_edge.site.programming import Overlap, OverlapKind, PhaseSettings, Settings
from spdl_edge.site.schema import Cabinet, Recall

_TIMES = {  # the site file's key: the column, and its units in a second
    "min_green_s": (o.MIN_GREEN_S, 1),
    "max_green_s": (o.MAX_GREEN_S, 1),
    "yellow_s": (o.YELLOW_TENTHS, 10),
    "red_clear_s": (o.RED_CLEAR_TENTHS, 10),
    "walk_s": (o.WALK_S, 1),
    "ped_clear_s": (o.PED_CLEAR_S, 1),
}
_COLUMNS = *(column for column, _ in _TIMES.values()), o.CONCURRENCY, o.PASSAGE_TENTHS
_MOST_ROWS = 255
_TRIES = 3
_PROBES = 7


class Source(Protocol):
    async def get(self, oids: Sequence[o.Oid]) -> dict[o.Oid, Value]: ...


class TimedSource(Source, Protocol):
    @property
    def most_oids(self) -> int: ...

    @property
    def round_trip_s(self) -> float: ...


async def read_settings(client: Source, cabinet: Cabinet) -> Settings:
    await client.get([o.GREENS])  # a cabinet that is not there is not asked three times
    numbers = range(1, min(_MOST_ROWS, await _optional(client, o.MAX_PHASES) or 8) + 1)
    options = await _column(client, o.OPTIONS, numbers)
    rings = await _column(client, o.RING, [n for n in numbers if options[n] & o.ENABLED])
    unit_revert = await _optional(client, o.UNIT_RED_REVERT_TENTHS)
    phases = {
        n: await _phase(client, n, ring, options[n], unit_revert)
        for n, ring in rings.items()
        if ring
    }
    used = sorted({phase.ring for phase in phases.values()})
    oids = [o.sequence(ring, cabinet.sequence_number) for ring in used]
    found = await _get(client, oids)
    pattern = await _optional(client, o.PATTERN_STATUS)
    user_backup_s = await _optional(client, o.USER_BACKUP_TIME_S, o.LONGEST_USER_BACKUP_S)
    return Settings(
        phases,
        tuple(octets(found, oid) for oid in oids),
        user_backup_s or await _backup_s(client, cabinet),
        await _overlaps(client),
        pattern if pattern in o.PATTERNS else None,
        user_backup_objects=await _user_backup_objects(client) if user_backup_s else None,
        version_3=user_backup_s is not None,
    )


async def read_heads(client: Source, settings: Settings) -> frozenset[int] | None:
    """The phases that a channel shows to vehicles, itself or by an overlap. None if no channel
    says so."""
    rows = range(1, min(_MOST_ROWS, await _optional(client, o.MAX_CHANNELS) or 0) + 1)
    sources = await _column(client, o.CHANNEL_SOURCE, rows)
    types = await _column(client, o.CHANNEL_TYPE, [row for row in rows if sources[row]])
    overlaps = {overlap.number: overlap for overlap in settings.overlaps}
    phases = set()
    for row, kind in types.items():
        if kind in (o.CHANNEL_VEHICLE, o.CHANNEL_QUEUE_JUMP):
            phases.add(sources[row])
        elif kind == o.CHANNEL_OVERLAP and (overlap := overlaps.get(sources[row])):
            phases.update(overlap.phases, overlap.modifiers)
    return frozenset(phases) or None


async def measure_link(client: TimedSource, site: Site) -> Link:
    """Time requests as full as those that will poll it."""
    lacking = {oid for oid in OPTIONAL if await _optional(client, oid) is None}
    optional = [oid for oid in OPTIONAL if oid not in lacking]
    if site.phasing.overlaps and await _optional(client, o.OVERLAP_GREENS) is None:
        lacking.add(o.OVERLAP_GREENS)
    oids = [*needed_oids(site), *optional, *detector_oids(site)]
    await _get(client, oids)
    times_s = []
    for _ in range(_PROBES):
        await _get(client, oids[: client.most_oids])
        times_s.append(client.round_trip_s)
    return Link(median(times_s), client.most_oids, len(groups_of(site)), frozenset(lacking))


async def _phase(
    client: Source, phase: int, ring: int, options: int, unit_revert: int | None
) -> PhaseSettings:
    row = await _get(client, [o.of_phase(column, phase) for column in _COLUMNS])

    async def extra(column: o.Oid) -> int:
        return await _optional(client, o.of_phase(column, phase)) or 0

    times_s = {
        key: number(row, o.of_phase(column, phase)) / units
        for key, (column, units) in _TIMES.items()
    }
    recall: Recall = "min" if options & o.MIN_RECALL else "none"
    offset = 0
    if times_s["walk_s"]:
        offset = await extra(o.DELAYED_WALK_TENTHS) or -await extra(o.ADVANCE_WALK_TENTHS)
    own_revert = await _optional(client, o.of_phase(o.RED_REVERT_TENTHS, phase))
    reverts_s = [tenths / 10 for tenths in (unit_revert, own_revert) if tenths is not None]
    return PhaseSettings(
        times_s,
        ring,
        octets(row, o.of_phase(o.CONCURRENCY, phase)),
        number(row, o.of_phase(o.PASSAGE_TENTHS, phase)) / 10,
        "max" if options & o.MAX_RECALL else recall,
        bool(options & o.PED_RECALL and times_s["walk_s"]),
        bool(options & o.REST_IN_WALK and times_s["walk_s"]),
        await extra(o.ADDED_INITIAL_TENTHS) and await extra(o.MAX_INITIAL_S),
        offset / 10,
        max(reverts_s, default=None),
    )


async def _overlaps(client: Source) -> tuple[Overlap, ...]:
    numbers = range(1, min(_MOST_ROWS, await _optional(client, o.MAX_OVERLAPS) or 0) + 1)
    found = await _get(client, [(*o.OVERLAP_PHASES, n) for n in numbers])
    used = {n: phases for n in numbers if (phases := octets(found, (*o.OVERLAP_PHASES, n)))}
    trails_s = await _column(client, o.OVERLAP_TRAIL_GREEN_S, list(used))
    overlaps = []
    for n, phases in used.items():
        kind = _overlap_kind(await _optional(client, (*o.OVERLAP_TYPE, n)))
        modifiers: tuple[int, ...] = ()
        if kind == "flashing arrow":
            oid = (*o.OVERLAP_MODIFIERS, n)
            modifiers = octets(await _get(client, [oid]), oid)
        elif kind == "plain" and await _stopped_by_walks(client, n):
            kind = "special"
        overlaps.append(Overlap(n, phases, trails_s[n], kind, modifiers))
    return tuple(overlaps)


def _overlap_kind(overlap_type: int | None) -> OverlapKind:
    if overlap_type in o.OVERLAP_FLASHING_ARROWS:
        return "flashing arrow"
    if overlap_type == o.OVERLAP_OTHER:
        return "vendor's own"
    return "plain" if overlap_type in (o.OVERLAP_NORMAL, None) else "special"


async def _stopped_by_walks(client: Source, overlap: int) -> bool:
    oid = (*o.OVERLAP_CONFLICTING_WALKS, overlap)
    try:
        return any(octets(await _get(client, [oid]), oid))
    except NoSuchObjectError:
        return False


async def _user_backup_objects(client: Source) -> frozenset[o.Oid]:
    rows = min(_MOST_ROWS, await _optional(client, o.USER_BACKUP_ROWS) or 0)
    found = await _get(client, [(*o.USER_BACKUP_OBJECT, row) for row in range(1, rows + 1)])
    return frozenset(identifier(found, oid) for oid in found) - {o.NULL_OID}


async def _backup_s(client: Source, cabinet: Cabinet) -> int:
    places: tuple[o.Oid, ...] = o.BACKUP_TIME_PLACES
    if cabinet.backup_time_oid:
        places = (tuple(map(int, cabinet.backup_time_oid.strip(".").split("."))),)
    for oid in places:
        if (backup_s := await _optional(client, oid)) is not None:
            return backup_s
    raise NoSuchObjectError(places[0])


async def _column(client: Source, column: o.Oid, rows: Sequence[int]) -> dict[int, int]:
    found = await _get(client, [(*column, row) for row in rows])
    return {row: number(found, (*column, row)) for row in rows}


async def _optional(client: Source, oid: o.Oid, most: int = 65_535) -> int | None:
    try:
        return number(await _get(client, [oid]), oid, most)
    except NoSuchObjectError:
        return None


async def _get(client: Source, oids: Sequence[o.Oid]) -> dict[o.Oid, Value]:
    """One lost datagram among hundreds must not start it all again."""
    for _ in range(_TRIES - 1):
        try:
            return await client.get(oids)
        except SnmpError as error:
            if error.reason != "no_answer":
                raise
    return await client.get(oids)
