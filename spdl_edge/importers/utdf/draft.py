"""One controller of a UTDF export as a site file."""

from collections.abc import Iterator

from msgspec.structs import replace

from spdl_edge.errors import InputError
from spdl_edge.importers.drafts import Draft, Keys, LayoutError, Sketch, write
from spdl_edge.importers.utdf import approaches, links, timing
from spdl_edge.importers.utdf.approaches import NAMES, GroupLane
from spdl_edge.importers.utdf.export import HEADINGS_DEG, MOVEMENT, Export, Records
from spdl_edge.importers.utdf.phasing import phased
from spdl_edge.importers.utdf.timing import Controller
from spdl_edge.site import Arm
from spdl_edge.site.schema import Movement
from spdl_edge.text import printable

_STREETS = (("NB", "SB"), ("EB", "WB"), ("NE", "SW"), ("NW", "SE"))
_MOST_NODES = 8
_SATURATION_VPH = (100, 4000)


def streets(export: Export, node: str) -> str:
    rows = export.of("links", node)
    names = (rows.text("Name", one) or rows.text("Name", two) for one, two in _STREETS)
    return printable(" & ".join(dict.fromkeys(filter(None, names))), 100)


def draft_site(export: Export, node: str) -> Draft:
    """A valid site file, or an InputError that says why the controller is refused."""
    if node not in export.signals:
        raise InputError(
            f"{export.source}: holds no signal {printable(node)}; leave out --intersection to "
            "list them"
        )
    refused = f"{export.source}: intersection {printable(node)} is refused"
    controller = Controller(export.of("timeplans", node), export.of("phases", node))
    try:
        _refuse_unusual(export, node, controller)
        sketch = _sketch(export, node, controller)
        sketch.existing = timing.sheet(controller, write(sketch, refused).site, sketch.guesses)
    except LayoutError as error:
        raise InputError(f"{refused}: {printable(str(error), 400)}") from error
    return write(sketch, refused)


def _refuse_unusual(export: Export, node: str, controller: Controller) -> None:
    for (section, owner), plan in export.records.items():
        if section == "timeplans" and (owner == node or not controller.rows):
            nodes = {owner, *(str(plan.whole(f"Node {n}")) for n in range(_MOST_NODES))} - {"0"}
            if node in nodes and len(nodes) > 1:
                raise LayoutError(f"one controller runs nodes {' and '.join(sorted(nodes))}")
    if not controller.phases:
        raise LayoutError("the file has no [Phases] rows with a MaxGreen for it")
    rows = export.of("lanes", node)
    if high := [str(phase) for phase in controller.phases if phase > 8]:
        why = ", which hold traffic, as for a train" if rows.text("Phase1", "HOLD") else ""
        raise LayoutError(f"it uses phases above 8 ({', '.join(high)}){why}")
    for column in rows.columns("Volume"):
        if not MOVEMENT.fullmatch(column) and rows.text("Volume", column).lstrip("0").isdigit():
            raise LayoutError(f"the column {column} has a volume, but names no movement")


def _sketch(export: Export, node: str, controller: Controller) -> Sketch:
    where = streets(export, node)
    origin = f"intersection {node}{f' ({where})' * bool(where)} of a Synchro export"
    sketch = Sketch(id=links.site_id(node), origin=origin, arms={}, phases={})
    notes, rows = sketch.guesses, export.of("lanes", node)
    metre, mps = export.units(node, notes)
    sketch.us_units = metre != 1
    groups, lanes = {}, {}
    for direction, name in NAMES.items():
        found = approaches.groups_of(rows, direction, notes)
        if found and all(group.free for group in found):
            notes.append(f"Left out: {name}, which has only a free right turn.")
        elif found:
            groups[name], lanes[name] = found, approaches.lanes_of(rows, found, metre, notes)
            arm = _arm(rows, direction, found, lanes[name])
            sketch.arms[name] = _on_its_link(arm, export, node, direction, (metre, mps), sketch)
    if not sketch.arms:
        raise LayoutError("the file has no lanes for it")
    if not any(vph for arm in sketch.arms.values() for vph in arm.volumes_vph.values()):
        notes.append("The file has no volumes for it. Fill in volumes_vph, or give a count.")
    sketch.arms, own = phased(sketch.arms, groups, controller, notes)
    detectors = (
        replace(detector, arm=name, lane=number)
        for name in lanes
        for number, lane in enumerate(lanes[name], 1)
        for detector in approaches.detectors(rows, lane, metre)
    )
    sketch.detectors = [
        replace(detector, channel=channel) for channel, detector in enumerate(detectors, 1)
    ]
    sketch.remarks["detectors"] = "the file has no channels: give the cabinet's"
    for name, arm in sketch.arms.items():
        for phase in arm.phases:
            detected = _detected(sketch, name, phase)
            keys = timing.phase_keys(controller, own[phase], detected, notes)
            sketch.phases[phase] = keys | _saturation(rows, arm, phase, lanes[name])
    sketch.neighbours = links.neighbours(export, node)
    notes += _without_vehicles(controller, own, sketch.phases)
    return sketch


