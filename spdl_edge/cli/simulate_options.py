"""The options of `simulate`, under their headings in --help."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import typer

from spdl_edge.cli.groups import option

_RUN, _DEMAND = "The run", "Demand"
_SENSING, _FLAWS = "Sensing", "Imperfections of the radio, cameras and CAVs"
_SUMO = "A SUMO scenario of your own"


class RunOptions(NamedTuple):
    seed: Annotated[int, option(_RUN, "--seed", "N", "The same seed gives the same arrivals.")] = 1
    duration_s: Annotated[
        float | None,
        option(
            _RUN,
            "--duration",
            "S",
            "Of demand, warm-up included. Default: 1000, or as the count lasts.",
        ),
    ] = None
    warm_up_s: Annotated[
        float, option(_RUN, "--warm-up", "S", "Vehicles due before this are not measured.")
    ] = 120.0
    step_s: Annotated[
        float | None, option(_RUN, "--step", "S", "SUMO's step. Default: the longest that is safe.")
    ] = None
    reaction_s: Annotated[
        float | None, option(_RUN, "--reaction", "S", "Overrides the site's cav.reaction_s.")
    ] = None


class DemandOptions(NamedTuple):
    factor: Annotated[
        float | None,
        option(
            _DEMAND,
            "--demand-factor",
            "X",
            "Scales the paper's Table 2 (default 2.25), or any other demand (default 1).",
        ),
    ] = None
    arrivals: Annotated[
        Literal["poisson", "uniform"],
        typer.Option(rich_help_panel=_DEMAND, help="Random gaps, or equal ones."),
    ] = "poisson"
    cav_share: Annotated[
        float,
        option(_DEMAND, "--cav-share", "0..1", "Of all vehicles. With --sumo the default is 0."),
    ] = 0.5
    left_share: Annotated[
        float | None, option(_DEMAND, "--left-share", "0..1", "Of each arm's signalised traffic.")
    ] = None
    volumes: Annotated[
        Path | None, option(_DEMAND, "--volumes", "FILE", "CSV: arm, movement, from_s, flow_vph.")
    ] = None
    demand: Annotated[
        Literal["site", "paper"] | None,
        typer.Option(
            rich_help_panel=_DEMAND,
            help="The site file's usual flows, or the paper's Table 2. Default: site if the file "
            "asks for rolling timing or with --lanes site, else paper.",
        ),
    ] = None
    pedestrians_ph: Annotated[
        float | None,
        option(
            _DEMAND,
            "--pedestrians",
            "N",
            "An hour at each crosswalk. Default: 10 on the site's lanes.",
        ),
    ] = None


class SensingOptions(NamedTuple):
    sensing: Annotated[
        Literal["stop-bar", "advance", "cameras"],
        typer.Option(
            rich_help_panel=_SENSING,
            help="Stop-bar detectors alone, advance ones too, or cameras as well. "
            "With --sumo the default is advance.",
        ),
    ] = "cameras"
    missed: Annotated[
        float,
        option(_SENSING, "--missed", "0..1", "Chance that a detector does not see a vehicle."),
    ] = 0.0
    stuck_on: Annotated[
        int | None, option(_SENSING, "--stuck-on", "CHANNEL", "A detector that is always on.")
    ] = None
    stuck_off: Annotated[
        int | None, option(_SENSING, "--stuck-off", "CHANNEL", "A detector that is never on.")
    ] = None


class FlawOptions(NamedTuple):
    loss: Annotated[float, option(_FLAWS, "--loss", "0..1", "Chance that a message is lost.")] = 0.0
    latency_s: Annotated[float, option(_FLAWS, "--latency", "S", "Of a message, each way.")] = 0.0
    range_m: Annotated[
        float | None, option(_FLAWS, "--range", "M", "Of the radio, from the stop line.")
    ] = None
    camera_noise: Annotated[
        float,
        option(_FLAWS, "--camera-noise", "0..1", "A count's standard deviation, as a share of it."),
    ] = 0.0
    ignoring: Annotated[
        float, option(_FLAWS, "--ignoring", "0..1", "Share of CAVs that ignore their trajectory.")
    ] = 0.0
    no_orders: Annotated[
        bool,
        typer.Option(
            "--no-orders", rich_help_panel=_FLAWS, help="CAVs report, but drive by the lamps."
        ),
    ] = False


class SumoOptions(NamedTuple):
    sumo: Annotated[
        Path | None, option(_SUMO, "--sumo", "CONFIG", "Run this SUMO scenario instead, as it is.")
    ] = None
    sites: Annotated[
        Path | None, option(_SUMO, "--sites", "DIR", "Its signals' site files. Default: drafts.")
    ] = None
    keep: Annotated[
        Path | None,
        option(_SUMO, "--keep", "DIR", "Leave tripinfo.xml and signals.xml here."),
    ] = None
    report: Annotated[
        Path | None,
        option(_SUMO, "--report", "PAGE", "Write its time-space diagrams here, as HTML."),
    ] = None
    gui: Annotated[
        bool, typer.Option("--gui", rich_help_panel=_SUMO, help="Show it in sumo-gui.")
    ] = False
    sumo_options: Annotated[
        list[str] | None,
        typer.Argument(metavar="[-- SUMO OPTIONS]", help="They override the scenario's."),
    ] = None
