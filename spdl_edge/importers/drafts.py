"""Writing a draft site file, for every importer: short, commented, and checked before it leaves."""

import json
import math
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from spdl_edge.site import Arm, Site, parse_site
from spdl_edge.site.ground import HEADINGS_DEG
from spdl_edge.site.load import USUAL_ZONES, implied_keys
from spdl_edge.site.ring_plan import ring_plan
from spdl_edge.site.schema import Detector, Existing, Neighbour, Phase, Signal
from spdl_edge.site.tables import OTHER_UNITS, fields
from spdl_edge.site.waits import shortest_wait_s
from spdl_edge.text import printable

Keys = dict[str, Any]

_WIDTH = 100
_US_UNITS = {"_m": "_ft", "_mps": "_mph"}
_JUNCTION_M = 30.0  # distances between signals are often given from centre to centre
_LONGEST_WAIT_S = 600


class LayoutError(ValueError):
    """Why an intersection cannot be drafted. The caller adds which one it is."""


class Sketch(Struct, kw_only=True):
    """What an importer found. Any text in it may come from outside."""

    id: str
    origin: str  # completes "Drafted from ..."
    arms: dict[str, Arm]
    phases: dict[int, Keys]  # as in [phases]; what an arm implies may be left out
    guesses: list[str] = []
    detectors: list[Detector] = []
    neighbours: list[Neighbour] = []
    existing: Existing | None = None
    tables: dict[str, Keys] = {}  # any others, such as "spat"
    remarks: dict[str, str] = {}  # by place: "signal", "arms.NAME", "arms.NAME.lanes[0]"
    commented_out: set[str] = set()  # of `tables`
    us_units: bool = False


class Draft(NamedTuple):
    text: str
    site: Site
    guesses: list[str]


