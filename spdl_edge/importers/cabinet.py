"""A draft site from a cabinet's settings. It knows its phases and their times, but no street."""

from collections.abc import Iterator

from msgspec.structs import asdict, replace

from spdl_edge.errors import InputError
from spdl_edge.importers.cabinet_streets import LEFT_VPH, THROUGH_VPH, Streets
from spdl_edge.importers.drafts import Draft, Keys, Sketch, write
from spdl_edge.site import Arm
from spdl_edge.site.dual_ring import BARRIER_OF
from spdl_edge.site.programming import Overlap, PhaseSettings, Settings, barrier_groups
from spdl_edge.site.ring_plan import Group, RingPlan, ring_texts
from spdl_edge.site.schema import Cabinet, Existing, TurnTable
from spdl_edge.site.tables import Reader

_SHORTEST_YELLOW_S = 3.0  # for a phase that has none in the cabinet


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
    groups = _groups(settings, source)
    no_vehicles = {n for n in settings.phases if not _serves_vehicles(settings, n)}
    streets = Streets(settings, RingPlan(groups).only(settings.phases.keys() - no_vehicles).groups)
    sketch = Sketch(
        id="cabinet",
        origin=f"the settings of {source}",
        arms=streets.arms,
        phases={number: _keys(phase) for number, phase in settings.phases.items()},
        guesses=list(_guesses(settings)),
        tables={"cabinet": table},
        remarks={"cabinet": 'it only reads, until mode = "control" is added'},
    )
    _add_rings(sketch, groups, streets.has_nema_numbers and not no_vehicles)
    for number in sorted(no_vehicles):
        _add_phase_without_vehicles(sketch, number, settings.phases[number])
    write(sketch, source)  # so that no overlap is blamed for another fault
    for overlap in settings.overlaps:
        if overlap.number not in streets.flashing_arrows:
            sketch = _with_overlap(sketch, overlap, source)
    return write(sketch, source)


def _groups(settings: Settings, source: str) -> tuple[Group, ...]:
    if len(settings.phases) < 2:
        raise InputError(f"{source} cannot be drafted: it has {len(settings.phases)} phases in use")
    groups = barrier_groups(settings)
    if groups is None:
        shown = " and ".join("-".join(map(str, order)) or "nothing" for order in settings.orders)
        raise InputError(
            f"{source} cannot be drafted: its rings, {shown}, and the concurrency of its phases "
            f"{', '.join(map(str, settings.phases))} make no ring-and-barrier diagram"
        )
    return groups


def _serves_vehicles(settings: Settings, number: int) -> bool:
    """Some cabinets leave a vehicle channel on a pedestrian phase, but give it no green time."""
    times_s = settings.phases[number].times_s
    if times_s["walk_s"] and not times_s["max_green_s"]:
        return False
    return settings.with_heads is None or number in settings.with_heads


def _add_rings(sketch: Sketch, groups: tuple[Group, ...], standard: bool) -> None:
    """The standard dual ring needs no key, and so can have barrier timing too."""
    rings = [sum(parts, ()) for parts in zip(*groups, strict=True)]
    if len(rings) == 1:
        sketch.stages = rings[0]
    elif not standard:
        sketch.rings = ring_texts(groups)
    elif any(list(ring) != sorted(ring) for ring in rings):
        one, two = (tuple(sorted(ring, key=BARRIER_OF.__getitem__)) for ring in rings)
        sketch.existing = Existing(sequence=(one, two))


def _add_phase_without_vehicles(sketch: Sketch, number: int, phase: PhaseSettings) -> None:
    keys = sketch.phases[number]
    keys["recall"] = "none"
    if "walk_s" not in keys:
        keys["train_only"] = True
        guess = f"That phase {number}, which shows no signal head, holds traffic for a train."
    elif sketch.phases.keys() & phase.concurrent:
        keys["crosswalks"] = []
        guess = f"Nothing of where phase {number}'s pedestrians cross. List its `crosswalks`."
    else:
        guess = f"That phase {number} is for pedestrians alone, and that they cross every leg."
    sketch.guesses.append(guess)


def _with_overlap(sketch: Sketch, overlap: Overlap, source: str) -> Sketch:
    """A cabinet does not say which movement an overlap is. The first guess that is safe stands."""
    phases = tuple(number for number in dict.fromkeys(overlap.phases) if number in sketch.phases)
    named = f"overlap {overlap.number}, of phases {', '.join(map(str, overlap.phases))},"
    plain = overlap.kind == "plain" and len(phases) > 1
    for name, arm in _right_turns(sketch, phases) if plain else ():
        guess = (
            f"That {named} is the {name} right turn. Move its `turns` if it is another movement."
        )
        trial = replace(sketch, arms=sketch.arms | {name: arm}, guesses=[*sketch.guesses, guess])
        try:
            write(trial, source)
        except InputError:
            continue
        return trial
    return replace(sketch, guesses=[*sketch.guesses, f"That {named} can be left out."])


def _right_turns(sketch: Sketch, phases: tuple[int, ...]) -> Iterator[tuple[str, Arm]]:
    """Each arm as it would be if its right turn had these phases, the likeliest first."""
    free = [
        (name, arm)
        for name, arm in sketch.arms.items()
        if not arm.turns and "right" in arm.lanes[-1].movements
    ]
    for name, arm in sorted(free, key=lambda each: each[1].through_phase not in phases):
        for table in TurnTable(protected=phases), TurnTable(permitted=phases):
            yield name, replace(arm, turns={"right": table})


def _keys(phase: PhaseSettings) -> Keys:
    times_s = dict(phase.times_s)
    times_s["min_green_s"] = max(1, times_s["min_green_s"])
    times_s["max_green_s"] = max(times_s["max_green_s"], times_s["min_green_s"])
    times_s["yellow_s"] = times_s["yellow_s"] or _SHORTEST_YELLOW_S
    walks = bool(times_s["walk_s"] and times_s["ped_clear_s"])
    if not walks:
        del times_s["walk_s"], times_s["ped_clear_s"]
    elif phase.walk_offset_s < 0:
        times_s["leading_walk_s"] = -phase.walk_offset_s
    if phase.red_revert_s is not None:
        times_s["red_revert_s"] = phase.red_revert_s
    recalls = {"recall": phase.recall, "ped_recall": phase.ped_recall and walks}
    return {**times_s, "passage_s": phase.passage_s, **recalls}


def _guesses(settings: Settings) -> Iterator[str]:
    yield (
        "Each phase's movement and direction, by custom: the first barrier group runs east and "
        "west, as phases 2 and 6 do, and the next runs south and north, as 4 and 8 do."
    )
    yield (
        f"Lanes and volumes: one lane of {THROUGH_VPH:g} veh/h for each through phase, and one of "
        f"{LEFT_VPH:g} for each left-turn phase. Add speed limits and detectors."
    )
    yield (
        "That no left turn yields to oncoming traffic, unless the cabinet reports its flashing "
        "arrow. Set `left` on each arm where one does: yellow traps are ruled out only for those."
    )
    if settings.pattern:
        yield f"That it runs free. It is on pattern {settings.pattern}, whose splits are not read."
    if not settings.version_3 and any(p.times_s["walk_s"] for p in settings.phases.values()):
        yield "That no walk leads its green. This cabinet does not say; set `leading_walk_s`."
    for number, phase in settings.phases.items():
        if phase.walk_offset_s > 0:
            yield f"That phase {number}'s walk starts with its green. In the cabinet it is later."
        if not phase.times_s["yellow_s"]:
            yield f"Phase {number}'s yellow. It has none in the cabinet, which rules out control."
