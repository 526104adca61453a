"""What a technician would key into the emulated controller, taken from a site."""

import math
from collections.abc import Collection, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

from spdl_edge.edge.cabinet.objects import Oid
from spdl_edge.errors import InputError
from spdl_edge.site.lanes import covered, site_lanes
from spdl_edge.site.mirror import right_hand_twin
from spdl_edge.site.ring_plan import Group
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
    advance_walk: int = 0  # a leading pedestrian interval, which is part of the walk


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
    delayed_walk_s: Mapping[int, int] = _NONE
    pattern: int | None = None
    # These act.
    advance_walk_s: Mapping[int, int] = _NONE  # in place of the site's leading intervals
    # Besides the site's: each one's phases, and its trailing green, which is only reported.
    overlaps: tuple[tuple[tuple[int, ...], int], ...] = ()
    site_overlaps: bool = True  # false leaves out the overlaps that the site's movements need
    unit_red_revert: int = 0  # tenths; a phase times the larger of this and its own
    user_backup_s: int = 0  # unless it is 0, it replaces the backup time
    user_backup_objects: tuple[Oid, ...] = ()  # only a SET of one of these restarts that timer
    preempt_dwell_s: int = 0  # how long a preemption is still served once its input is off
    version: int = 3  # of NTCIP 1202; version 2 lacks some objects


class Overlap(NamedTuple):
    """A flashing arrow includes the oncoming phase, and its turn's own phase is its modifier."""

    included: tuple[int, ...]
    modifiers: tuple[int, ...] = ()
    flashing_arrow: bool = False
    trail_green_s: int = 0


class Program(NamedTuple):
    timings: dict[int, Timing]
    groups: tuple[Group, ...]  # between each two barriers, each ring's phases in order
    numbers: dict[int, int]  # the cabinet's own, by phase
    detectors: dict[int, frozenset[int]]  # the phases that each channel calls
    setup: Setup
    overlaps: tuple[Overlap, ...]  # the first is overlap 1
    vehicle_phases: frozenset[int]  # the others are for pedestrians alone, or for trains
    train_phases: frozenset[int]

    def place(self, phase: int) -> tuple[int, int]:
        """The indices of its barrier group and of its ring."""
        return next(
            (group, ring)
            for group, rings in enumerate(self.groups)
            for ring, phases in enumerate(rings)
            if phase in phases
        )

    def concurrent(self, phase: int) -> frozenset[int]:
        """The phases that may run with it."""
        rings = self.groups[self.place(phase)[0]]
        return frozenset(other for ring in rings if phase not in ring for other in ring)


def program_of(site: Site, own_green_s: float | None = None, setup: Setup | None = None) -> Program:
    """The site's rings in their usual sequence, and its limits rounded to NTCIP's units.

    The controller's own plan gives `own_green_s`, within each phase's limits; by default, the
    green halfway between them.
    """
    lanes, setup = site_lanes(site), setup or setup_of(site)
    overlaps = [Overlap(phases, trail_green_s=trail_s) for phases, trail_s in setup.overlaps]
    if setup.site_overlaps:
        overlaps += (each for each in dict.fromkeys(_overlaps(site)) if each not in overlaps)
    if setup.version >= 3:
        overlaps += _flashing_arrows(site)
    return Program(
        {number: _timing(site, number, own_green_s, setup) for number in site.phases},
        _groups(site),
        {number: site.cabinet_phase(number) for number in site.phases},
        {
            detector.channel: frozenset(
                phase for lane in covered(detector, lanes) for phase in lane.own_phases[:1]
            )
            for detector in site.detectors
        },
        setup,
        tuple(overlaps),
        frozenset(site.phasing.vehicle_phases),
        frozenset(number for number, phase in site.phases.items() if phase.train_only),
    )


def _groups(site: Site) -> tuple[Group, ...]:
    diagram = site.phasing.diagram.groups
    if site.rings or site.stages:
        return diagram
    if not site.rolling:
        return tuple(ring_orders(site, barrier, allowed_sequences(site)[0]) for barrier in RINGS)
    words = site.optimizer.sequences[0].split("-")
    return tuple(
        tuple(r if word == "lead" else r[::-1] for r, word in zip(group, words, strict=True))
        for group in diagram
    )


def _overlaps(site: Site) -> Iterator[Overlap]:
    """A movement has one for its green arrow, and one for the circular green on which it yields."""
    for turn in right_hand_twin(site).phasing.overlaps:
        if len(turn.protected) > 1:
            yield Overlap(tuple(sorted(turn.protected)))
        flashes = turn.movement == "left" and site.arms[turn.arm].flashing_yellow_arrow
        if turn.permitted and not flashes:
            yield Overlap(tuple(sorted(turn.phases)))


def _flashing_arrows(site: Site) -> Iterator[Overlap]:
    for turn in right_hand_twin(site).phasing.turns.values():
        if turn.movement == "left" and turn.yields_to and site.arms[turn.arm].flashing_yellow_arrow:
            yield Overlap(turn.permitted, turn.protected, flashing_arrow=True)


def setup_of(site: Site) -> Setup:
    return Setup(min_recall=_recalled(site, "min"), max_recall=_recalled(site, "max"))


def _recalled(site: Site, kind: str) -> list[int]:
    return [number for number, phase in site.phases.items() if phase.recall == kind]


def _timing(site: Site, number: int, own_green_s: float | None, setup: Setup) -> Timing:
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
    if not site.arms_of(number):
        own = least
    advance_walk = rounded_up("leading_walk_s", 1)
    if number in setup.advance_walk_s:
        advance_walk = setup.advance_walk_s[number] * TENTHS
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
        advance_walk=advance_walk,
    )
