"""The controllers in use today, as programs for SUMO's own traffic light logic.

They are for the standard dual ring. `in_turn` has the same rules for any other signal.
"""

from collections.abc import Collection, Mapping

from msgspec.structs import replace

from spdl_edge.errors import InputError
from spdl_edge.sim.rivals.stages import (
    Stage,
    best_stages,
    main_street,
    shared_arms,
    stage_of,
    webster_greens_s,
)
from spdl_edge.sim.scenario import Layout, Scenario
from spdl_edge.sim.scene.markup import tag
from spdl_edge.sim.scene.network import Network, build
from spdl_edge.sim.scene.plan import SIGNAL
from spdl_edge.site import Site
from spdl_edge.site.rings import RINGS

# Actuated: the gap that ends a green, for a phase of one lane, two, and more. Every lane must show
# it at once, which is rarer the more there are.
_MAX_GAPS_S = (2.5, 1.7, 1.3)
_CAV_SLACK_S = 0.5  # actuated: on a CAV lane, the gap is this much over the CAVs' headway
SETBACK_S = 2.5  # actuated: its loops' distance from the stop line, at full speed
CALL_S = 8.0  # actuated: a stage is skipped if nobody is this near, at full speed
RANGE_M = 100.0  # delay-based: how far it sees
MIN_LOSS_S = 3.0  # delay-based: the time a vehicle must have lost to extend a green
_PRESENCE_M = 20.0  # NEMA: the length of the stop line detectors
_PASSAGE_S = 1.0  # NEMA: how long they must be empty to end a green


def program_for(site: Site, scenario: Scenario, layout: Layout) -> tuple[list[str], str]:
    """The arms whose middle lane both movements share, and the program."""
    presence_m = _PRESENCE_M
    if tuning := scenario.tuning:
        presence_m = tuning.video_m
        main = {n: site.phases[n] for n in main_street(site, scenario)}
        longer = {
            n: replace(p, max_green_s=max(p.max_green_s, tuning.main_max_s))
            for n, p in main.items()
        }
        site = replace(site, phases=site.phases | longer)
    if scenario.controller == "nema" and layout == "mixed":
        return [], _dual_ring(site, build(site, layout), presence_m)
    stages = best_stages(site, scenario, layout)
    if clash := next((s for s in stages if s.min_green_s > s.max_green_s), None):
        raise InputError(
            f"phases {clash.phases[0]} and {clash.phases[1]} must run together, but no green "
            "is within the limits of both; change them, or pass --lanes mixed"
        )
    shared = [] if layout == "site" else shared_arms(site, stages)
    network = build(site, layout, shared)
    if scenario.controller == "fixed":
        return shared, _fixed(network, stages)
    if scenario.controller == "actuated":
        return shared, _actuated(site, network, stages)
    if scenario.controller == "delay-based":
        return shared, _delay_based(network, stages)
    return shared, _single_ring(network, stages, presence_m)


def max_gap_s(lanes_abreast: int) -> float:
    return _MAX_GAPS_S[min(lanes_abreast, len(_MAX_GAPS_S)) - 1]


def _fixed(network: Network, stages: list[Stage]) -> str:
    phases = []
    for stage, green_s in zip(stages, webster_greens_s(stages), strict=True):
        phases.append(tag("phase", duration=green_s, state=network.lamps(stage.phases)))
        phases += _clearance(network, stage)
    return _logic("static", phases, {})


def _actuated(site: Site, network: Network, stages: list[Stage]) -> str:
    """Each clearance leads to the next stage that has a call or, if none has, to the next."""
    lengths_m = {parts[0].lane: parts[0].length_m for parts in network.stretches.values()}
    calls_m = {
        k.lane: min(CALL_S * site.speed_mps(k.arm), lengths_m[k.lane] - 1) for k in network.links
    }
    loops = (
        tag(
            "inductionLoop",
            id=f"call.{lane}",
            lane=lane,
            pos=lengths_m[lane] - call_m - 0.1,
            length=call_m,
            period=10**7,
            file="NUL",
        )
        for lane, call_m in calls_m.items()
    )
    starts = [0]
    for stage in stages[:-1]:
        starts.append(starts[-1] + 1 + len(_clearance(network, stage)))
    phases = []
    for n, stage in enumerate(stages):
        lanes = dict.fromkeys(link.lane for link in network.links if link.phase in stage.phases)
        called = " or ".join(f"a:call.{lane}" for lane in lanes)
        following = [*starts[n + 1 :], *starts[: n + 1]]
        phases.append(_green(network, stage, finalTarget=called))
        phases += _clearance(network, stage, next=" ".join(map(str, [*following, following[0]])))
    settings = {"detector-gap": SETBACK_S}
    for link in network.links:
        abreast = sum((k.phase, k.cav) == (link.phase, link.cav) for k in network.links)
        gap_s = max_gap_s(abreast)
        settings[f"max-gap:{link.lane}"] = site.cav.headway_s + _CAV_SLACK_S if link.cav else gap_s
    return "".join(loops) + _logic("actuated", phases, settings)


