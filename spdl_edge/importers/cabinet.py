"""A draft site from a cabinet's settings. It knows its phases and their times, but no street."""

from collections.abc import Collection, Iterator
from itertools import combinations

from msgspec.structs import asdict

from spdl_edge.errors import InputError
from spdl_edge.importers.drafts import Draft, Keys, LayoutError, Sketch, write
from spdl_edge.importers.numbering import CUSTOMARY
from spdl_edge.site import Arm, rings
from spdl_edge.site.ground import HEADINGS_DEG
from spdl_edge.site.programming import PhaseSettings, Settings
from spdl_edge.site.schema import Cabinet, Existing, Lane
from spdl_edge.site.tables import Reader

_THROUGH_VPH, _LEFT_VPH = 300.0, 60.0
_ONCOMING = {2: 6, 6: 2, 4: 8, 8: 4}


def cabinet_of(options: Keys) -> Cabinet:
    """From the command line's options, which are named as its keys. Raises InputError."""
    reader = Reader()
    given = {key: value for key, value in options.items() if value is not None}
    cabinet = reader.read(given, Cabinet, "cabinet")
    if cabinet is None or reader.problems:
        raise InputError("\n".join(f"{key}: {cause}" for key, cause in reader.problems))
    return cabinet


def draft_site(settings: Settings, cabinet: Cabinet, source: str) -> Draft:
    """Raises InputError."""
    plain = asdict(Cabinet(""))
    table = {key: value for key, value in asdict(cabinet).items() if value != plain[key]}
    try:
        numbers = _numbers(settings)
    except LayoutError as error:
        raise InputError(f"{source} cannot be drafted: {error}") from error
    place = {n: at for order in settings.orders for at, n in enumerate(order)}
    one, two = (
        tuple(
            phase
            for side in rings.RINGS.values()
            for phase in sorted(numbers.keys() & side[ring], key=lambda p: place.get(numbers[p], 0))
        )
        for ring in (0, 1)
    )
    usual = all(list(order) == sorted(order) for order in (one, two))
    sketch = Sketch(
        id="cabinet",
        origin=f"the settings of {source}",
        arms=dict(_arms(numbers, _flashing_arrows(settings, numbers))),
        phases={p: _keys(settings.phases[n]) | {"cabinet_phase": n} for p, n in numbers.items()},
        guesses=list(_guesses(settings, numbers)),
        existing=None if usual else Existing(sequence=(one, two)),
        tables={"cabinet": table},
        remarks={"cabinet": 'it only reads, until mode = "control" is added'},
    )
    return write(sketch, source)


def _numbers(settings: Settings) -> dict[int, int]:
    """The cabinet's phase for each NEMA phase."""
    phases = settings.phases

    def together(a: int, b: int) -> bool:
        return b in phases[a].concurrent

    if len(phases) < 2:
        raise LayoutError(f"it has {len(phases)} phases in use")
    if len(phases) == 2 and not together(*phases):  # each serves both ways of a street
        main, cross = phases
        return {2: main, 6: main, 4: cross, 8: cross}
    pairs = list(combinations(phases, 2))
    if max(phases) <= 8 and all(together(a, b) != rings.conflict(a, b) for a, b in pairs):
        return {number: number for number in phases}

    orders = [[n for n in order if n in phases] for order in settings.orders]
    first = {orders[0][0]} if orders and orders[0] else set()
    for _ in phases:
        first |= {n for n in phases if any(together(n, other) for other in first)}
    numbers: dict[int, int] = {}
    for side, own in zip(rings.RINGS.values(), (first, phases.keys() - first), strict=True):
        for pair, order in zip(side, orders, strict=False):
            # Of two phases in a ring, the through has the crosswalk or the longer maximum.
            ranked = sorted(
                own.intersection(order), key=lambda n: (_rank(phases[n]), order.index(n))
            )
            numbers |= dict(zip(pair[::-1], ranked[::-1], strict=False))
    nema = {number: phase for phase, number in numbers.items()}
    if len(nema) < len(phases) or any(
        together(a, b) == rings.conflict(nema[a], nema[b]) for a, b in pairs
    ):
        shown = " and ".join("-".join(map(str, order)) for order in orders)
        raise LayoutError(
            f"its phases {', '.join(map(str, phases))}, in rings {shown}, do not fit two rings "
            "with up to two phases on each side of one barrier"
        )
    return numbers


