"""A comparison for the terminal, and as JSON."""

from typing import Any

from spdl_edge.sim.compare import words
from spdl_edge.sim.compare.findings import Comparison, Findings, Measure


def ranked(comparisons: list[Comparison]) -> list[Comparison]:
    return sorted(comparisons, key=lambda compared: -compared.first.saved_veh_h)


def verdict_text(compared: Comparison) -> str:
    return "\n  ".join([words.headline(compared.first), *words.verdict(compared)])


def ranking_text(comparisons: list[Comparison]) -> str:
    width = max(len(compared.trials.design.site.id) for compared in comparisons)
    lines = [f"{'Site':<{width}}   veh/h   ours  rival  veh-h/h saved  against the better rival"]
    for compared in comparisons:
        first = compared.first
        found = first.delay_s.changes[first.rival]
        lines.append(
            f"{compared.trials.design.site.id:<{width}}{first.vph:>8,.0f}{found.value:>7.1f}"
            f"{found.baseline:>7.1f}{first.saved_veh_h:>15.1f}  "
            f"{words.percent(first.delay_s, first.rival)}, {first.delay_s.judged(first.rival)}"
        )
    return "\n".join([*lines, "Each is simulated alone, so coordination gets no credit."])


def as_json(compared: Comparison) -> dict[str, Any]:
    design = compared.trials.design
    return {
        "site": design.site.id,
        "verdict": words.headline(compared.first),
        **_at_share(compared.first),
        "seeds": design.seeds,
        "measured_s": design.base.duration_s - design.base.warm_up_s,
        "other_shares": [_at_share(found) for found in compared.by_share[1:]],
        "assumed": words.assumed(design, compared.trials.tuning),
    }


def _at_share(found: Findings) -> dict[str, Any]:
    return {
        "cav_share": found.share,
        "vph": round(found.vph, 1),
        **_delay(found.delay_s),
        "saved_veh_h": round(found.saved_veh_h, 3),
        "movements": {f"{r.arm} {r.movement}": _delay(r.delay_s) for r in found.rows if r.movement},
        "delay_by_time_s": [_means(measure) for measure in found.by_time_s],
        "stops": _means(found.stops),
        "longest_wait_s": found.longest_wait_s,
        "ped_wait_s": _means(found.ped_wait_s),
        "queue_95_m": {
            f"{q.lane.arm} {q.lane.number}": {name: round(m, 1) for name, m in q.length_m.items()}
            for q in found.queues
        },
        "faults": {what.lower().replace(" ", "_"): n for what, n in found.faults.items()},
    }


def _means(measure: Measure) -> dict[str, float]:
    return {name: round(value.mean, 3) for name, value in measure.values.items()}


def _delay(measure: Measure) -> dict[str, Any]:
    return {
        "delay_s": _means(measure),
        "against": {
            rival: {"judged": measure.judged(rival), "ratio": found.ratio and found.ratio._asdict()}
            for rival, found in measure.changes.items()
        },
    }
