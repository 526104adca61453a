"""Whether the MAP in a site file agrees with the SPaT that is sent beside it."""

from collections.abc import Iterator

from spdl_edge.importers.maps import uper
from spdl_edge.site import Site
from spdl_edge.site.cautions import Caution
from spdl_edge.site.radio import map_frames
from spdl_edge.site.signal_groups import signal_groups


def map_cautions(site: Site) -> Iterator[Caution]:
    if not (site.spat and site.spat.map):
        return
    try:
        found = [one for frame in map_frames(site.spat) for one in uper.from_binary(frame)]
    except ValueError as error:
        yield Caution("spat.map", f"not checked: {error}")
        return
    name = site.spat.intersection_id, site.spat.region
    if not (ours := [one for one in found if (one.id, one.region) == name]):
        labels = ", ".join(dict.fromkeys(one.label for one in found)) or "none"
        yield Caution("spat.map", f"its intersection is {labels}, which [spat] does not name")
    used = {link.group for one in ours for lane in one.lanes for link in lane.connections}
    sent = {group.number for group in signal_groups(site)}
    if missing := sorted(group for group in used - sent if group):
        yield Caution("spat.map", f"SPaT has no signal group {' or '.join(map(str, missing))}")
