"""Detector settings that have no effect, or that could strand a driver, as a key and a cause."""

from collections.abc import Iterator

from spdl_edge.site.detectors import Setting, holds_the_call, is_stop_bar, settings, takes_delay
from spdl_edge.site.lane_calls import lane_calls
from spdl_edge.site.schema import Detector, Site

_LONGEST_DELAY_S = 30.0
_LONGEST_EXTEND_S = 10.0


def detector_cautions(site: Site) -> Iterator[tuple[str, str]]:
    every_setting = [setting for setting in settings(site) if not setting.upstream]
    for index, detector in enumerate(site.detectors):
        own = [setting for setting in every_setting if setting.detector == detector]
        if not site.rolling:
            found = _all_idle(detector, "barrier timing serves every phase without being called")
        elif not own:
            found = _all_idle(detector, "its lane has no signal")
        else:
            found = _doubtful(site, detector, own)
        for key, cause in found:
            yield f"detectors[{index}].{key}", on_channel(detector, cause)


def on_channel(detector: Detector, cause: str) -> str:
    """A key such as `detectors[2]` counts tables from 0, and an engineer knows the channel."""
    return f"channel {detector.channel}: {cause}"


def _all_idle(detector: Detector, why: str) -> Iterator[tuple[str, str]]:
    given = {
        "locking": detector.locking is not None,
        "delay_s": detector.delay_s > 0,
        "extend_s": detector.extend_s > 0,
    }
    return ((key, f"it has no effect, since {why}") for key in given if given[key])


def _doubtful(site: Site, detector: Detector, own: list[Setting]) -> Iterator[tuple[str, str]]:
    relied_on = any(_is_relied_on(site, setting) for setting in own)
    may_be_passed = relied_on and not holds_the_call(detector)
    stranded = "a driver who stops beyond so short or distant a detector may never be served"

    if detector.locking is not None and all(setting.lane.cav for setting in own):
        yield "locking", "it has no effect in a CAV lane, whose vehicles call by radio"
    elif detector.locking is False and any(setting.lock != "none" for setting in own):
        yield "locking", "it has no effect, since a pulse that did not lock would call nothing"
    elif detector.locking is False and may_be_passed:
        yield "locking", f"without it, {stranded}"

    if detector.delay_s and not takes_delay(detector):
        kind = "a pulse" if is_stop_bar(detector) else "an advance"
        yield "delay_s", f"it has no effect on {kind} detector"
    elif detector.delay_s and may_be_passed:
        yield "delay_s", f"with it, {stranded}"
    elif detector.delay_s > _LONGEST_DELAY_S:
        yield "delay_s", f"{detector.delay_s:g} s is long, and comes on top of signal.max_wait_s"

    if detector.extend_s > _LONGEST_EXTEND_S:
        yield "extend_s", f"with {detector.extend_s:g} s, light traffic will never gap out"
    if detector.mode == "pulse" and relied_on and site.cabinet and site.cabinet.read_detectors:
        cause = (
            "a pulse may fall between two readings of the cabinet; "
            "make its phase locking in the cabinet too, or put it on recall"
        )
        yield "mode", cause


def _is_relied_on(site: Site, setting: Setting) -> bool:
    """Whether the lane's drivers have no other way to get their green."""
    recalled = all(
        any(site.phases[phase].recall != "none" for phase in call.served_in)
        for call in lane_calls(setting.lane)
    )
    return not (setting.backed or recalled)
