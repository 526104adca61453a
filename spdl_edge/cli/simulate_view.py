"""A simulation's result, for people."""

from spdl_edge.sim.corridor.result import CorridorResult
from spdl_edge.sim.scenario import Layout, Result, Scenario
from spdl_edge.site import Site
from spdl_edge.text import printable

_LAYOUTS: dict[Layout, str] = {
    "buffered": "a CAV lane with a buffer zone",
    "dedicated": "a CAV lane",
    "mixed": "all lanes mixed",
    "site": "its own lanes",
}


def render(site: Site, scenario: Scenario, result: Result, source: str | None = None) -> str:
    """`source` names the demand's volumes."""
    r, demand = result, scenario.demand
    source = source or ("the volumes" if demand.volumes else "Table 2")
    rows = {
        "Lanes": "the site file's, and no others"
        if r.layout == "site"
        else "the paper's, not the site file's: each arm gains a middle lane and a free right "
        "turn, and a left turn needs a phase (--lanes site builds the site's own)",
        **{f"  {arm}": lanes for arm, lanes in r.lanes.items()},
        "Demand": f"{demand.factor:g} x {source}, "
        f"{demand.arrivals}, {scenario.duration_s:,g} s, seed {scenario.seed}",
    }
    if not demand.volumes:
        rows[""] = "Table 2 is the paper's; the site's base_vph is not used (--demand site uses it)"
    if any(phase.crossing_s for phase in site.phases.values()):
        rows["Pedestrians"] = f"{demand.pedestrians_ph:g} an hour at each crosswalk"
    once = "; each counts once, with its delay at every junction" if site.fed_arms else ""
    rows |= {
        "Measured": f"{r.vehicles:,} vehicles, of which {r.cavs:,} CAVs{once}",
        "Mean delay": _delays(r.delay_s, r.hv_delay_s, r.cav_delay_s),
        "  as in the paper": _delays(r.paper_delay_s, r.paper_hv_delay_s, r.paper_cav_delay_s),
        "Stops a vehicle": f"human-driven {_figure(r.stops_per_hv, '{:.2f}')}, "
        f"CAVs {_figure(r.stops_per_cav, '{:.2f}')}",
        "Longest wait": f"{r.longest_red_wait_s:.0f} s at the head of a lane on red"
        + ("" if r.longest_ped_wait_s is None else f", {r.longest_ped_wait_s:.0f} s on foot"),
        "Throughput": f"{r.throughput_vph:,.0f} veh/h",
        "CAVs that stopped": f"{r.cav_passing_zone_stops:,} in the passing zone, "
        f"{r.cav_stop_line_stops:,} at the stop line",
        "Collisions": f"{r.collisions:,}",
        "Red crossings": f"{r.red_crossings:,}",
    }
    if r.delay_by_hour_s:
        rows["Delay by hour"] = ", ".join(_figure(d, "{:.1f}") for d in r.delay_by_hour_s)
    if r.unfinished:
        rows["Unfinished"] = f"{r.unfinished:,} never left, so the true delay is higher"
    if r.audit_violations is not None:
        rows["Audit violations"] = f"{r.audit_violations:,}"
    if r.fallbacks is not None and not site.rolling:
        rows["Fallback barriers"] = f"{r.fallbacks:,}"
    if r.leader_error_s is not None:
        rows["Leaders"] = f"crossed within {r.leader_error_s:.2f} s of plan"
    title = f"{r.controller} at {site.id}, {_LAYOUTS[r.layout]} (ran in {r.wall_s:.1f} s)"
    width = max(18, *map(len, rows))
    return "\n".join([title, *(f"  {name:<{width}} {text}" for name, text in rows.items())])


def render_corridor(r: CorridorResult) -> str:
    delays = _delays(r.delay_s, r.hv_delay_s, r.cav_delay_s) if r.cavs else _figure(r.delay_s)
    tail = f"{_figure(r.p99_delay_s)}, and at worst {_figure(r.worst_delay_s)}"
    rows = [
        ("Signals", f"{len(r.signals)}, from {r.begin_s:,g} to {r.end_s:,g} s, seed {r.seed}"),
        ("Vehicles", f"{r.vehicles:,}, of which {r.cavs:,} CAVs and {r.unfinished:,} unfinished"),
        ("Mean delay", delays),
        ("  99th percentile", tail),
        ("Stops a vehicle", _figure(r.stops, "{:.2f}")),
        *(
            (
                "Main street",
                f"{s.direction}: {_figure(s.travel_s)} end to end, {s.vehicles:,} trips",
            )
            for s in r.streets
            if s.main
        ),
        ("Collisions", f"{r.collisions:,}"),
        ("Red crossings", f"{r.red_crossings:,}"),
    ]
    if r.audit_violations is not None:
        rows.append(("Audit violations", f"{r.audit_violations:,}"))
    for signal in r.signals:
        rows += (
            (printable(signal.signal, 60), text)
            for text in (signal.note, *signal.violations)
            if text
        )
    width = max([6, *(len(printable(arm.signal, 40)) for arm in r.arms)])
    return "\n".join(
        [
            f"{r.controller} on {printable(r.scenario)} (ran in {r.wall_s:.1f} s)",
            *(f"  {name:<18} {text}" for name, text in rows),
            f"\n  {'Signal':<{width}}  Direction    Vehicles  Delay, s  Stops  Travel, s  On green",
            *(
                f"  {printable(a.signal, 40):<{width}}  {a.arm:<12} {a.vehicles:>8,} "
                f"{a.delay_s:>9.1f} {a.stops:>6.2f} {a.travel_s:>10.1f} {a.on_green:>9.0%}"
                for a in r.arms
            ),
        ]
    )


def _figure(value: float | None, form: str = "{:.1f} s") -> str:
    return "none" if value is None else form.format(value)


def _delays(*delays_s: float | None) -> str:
    every, human, cav = map(_figure, delays_s)
    return f"{every} (human-driven {human}, CAVs {cav})"
