"""A fixed timing from the site's base demand, by Webster's method. It needs no solver."""

from spdl_edge.model.problem import Green, Timing
from spdl_edge.site import Site, rings
from spdl_edge.site.schema import Sequence

_MAX_FLOW_RATIO = 0.95  # Webster's cycle grows without bound as the ratio nears 1


def fallback_timing(site: Site, barrier: int, sequence: Sequence | None = None) -> Timing:
    step_s = site.optimizer.step_s
    sequence = sequence or rings.allowed_sequences(site)[0]
    orders = {b: [r for r in rings.ring_orders(site, b, sequence) if r] for b in rings.RINGS}
    ratio = {phase: _flow_ratio(site, phase) for phase in site.phases}
    limits = {phase: rings.phase_steps(site, phase) for phase in site.phases}

    critical = {b: max(orders[b], key=lambda ring: sum(ratio[p] for p in ring)) for b in orders}
    load = {b: sum(ratio[p] for p in ring) for b, ring in critical.items()}
    lost = {b: sum(limits[p].clearance for p in ring) for b, ring in critical.items()}
    total_load, total_lost = sum(load.values()), sum(lost.values())
    cycle = (1.5 * total_lost + 5 / step_s) / (1 - min(total_load, _MAX_FLOW_RATIO))
    lengths = rings.barrier_steps(site, barrier)
    wanted = lost[barrier] + (cycle - total_lost) * load[barrier] / total_load
    length = min(max(round(wanted), lengths[0]), lengths[-1])

    greens = []
    for ring in orders[barrier]:
        first = limits[ring[0]]
        first_green = usable = length - sum(limits[p].clearance for p in ring)
        if len(ring) == 2:
            second = limits[ring[1]]
            share = round(usable * ratio[ring[0]] / (ratio[ring[0]] + ratio[ring[1]]))
            first_green = max(share, first.min_green, usable - second.max_green)
            first_green = min(first_green, first.max_green, usable - second.min_green)
            start_s = (first_green + first.clearance) * step_s
            greens.append(Green(ring[1], start_s, (usable - first_green) * step_s))
        greens.append(Green(ring[0], 0.0, first_green * step_s))
    return Timing(barrier, length * step_s, tuple(sorted(greens, key=lambda g: g.phase)))


def _flow_ratio(site: Site, phase: int) -> float:
    """Demand over capacity in the busier of the human-driven lanes and the CAV lane."""
    numbers = (phase,) if site.zones.buffered else site.arms[site.arm_of(phase)].phases
    together = [site.phases[n] for n in numbers]
    human = max(p.base_vph / 3600 / p.discharge_vps for p in together)
    automated = sum(p.base_cav_vph for p in together) / 3600 * site.cav.headway_s
    return max(human, automated, 1e-6)
