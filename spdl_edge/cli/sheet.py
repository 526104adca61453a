"""A site as an engineer would check it against the street and the timing sheet."""

from collections.abc import Iterator

from spdl_edge.cli.diagram import table
from spdl_edge.cli.phasing_chart import wrapped
from spdl_edge.site import Site, existing
from spdl_edge.site.cautions import needed_yellow_s, usual
from spdl_edge.site.lanes import STOP_BAR_WITHIN_M, SiteLane, covered, lanes_of_phase, site_lanes
from spdl_edge.site.movements import Turn, base_vph, turns
from spdl_edge.site.names import leg_name, phase_name
from spdl_edge.site.schema import MOVEMENTS, Existing
from spdl_edge.site.tables import FOOT_M, MPH_MPS
from spdl_edge.text import printable

_USERS = {"all": "", "bus": ", buses only", "bicycle": ", bicycles only"}
_NAME_COLUMNS = 36  # a longer name of a phase is left to the chart of movements


def approaches(site: Site) -> Iterator[str]:
    every_turn, lanes = turns(site), site_lanes(site)
    if site.keeps_left:
        yield "Traffic keeps left, so right turns cross oncoming traffic."
    for name, arm in site.arms.items():
        speed_mps = site.speed_mps(name)
        before = (
            f", {_length(arm.upstream_signal_m)} from a signal" if arm.upstream_signal_m else ""
        )
        leg = f", on the {printable(leg_name(site.phasing.entry(name)))}" * site.spells_out_phasing
        yield f"{name}: {speed_mps:.1f} m/s ({speed_mps / MPH_MPS:.0f} mph){leg}{before}"
        yield from table(
            [
                (m, f"{base_vph(site, name, m):,.0f} veh/h", _way(site, every_turn[name, m]))
                for m in MOVEMENTS
                if (name, m) in every_turn
            ],
            text_columns=3,
        )
        for lane in (lane for lane in lanes if lane.arm == name):
            parts = filter(None, (_use(lane), _sensors(site, lane, lanes)))
            yield f"  lane {lane.number}: {'; '.join(parts)}"
    if site.rolling and not site.detectors:
        yield "No detectors are listed: a simulation is given the usual ones."


def phases(site: Site) -> Iterator[str]:
    head = ("phase", "movement", "min", "max", "yellow", "needed", "red", "walk", "ped clear")
    keys = ("min_green_s", "max_green_s", "yellow_s", "", "red_clear_s", "walk_s", "ped_clear_s")
    rows: list[list[object]] = [[*head], *(_phase(site, number) for number in site.phases)]
    rows.append(["usual", "", *(key and usual(key) for key in keys)])
    extras: dict[str, list[object]] = {
        "leading": [phase.leading_walk_s or "" for phase in site.phases.values()],
        "recall": [_recall(site, number) for number in site.phases],
        "cabinet": [phase.cabinet_phase or "" for phase in site.phases.values()],
    }
    for title, cells in extras.items():
        if any(cells):
            rows = [[*row, cell] for row, cell in zip(rows, (title, *cells, ""), strict=True)]
    yield 'Phases, in seconds; "needed" is the yellow for the speed limit on level ground'
    yield from table(rows)
    yield from wrapped(f"Red revert, the least red before a phase returns: {_red_reverts(site)}")


def timing_in_use(site: Site, sheet: Existing) -> Iterator[str]:
    if sheet.cycle_s is None:
        yield "Existing timing: free"
        return
    yield (
        f"Existing timing: a cycle of {sheet.cycle_s:g} s, offset {sheet.offset_s:g} s, "
        f"coordinated on {' and '.join(map(str, sheet.coordinated))}"
    )
    diagram = site.phasing.diagram
    for ring in range(1, len(diagram.groups[0]) + 1):
        splits: list[list[str]] = [[] for _ in diagram.groups]
        for phase in existing.ring_order(site, sheet, ring):
            splits[diagram.barrier_of[phase] - 1].append(f"{phase} for {sheet.splits_s[phase]:g} s")
        sides = " | ".join(", ".join(side) or "-" for side in splits)
        yield from wrapped(
            f"splits of {'stages' if site.stages else f'ring {ring}'}: {sides}", "  "
        )


