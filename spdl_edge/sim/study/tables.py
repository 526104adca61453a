"""A study as text for a terminal."""

from collections.abc import Iterator

from spdl_edge.sim.scenario import CONVENTIONAL
from spdl_edge.sim.study.cells import Cell, heading, pairs
from spdl_edge.sim.study.design import BEST_CONVENTIONAL, Study
from spdl_edge.sim.study.sheets import percent
from spdl_edge.sim.study.stats import Estimate
from spdl_edge.text import aligned

_DELAYS = {
    "delay_s": "all",
    "hv_delay_s": "human",
    "cav_delay_s": "CAV",
    "paper_delay_s": "paper",
}
_FAULTS = {
    "collisions": "collisions",
    "red_crossings": "red crossings",
    "audit_violations": "audit violations",
    "unfinished": "unfinished vehicles",
}


def render(study: Study, cells: list[Cell]) -> str:
    blocks = [heading(study, cells)]
    for setting in dict.fromkeys(cell.case.setting for cell in cells):
        here = [cell for cell in cells if cell.case.setting == setting]
        where = study.said(setting)
        blocks.append(f"{where}: delay (s/veh) and throughput\n{_means(study, here)}")
        if study.baselines == (BEST_CONVENTIONAL,):
            blocks.append(f"{where}: delay over the best conventional\n{_ratios(study, here)}")
        else:
            blocks.append(f"{where}: change (%), paired by seed\n{_changes(study, here)}")
    blocks.append("\n".join(_faults(study, cells)) or f"No {', no '.join(_FAULTS.values())}.")
    return "\n\n".join(blocks)


def _means(study: Study, cells: list[Cell]) -> str:
    rows = [
        [
            study.said(cell.case.level),
            _series(cell),
            str(len(cell.results)),
            *(_shown(cell.estimate(field), ".1f") for field in _DELAYS),
            _shown(cell.estimate("throughput_vph"), ".0f"),
        ]
        for cell in cells
    ]
    return aligned([[study.variable, "series", "seeds", *_DELAYS.values(), "veh/h"], *rows], 2)


def _changes(study: Study, cells: list[Cell]) -> str:
    rows = [[study.variable, "series", "against", *_DELAYS.values(), "throughput"]]
    for cell, baseline in pairs(study, cells):
        ratios = (_ratio(cell, baseline, field) for field in (*_DELAYS, "throughput_vph"))
        shown = (_shown(percent(ratio), "+.1f") for ratio in ratios)
        rows.append([study.said(cell.case.level), _series(cell), _series(baseline), *shown])
    return aligned(rows, 3)


def _ratios(study: Study, cells: list[Cell]) -> str:
    rows = [[study.variable, "series", "against", "all", "human"]]
    for cell, baseline in pairs(study, cells):
        shown = (_shown(_ratio(cell, baseline, f), ".2f") for f in ("delay_s", "hv_delay_s"))
        rows.append([study.said(cell.case.level), _series(cell), _series(baseline), *shown])
    return aligned(rows, 3)


def _faults(study: Study, cells: list[Cell]) -> Iterator[str]:
    for cell in cells:
        found = [f"{words} {n:,}" for field, words in _FAULTS.items() if (n := cell.total(field))]
        if found:
            where = f"{study.said(cell.case.setting)}, {study.said(cell.case.level)}"
            yield f"{_series(cell)}, {where}: {', '.join(found)}"


def _series(cell: Cell) -> str:
    series = cell.case.series
    return f"{series} ({cell.layout})" if series in CONVENTIONAL else series


def _ratio(cell: Cell, baseline: Cell, field: str) -> Estimate | None:
    change = cell.against(baseline, field)
    return change.ratio if change else None


def _shown(estimate: Estimate | None, style: str) -> str:
    if estimate is None:
        return "-"
    mean, half = estimate
    return f"{mean:{style}}" + ("" if half is None else f" +/-{half:{style.lstrip('+')}}")
