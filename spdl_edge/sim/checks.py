"""Whether a scenario can be run. Messages name the options of `simulate`."""

import math
import sys
from contextlib import redirect_stdout
from importlib import import_module
from importlib.util import find_spec

from spdl_edge.errors import InputError
from spdl_edge.importers.driven import driven
from spdl_edge.sim.scenario import (
    BLUE,
    DETECTED,
    IN_CABINET,
    SPDL,
    ControllerName,
    DetectorFaults,
    Imperfections,
    Lanes,
    Scenario,
)
from spdl_edge.sim.scene.demand import periods
from spdl_edge.sim.scene.roads import for_spdl, is_standard
from spdl_edge.site import Site
from spdl_edge.site.layout_checks import keys_beyond_the_paper

STEPS_S = (0.5, 0.25, 0.2, 0.1)
MAX_FLOW_VPH = 20_000
MAX_DURATION_S = 86_400


def require_sumo() -> None:
    if not (find_spec("libsumo") and find_spec("sumo")):
        raise InputError("simulation needs SUMO: pip install 'spdl-edge[sim]'")
    try:
        with redirect_stdout(sys.stderr):  # it prints warnings as it loads, which would spoil JSON
            import_module("libsumo")
    except ImportError as error:
        raise InputError(
            f"SUMO does not load: {error}. On Debian it needs the packages "
            "libatomic1 libgl1 libx11-6 libxext6 libxrender1"
        ) from error


def check_scenario(site: Site, scenario: Scenario) -> None:
    """Raises an InputError for the first thing that is wrong."""
    demand, flaws = scenario.demand, scenario.imperfections
    for option, value, low, high in (
        ("--demand-factor", demand.factor, 0, 100),
        ("--cav-share", demand.cav_share, 0, 1),
        ("--left-share", demand.left_share, 0, 1),
        ("--duration", scenario.duration_s, 1, MAX_DURATION_S),
        ("--warm-up", scenario.warm_up_s, 0, MAX_DURATION_S),
        ("--loss", flaws.loss, 0, 1),
        ("--latency", flaws.latency_s, 0, 60),
        ("--range", flaws.range_m, 0, 10_000),
        ("--camera-noise", flaws.camera_noise, 0, 1),
        ("--ignoring", flaws.ignoring, 0, 1),
        ("--missed", scenario.faults.missed, 0, 1),
        ("--pedestrians", demand.pedestrians_ph, 0, 3600),
        ("--reaction", site.cav.reaction_s, 0, 5),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"{option} must be from {low} to {high:,}, not {value:g}")
    if scenario.warm_up_s >= scenario.duration_s:
        raise InputError(
            f"--warm-up ({scenario.warm_up_s:g} s) must be shorter than --duration "
            f"({scenario.duration_s:g} s), which includes it"
        )
    _check_controller(site, scenario)
    if flaws != Imperfections() and scenario.controller not in SPDL:
        raise InputError(
            f"{scenario.controller} uses no messages, so --loss, --latency, --range, "
            f"--camera-noise and --ignoring are only for {', '.join(SPDL)}"
        )
    step_for(site, scenario)
    _check_flows(site, scenario)


def step_for(site: Site, scenario: Scenario) -> float:
    """The step to run at. SUMO's followers collide if it is longer than their reaction time."""
    reaction_s, step_s = site.cav.reaction_s, scenario.step_s
    if reaction_s < STEPS_S[-1]:
        raise InputError(
            f"cav.reaction_s is {reaction_s:g}, but SUMO drives CAVs only at {STEPS_S[-1]:g} s or "
            f"more; change it, or pass --reaction ({STEPS_S[0]:g} or more runs fastest)"
        )
    if step_s is None:
        return next(step_s for step_s in STEPS_S if step_s <= reaction_s)
    longest_s = min(reaction_s, STEPS_S[0])
    if not 0.01 <= step_s <= longest_s:
        raise InputError(
            f"--step must be from 0.01 to {longest_s:g} s, not {step_s:g}: with a step over "
            f"{STEPS_S[0]:g} s or over cav.reaction_s, vehicles collide"
        )
    if not math.isclose(step_s * 1000, round(step_s * 1000)):
        raise InputError(f"--step must be whole milliseconds, not {step_s:g} s")
    return step_s


def has_push_buttons(site: Site, name: ControllerName, lanes: Lanes) -> bool:
    """SUMO's own programs have none, and they run only standard sites."""
    return name in (*SPDL, *DETECTED) or (lanes == "site" and not is_standard(site))


def check_papers_road(site: Site, subject: str, advice: str) -> None:
    """The `subject` and its verb, such as "a study is", begin the error."""
    keys = keys_beyond_the_paper(site)
    keys += (f"phases.{n}, which serves no arm" for n in site.phases if not site.arms_of(n))
    if keys:
        raise InputError(
            f"{subject} only for the standard dual ring where traffic keeps right, "
            f"but the site has {keys[0]}; {advice}"
        )


def _check_controller(site: Site, scenario: Scenario) -> None:
    name = scenario.controller
    if name in BLUE:
        check_papers_road(site, f"{name} is", "choose another controller")
    if scenario.lanes != "site":
        check_papers_road(site, "the paper's roads are", "pass --lanes site")
    if name in BLUE and scenario.lanes not in ("best", "dedicated"):
        raise InputError(f"{name} needs the paper's CAV lane; pass --lanes dedicated")
    if name == "existing" and site.existing is None:
        raise InputError("the site file has no [existing] timing sheet; an empty one runs free")
    if name == "existing" and scenario.lanes != "site":
        raise InputError("existing is the timing of the site's own lanes; pass --lanes site")
    if name == "spdl-paper" and site.rolling:
        raise InputError("spdl-paper is barrier timing; pass --timing barrier")
    detected = name in DETECTED or (name in SPDL and site.rolling)
    if not detected and (scenario.sensing != "cameras" or scenario.faults != DetectorFaults()):
        raise InputError(
            "--sensing, --missed, --stuck-on and --stuck-off are for those that read the site's "
            "detectors: spdl under rolling timing, nema and max-pressure, and existing"
        )
    if scenario.demand.pedestrians_ph and not has_push_buttons(site, name, scenario.lanes):
        raise InputError(
            f"{name} has no push buttons at a standard site; --pedestrians is for spdl, nema and "
            "max-pressure, and existing"
        )
    if scenario.tuning and name not in IN_CABINET:
        raise InputError(f"--tuned is for {' and '.join(IN_CABINET)}")
    if not scenario.orders and (name not in SPDL or for_spdl(site, scenario)[2].zones.buffered):
        raise InputError(
            "--no-orders is for spdl on a road with no buffer zone, such as --lanes mixed"
        )


def _check_flows(site: Site, scenario: Scenario) -> None:
    movements = driven(site, scenario.lanes == "site")
    for volume in scenario.demand.volumes:
        if volume.movement not in movements.get(volume.arm, ()):
            raise InputError(f"volumes: the site has no movement {volume.arm} {volume.movement}")
        if not (volume.flow_vph >= 0 and volume.from_s >= 0):
            raise InputError(f"volumes: {volume.arm} {volume.movement} has a value below 0")
    for name in site.arms:
        for movement in movements[name]:
            peak_vph = max(vph for _, _, vph in periods(site, scenario, name, movement))
            if peak_vph > MAX_FLOW_VPH:
                raise InputError(
                    f"{name} {movement} would carry {peak_vph:,.0f} veh/h, over the limit of "
                    f"{MAX_FLOW_VPH:,}; lower --demand-factor or the volumes"
                )