def _phase(site: Site, number: int) -> list[object]:
    phase, arms = site.phases[number], site.arms_of(number)
    through = [name for name in arms if number in site.arms[name].phases_of("through")]
    name = phase_name(site, number)
    return [
        number,
        f"{len(arms)} approaches" if len(arms) > 1 and len(name) > _NAME_COLUMNS else name,
        phase.min_green_s,
        phase.max_green_s,
        phase.yellow_s,
        f"{needed_yellow_s(max(map(site.speed_mps, through))):.1f}" if through else "",
        phase.red_clear_s,
        phase.walk_s or "-",
        phase.ped_clear_s or "-",
    ]


def _red_reverts(site: Site) -> str:
    numbers: dict[float, list[str]] = {}
    for number, phase in site.phases.items():
        numbers.setdefault(phase.red_revert_s, []).append(str(number))
    if len(numbers) == 1:
        return f"{min(numbers):g} s"
    return "; ".join(f"{red_s:g} s for {', '.join(same)}" for red_s, same in numbers.items())


def _recall(site: Site, number: int) -> str:
    phase = site.phases[number]
    kinds = (phase.recall if site.rolling else "none", "ped" if phase.ped_recall else "none")
    return ", ".join(kind for kind in kinds if kind != "none")


def _way(site: Site, turn: Turn) -> str:
    """A movement's signal and, unless that goes without saying, where it leads."""
    if turn.feeds:
        return f"{_control(site, turn)}; into {turn.feeds}"
    if not site.spells_out_phasing:
        return _control(site, turn)
    legs = (leg_name(leg._replace(junction="")) for leg in site.phasing.exits(turn.key))
    return f"{_control(site, turn)}; to the {' or '.join(legs)}"


def _control(site: Site, turn: Turn) -> str:
    def numbered(phases: tuple[int, ...]) -> str:
        *others, last = map(str, phases)
        kind = "stage" if site.stages else "phase"
        return f"{kind}s {', '.join(others)} and {last}" if others else f"{kind} {last}"

    if not turn.phases:
        return "free"
    if turn.movement != ("right" if site.keeps_left else "left"):
        return numbered(tuple(sorted(turn.phases))) + ", and on red" * turn.on_red
    if not turn.permitted:
        return f"protected, {numbered(turn.protected)}"
    arrow = ", flashing yellow arrow" * site.arms[turn.arm].flashing_yellow_arrow
    return f"{'protected-' * bool(turn.protected)}permissive, {numbered(turn.phases)}{arrow}"


def _use(lane: SiteLane) -> str:
    bay = f", bay of {_length(lane.bay_m)}" if lane.bay_m else ""
    return " + ".join(lane.movements) + bay + ", CAVs only" * lane.cav + _USERS[lane.users]


def _sensors(site: Site, lane: SiteLane, lanes: list[SiteLane]) -> str:
    places = [
        f"{one.channel} at "
        + ("the stop bar" if one.setback_m <= STOP_BAR_WITHIN_M else _length(one.setback_m))
        for one in site.detectors
        if lane in covered(one, lanes)
    ]
    sensors = [f"detector {', '.join(places)}"] if places else []
    sensors += (
        f"{camera.kind} camera on phase {camera.phase}"
        for camera in site.cameras
        if lane in lanes_of_phase(camera.phase, lanes)
    )
    if sensors:
        return "; ".join(dict.fromkeys(sensors))
    return "no detector" if site.detectors and lane.phases else ""


def _length(metres: float) -> str:
    return f"{metres:.0f} m ({metres / FOOT_M:,.0f} ft)"
