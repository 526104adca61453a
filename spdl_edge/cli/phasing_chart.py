"""A site's phasing in plain text, for an engineer to hold against the signal's drawings."""

import textwrap
from collections.abc import Iterator, Sequence

from spdl_edge.cli.diagram import table
from spdl_edge.site import Site
from spdl_edge.site.movements import Turn
from spdl_edge.site.names import crossed_legs, leg_name
from spdl_edge.site.ring_plan import Ring, ring_plan
from spdl_edge.text import printable

COLUMNS = 100
_CELL = 3  # columns for each phase in the chart of movements


def wrapped(text: str, indent: str = "") -> list[str]:
    """A sentence as lines that fit."""
    return textwrap.wrap(
        text,
        COLUMNS,
        initial_indent=indent,
        subsequent_indent=indent + "  ",
        break_on_hyphens=False,
    )


def ring_diagram(site: Site) -> Iterator[str]:
    """The rings and barriers, or the stages, as the file gives them."""
    if site.stages:
        yield from wrapped(f"stages: {' > '.join(map(str, site.stages))}", "  ")
        return
    groups = ring_plan(site).groups
    margin = ["", *(f"  ring {ring} |" for ring in range(1, len(groups[0]) + 1))]
    lines = [line.ljust(len(margin[1])) for line in margin]
    drawn = lines
    for barrier, group in enumerate(groups, 1):
        texts = [f"barrier {barrier}", *(_ring_text(site, ring) for ring in group)]
        width = max(map(len, texts)) + 2
        cells = [f"{texts[0]:^{width}} ", *(f"{text:^{width}}|" for text in texts[1:])]
        if barrier > 1 and len(drawn[0]) + width >= COLUMNS:
            yield from (line.rstrip() for line in drawn)
            drawn = lines
        drawn = [line + cell for line, cell in zip(drawn, cells, strict=True)]
    yield from (line.rstrip() for line in drawn)
    if trains := [str(n) for n, phase in site.phases.items() if phase.train_only]:
        yield f"  In brackets: we never call phase {' or '.join(trains)}, which is held for a train"


def _ring_text(site: Site, ring: Ring) -> str:
    def text(phase: int) -> str:
        if phase not in site.phases:
            return "-"
        return f"({phase})" if site.phases[phase].train_only else str(phase)

    return "   ".join(map(text, ring)) or "-"


def movement_chart(site: Site) -> Iterator[str]:
    """A row for each movement and crosswalk, and a column for each phase in running order."""
    phasing = site.phasing
    order = [phase for group in phasing.diagram.groups for ring in group for phase in ring]
    rows = {
        f"{turn.arm} {turn.movement}": [_mark(turn, phase) for phase in order]
        for turn in phasing.turns.values()
        if turn.phases
    }
    for walk in phasing.crosswalks:
        mark = "L" if site.phases[walk].leading_walk_s else "W"
        rows[f"crosswalk {walk}"] = [mark if phase == walk else "." for phase in order]
    heading = ["stage" if site.stages else "phase", *map(str, order)]
    yield "Who goes when: G has the right of way, g yields, W walks, and L walks before the green"
    yield from _in_blocks([heading, *([name, *marks] for name, marks in rows.items())])


def _mark(turn: Turn, phase: int) -> str:
    return "G" if phase in turn.protected else "g" if phase in turn.permitted else "."


def _in_blocks(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """A table that is too wide goes on below, with its first column again."""
    width = max(len(row[0]) for row in rows)
    in_a_block = max(8, (COLUMNS - width - 2) // _CELL)
    for first in range(1, len(rows[0]), in_a_block):
        if first > 1:
            yield ""
        for row in rows:
            cells = "".join(cell.rjust(_CELL) for cell in row[first : first + in_a_block])
            yield f"  {row[0]:<{width}}{cells}"


def overlaps(site: Site) -> Iterator[str]:
    yield "Overlaps, numbered as in the event log; each can stay green between two of its phases"
    rows = [
        (str(number), f"{turn.arm} {turn.movement}", ", ".join(map(str, sorted(turn.phases))))
        for number, turn in enumerate(site.phasing.overlaps, 1)
    ]
    yield from table([("overlap", "movement", "phases"), *rows], text_columns=3)


def crosswalks(site: Site) -> Iterator[str]:
    yield "Crosswalks"
    phasing = site.phasing
    for phase, crosswalk in phasing.crosswalks.items():
        places = []
        for leg, lanes_in, lanes_out in crossed_legs(site, crosswalk):
            part = "" if lanes_in and lanes_out else "entry of the " if lanes_in else "exit of the "
            places.append(f"the {part}{printable(leg_name(leg))}")
        notes = [f"across {', '.join(places) or 'no road'}"]
        if leading_s := site.phases[phase].leading_walk_s:
            notes.append(f"the walk leads the green by {leading_s:g} s")
        if phase not in phasing.vehicle_phases:
            notes.append("the phase is for pedestrians alone")
        yielding = [
            f"{turn.arm} {turn.movement}"
            for turn in phasing.turns.values()
            if crosswalk.is_crossed_by(turn.key)
            and not all(phasing.conflict(phase, other) for other in turn.permitted)
        ]
        if yielding:
            notes.append(f"yielding to it: {', '.join(yielding)}")
        yield from wrapped(f"phase {phase}: {'; '.join(notes)}", "  ")


def junctions(site: Site) -> Iterator[str]:
    """Each junction's arms, and the links by which one feeds another."""
    yield "Junctions and links"
    for junction in dict.fromkeys(arm.junction for arm in site.arms.values()):
        arms = [name for name, arm in site.arms.items() if arm.junction == junction]
        yield from wrapped(
            f"junction {printable(junction) or '(unnamed)'}: {', '.join(arms)}", "  "
        )
    for name, arm in site.arms.items():
        feeding = [f"{t.arm} {t.movement}" for t in site.phasing.turns.values() if t.feeds == name]
        if feeding:
            length = f", {arm.upstream_signal_m:.0f} m long" if arm.upstream_signal_m else ""
            yield from wrapped(f"link {name}{length}: fed by {', '.join(feeding)}", "  ")
