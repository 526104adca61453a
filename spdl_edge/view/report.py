"""The report page of one trace, or of two."""

from collections.abc import Sequence
from typing import Any

from spdl_edge.site import Site
from spdl_edge.view.compare import differing_barriers, differing_trajectories
from spdl_edge.view.page import build_page
from spdl_edge.view.reel import Reel
from spdl_edge.view.traffic import Sample


def report_page(
    site: Site, reels: Sequence[Reel], wanted: Sample, first: dict[str, Any] | None
) -> bytes:
    """The reels have been read. With two, `first` is their first difference, if they have one."""
    for reel in reels:
        reel.thin()  # the other may have narrowed the sample since
    notes = []
    if wanted.stride > 1:
        notes.append(
            f"To keep the page small, about one vehicle in {wanted.stride:,} is drawn and listed. "
            "The figures and the audit cover them all."
        )
    if any(reel.outcome.overflowed for reel in reels):
        notes.append(
            "The trace is too long for one page: the signal diagrams and the barrier figures "
            "leave out its start. The audit covers it all."
        )
    comparison = None
    if len(reels) == 2:
        a, b = (reel.outcome.history for reel in reels)
        comparison = {
            "first": first,
            "barriers": differing_barriers(a, b),
            "trajectories": differing_trajectories(a, b),
        }
    data = {
        "first_t": min(reel.first_t for reel in reels),
        "last_t": max(reel.last_t for reel in reels),
        "runs": [reel.for_page() for reel in reels],
        "notes": notes,
        "comparison": comparison,
    }
    return build_page("report", site, data).html
