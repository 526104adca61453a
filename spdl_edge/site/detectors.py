"""What each detector's settings come to on a lane, given its length, its place and its fellows."""

from typing import Literal, NamedTuple

from spdl_edge.site.lane_calls import lane_calls
from spdl_edge.site.lanes import STOP_BAR_WITHIN_M, SiteLane, covered, site_lanes
from spdl_edge.site.schema import Detector, Site

# Which actuations leave a call behind them: none, those on red, or those on yellow too. These are
# NEMA's non-locking, red lock and yellow lock.
Lock = Literal["none", "red", "yellow"]

AT_LINE_WITHIN_M = 2.0  # nothing longer than a motorcycle fits between such a detector and the line
LONG_LOOP_M = 6.0  # 20 ft, the shortest that is under the first vehicle wherever that stops


class Setting(NamedTuple):
    """One detector, as it serves one lane."""

    detector: Detector
    lane: SiteLane
    lock: Lock
    backed: bool  # a detector nearer the line sees the same vehicles, and keeps their call
    upstream: bool = False  # it lies before this lane, a bay that has no detector of its own


def settings(site: Site) -> list[Setting]:
    lanes = [lane for lane in site_lanes(site) if lane.phases]
    under = {detector: covered(detector, lanes) for detector in site.detectors}
    found = []
    for lane in lanes:
        own = [detector for detector in site.detectors if lane in under[detector]]
        for detector in own:
            backed = _is_backed(detector, own)
            found.append(Setting(detector, lane, _lock(detector, lane, backed), backed))
        if lane.bay_m and not own and not lane.cav:
            # Whoever crosses one of these may be making for the bay, and nothing else will tell.
            found += (
                Setting(detector, lane, "yellow", backed=False, upstream=True)
                for detector in site.detectors
                if detector.setback_m > lane.bay_m
                and any(other.arm == lane.arm and not other.cav for other in under[detector])
            )
    return found


def is_stop_bar(detector: Detector) -> bool:
    return detector.setback_m <= STOP_BAR_WITHIN_M


def sees_the_line(detector: Detector) -> bool:
    """Whether a vehicle that has driven off it has crossed the stop line."""
    return detector.mode == "presence" and detector.setback_m <= AT_LINE_WITHIN_M


def holds_the_call(detector: Detector) -> bool:
    """Whether it stays on for as long as a vehicle waits at the stop line."""
    return sees_the_line(detector) and detector.length_m >= LONG_LOOP_M


def takes_delay(detector: Detector) -> bool:
    """A pulse is over before any delay, and an advance detector has to count every vehicle."""
    return detector.mode == "presence" and is_stop_bar(detector)


def may_leave_unserved(lane: SiteLane) -> bool:
    """Whether a vehicle may leave without a green that answers its call: on red, through a gap in
    oncoming traffic before its arrow, or on an overlap that the rest of its lane does not share."""
    answering = set(lane.own_phases).union(*(call.served_in for call in lane_calls(lane)))
    return any(
        turn.on_red or not turn.phases or not answering.issuperset(turn.phases)
        for turn in lane.turns
    )


def _is_backed(detector: Detector, on_its_lane: list[Detector]) -> bool:
    others = [other for other in on_its_lane if other != detector]
    return any(map(holds_the_call if is_stop_bar(detector) else is_stop_bar, others))


def _lock(detector: Detector, lane: SiteLane, backed: bool) -> Lock:
    if lane.cav:  # its vehicles call by radio, and cross on any of its phases
        return "red" if is_stop_bar(detector) and not holds_the_call(detector) else "none"
    if detector.locking or (detector.mode == "pulse" and not backed):
        return "yellow"
    if detector.locking is False or (backed and not is_stop_bar(detector)):
        return "none"
    if backed or holds_the_call(detector):
        return "none" if may_leave_unserved(lane) else "red"
    return "yellow"
