"""The links between one controller's own junctions, such as the bridge of a diamond interchange."""

from collections.abc import Sequence

from msgspec.structs import replace

from spdl_edge.control.traffic.queue import SPACING_M
from spdl_edge.control.traffic.service import shares
from spdl_edge.model.rolling.problem import Queue
from spdl_edge.site import Site
from spdl_edge.site.lanes import SiteLane

_STRANDED_WEIGHT = (
    2.0  # a vehicle that waits in a link is stopped a second time, and takes its room
)
_CROSSING_S = 2.0  # from the upstream stop line into the link


class InnerLinks:
    """`lanes` are in the order of the planner's queues."""

    def __init__(self, site: Site, lanes: Sequence[SiteLane]) -> None:
        self._site, self._fed_arms = site, site.fed_arms
        self._feeds = {lane: _fed_by(lane, lanes) for lane in lanes}
        # Of each link lane's usual flow, the share that does not come from our own signals.
        self._from_elsewhere: dict[SiteLane, float] = {}
        for place, lane in enumerate(lanes):
            ours_vph = sum(
                sum(upstream.flows_vph) * self._feeds[upstream].get(place, 0.0)
                for upstream in lanes
            )
            self._from_elsewhere[lane] = max(0.0, 1 - ours_vph / max(sum(lane.flows_vph), 1.0))

    def linked(self, lane: SiteLane, queue: Queue) -> Queue:
        """A lane's queue, with what it drives into and, in a link, with its room."""
        if feeds := self._feeds[lane]:
            queue = replace(queue, feeds=tuple(feeds.items()))
        if lane.arm not in self._fed_arms:
            return queue
        length_m = self._site.arms[lane.arm].upstream_signal_m or 0.0
        share = self._from_elsewhere[lane]  # the planner works out the rest from our own greens
        return replace(
            queue,
            unseen=tuple((from_s, vps * share) for from_s, vps in queue.unseen),
            weight=_STRANDED_WEIGHT,
            storage=max(1.0, min(length_m, lane.bay_m or length_m) / SPACING_M),
            travel_s=_CROSSING_S + length_m / self._site.speed_mps(lane.arm),
        )


def _fed_by(lane: SiteLane, lanes: Sequence[SiteLane]) -> dict[int, float]:
    """By place: the share of a lane's vehicles that go on to each lane of a link."""
    found: dict[int, float] = {}
    for turn, share in zip(lane.turns, shares(lane), strict=True):
        flows_vph = {at: sum(n.flows_vph) + 1 for at, n in enumerate(lanes) if n.arm == turn.feeds}
        for place, vph in flows_vph.items():
            found[place] = found.get(place, 0.0) + share * vph / sum(flows_vph.values())
    return found
