"""`spdl-edge simulate`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from spdl_edge.cli.options import JsonOption, SiteOption
from spdl_edge.errors import InputError

# Spelt out, because the module that defines them is too heavy for --help.
Controller = Literal[
    "spdl", "spdl-paper", "spdl-no-buffer", "blue-phase", "fixed", "actuated", "delay-based", "nema"
]


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def simulate(
    site_file: SiteOption,
    controller: Annotated[Controller, typer.Option(help="Who works the signal.")] = "spdl",
    factor: Annotated[
        float | None,
        _option(
            "--demand-factor",
            "X",
            "Scales the paper's Table 2 (default 2.25), or --volumes (default 1).",
        ),
    ] = None,
    seed: Annotated[int, _option("--seed", "N", "The same seed gives the same arrivals.")] = 1,
    as_json: JsonOption = False,
    out: Annotated[
        Path | None, _option("--out", "TRACE", "Write every message here, as a trace.")
    ] = None,
    broker: Annotated[
        str | None,
        _option("--broker", "URL", "Use a daemon that runs with --sim-time on this broker."),
    ] = None,
    arrivals: Annotated[
        Literal["poisson", "uniform"], typer.Option(help="Random gaps, or equal ones.")
    ] = "poisson",
    cav_share: Annotated[float, _option("--cav-share", "0..1", "Of all vehicles.")] = 0.5,
    left_share: Annotated[
        float | None, _option("--left-share", "0..1", "Of each arm's signalised traffic.")
    ] = None,
    volumes: Annotated[
        Path | None, _option("--volumes", "FILE", "CSV: arm, movement, from_s, flow_vph.")
    ] = None,
    duration_s: Annotated[
        float, _option("--duration", "S", "Of demand, warm-up included.")
    ] = 1000.0,
    warm_up_s: Annotated[
        float, _option("--warm-up", "S", "Vehicles due before this are not measured.")
    ] = 120.0,
    step_s: Annotated[
        float | None, _option("--step", "S", "SUMO's step. Default: the longest that is safe.")
    ] = None,
    lanes: Annotated[
        Literal["best", "dedicated", "mixed"],
        typer.Option(help="For conventional control: a CAV lane, none, or the better of the two."),
    ] = "best",
    loss: Annotated[float, _option("--loss", "0..1", "Chance that a message is lost.")] = 0.0,
    latency_s: Annotated[float, _option("--latency", "S", "Of a message, each way.")] = 0.0,
    range_m: Annotated[
        float | None, _option("--range", "M", "Of the radio, from the stop line.")
    ] = None,
    camera_noise: Annotated[
        float, _option("--camera-noise", "0..1", "A count's standard deviation, as a share of it.")
    ] = 0.0,
    ignoring: Annotated[
        float, _option("--ignoring", "0..1", "Share of CAVs that ignore their trajectory.")
    ] = 0.0,
    reaction_s: Annotated[
        float | None, _option("--reaction", "S", "Overrides the site's cav.reaction_s.")
    ] = None,
) -> None:
    """Run one controller in a closed loop with SUMO, and measure delay and safety."""
    import msgspec
    from msgspec.structs import replace

    from spdl_edge.cli.simulate_view import render
    from spdl_edge.sim.checks import check_scenario, require_sumo
    from spdl_edge.sim.scenario import SPDL, Demand, Imperfections, Scenario
    from spdl_edge.sim.volumes import read_volumes
    from spdl_edge.site import load_site
    from spdl_edge.wire.broker import parse_broker

    if (out or broker) and controller not in SPDL:
        raise InputError(
            f"{controller} uses no messages, so --out and --broker are only for {', '.join(SPDL)}"
        )
    site = load_site(site_file)
    if reaction_s is not None:
        site = replace(site, cav=replace(site.cav, reaction_s=reaction_s))
    listed = read_volumes(volumes, site) if volumes else ()
    for source in (site_file, volumes):
        if out and source and _same_file(out, source):
            raise InputError(f"--out would overwrite {source}; give it another name")
    if factor is None:
        factor = 1.0 if listed else Demand().factor
    scenario = Scenario(
        controller=controller,
        demand=Demand(factor, arrivals, cav_share, left_share, listed),
        imperfections=Imperfections(loss, latency_s, range_m, camera_noise, ignoring),
        seed=seed,
        duration_s=duration_s,
        warm_up_s=warm_up_s,
        step_s=step_s,
        lanes=lanes,
    )
    check_scenario(site, scenario)
    address = parse_broker(broker) if broker is not None else None
    require_sumo()

    from spdl_edge.sim import run

    result = run.simulate(site, scenario, broker=address, trace=out).result
    print(msgspec.json.encode(result).decode() if as_json else render(site, scenario, result))


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # writing the file will say what is wrong with it
        return False
