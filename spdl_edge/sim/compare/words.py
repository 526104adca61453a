"""A comparison in plain sentences: the verdict, and what was assumed."""

from spdl_edge.sim.compare.design import Design, total_vph
from spdl_edge.sim.compare.findings import Comparison, Findings, Measure, level_of_service
from spdl_edge.sim.scenario import ControllerName, Scenario, Tuning
from spdl_edge.sim.scene.demand import entering, mean_vph
from spdl_edge.sim.scene.roads import as_built, in_words, with_detectors
from spdl_edge.sim.scene.routes import users_of
from spdl_edge.site.cautions import cautions
from spdl_edge.site.lanes import STOP_BAR_WITHIN_M
from spdl_edge.site.schema import Site

NAMES: dict[ControllerName, str] = {
    "spdl": "spdl-edge",
    "existing": "Existing timing",
    "nema": "Tuned actuated",
}
RIVALS: dict[ControllerName, str] = {
    "existing": "the existing timing",
    "nema": "tuned actuated control",
}
ISOLATED = (
    "The intersection is simulated alone, with random arrivals. A coordinated plan gets no credit "
    "for the platoons that its neighbours send it, so it does better on the street than here."
)
LINKED = (
    "A vehicle that passes several junctions counts once. Its whole delay is given under the "
    "movement by which it entered"
)
_OVERLOADED_S = 80


def with_cavs(share: float) -> str:
    return f"{share * 100:g}% CAVs" if share else "no CAVs"


def percent(measure: Measure, rival: ControllerName) -> str:
    """The paired difference and its 95% interval, as shares of the rival's mean."""
    if not (found := measure.changes.get(rival)) or not found.baseline:
        return ""
    mean = found.difference.mean / found.baseline
    if found.difference.half_width is None:
        return f"{mean:+.0%}"
    half = found.difference.half_width / found.baseline
    return f"{mean:+.0%} ({max(-1.0, mean - half):+.0%} to {mean + half:+.0%})"


def headline(found: Findings) -> str:
    judged = {name: found.delay_s.judged(name) for name in found.delay_s.changes}
    opening = f"With {with_cavs(found.share)}, spdl-edge"
    for judgement, words in ("worse", "is worse here than"), ("unclear", "is no better here than"):
        if rivals := [RIVALS[name] for name in judged if judged[name] == judgement]:
            caveat = ", as far as these runs can tell" if judgement == "unclear" else ""
            return f"{opening} {words} {' or '.join(rivals)}{caveat}."
    against = found.delay_s.changes[found.rival]
    less = 1 - against.value / against.baseline
    return f"{opening} would help here: {less:.0%} less delay than {RIVALS[found.rival]}."


def verdict(compared: Comparison) -> list[str]:
    """What follows the headline."""
    first, site = compared.first, compared.trials.design.site
    ours_s = first.delay_s.values["spdl"].mean
    lines = [
        f"Mean delay is {ours_s:.1f} s a vehicle, level of service {level_of_service(ours_s)}."
    ]
    for rival, found in first.delay_s.changes.items():
        line = (
            f"Against {RIVALS[rival]} ({found.baseline:.1f} s, "
            f"{level_of_service(found.baseline)}): {percent(first.delay_s, rival)}."
        )
        if losses := first.losses(rival):
            more = (
                f"{r.arm} {r.movement} ({r.delay_s.changes[rival].difference.mean:+.0f} s)"
                for r in losses
            )
            line += f" Worse for {', '.join(more)}."
        for measure, what in (
            (first.stops, "Drivers stop more"),
            (first.ped_wait_s, "Pedestrians wait longer"),
        ):
            line += f" {what}." if measure.judged(rival) == "worse" else ""
        lines.append(line)
    lines += [
        f"With {with_cavs(other.share)}: {other.delay_s.values['spdl'].mean:.1f} s, "
        f"{percent(other.delay_s, other.rival)} against {RIVALS[other.rival]}."
        for other in compared.by_share[1:]
    ]
    overflowing = [queue.lane for queue in first.queues if queue.overflows("spdl")]
    if links := dict.fromkeys(lane.arm for lane in overflowing if not lane.bay_m):
        lines.append(f"Our 95th-percentile queue fills its link: {', '.join(links)}.")
    if bays := [lane for lane in overflowing if lane.bay_m]:
        named = dict.fromkeys(f"{lane.arm} {'/'.join(lane.movements)}" for lane in bays)
        lines.append(f"Our 95th-percentile queue overflows its bay: {', '.join(named)}.")
    if min(value.mean for value in first.delay_s.values.values()) > _OVERLOADED_S:
        lines.append("Every controller is overloaded, so delay grows with the length of the run.")
    for what in first.faults:
        for name in compared.trials.design.controllers:
            if count := sum(found.faults[what].get(name, 0) for found in compared.by_share):
                lines.append(f"{what} under {RIVALS.get(name, NAMES[name])}: {count:,}.")
    if not site.existing:
        lines.append("The site file has no [existing] timing sheet to compare with.")
    elif site.existing.cycle_s:
        lines.append(
            "The signal is simulated alone, so its coordination gets no credit for platoons."
        )
    return lines


