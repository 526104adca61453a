"""An engineer's timing sheet: which phases run together, and Webster's greens for them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from msgspec.structs import replace

from spdl_edge.sim.scenario import Layout, Scenario
from spdl_edge.sim.scene.demand import mean_vph
from spdl_edge.sim.scene.routes import users_of
from spdl_edge.site import Site
from spdl_edge.site.lanes import SiteLane, site_lanes
from spdl_edge.site.ring_plan import Group
from spdl_edge.site.rings import BARRIER_OF, RINGS, conflict
from spdl_edge.site.schema import MOVEMENTS

_MAX_SATURATION = 0.95  # the degree of saturation aimed at where Webster's cycle is unbounded


class LaneGroup(NamedTuple):
    phases: frozenset[int]  # all must be green for it to flow
    flow_vph: float
    saturation_vph: float


class Stage(NamedTuple):
    """Phases that start and end together, within the limits of them all."""

    phases: tuple[int, ...]
    min_green_s: float
    max_green_s: float
    yellow_s: float
    red_clear_s: float
    groups: tuple[LaneGroup, ...]

    @property
    def flow_ratio(self) -> float:
        return (
            max(group.flow_vph / group.saturation_vph for group in self.groups)
            if self.groups
            else 0.0
        )


def stage_of(site: Site, phases: tuple[int, ...], groups: Iterable[LaneGroup] = ()) -> Stage:
    """With those of the groups that it lets flow."""
    limits = [site.phases[phase] for phase in phases]
    return Stage(
        phases,
        max(limit.min_green_s for limit in limits),
        min(limit.max_green_s for limit in limits),
        max(limit.yellow_s for limit in limits),
        max(limit.red_clear_s for limit in limits),
        tuple(group for group in groups if group.phases.issubset(phases)),
    )


def one_arm_at_a_time(site: Site, scenario: Scenario, layout: Layout) -> list[Stage]:
    return _stages(site, scenario, layout, [p for b in RINGS for p in _by_arm(site, b)])


def best_stages(site: Site, scenario: Scenario, layout: Layout) -> list[Stage]:
    """A middle lane that both movements share needs one arm at a time. With mixed lanes, a street
    can instead make it a through lane and run its left turns together, then its through
    movements; the lower estimated delay decides."""
    if layout == "site":
        order = [phases for barrier in RINGS for phases in _on_own_lanes(site, barrier)]
        return _stages(site, scenario, layout, order)
    by_arm = one_arm_at_a_time(site, scenario, layout)
    if layout != "mixed":
        return by_arm
    streets = ((_by_arm(site, barrier), _by_movement(site, barrier)) for barrier in RINGS)
    plans = [_stages(site, scenario, layout, [*one, *two]) for one, two in product(*streets)]
    possible = [plan for plan in plans if all(s.min_green_s <= s.max_green_s for s in plan)]
    return min(possible, key=lambda plan: _delay_veh_s(plan, scenario.duration_s), default=by_arm)


def any_stages(site: Site, scenario: Scenario) -> list[Stage]:
    """For any phasing, on the site's own lanes. A phase may run on through several stages."""
    phasing, lanes = site.phasing, _counted_lanes(site, scenario)

    def lanes_that_flow(order: list[tuple[int, ...]]) -> int:
        return sum(any(_flows_in(lane, phases) for phases in order) for lane in lanes)

    order: list[tuple[int, ...]] = []
    for barrier in phasing.barriers:
        sequences = (phasing.order(barrier), *phasing.sequences[barrier])
        order += max((_side_by_side(site, rings) for rings in sequences), key=lanes_that_flow)
    stages = []
    for phases, ratio in zip(order, _flow_ratios(lanes, order), strict=True):
        own = [n for n in phases if sum(n in others for others in order) == 1] or phases
        limits = [site.phases[n] for n in own if n in phasing.vehicle_phases or len(own) == 1]
        stages.append(
            stage_of(site, phases, [LaneGroup(frozenset(phases), ratio, 1.0)])._replace(
                min_green_s=max((limit.min_green_s for limit in limits), default=0.0),
                max_green_s=max((limit.max_green_s for limit in limits), default=0.0),
            )
        )
    return stages


def through_arms(site: Site) -> Counter[int]:
    """By phase, how many arms' ordinary through traffic it serves."""
    return Counter(
        phase
        for name, arm in site.arms.items()
        for phase in arm.phases_of("through")
        if users_of(site, name, "through") == "all"
    )


