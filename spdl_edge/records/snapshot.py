"""The snapshot file that `plan` reads."""

import difflib
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import msgspec

from spdl_edge.control.events import Time, VehicleReport
from spdl_edge.control.vehicles.geometry import Geometry, Place
from spdl_edge.decoding import WHOLE, located, with_allowed
from spdl_edge.errors import InputError
from spdl_edge.model.preview import Sighting
from spdl_edge.model.problem import Problem
from spdl_edge.site import Site
from spdl_edge.site.schema import Flow
from spdl_edge.text import printable, read_text

T = TypeVar("T")

_Queue = Annotated[float, msgspec.Meta(ge=0, le=1000)]
# A time further than this from time 0 is on some other clock.
_WITHIN_S = 3600


class _Document(msgspec.Struct, frozen=True):
    next_barrier: Literal[1, 2]
    t: Time = 0.0
    queues: dict[str, Any] = {}
    rates_vph: dict[str, Any] = {}
    cavs: list[VehicleReport] = []


class Snapshot(NamedTuple):
    t: float  # time 0, on the clock of the file's own times
    problem: Problem
    cavs: list[Sighting]  # in the order of the problem's arrivals
    notes: list[str]  # what was left out, and why


def read_snapshot(path: Path, site: Site) -> Snapshot:
    """Raises InputError, naming the file and the field."""
    if not _fits_barrier_timing(site):
        raise InputError(
            f"site {site.id}: a snapshot is solved by barrier timing, which needs the standard "
            "dual ring; use `simulate` or `replay` to see how this phasing is timed"
        )
    text = read_text(path)
    try:
        return _snapshot(site, WHOLE.decode(text))
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {printable(located(error, text))}") from error
    except InputError as error:
        raise InputError(f"{path}: {printable(str(error), 400)}") from error


def _fits_barrier_timing(site: Site) -> bool:
    plain = all(
        site.arms_of(number) and not (phase.leading_walk_s or phase.train_only)
        for number, phase in site.phases.items()
    )
    return plain and not (site.spells_out_phasing or site.keeps_left)


def _snapshot(site: Site, raw: Any) -> Snapshot:
    document = _convert(raw, _Document, "")
    notes = [
        f"ignored the field {printable(key)}; did you mean {near}?"
        for key in raw
        if key not in _Document.__struct_fields__
        for near in difflib.get_close_matches(key, _Document.__struct_fields__, n=1)
    ]
    cavs, left_out = _cavs(site, document)
    problem = Problem(
        document.next_barrier,
        _by_phase(site, document.queues, _Queue, "queues"),
        _by_phase(site, document.rates_vph, Flow, "rates_vph"),
        tuple(cav.arrival(site) for cav in cavs),
    )
    notes += [f"left out {count} of the CAVs: {why}" for why, count in left_out.items()]
    return Snapshot(document.t, problem, cavs, notes)


def _convert(raw: object, kind: type[T], where: str) -> T:
    try:
        return msgspec.convert(raw, kind)
    except msgspec.ValidationError as error:
        cause, _, path = with_allowed(error, kind).replace("`", "").partition(" - at $")
        field = (where + path).lstrip(".") or "top level"
        raise InputError(f"{field}: {cause[0].lower()}{cause[1:]}") from error


def _by_phase(site: Site, table: dict[str, Any], kind: Any, name: str) -> dict[int, float]:
    phases = [str(phase) for phase in site.phases]
    for key in table:
        if key not in phases:
            raise InputError(f"{name}.{key}: not a phase of this site ({', '.join(phases)})")
    return {int(key): _convert(value, kind, f"{name}.{key}") for key, value in table.items()}


def _cavs(site: Site, document: _Document) -> tuple[list[Sighting], dict[str, int]]:
    """The CAVs that need a green, in the order that they reach the buffer zone."""
    if len(document.cavs) > site.inputs.max_vehicles:
        raise InputError(f"cavs: more than the site's max_vehicles, {site.inputs.max_vehicles}")
    geometry, approach_m = Geometry(site), site.zones.approach_m
    seen: set[str] = set()
    inside: list[Sighting] = []
    coming: list[Sighting] = []
    left_out: dict[str, int] = {}
    for index, report in enumerate(document.cavs):
        _check(site, report, document.t, f"cavs[{index}]")
        if report.id in seen:
            raise InputError(f"cavs[{index}].id: {report.id} appears twice")
        seen.add(report.id)
        place = geometry.place(report)
        if report.arm in site.arms and report.distance_m is not None:
            place = Place(report.arm, report.distance_m)
        phase = site.arms[place.arm].phase_for(report.movement) if place else None
        if place is None or place.distance_m < 0 or phase is None:
            why = "turning right" if report.movement == "right" else "no phase for the movement"
            why = "on no arm" if not place else "past the line" if place.distance_m < 0 else why
            left_out[why] = left_out.get(why, 0) + 1
            continue
        cav = Sighting(report.id, phase, report.t - document.t, place.distance_m, report.speed_mps)
        if cav.distance_m <= approach_m:
            inside.append(cav)
        elif report.arrival_t is None:
            coming.append(cav)
        else:
            time_s = max(report.t, report.arrival_t) - document.t
            coming.append(Sighting(cav.id, phase, time_s, approach_m, site.cav.max_speed_mps))
    inside.sort(key=lambda cav: cav.distance_m + cav.speed_mps * cav.time_s)
    coming.sort(key=lambda cav: cav.arrival(site).earliest_s)
    return inside + coming, left_out


def _check(site: Site, report: VehicleReport, zero_t: float, where: str) -> None:
    if report.arm is None or report.distance_m is None:
        if None in (report.lat, report.lon, report.heading_deg):
            raise InputError(f"{where}: needs arm and distance_m, or lat, lon and heading_deg")
    elif report.arm not in site.arms:
        arms = ", ".join(site.arms)
        raise InputError(f"{where}.arm: {report.arm} is not an arm of this site ({arms})")
    for field, t in ("t", report.t), ("arrival_t", report.arrival_t):
        if t is not None and abs(t - zero_t) > _WITHIN_S:
            raise InputError(
                f"{where}.{field}: {t:.1f} is over an hour from time 0; set the snapshot's own t "
                "to the time at which next_barrier starts"
            )
