"""From conventional control to ours, one change at a time, to show what each is worth."""

from msgspec.structs import replace

from spdl_edge.errors import InputError
from spdl_edge.sim.rivals.stages import (
    LaneGroup,
    Stage,
    one_arm_at_a_time,
    stage_of,
    webster_greens_s,
)
from spdl_edge.sim.scenario import CONVENTIONAL, Scenario
from spdl_edge.sim.scene.demand import mean_vph
from spdl_edge.site import Site
from spdl_edge.site.rings import RINGS
from spdl_edge.site.schema import Sequence

FIXED_GREENS = "+ buffer zone"  # the last step before the optimiser
_ADVISED_MARGIN_S = 2.0


def steps(site: Site, scenario: Scenario) -> dict[str, tuple[Scenario, Site]]:
    """By series. Each one that starts with a plus keeps all that those before it added."""
    if len(site.phases) < 8 or not site.zones.buffered or site.rolling:
        raise InputError("the gain study needs eight phases, a buffer zone and barrier timing")
    by_arm = _fixed(site, one_arm_at_a_time(site, scenario, "dedicated"), "lead-lag")
    margin = replace(site.cav, green_margin_s=_ADVISED_MARGIN_S)
    return {
        **{n: (replace(scenario, controller=n, lanes="mixed"), site) for n in CONVENTIONAL},
        "fixed, CAV lane": (replace(scenario, controller="fixed", lanes="dedicated"), site),
        "+ flying starts": (replace(scenario, controller="spdl-no-buffer"), by_arm),
        FIXED_GREENS: (scenario, _fixed(site, _by_movement(site, scenario), "lead-lead")),
        "+ optimiser": (scenario, site),
        f"+ {_ADVISED_MARGIN_S:g} s margin": (scenario, replace(site, cav=margin)),
    }


def _fixed(site: Site, stages: list[Stage], sequence: Sequence) -> Site:
    """The site with limits that leave the optimiser only Webster's timing."""
    phases = {
        n: replace(site.phases[n], min_green_s=green_s, max_green_s=green_s)
        for stage, green_s in zip(stages, webster_greens_s(stages), strict=True)
        for n in stage.phases
    }
    return replace(
        site, phases=site.phases | phases, optimizer=replace(site.optimizer, sequences=(sequence,))
    )


def _by_movement(site: Site, scenario: Scenario) -> list[Stage]:
    """Left turns together, then through movements. Regrouped CAVs have their lane in each."""
    share, groups = scenario.demand.cav_share, {}
    for name, arm in site.arms.items():
        for movement in ("left", "through"):
            if n := arm.phase_for(movement):
                flow_vph, phase = mean_vph(site, scenario, name, movement), site.phases[n]
                lanes_vph = phase.lanes * phase.saturation_vph
                groups[n] = (
                    LaneGroup(frozenset({n}), flow_vph * (1 - share), lanes_vph),
                    LaneGroup(frozenset({n}), flow_vph * share, 3600 / site.cav.headway_s),
                )
    return [
        stage_of(site, (a, b), groups[a] + groups[b])
        for rings in RINGS.values()
        for a, b in zip(*rings, strict=True)
    ]