def main_street(site: Site, scenario: Scenario) -> set[int]:
    """The through phases of the barrier that carries the most through traffic."""
    phasing, flows_vph = site.phasing, defaultdict[int, float](float)
    for name, arm in site.arms.items():
        phases = [phase for phase in arm.phases_of("through") if phase in phasing.running]
        if phases and users_of(site, name, "through") == "all":
            flows_vph[phases[0]] += mean_vph(site, scenario, name, "through")
    sides = ({n for n in flows_vph if phasing.barrier_of[n] == b} for b in phasing.barriers)
    return max(sides, key=lambda phases: (sum(flows_vph[n] for n in phases), len(phases)))


def shared_arms(site: Site, stages: list[Stage]) -> list[str]:
    """Those whose movements are always green together, and so can share a lane."""
    return [name for name, arm in site.arms.items() if any(s.phases == arm.phases for s in stages)]


def webster_greens_s(stages: list[Stage]) -> list[float]:
    """Greens at the degree of saturation of Webster's optimum cycle, within the limits.

    A green held to its minimum lengthens the cycle, so the others grow to keep their share.
    """
    lost_s, ratio = _lost_s(stages), sum(stage.flow_ratio for stage in stages)
    saturation = _MAX_SATURATION
    if 0 < ratio < 1:
        cycle_s = (1.5 * lost_s + 5) / (1 - ratio)
        saturation = min(saturation, ratio * cycle_s / (cycle_s - lost_s))
    greens_s = [stage.min_green_s for stage in stages]
    for _ in range(200):
        cycle_s = sum(greens_s) + lost_s
        greens_s = [_limited(s, s.flow_ratio * cycle_s / saturation) for s in stages]
    return [_limited(s, round(green_s)) for s, green_s in zip(stages, greens_s, strict=True)]


def _limited(stage: Stage, green_s: float) -> float:
    return max(stage.min_green_s, min(stage.max_green_s, green_s))


def _lost_s(stages: list[Stage]) -> float:
    return sum(stage.yellow_s + stage.red_clear_s for stage in stages)


def _delay_veh_s(stages: list[Stage], duration_s: float) -> float:
    """Uniform plus incremental delay, after the Highway Capacity Manual, for an hour's vehicles."""
    greens_s = webster_greens_s(stages)
    cycle_s, hours, total = sum(greens_s) + _lost_s(stages), duration_s / 3600, 0.0
    for stage, green_s in zip(stages, greens_s, strict=True):
        share = green_s / cycle_s
        for _, flow_vph, saturation_vph in stage.groups:
            capacity_vph = saturation_vph * share
            x = flow_vph / capacity_vph
            uniform_s = cycle_s * (1 - share) ** 2 / (2 - 2 * min(1, x) * share)
            root = math.sqrt((x - 1) ** 2 + 4 * x / (capacity_vph * hours))
            total += flow_vph * (uniform_s + 900 * hours * (x - 1 + root))
    return total


def _side_by_side(site: Site, rings: Group) -> list[tuple[int, ...]]:
    """The stages between two barriers. A ring with fewer phases stays longer in its main one."""
    length, through, stretched = max(map(len, rings)), through_arms(site), []
    for ring in filter(None, rings):
        main = ring.index(max(reversed(ring), key=through.__getitem__))
        stretched.append((*ring[:main], *[ring[main]] * (length - len(ring)), *ring[main:]))
    return list(zip(*stretched, strict=True))


def _counted_lanes(site: Site, scenario: Scenario) -> list[SiteLane]:
    """The signalised lanes, with the scenario's mean flows."""
    arms = {
        name: replace(arm, volumes_vph={m: mean_vph(site, scenario, name, m) for m in MOVEMENTS})
        for name, arm in site.arms.items()
    }
    return [lane for lane in site_lanes(replace(site, arms=arms)) if lane.phases]


def _flows_in(lane: SiteLane, phases: tuple[int, ...]) -> bool:
    """Whether no movement blocks a lane. A turn that has an arrow is timed to need it."""
    return all(
        any(phase in phases for phase in (turn.own_phase, *turn.protected))
        for turn in lane.turns
        if turn.phases
    )


def _flow_ratios(lanes: list[SiteLane], order: list[tuple[int, ...]]) -> list[float]:
    """Each stage's. A lane that flows in several adds only what those lack between them."""
    needs = []
    for lane in lanes:
        ratio = sum(lane.flows_vph) / lane.saturation_vph
        if serving := [n for n, phases in enumerate(order) if _flows_in(lane, phases)]:
            needs.append((serving, ratio))
        else:
            partly = (n for n, phases in enumerate(order) if set(phases) & set(lane.own_phases))
            needs += (([n], ratio) for n in partly)
    ratios = [0.0] * len(order)
    for serving, ratio in sorted(needs, key=lambda need: len(need[0])):
        lacking = ratio - sum(ratios[n] for n in serving)
        ratios[max(serving, key=ratios.__getitem__)] += max(0.0, lacking)
    return ratios