def safe_name(text: str, otherwise: str = "site") -> str:
    """Any text as a site's id or an arm's name, which become topics and file names."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "-".join(re.findall(r"[A-Za-z0-9_]+", plain))[:60].strip("-_") or otherwise


def write(sketch: Sketch, source: str) -> Draft:
    """A valid site file. Raises InputError, naming `source`, if the sketch gives none."""
    guesses = list(dict.fromkeys(sketch.guesses))
    trial = parse_site(_text(sketch, guesses, f"max_wait_s = {_LONGEST_WAIT_S}"), source)
    wait = None
    least_s = shortest_wait_s(trial, ring_plan(trial).groups)
    if least_s > Signal().max_wait_s and trial.rolling:
        cause = f"minimum greens, walks and clearances can hold a call for {math.ceil(least_s)} s"
        wait = f"max_wait_s = {10 * math.ceil(least_s / 10)}  # {cause}"
    text = _text(sketch, guesses, wait)
    return Draft(text, parse_site(text, source), [printable(guess, 1000) for guess in guesses])


def _text(sketch: Sketch, guesses: list[str], wait: str | None) -> str:
    names: dict[str, str] = {}
    for given in sketch.arms:
        name = safe_name(given, "arm")
        while name in names.values():
            name += "_"
        names[given] = name
    shared = _shared(sketch.phases)
    lines = [
        *_head(sketch, guesses),
        *_detectors(sketch, names),
        *_table(sketch, "site", {"id": safe_name(sketch.id)}, "its id names the MQTT topics"),
        *_timing_and_zones(sketch),
        *_table(sketch, "signal", shared, "every phase's defaults"),
        *([wait] if wait else []),
        *_phases(sketch, shared, names),
        *_existing(sketch),
        *(line for name, keys in sketch.tables.items() for line in _table(sketch, name, keys)),
        *(line for given in sketch.arms for line in _arm(sketch, given, names[given])),
        *_neighbours(sketch),
    ]
    return "\n".join([*lines, ""])


def _head(sketch: Sketch, guesses: list[str]) -> Iterator[str]:
    yield from _wrapped(f"Drafted from {sketch.origin}.", "# ", "# ")
    yield "# An engineer must check it before it works a signal."
    if guesses:
        yield "#\n# Guessed:"
    for guess in guesses:
        yield from _wrapped(guess, "# - ", "#   ")


def _wrapped(text: str, first: str, rest: str) -> list[str]:
    shown = printable(text, 1000)
    return textwrap.wrap(shown, _WIDTH, initial_indent=first, subsequent_indent=rest)


def _detectors(sketch: Sketch, names: dict[str, str]) -> Iterator[str]:
    if sketch.detectors:
        yield "\ndetectors = [" + _remark(sketch.remarks.get("detectors"))
        for detector in sketch.detectors:
            keys = _given(detector) | ({"arm": names[detector.arm]} if detector.arm else {})
            yield f"    {_value(keys, sketch.us_units)},"
        yield "]"


def _timing_and_zones(sketch: Sketch) -> Iterator[str]:
    arms = sketch.arms.values()
    if "optimizer" not in sketch.tables:
        cav_lane = any(lane.cav for arm in arms for lane in arm.lanes)
        yield from _table(sketch, "optimizer", {"timing": "barrier" if cav_lane else "rolling"})
    room_m = min((arm.upstream_signal_m or math.inf for arm in arms), default=math.inf)
    if "zones" not in sketch.tables and room_m - _JUNCTION_M < USUAL_ZONES.passing_m:
        keys = {"buffer_m": 0, "passing_m": max(10.1, math.floor(room_m - _JUNCTION_M))}
        yield from _table(sketch, "zones", keys, "they end short of the nearest signal")


def _shared(phases: dict[int, Keys]) -> Keys:
    """The commonest value of each key that every phase gives, if two of them agree."""
    shared = {}
    for key in Signal.__struct_fields__:
        if phases and all(key in keys for keys in phases.values()):
            value, count = Counter(keys[key] for keys in phases.values()).most_common(1)[0]
            if count > 1:
                shared[key] = value
    return shared


def _phases(sketch: Sketch, shared: Keys, names: dict[str, str]) -> Iterator[str]:
    yield "\n[phases]" + _remark(sketch.remarks.get("phases", "by NEMA number"))
    owners = {number: name for name, arm in sketch.arms.items() for number in arm.phases}
    for number, keys in sorted(sketch.phases.items()):
        known, what = _defaults(Phase) | {"cabinet_phase": number}, None
        if arm := sketch.arms.get(owners.get(number, "")):
            known |= implied_keys(arm, number)
            what = names[owners[number]] + " left" * (number != arm.through_phase)
        known |= shared
        own = {key: value for key, value in keys.items() if known.get(key) != value}
        yield f"{number} = {_value(own, False)}{_remark(what)}"


def _existing(sketch: Sketch) -> Iterator[str]:
    if sheet := sketch.existing:
        how = "" if sheet.cycle_s else ": it runs free"
        yield from _table(sketch, "existing", _given(sheet), f"the timing in use today{how}")


def _neighbours(sketch: Sketch) -> Iterator[str]:
    for neighbour in sketch.neighbours:
        yield "\n[[neighbours]]"
        yield from (_pair(key, value, sketch.us_units) for key, value in _given(neighbour).items())


def _arm(sketch: Sketch, given: str, name: str) -> Iterator[str]:
    arm, us = sketch.arms[given], sketch.us_units
    yield f"\n[arms.{name}]" + _remark(sketch.remarks.get(f"arms.{given}"))
    keys = _given(arm)
    keys.pop("lanes", None)
    if arm.heading_deg == HEADINGS_DEG.get(name):
        del keys["heading_deg"]
    yield from (_pair(key, value, us) for key, value in keys.items())
    lanes = [
        (_given(lane), _remark(sketch.remarks.get(f"arms.{given}.lanes[{index}]")))
        for index, lane in enumerate(arm.lanes)
    ]
    if any(lane.points for lane in arm.lanes):
        for keys, remark in lanes:
            yield f"\n[[arms.{name}.lanes]]{remark}"
            points = [f"[{lat:.7f}, {lon:.7f}]," for lat, lon in keys.pop("points", ())]
            yield from (_pair(key, value, us) for key, value in keys.items())
            yield "points = [  # from the stop line back"
            yield from ("    " + " ".join(points[at : at + 3]) for at in range(0, len(points), 3))
            yield "]"
    elif lanes:
        yield "lanes = [  # from the centre line"
        yield from (f"    {_value(keys, us)},{remark}" for keys, remark in lanes)
        yield "]"


def _table(sketch: Sketch, name: str, keys: Keys, remark: str | None = None) -> list[str]:
    lines = [f"[{name}]" + _remark(sketch.remarks.get(name, remark))]
    lines += (_pair(key, value, sketch.us_units) for key, value in keys.items())
    return ["", *("# " * (name in sketch.commented_out) + line for line in lines)]


def _remark(text: str | None) -> str:
    return f"  # {printable(text, 120)}" if text else ""


def _defaults(kind: type[Struct]) -> Keys:
    return {field.name: field.default for field in fields(kind)}


def _given(table: Struct) -> Keys:
    defaults = _defaults(type(table))
    items = msgspec.structs.asdict(table).items()
    return {key: value for key, value in items if value not in (defaults[key], None, {})}


def _pair(key: object, value: Any, us_units: bool) -> str:
    for metric, unit in _US_UNITS.items() if us_units else ():
        if str(key).endswith(metric) and isinstance(value, int | float):
            key = str(key).removesuffix(metric) + unit
            value = round(value / OTHER_UNITS[metric][unit], 1)
    return f"{key} = {_value(value, us_units)}"


def _value(value: Any, us_units: bool) -> str:
    if isinstance(value, Struct):
        value = _given(value)
    if isinstance(value, dict):
        pairs = ", ".join(_pair(key, one, us_units) for key, one in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(_value(one, us_units) for one in value)}]"
    if isinstance(value, bytes):
        return "\n".join(['"""', *textwrap.wrap(value.hex(), _WIDTH), '"""'])
    if isinstance(value, float):
        return f"{value:.7f}".rstrip("0").rstrip(".")
    return json.dumps(
        printable(value, 4096) if isinstance(value, str) else value, ensure_ascii=False
    )
