"""What a technician would key into the emulated controller, taken from a site."""

import math
from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import NamedTuple

from spdl_edge.edge.cabinet.objects import Oid
from spdl_edge.errors import InputError
from spdl_edge.site.lanes import covered, site_lanes
from spdl_edge.site.movements import turns
from spdl_edge.site.rings import RINGS, allowed_sequences, ring_orders
from spdl_edge.site.schema import Site

TENTHS = 10  # in a second
_OCTET = 255
_EPSILON = 1e-9
_NONE: Mapping[int, int] = MappingProxyType({})
ADDED_INITIAL = 20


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
    passage: int = 0
    red_revert: int = 0


class Setup(NamedTuple):
    """What a cabinet may be programmed with, besides a site's times. By the site's phases."""

    min_recall: Collection[int] = ()
    max_recall: Collection[int] = ()
    ped_recall: Collection[int] = ()
    dual_entry: Collection[int] = ()
    rest_in_walk: Collection[int] = ()
    max_initial_s: Mapping[int, int] = _NONE  # each vehicle on red adds ADDED_INITIAL, up to this
    manual_free: bool = False
    # Tenths by which the timing plan in use differs from the one that is reported.
    yellow_error: Mapping[int, int] = _NONE
    red_clear_error: Mapping[int, int] = _NONE
    # These are reported, and change no lamp.
    other_phases: Collection[int] = ()  # enabled, by the cabinet's numbers
    advance_walk_s: Mapping[int, int] = _NONE
    overlaps: tuple[tuple[tuple[int, ...], int], ...] = ()  # its phases, and its trailing green
    pattern: int | None = None
    # These act.
    unit_red_revert: int = 0  # tenths; a phase times the larger of this and its own
    user_backup_s: int = 0  # unless it is 0, it replaces the backup time
    user_backup_objects: tuple[Oid, ...] = ()  # only a SET of one of these restarts that timer
    preempt_dwell_s: int = 0  # how long a preemption is still served once its input is off
    version: int = 3  # of NTCIP 1202; version 2 lacks some objects


class FlashingArrow(NamedTuple):
    """A left turn's flashing yellow arrow."""

    oncoming_phase: int
    left_phase: int | None


class Program(NamedTuple):
    timings: dict[int, Timing]
    orders: dict[int, tuple[tuple[int, ...], ...]]  # by barrier: each ring's phases in order
    numbers: dict[int, int]  # the cabinet's own, by phase
    detectors: dict[int, frozenset[int]]  # the phases that each channel calls
    setup: Setup
    arrows: tuple[FlashingArrow, ...] = ()


def program_of(site: Site, own_green_s: float | None = None, setup: Setup | None = None) -> Program:
    """The site's first allowed sequence, and its limits rounded to NTCIP's units.

    The controller's own plan gives `own_green_s`, within each phase's limits; by default, the
    green halfway between them.
    """
    sequence = site.optimizer.sequences[0] if site.rolling else allowed_sequences(site)[0]
    lanes = site_lanes(site)
    return Program(
        {number: _timing(site, number, own_green_s) for number in site.phases},
        {barrier: ring_orders(site, barrier, sequence) for barrier in RINGS},
        {number: site.cabinet_phase(number) for number in site.phases},
        {
            detector.channel: frozenset(
                phase for lane in covered(detector, lanes) for phase in lane.own_phases[:1]
            )
            for detector in site.detectors
        },
        setup or setup_of(site),
        tuple(
            FlashingArrow(turn.yields_to, site.arms[turn.arm].left_phase)
            for turn in turns(site).values()
            if turn.yields_to and site.arms[turn.arm].flashing_yellow_arrow
        ),
    )


def setup_of(site: Site) -> Setup:
    return Setup(min_recall=_recalled(site, "min"), max_recall=_recalled(site, "max"))


def _recalled(site: Site, kind: str) -> list[int]:
    return [number for number, phase in site.phases.items() if phase.recall == kind]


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
        passage=min(_OCTET, round(phase.passage_s * TENTHS)),
        red_revert=rounded_up("red_revert_s", 1),
    )
