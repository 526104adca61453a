"""Two demands that are not the paper's symmetric one. Flows are of all vehicles, by phase."""

from collections.abc import Iterator

from spdl_edge.sim.scenario import Demand, Volume
from spdl_edge.site import Site

_RIGHT_VPH = 200.0
# A main street with a peak direction, across a side street.
_MAIN_PEAK_VPH = {2: 1300, 5: 800, 6: 900, 1: 500, 8: 600, 3: 400, 4: 500, 7: 300}
# The same, turned a quarter.
_CROSS_PEAK_VPH = {8: 1300, 3: 800, 4: 900, 7: 500, 6: 600, 1: 400, 2: 500, 5: 300}
_OFF_PEAK_VPH = dict.fromkeys(range(1, 9), 400)


def uneven(site: Site) -> Demand:
    return Demand(1.0, volumes=tuple(_volumes(site, 0.0, _MAIN_PEAK_VPH)))


def time_varying(site: Site, duration_s: float) -> Demand:
    """Off peak, a peak on one street, a peak on the other, and off peak again."""
    periods = {0.0: _OFF_PEAK_VPH, 0.2: _MAIN_PEAK_VPH, 0.5: _CROSS_PEAK_VPH, 0.8: _OFF_PEAK_VPH}
    volumes = (
        volume
        for share, flows_vph in periods.items()
        for volume in _volumes(site, share * duration_s, flows_vph)
    )
    return Demand(1.0, volumes=tuple(volumes))


def _volumes(site: Site, from_s: float, flows_vph: dict[int, int]) -> Iterator[Volume]:
    for name, arm in site.arms.items():
        if arm.left_phase:
            yield Volume(name, "left", from_s, flows_vph[arm.left_phase])
        if arm.through_phase:
            yield Volume(name, "through", from_s, flows_vph[arm.through_phase])
        yield Volume(name, "right", from_s, _RIGHT_VPH)
