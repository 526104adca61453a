"""Tables, and a cycle of barrier timing drawn as a ring-barrier diagram, in plain text."""

from collections.abc import Sequence

from spdl_edge.model.problem import Timing
from spdl_edge.site import Site
from spdl_edge.site.dual_ring import RING_OF
from spdl_edge.text import aligned

_COLUMNS = 68


def table(rows: Sequence[Sequence[object]], text_columns: int = 2) -> list[str]:
    """Aligned lines, indented."""
    cells = [[f"{c:g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    return [f"  {line}".rstrip() for line in aligned(cells, text_columns).split("\n") if rows]


def diagram(site: Site, timings: Sequence[Timing]) -> list[str]:
    column_s = sum(timing.length_s for timing in timings) / _COLUMNS
    lines = ["          ", "  ring 1 |", "  ring 2 |"]
    for timing in timings:
        title = f"barrier {timing.barrier}, {timing.length_s:g} s"
        width = max(len(title), round(timing.length_s / column_s))
        lines[0] += title.ljust(width + 1)
        for ring in 1, 2:
            lines[ring] += _ring(site, timing, ring, width) + "|"
    return [lines[0].rstrip(), *lines[1:], "          = green   ~ yellow   . red"]


def _ring(site: Site, timing: Timing, ring: int, width: int) -> str:
    marks = ["."] * width
    for green in timing.greens:
        if RING_OF[green.phase] == ring:
            times_s = green.start_s, green.end_s, green.end_s + site.phases[green.phase].yellow_s
            start, yellow, red = (round(t * width / timing.length_s) for t in times_s)
            marks[start:red] = "=" * (yellow - start) + "~" * (red - yellow)
            marks[min(start, width - 1)] = str(green.phase)
    return "".join(marks)