def assumed(design: Design, tuning: Tuning) -> dict[str, list[str]]:
    site, base = design.site, design.base
    road, minutes = as_built(site, "site"), (base.duration_s - base.warm_up_s) / 60
    demand = [*design.source]
    if base.demand.factor != 1:
        demand.append(f"All of it is multiplied by {base.demand.factor:g}")
    if design.played_s < design.period_s and any(v.from_s for v in base.demand.volumes):
        demand.append(
            f"To fit the budget, each {design.period_s / 60:g} minutes are played for "
            f"{design.played_s / 60:g}, at their mean flows. Queues have less time to build"
        )
    demand.append(f"Simulated: {total_vph(site, base):,.0f} vehicles an hour, {_kinds(site, base)}")
    if site.fed_arms:
        demand += ["A link's traffic comes from the movements that feed it", LINKED]
    if any(phase.crossing_s for phase in site.phases.values()):
        demand.append(f"{base.demand.pedestrians_ph:g} pedestrians an hour at each crosswalk")
    lanes = [f"{name}: {in_words(road, name)}" for name in road.arms]
    lanes.append(
        f"Each approach{' but a link' if site.fed_arms else ''} is straight, level and "
        f"{site.zones.approach_m:.0f} m long. A queue beyond that counts in delay, but not in "
        "queue length. Movements with no signal are not measured"
    )
    if site.keeps_left:
        lanes.append("Traffic keeps left")
    if trains := [str(number) for number, phase in site.phases.items() if phase.train_only]:
        demand.append(f"No train comes, so no controller shows phase {' or '.join(trains)}")
    timing = "rolling timing, planned again every second"
    if not site.rolling:
        timing = "barrier timing, as the site file asks; --timing rolling suits ordinary lanes"
    return {
        "Setting": [ISOLATED],
        "Demand": demand,
        "Lanes": lanes,
        "Detectors": [_detectors(design, road)],
        "Controllers": [
            f"spdl-edge: {timing}",
            *([f"Existing timing: {_sheet(site)}"] if site.existing else []),
            f"Tuned actuated: {_tuned(site, tuning, design.tuning_seeds)}",
            "All keep the site's minimum greens, clearances and walks"
            + (", and keep its overlaps green" if site.rolling and site.phasing.overlaps else ""),
        ],
        "CAVs": [
            f"They follow at {site.cav.reaction_s:g} s under every controller, and take advice "
            "only from spdl-edge. No message is lost or late"
        ],
        "Runs": [
            f"SUMO, {minutes:.0f} minutes after a warm-up of {base.warm_up_s / 60:g}. Seeds: "
            + ", ".join(f"{design.seeds_at(s)} with {with_cavs(s)}" for s in design.shares)
            + ". Every controller meets the same arrivals",
            "Delay is time lost against the speed limit. Levels of service use the Highway "
            "Capacity Manual's thresholds for signals",
            "Intervals are 95%, from Student's t over paired seeds. Among many movements, about "
            "one in twenty is marked by chance",
        ],
    } | ({"Site warnings": warned} if (warned := [str(c) for c in cautions(site)]) else {})


def _kinds(site: Site, scenario: Scenario) -> str:
    flows_vph = {"all": 0.0, "bus": 0.0, "bicycle": 0.0}
    for key in entering(site, scenario):
        flows_vph[users_of(site, *key)] += mean_vph(site, scenario, *key)
    named = {"buses": flows_vph["bus"], "bicycles": flows_vph["bicycle"]}
    if others := [f"{vph:,.0f} {name}" for name, vph in named.items() if vph]:
        return f"with {' and '.join(others)} among them. Each counts as one vehicle"
    return "all of them cars"


def _detectors(design: Design, road: Site) -> str:
    laid = with_detectors(road, design.base.sensing).detectors
    bars = sum(detector.setback_m <= STOP_BAR_WITHIN_M for detector in laid)
    whose = "The site's own" if road.detectors else "The site file lists none, so the usual ones"
    cameras = "queue cameras that see 60 m" if design.base.sensing == "cameras" else "no cameras"
    return (
        f"{whose}: {bars} at stop bars and {len(laid) - bars} in advance, with {cameras}. None "
        "fails. A lane with no detector is on recall"
    )


def _sheet(site: Site) -> str:
    sheet = site.existing
    if not sheet or not sheet.cycle_s:
        return "actuated and free, up to each maximum green"
    fixed = all(
        sheet.recall.get(n, site.phases[n].recall) == "max" for n in site.phasing.vehicle_phases
    )
    held = " and ".join(map(str, sheet.coordinated))
    kind = (
        "fixed time" if fixed else f"coordinated on {held}, the rest actuated to fixed force-offs"
    )
    splits = ", ".join(f"{n}: {split_s:g}" for n, split_s in sorted(sheet.splits_s.items()))
    return f"{kind}, in a cycle of {sheet.cycle_s:g} s at all hours (splits {splits})"


def _tuned(site: Site, tuning: Tuning, seeds: int) -> str:
    kind = "a free dual ring with leading left turns"
    if site.rings or site.stages:
        kind = f"the site's own {'rings' if site.rings else 'stages'}, actuated and free"
    elif site.keeps_left:
        kind = "a free dual ring with leading right turns"
    passage = "the site's" if tuning.passage_s is None else f"{tuning.passage_s:g} s"
    recall = {"site": "the site's", "main": "the main street", "all": "every phase"}[tuning.recall]
    longer = f", main-street maximum at least {tuning.main_max_s:g} s" if tuning.main_max_s else ""
    return (
        f"{kind}, tuned on {seeds} other "
        f"seed{'s' * (seeds > 1)} at the first CAV share. Passage time {passage}, recall {recall}, "
        f"simultaneous gap-out {'on' if tuning.simultaneous_gap else 'off'}{longer}"
    )