def _arm(
    rows: Records, direction: str, groups: list[approaches.Group], lanes: list[GroupLane]
) -> Arm:
    volumes_vph: dict[Movement, float] = {}
    for group in groups:
        volumes_vph[group.movement] = volumes_vph.get(group.movement, 0) + group.volume_vph
    right = [group for group in groups if group.movement == "right"]
    free = bool(right) and all(group.free for group in right)
    return Arm(
        None,
        HEADINGS_DEG[direction],
        lanes=tuple(one.lane for one in lanes),
        volumes_vph=volumes_vph,
        right="free" if free else "signalised",
        right_on_red=not free and any(_on(rows, "Allow RTOR", group.column) for group in right),
    )


def _on(rows: Records, name: str, column: str) -> bool:
    words = {"true": True, "yes": True, "false": False, "no": False}
    said = words.get(rows.text(name, column).lower())
    return bool(rows.whole(name, column)) if said is None else said


def _on_its_link(
    arm: Arm, export: Export, node: str, direction: str, units: tuple[float, float], sketch: Sketch
) -> Arm:
    name, remarks = NAMES[direction], [export.of("links", node).text("Name", direction)]
    if speed := links.link_value(export, node, direction, "Speed"):
        arm = replace(arm, speed_limit_mps=round(speed * units[1], 4))
    else:
        sketch.guesses.append(f"The file has no speed for {name}.")
    if before := links.signal_before(export, node, direction, units[0]):
        arm = replace(arm, upstream_signal_m=before.away_m)
        remarks.append(f"from signal {before.node}")
    sketch.remarks[f"arms.{name}"] = ", ".join(filter(None, remarks))
    return arm


def _serves(arm: Arm, phase: int, movements: tuple[Movement, ...]) -> bool:
    return any(
        (arm.phase_for(m) or arm.through_phase or arm.left_phase) == phase for m in movements
    )


def _detected(sketch: Sketch, name: str, phase: int) -> bool:
    """With no detectors at all the file says nothing; else a phase without one needs a recall."""
    arm = sketch.arms[name]
    lanes = (arm.lanes[d.lane - 1] for d in sketch.detectors if d.arm == name and d.lane)
    return not sketch.detectors or any(_serves(arm, phase, lane.movements) for lane in lanes)


def _saturation(rows: Records, arm: Arm, phase: int, lanes: list[GroupLane]) -> Keys:
    """`SatFlow` is for a whole group: the phase's through lanes, or else its busiest turn."""
    groups = [one.group for one in lanes if _serves(arm, phase, (one.group.movement,))]
    if not groups:
        return {}
    group = max(groups, key=lambda group: (group.movement == "through", group.volume_vph))
    flow_vph = round((rows.number("SatFlow", group.column) or 0) / group.lanes)
    return (
        {"saturation_vph": flow_vph} if _SATURATION_VPH[0] <= flow_vph <= _SATURATION_VPH[1] else {}
    )


def _without_vehicles(
    controller: Controller, own: dict[int, int], phases: dict[int, Keys]
) -> Iterator[str]:
    """Such a phase's crosswalk goes to a phase that it runs beside."""
    for spare in (phase for phase in controller.phases if phase not in own.values()):
        beside = [phase for phase in own if controller.together(spare, own[phase])]
        if not beside:
            raise LayoutError(f"phase {spare} serves no vehicle and runs alone, as for pedestrians")
        said = f"Left out: the file's phase {spare}, which serves no vehicle."
        if any(crossing_s := controller.crossing_s(spare)):
            keys = phases[host := max(beside, key=lambda phase: phases[phase]["max_green_s"])]
            for key, time_s in zip(("walk_s", "ped_clear_s"), crossing_s, strict=True):
                keys[key] = max(keys[key], time_s)
            said += f" Its pedestrians walk with phase {host}."
        yield said
