"""The ring-and-barrier diagram, as the site file gives it.

                 barrier 1   barrier 2
        ring 1     1   2   |   3   4
        ring 2     5   6   |   7   8

A ring shows one phase at a time, and all rings cross a barrier together. So two phases can show
together only if they are in different rings of the same barrier group. A stage program is a single
ring with a barrier after every stage.
"""

import re
from collections.abc import Collection, Iterator

from spdl_edge.site.dual_ring import RINGS
from spdl_edge.site.schema import Site
from spdl_edge.site.values import HIGHEST_PHASE

MOST_RINGS = 4
MOST_PHASES = 16  # in rings; a stage program may have HIGHEST_PHASE stages
MOST_IN_A_ROW = 8  # of one ring between two barriers, where another ring runs beside it

Ring = tuple[int, ...]  # one ring's phases between two barriers, in order
Group = tuple[Ring, ...]  # every ring's phases between two barriers


class RingPlan:
    """Barriers and rings are counted from 1."""

    def __init__(self, groups: tuple[Group, ...]) -> None:
        self.groups = groups
        self.barrier_of: dict[int, int] = {}
        self.ring_of: dict[int, int] = {}
        for barrier, group in enumerate(groups, 1):
            for ring, phases in enumerate(group, 1):
                self.barrier_of |= dict.fromkeys(phases, barrier)
                self.ring_of |= dict.fromkeys(phases, ring)

    def conflict(self, a: int, b: int) -> bool:
        """Whether two phases may never show together. An unknown phase conflicts with all."""
        if a == b:
            return False
        if a not in self.barrier_of or b not in self.barrier_of:
            return True
        return self.barrier_of[a] != self.barrier_of[b] or self.ring_of[a] == self.ring_of[b]

    def only(self, phases: Collection[int]) -> "RingPlan":
        """The plan without any other phase, and without the groups that this leaves empty."""
        groups = (
            tuple(tuple(phase for phase in ring if phase in phases) for ring in group)
            for group in self.groups
        )
        return RingPlan(tuple(group for group in groups if any(group)))

    def with_alone(self, phase: int) -> "RingPlan":
        """The plan with one phase moved to a group of its own, just before its old group."""
        old = self.groups[self.barrier_of[phase] - 1]
        alone = tuple((phase,) if phase in ring else () for ring in old)
        rest = tuple(tuple(other for other in ring if other != phase) for ring in old)
        groups: list[Group] = []
        for group in self.groups:
            groups += [alone, rest] if group is old else [group]
        return RingPlan(tuple(group for group in groups if any(group)))

    def in_stages(self) -> "RingPlan":
        """The same conflicts, with a barrier after each phase of a ring that runs by itself."""
        groups: list[Group] = []
        for group in self.groups:
            if sum(map(bool, group)) > 1:
                groups.append(group)
                continue
            for phase in (phase for ring in group for phase in ring):
                groups.append(tuple((phase,) if phase in ring else () for ring in group))
        return RingPlan(tuple(groups))


def ring_plan(site: Site) -> RingPlan:
    """The file's own rings or stages, or else the standard dual ring."""
    if site.stages:
        return RingPlan(tuple(((stage,),) for stage in site.stages))
    if site.rings:
        return RingPlan(tuple(zip(*map(_parse, site.rings), strict=True)))
    return RingPlan(tuple(RINGS.values()))


def ring_texts(groups: Collection[Group]) -> tuple[str, ...]:
    """Groups as `signal.rings` writes them."""
    rings = zip(*groups, strict=True)
    return tuple(" | ".join(" ".join(map(str, part)) for part in ring).strip() for ring in rings)


def problems(site: Site) -> Iterator[str]:
    """Why the rings or stages cannot be read, or do not hold each of the site's phases once."""
    if site.rings and site.stages:
        yield "signal.stages: give either rings or stages, not both"
    elif unreadable := list(_unreadable(site.rings)):
        yield from unreadable
    elif site.rings or site.stages:
        yield from _unmatched(site, "signal.rings" if site.rings else "signal.stages")
    else:
        for phase in sorted(site.phases.keys() - ring_plan(site).barrier_of.keys()):
            yield (
                f"phases.{phase}: the standard dual ring has phases 1 to 8; "
                "give signal.rings or signal.stages to use others"
            )


def _parse(text: str) -> tuple[Ring, ...]:
    return tuple(tuple(map(int, re.findall("[0-9]+", part))) for part in text.split("|"))


def _unreadable(rings: tuple[str, ...]) -> Iterator[str]:
    for index, text in enumerate(rings):
        if not re.fullmatch(r"[0-9\s,|]*", text) or re.search("[0-9]{3}", text):
            yield (
                f"signal.rings[{index}]: write its phases, from 1 to {HIGHEST_PHASE}, in order "
                f'with | for each barrier, such as "1 2 | 3 4" (found {text!r})'
            )
        elif text.count("|") != rings[0].count("|"):
            yield (
                f"signal.rings[{index}]: it has {text.count('|')} barriers, but the first ring has "
                f'{rings[0].count("|")}; a ring with no phase in a group is written as "5 6 |"'
            )


def _unmatched(site: Site, key: str) -> Iterator[str]:
    groups = ring_plan(site).groups
    listed = [phase for group in groups for ring in group for phase in ring]
    for phase in sorted(set(listed)):
        if listed.count(phase) > 1:
            yield f"{key}: phase {phase} is listed twice; let its movements overlap two phases"
        if phase not in site.phases:
            yield f"{key}: phase {phase} serves no movement and has no [phases.{phase}] table"
    for phase in sorted(site.phases.keys() - set(listed)):
        yield f"{key}: phase {phase} is missing"
    if site.rings and len(listed) > MOST_PHASES:
        yield f"{key}: {len(listed)} phases; the limit is {MOST_PHASES}"
    for group in groups:
        longest = max(group, key=len)
        if sum(map(bool, group)) > 1 and len(longest) > MOST_IN_A_ROW:
            yield (
                f"{key}: {len(longest)} phases follow each other beside another ring with no "
                f"barrier between them; the limit is {MOST_IN_A_ROW}"
            )