def _delay_based(network: Network, stages: list[Stage]) -> str:
    phases = [p for s in stages for p in (_green(network, s), *_clearance(network, s))]
    zones = network.road.zones
    reach_m = zones.passing_m if zones.buffered else zones.approach_m
    settings = {"detectorRange": min(RANGE_M, reach_m), "minTimeloss": MIN_LOSS_S}
    return _logic("delay_based", phases, settings)


def _dual_ring(site: Site, network: Network, presence_m: float) -> str:
    """Left turns lead. A ring with no phase on one side of the barrier repeats the other's."""
    stages = {n: stage_of(site, (n,)) for n in site.phases}
    sides = []
    for rings in RINGS.values():
        one, two = ([phase for phase in ring if phase in stages] for ring in rings)
        sides.append((one or two, two or one))
    # Without a recall, an empty junction rests in its left turns. SUMO's logic then goes on cutting
    # the other ring's green short of its minimum, and can skip a waiting phase for ever.
    return _nema(network, stages, sides, presence_m, recall={ring[-1] for ring in sides[0]})


def _single_ring(network: Network, stages: list[Stage], presence_m: float) -> str:
    """One arm at a time: both rings run the same stages."""
    numbers = {1: [2], 2: [2, 4], 3: [1, 2, 4], 4: [1, 2, 3, 4]}[len(stages)]
    first, second = [n for n in numbers if n <= 2], [n for n in numbers if n > 2] or [2]
    numbered = dict(zip(numbers, stages, strict=True))
    return _nema(network, numbered, [(first, first), (second, second)], presence_m)


def _nema(
    network: Network,
    stages: dict[int, Stage],
    sides: list[tuple[list[int], list[int]]],
    presence_m: float,
    recall: Collection[int] = (),
) -> str:
    """`sides` holds, for each side of the barrier, the numbers of each ring's stages."""

    def listed(ring: int) -> str:
        return ",".join(str(n) for side in sides for n in [0, *side[ring]][-2:])

    phases = [
        _green(network, s, name=n, vehext=_PASSAGE_S, yellow=s.yellow_s, red=s.red_clear_s)
        for n, s in sorted(stages.items())
    ]
    settings = {
        "ring1": listed(0),
        "ring2": listed(1),
        "barrier2Phases": ",".join(str(ring[-1]) for ring in sides[0]),
        "barrierPhases": ",".join(str(ring[-1]) for ring in sides[1]),
        "coordinate-mode": "false",
        "minRecall": ",".join(map(str, sorted(recall))),
        "maxRecall": "",
        "detector-length": min(presence_m, network.lane_m),
        "detector-length-leftTurnLane": min(presence_m, network.lane_m),
    }
    return _logic("NEMA", phases, settings)


def _green(network: Network, stage: Stage, **more: object) -> str:
    limits = {"minDur": stage.min_green_s, "maxDur": stage.max_green_s}
    state = network.lamps(stage.phases)
    return tag("phase", duration=stage.min_green_s, state=state, **limits, **more)


def _clearance(network: Network, stage: Stage, **at_end: object) -> list[str]:
    yellow = network.lamps((), stage.phases)
    if not stage.red_clear_s:
        return [tag("phase", duration=stage.yellow_s, state=yellow, **at_end)]
    return [
        tag("phase", duration=stage.yellow_s, state=yellow),
        tag("phase", duration=stage.red_clear_s, state=network.lamps(()), **at_end),
    ]


def _logic(kind: str, phases: list[str], settings: Mapping[str, object]) -> str:
    params = (tag("param", key=key, value=value) for key, value in settings.items())
    return tag("tlLogic", *params, *phases, id=SIGNAL, type=kind, programID=kind, offset=0)
