"""What a technician would key into the emulated controller, taken from a site."""

import math
from typing import NamedTuple

from spdl_edge.errors import InputError
from spdl_edge.site.rings import RINGS, allowed_sequences, ring_orders
from spdl_edge.site.schema import Site

TENTHS = 10  # in a second
_OCTET = 255
_EPSILON = 1e-9


class Timing(NamedTuple):
    """One phase's intervals, in tenths of a second."""

    min_green: int
    max_green: int
    own_green: int
    yellow: int
    red_clear: int
    walk: int
    ped_clear: int
    ped_recall: bool


class Program(NamedTuple):
    timings: dict[int, Timing]
    orders: dict[int, tuple[tuple[int, ...], ...]]  # by barrier: each ring's phases in order


def program_of(site: Site, own_green_s: float | None = None) -> Program:
    """The site's first allowed sequence, and its limits rounded to NTCIP's units.

    The controller's own plan gives `own_green_s`, within each phase's limits; by default, the
    green halfway between them.
    """
    sequence = allowed_sequences(site)[0]
    return Program(
        {number: _timing(site, number, own_green_s) for number in site.phases},
        {barrier: ring_orders(site, barrier, sequence) for barrier in RINGS},
    )


def _timing(site: Site, number: int, own_green_s: float | None) -> Timing:
    phase = site.phases[number]

    def rounded_up(key: str, unit: int) -> int:
        count: int = math.ceil(getattr(phase, key) * TENTHS / unit - _EPSILON)
        if count > _OCTET:
            most_s = _OCTET * unit / TENTHS
            raise InputError(f"phases.{number}.{key}: a cabinet holds at most {most_s:g} s")
        return count * unit

    least = rounded_up("min_green_s", TENTHS)
    most = max(least, rounded_up("max_green_s", TENTHS))
    own = (least + most) // 2 if own_green_s is None else round(own_green_s * TENTHS)
    return Timing(
        min_green=least,
        max_green=most,
        own_green=min(most, max(least, own)),
        yellow=rounded_up("yellow_s", 1),
        red_clear=rounded_up("red_clear_s", 1),
        walk=rounded_up("walk_s", TENTHS),
        ped_clear=rounded_up("ped_clear_s", TENTHS),
        ped_recall=phase.ped_recall,
    )
