"""A simulation's result, for people."""

from spdl_edge.sim.scenario import Layout, Result, Scenario
from spdl_edge.site import Site

_LAYOUTS: dict[Layout, str] = {
    "buffered": "a CAV lane with a buffer zone",
    "dedicated": "a CAV lane",
    "mixed": "all lanes mixed",
}


def render(site: Site, scenario: Scenario, result: Result) -> str:
    r, demand = result, scenario.demand
    rows = {
        "Demand": f"{demand.factor:g} x {'the volumes' if demand.volumes else 'Table 2'}, "
        f"{demand.arrivals}, {scenario.duration_s:,g} s, seed {scenario.seed}",
        "Measured": f"{r.vehicles:,} vehicles, of which {r.cavs:,} CAVs",
        "Mean delay": _delays(r.delay_s, r.hv_delay_s, r.cav_delay_s),
        "  as in the paper": _delays(r.paper_delay_s, r.paper_hv_delay_s, r.paper_cav_delay_s),
        "Throughput": f"{r.throughput_vph:,.0f} veh/h",
        "CAVs that stopped": f"{r.cav_passing_zone_stops:,} in the passing zone, "
        f"{r.cav_stop_line_stops:,} at the stop line",
        "Collisions": f"{r.collisions:,}",
        "Red crossings": f"{r.red_crossings:,}",
    }
    if r.unfinished:
        rows["Unfinished"] = f"{r.unfinished:,} never left, so the true delay is higher"
    if r.audit_violations is not None:
        rows["Audit violations"] = f"{r.audit_violations:,}"
    if r.fallbacks is not None:
        rows["Fallback barriers"] = f"{r.fallbacks:,}"
    if r.leader_error_s is not None:
        rows["Leaders"] = f"crossed within {r.leader_error_s:.2f} s of plan"
    title = f"{r.controller} at {site.id}, {_LAYOUTS[r.layout]} (ran in {r.wall_s:.1f} s)"
    return "\n".join([title, *(f"  {name:<19}{text}" for name, text in rows.items())])


def _delays(*delays_s: float | None) -> str:
    every, human, cav = ("none" if d is None else f"{d:.1f} s" for d in delays_s)
    return f"{every} (human-driven {human}, CAVs {cav})"
