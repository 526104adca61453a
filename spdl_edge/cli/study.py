"""`spdl-edge study`."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spdl_edge.cli.options import ClusterOption, JobsOption
from spdl_edge.errors import InputError
from spdl_edge.text import printable

if TYPE_CHECKING:
    from spdl_edge.site import Site

_NAMES = "base, demand, cav-share, left-share, no-buffer, gain, peers or robustness"
_INTERRUPTED = 130


def study(
    name: Annotated[str, typer.Argument(help=f"The study: {_NAMES}.")],
    site_file: Annotated[
        Path | None,
        typer.Option("--site", metavar="FILE", help="The site file. Default: the benchmark site."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Results, and the cache that studies share.")
    ] = Path("results"),
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=1000, help="Seeds 1 to N. Default: 5, 3 if brief, 2 if quick."
        ),
    ] = None,
    jobs: JobsOption = None,
    quick: Annotated[bool, typer.Option("--quick", help="A few short runs, for CI.")] = False,
    brief: Annotated[
        bool, typer.Option("--brief", help="Each variable's whole range, with the others thinned.")
    ] = False,
    reaction: Annotated[
        float | None,
        typer.Option(metavar="S", help="The CAVs' reaction time. Default: the site's."),
    ] = None,
    cluster: ClusterOption = None,
) -> None:
    """Run a grid of simulations, and write tables and plots. Exits 1 if a run fails."""
    from spdl_edge.sim.checks import check_papers_road, require_sumo, step_for
    from spdl_edge.sim.executor import executor
    from spdl_edge.sim.scenario import Run
    from spdl_edge.sim.study.cells import gather
    from spdl_edge.sim.study.grids import STUDIES, Grid
    from spdl_edge.sim.study.runner import run_study
    from spdl_edge.sim.study.sheets import write_sheets
    from spdl_edge.sim.study.tables import render

    if name not in STUDIES:
        raise InputError(f"no study is named {printable(name)}; choose {_NAMES}")
    if quick and brief:
        raise InputError("--quick and --brief are two sizes; choose one")
    if not all(map(find_spec, ("libsumo", "sumo", "matplotlib"))):
        raise InputError("study needs the sim extra: pip install 'spdl-edge[sim]'")
    require_sumo()
    from spdl_edge.sim.study.plots import write_plots, write_steps
    from spdl_edge.sim.study.time_space import write_time_space

    site = _site(site_file, reaction)
    check_papers_road(site, "a study is", "use spdl-edge compare")
    grid = Grid(site, "quick" if quick else "brief" if brief else "full")
    step_for(grid.site, grid.standard)  # refuses, once, a site that SUMO cannot drive
    chosen, seeds = STUDIES[name](grid), seeds or grid.seeds
    size = "" if grid.size == "full" else f"-{grid.size}"
    folder = out / (name + size + ("" if reaction is None else f"-reaction-{reaction:g}"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        outcomes = run_study(chosen, seeds, out / "cache", executor(jobs, cluster), _say)
        cells = gather(chosen, seeds, outcomes)
        write_sheets(folder, chosen, seeds, outcomes, cells)
        if cells:
            write_plots(folder, chosen, cells)
        if cells and name == "gain":
            write_steps(folder / "steps.png", chosen, cells)
        for case in chosen.cases if name in ("base", "peers") else ():
            if isinstance(run := outcomes.get((case.series, case.scenario)), Run) and run.tracks:
                write_time_space(folder / "time-space.png", case.site, case.scenario, run)
                break
    except KeyboardInterrupt:
        _say("interrupted; finished runs are kept, and the same command resumes")
        raise typer.Exit(_INTERRUPTED) from None
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror}") from error
    if cells:
        print(render(chosen, cells))
    _say(f"results are in {folder}")
    if failed := sum(isinstance(outcome, str) for outcome in outcomes.values()):
        _say(f"{failed} of {len(outcomes)} runs failed and are left out; runs.csv says why")
        raise typer.Exit(1)


def _site(path: Path | None, reaction_s: float | None) -> "Site":
    from importlib.resources import files

    from msgspec.structs import replace

    from spdl_edge.site import load_site, parse_site

    if path is None:
        site = parse_site((files("spdl_edge") / "data" / "demo.toml").read_text("utf-8"))
    else:
        site = load_site(path)
    if reaction_s is None:
        return site
    if not 0 <= reaction_s <= 5:
        raise InputError("--reaction must be from 0 to 5 seconds")
    return replace(site, cav=replace(site.cav, reaction_s=reaction_s))


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
