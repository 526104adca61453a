"""`spdl-edge compare`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from spdl_edge.cli.groups import option, with_groups
from spdl_edge.cli.options import (
    RUNNING,
    ClusterOption,
    CountOptions,
    JobsOption,
    JsonOption,
    check_page,
)
from spdl_edge.errors import InputError
from spdl_edge.text import printable

if TYPE_CHECKING:
    from spdl_edge.sim.compare.findings import Comparison

_TRIED, _EFFORT = "What is simulated", "How much is simulated"
_FOLDER_BUDGET_S = 60.0
_INTERRUPTED = 130


@with_groups
def compare(
    site_path: Annotated[Path, option(None, "--site", "FILE", "A site file, or a folder to rank.")],
    out: Annotated[Path, option(None, "--out", "PAGE", "The page.")] = Path("compare.html"),
    as_json: JsonOption = False,
    shares: Annotated[
        str | None,
        option(_TRIED, "--cav-share", "X,Y", "The verdict is about the first. Default: 0,0.1,0.5."),
    ] = None,
    factor: Annotated[float, option(_TRIED, "--demand-factor", "X", "Scales the traffic.")] = 1.0,
    pedestrians_ph: Annotated[
        float, option(_TRIED, "--pedestrians", "N", "An hour at each crosswalk.")
    ] = 10.0,
    sensing: Annotated[
        Literal["stop-bar", "advance", "cameras"] | None,
        option(_TRIED, "--sensing", None, "Default: detectors, and cameras if the site has any."),
    ] = None,
    timing: Annotated[
        Literal["barrier", "rolling"] | None,
        option(_TRIED, "--timing", None, "Overrides the site's."),
    ] = None,
    budget_s: Annotated[
        float | None,
        option(
            _EFFORT, "--budget", "S", "CPU seconds a site. Default: 240; in a folder 60.", min=0
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        option(_EFFORT, "--seeds", "N", "Default: 3 to 10, to fit the budget.", min=1, max=100),
    ] = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    cache: Annotated[
        Path | None, option(RUNNING, "--cache", "DIR", "Keep finished runs here, to resume.")
    ] = None,
    *,
    count: CountOptions,
) -> None:
    """Would it help here? Simulate it beside the existing timing and tuned actuated control."""
    from spdl_edge.importers.counts import read_counts
    from spdl_edge.sim.checks import require_sumo
    from spdl_edge.sim.compare.design import WARM_UP_S, Asked, Design, design, parse_shares
    from spdl_edge.sim.compare.findings import comparison
    from spdl_edge.sim.compare.runner import run_designs
    from spdl_edge.sim.executor import executor
    from spdl_edge.site.load import load_site, with_timing

    counts, choice, many = count.counts, count.choice(), site_path.is_dir()
    if many and counts:
        raise InputError("--counts is for one site; a folder is ranked on each site's own flows")
    paths = sorted(site_path.glob("*.toml")) if many else [site_path]
    if not paths:
        raise InputError(f"{site_path}: holds no site file (*.toml)")
    check_page(out, [*paths, *([counts] if counts else [])])
    if budget_s is None:
        budget_s = _FOLDER_BUDGET_S if many else Asked().budget_s
    listed = None if shares is None else parse_shares(shares)
    asked, pool = Asked(budget_s, seeds, listed, factor, pedestrians_ph), executor(jobs, cluster)

    def designed(path: Path) -> Design:
        site, counted = with_timing(load_site(path), timing), None
        if counts:
            counted = read_counts(counts, site, choice, warm_up_s=WARM_UP_S, own_lanes=True)
            _say("\n  ".join(counted.notes))
        senses = sensing or ("cameras" if site.cameras else "advance")
        return design(site, asked._replace(sensing=senses), counted)

    designs, left_out = {}, {}
    for path in paths:
        try:
            designs[path.name] = designed(path)
        except InputError as error:
            if not many:
                raise
            left_out[path.name] = str(error).removeprefix(f"{path}: ")
    require_sumo()
    whole_s = sum(each.whole_cost_s for each in designs.values())
    runs = sum(len(list(each.runs(*each.controllers))) for each in designs.values())
    _say(f"{runs:,} runs and the tuning of actuated control: about {whole_s:,.0f} s of CPU time")
    try:
        with _progress(whole_s) as advance:
            outcomes = run_designs(list(designs.values()), pool, advance, cache)
    except KeyboardInterrupt:
        _say("interrupted" + ("; the same command resumes" if cache else ""))
        raise typer.Exit(_INTERRUPTED) from None
    except OSError as error:
        raise InputError(f"{error.filename or cache}: {error.strerror}") from error
    found = [outcome if isinstance(outcome, str) else comparison(outcome) for outcome in outcomes]
    failed = {name: why for name, why in zip(designs, found, strict=True) if isinstance(why, str)}
    if failed and not many:
        raise InputError(f"{site_path}: {failed[site_path.name]}")
    left_out |= failed
    for name, why in left_out.items():
        _say(f"not compared: {printable(name)}: {printable(why, 400)}")
    if not (comparisons := [each for each in found if not isinstance(each, str)]):
        raise InputError(f"{site_path}: no site could be compared")
    _deliver(comparisons, left_out if many else None, out, as_json)
    if failed:
        raise typer.Exit(1)


def _deliver(
    comparisons: "list[Comparison]", left_out: dict[str, str] | None, out: Path, as_json: bool
) -> None:
    """`left_out` is None for one site."""
    import json

    from spdl_edge.sim.compare import page, summary

    ranked = summary.ranked(comparisons)
    sites = [summary.as_json(compared) for compared in ranked]
    if left_out is None:
        data, text, html = sites[0], summary.verdict_text(ranked[0]), page.site_page(ranked[0])
    else:
        data = {"sites": sites, "not_compared": left_out}
        text, html = summary.ranking_text(ranked), page.ranking_page(ranked, left_out)
    print(json.dumps(data) if as_json else text)
    try:
        out.write_bytes(html)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from error
    _say(f"Wrote {out}")


@contextmanager
def _progress(whole_s: float) -> Iterator[Callable[[float], None]]:
    """A terminal gets a bar; a log gets a line every few seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Simulating", total=whole_s)
            yield lambda cost_s: bar.advance(task, cost_s)
        return
    done_s, next_s = 0.0, 0.0

    def advance(cost_s: float) -> None:
        nonlocal done_s, next_s
        done_s += cost_s
        if time.monotonic() >= next_s:
            next_s = time.monotonic() + 10
            _say(f"simulating: {done_s / whole_s:.0%}")

    yield advance


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