def _by_arm(site: Site, barrier: int) -> list[tuple[int, ...]]:
    arms = (arm.phases for arm in site.arms.values() if BARRIER_OF[arm.phases[0]] == barrier)
    return sorted(arms, key=lambda phases: phases[-1])


def _by_movement(site: Site, barrier: int) -> list[tuple[int, ...]]:
    pairs = zip(*RINGS[barrier], strict=True)
    return [present for pair in pairs if (present := tuple(p for p in pair if p in site.phases))]


def _on_own_lanes(site: Site, barrier: int) -> list[tuple[int, ...]]:
    """Left turns together, then through movements, unless a lane needs both of an arm's phases."""
    for lane in site_lanes(site):
        phases = lane.own_phases
        both = len(phases) > 1 and not any(turn.yields_to for turn in lane.turns)
        if both and BARRIER_OF[phases[0]] == barrier and not conflict(*phases[:2]):
            return _by_arm(site, barrier)
    return _by_movement(site, barrier)


def _stages(
    site: Site, scenario: Scenario, layout: Layout, order: list[tuple[int, ...]]
) -> list[Stage]:
    """Those that nobody would use are left out."""
    groups = [
        group
        for name, arm in site.arms.items()
        for group in (
            _mixed_groups(site, scenario, name, shared=arm.phases in order)
            if layout == "mixed"
            else _own_groups(site, scenario, name)
            if layout == "site"
            else _dedicated_groups(site, scenario, name)
        )
    ]
    stages = [stage_of(site, phases, groups) for phases in order]
    # A turn that yields may need a stage whose own lanes are empty.
    return [stage for stage in stages if stage.flow_ratio > 0 or layout == "site"] or stages


def _flows_vph(site: Site, scenario: Scenario, arm: str) -> dict[int, float]:
    """By phase, left before through."""
    return {
        phase: mean_vph(site, scenario, arm, movement)
        for movement in ("left", "through")
        if (phase := site.arms[arm].phase_for(movement))
    }


def _own_groups(site: Site, scenario: Scenario, name: str) -> list[LaneGroup]:
    """Each lane, under each phase that a timing sheet would name it by."""
    flows = {m: mean_vph(site, scenario, name, m) for m in MOVEMENTS}
    arm, share = site.arms[name], scenario.demand.cav_share
    phases = {
        number: replace(site.phases[number], base_cav_vph=share * flows[movement])
        for movement in MOVEMENTS
        if (number := arm.phase_for(movement))
    }
    arms = {name: replace(arm, volumes_vph=flows)}
    counted = replace(site, arms=site.arms | arms, phases=site.phases | phases)
    return [
        LaneGroup(frozenset({phase}), sum(lane.flows_vph), lane.saturation_vph)
        for lane in site_lanes(counted)
        for phase in lane.own_phases
        if lane.arm == name
    ]


def _dedicated_groups(site: Site, scenario: Scenario, arm: str) -> list[LaneGroup]:
    share, flows = scenario.demand.cav_share, _flows_vph(site, scenario, arm)
    groups = [LaneGroup(frozenset(flows), sum(flows.values()) * share, 3600 / site.cav.headway_s)]
    for n, flow_vph in flows.items():
        saturation_vph = site.phases[n].lanes * site.phases[n].saturation_vph
        groups.append(LaneGroup(frozenset({n}), flow_vph * (1 - share), saturation_vph))
    return groups


def _mixed_groups(site: Site, scenario: Scenario, arm: str, *, shared: bool) -> list[LaneGroup]:
    """Drivers divide a shared middle lane so as to even out the queues, as far as it goes."""
    share, flows = scenario.demand.cav_share, _flows_vph(site, scenario, arm)
    lane_vph = {
        n: 3600 / (share * site.cav.headway_s + (1 - share) * 3600 / site.phases[n].saturation_vph)
        for n in flows
    }
    lanes = {n: float(site.phases[n].lanes) for n in flows}
    needs = {n: flow_vph / lane_vph[n] for n, flow_vph in flows.items()}
    first, last = site.arms[arm].phases[0], site.arms[arm].phases[-1]
    part = 0.0
    if shared and (total := sum(needs.values())):
        part = min(1, max(0, needs[first] / total * (sum(lanes.values()) + 1) - lanes[first]))
    lanes[first] += part
    lanes[last] += 1 - part
    return [LaneGroup(frozenset({n}), flows[n], lanes[n] * lane_vph[n]) for n in flows]