def _rank(phase: PhaseSettings) -> tuple[bool, float]:
    return phase.times_s["walk_s"] > 0, phase.times_s["max_green_s"]


def _flashing_arrows(settings: Settings, numbers: dict[int, int]) -> dict[int, int]:
    """The overlap that flashes an arm's left arrow, by the arm's through phase."""
    found = {}
    for overlap in settings.overlaps:
        protected = settings.phases.keys() & overlap.modifiers
        for through, oncoming in _ONCOMING.items():
            left = rings.LEFT_BESIDE[through]
            if (
                overlap.kind == "flashing arrow"
                and through in numbers
                and numbers.get(oncoming) in overlap.phases
                and (not protected or numbers.get(left) in protected)
            ):
                found[through] = overlap.number
    return found


def _arms(numbers: dict[int, int], arrows: Collection[int]) -> Iterator[tuple[str, Arm]]:
    for through, name in CUSTOMARY.items():
        left = rings.LEFT_BESIDE[through]
        lanes, volumes_vph = [], {}
        if left in numbers or through in arrows:
            lanes.append(Lane(movements=("left",)))
            volumes_vph["left"] = _LEFT_VPH
        if through in numbers:
            lanes.append(Lane(movements=("through", "right")))
            volumes_vph["through"] = _THROUGH_VPH
        if lanes:
            keys: Keys = {
                "left_phase": left if left in numbers else None,
                "through_phase": through if through in numbers else None,
                "volumes_vph": volumes_vph,
            }
            if through in arrows:
                keys["left"] = "protected-permissive" if left in numbers else "permissive"
                keys["flashing_yellow_arrow"] = True
            yield name, Arm(None, float(HEADINGS_DEG[name]), lanes=tuple(lanes), **keys)


def _keys(phase: PhaseSettings) -> Keys:
    times_s = dict(phase.times_s)
    times_s["min_green_s"] = max(1, times_s["min_green_s"])
    times_s["max_green_s"] = max(times_s["max_green_s"], times_s["min_green_s"])
    walks = bool(times_s["walk_s"] and times_s["ped_clear_s"])
    if not walks:
        del times_s["walk_s"], times_s["ped_clear_s"]
    if phase.red_revert_s is not None:
        times_s["red_revert_s"] = phase.red_revert_s
    recalls = {"recall": phase.recall, "ped_recall": phase.ped_recall and walks}
    return {**times_s, "passage_s": phase.passage_s, **recalls}


def _guesses(settings: Settings, numbers: dict[int, int]) -> Iterator[str]:
    yield "Each arm's direction, by custom: phase 2 is eastbound and phase 4 southbound."
    yield (
        f"Lanes and volumes: one lane of {_THROUGH_VPH:g} veh/h for each through phase, and one of "
        f"{_LEFT_VPH:g} for each left-turn phase. Add speed limits and detectors."
    )
    yield (
        "That no left turn yields to oncoming traffic, unless the cabinet reports its flashing "
        "arrow. Set `left` on each arm where one does: yellow traps are ruled out only for those."
    )
    if moved := [f"{n} as {phase}" for phase, n in sorted(numbers.items()) if n != phase]:
        yield f"NEMA numbers for the cabinet's phases: {', '.join(moved)}."
    if settings.pattern:
        yield f"That it runs free. It is on pattern {settings.pattern}, whose splits are not read."
    arrows = _flashing_arrows(settings, numbers).values()
    for overlap in settings.overlaps:
        if overlap.number in arrows:
            continue
        phases = ", ".join(map(str, overlap.phases))
        yield f"That overlap {overlap.number}, of the cabinet's phases {phases}, can be left out."
    for number, phase in settings.phases.items():
        if phase.walk_offset_s:
            yield f"That phase {number}'s walk starts with its green. In the cabinet it does not."
