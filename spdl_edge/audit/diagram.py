"""The site file's rings or stages, read for the phases that they keep apart."""

import re
from itertools import permutations

from spdl_edge.site import Site

_DUAL_RING = ("1 2 | 3 4", "5 6 | 7 8")


def kept_apart(site: Site) -> set[tuple[int, int]]:
    """Two phases can show together only in different rings, and between the same barriers."""
    if site.stages:
        return set(permutations(site.stages, 2))
    ring_of, group_of = {}, {}
    for ring, text in enumerate(site.rings or _DUAL_RING):
        for group, part in enumerate(text.split("|")):
            for phase in map(int, re.findall("[0-9]+", part)):
                ring_of[phase], group_of[phase] = ring, group
    return {
        (one, other)
        for one, other in permutations(ring_of, 2)
        if ring_of[one] == ring_of[other] or group_of[one] != group_of[other]
    }
