"""The emulated controller's logic. It has no clock: each `tick` is one tenth of a second.

It shares no logic with `control`, so that it can catch that package's mistakes. Inputs, remote or
local, take effect at the next tick.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.cabinet.objects import Oid, phases_in
from spdl_edge.edge.cabinet.program import TENTHS, Program
from spdl_edge.errors import InputError
from spdl_edge.site.rings import BARRIER_OF, RING_OF, conflict, other_barrier

Phases = frozenset[int]
Interval = Literal["green", "yellow", "red clear", "rest"]
NONE: Phases = frozenset()


@dataclass
class _Ring:
    index: int
    interval: Interval = "rest"
    phase: int = 0  # the one being timed, or the last one
    since: int = 0
    ahead: tuple[int, ...] = ()  # what it may still serve before the barrier
    walk_ends: int = 0
    ped_clear_ends: int = 0


class DualRing:
    def __init__(self, program: Program, backup_s: int = 5) -> None:
        self.program = program
        self.phases: Phases = frozenset(program.timings)
        self.backup_s = backup_s
        self.now = 0
        self.controls = dict.fromkeys(objects.CONTROLS, NONE)
        self.preempted = NONE
        self.in_flash = False
        self.in_manual = False
        self.answering = True
        self._crosswalks = frozenset(p for p, t in program.timings.items() if t.walk + t.ped_clear)
        self._buttons = NONE
        self._stepped = NONE  # greens that the manual button has ended
        self._last_set: int | None = None
        self._rings = (_Ring(0), _Ring(1))
        self._barrier = 2
        self._crossing = True  # both rings have left their last green of the barrier

    # Remote and local inputs

    def set_control(self, control: Oid, mask: int) -> None:
        """Replace one of the control masks, and restart the backup timer."""
        self.controls[control] = phases_in(mask) & self.phases
        self._last_set = self.now

    def preempt(self, phases: Iterable[int]) -> None:
        """End every other green, and dwell in these phases until `clear`."""
        wanted = frozenset(phases)
        if unknown := wanted - self.phases:
            raise InputError(f"the site has no phase {min(unknown)}")
        for a, b in combinations(sorted(wanted), 2):
            if conflict(a, b):
                raise InputError(f"phases {a} and {b} conflict")
        self.preempted = wanted

    def flash(self) -> None:
        """End every green, and stay red until `clear`."""
        self.in_flash = True

    def manual(self) -> None:
        """Hold the greens and ignore remote controls. Each further call moves on to the next."""
        self._stepped = self.greens if self.in_manual else NONE
        self.in_manual = True

    def push_button(self, phase: int) -> None:
        if phase not in self._crosswalks:
            raise InputError(f"phase {phase} has no crosswalk")
        self._buttons |= {phase}

    def silence(self) -> None:
        """Stop answering, as if the cable were cut. The lamps run on."""
        self.answering = False

    def clear(self) -> None:
        """End preemption, flash, manual control and silence."""
        self.preempted, self.in_flash, self.in_manual, self.answering = NONE, False, False, True

    # Status

    @property
    def greens(self) -> Phases:
        return frozenset(r.phase for r in self._rings if r.interval == "green")

    @property
    def yellows(self) -> Phases:
        return frozenset(r.phase for r in self._rings if r.interval == "yellow")

    @property
    def walks(self) -> Phases:
        return frozenset(r.phase for r in self._rings if self.now < r.walk_ends)

    @property
    def ped_clears(self) -> Phases:
        return frozenset(r.phase for r in self._rings if r.walk_ends <= self.now < r.ped_clear_ends)

    @property
    def vehicle_calls(self) -> Phases:
        return self._remote(objects.VEHICLE_CALL) if self.under_remote else self.phases

    @property
    def ped_calls(self) -> Phases:
        return self._buttons | (self._remote(objects.PED_CALL) & self._crosswalks)

    @property
    def nexts(self) -> Phases:
        """The phase that each clearing ring would serve next, as the calls stand."""
        if self.in_flash or self.preempted:
            return NONE if self.in_flash else self.preempted - self.greens
        called = self._called()
        orders = self.program.orders[self._next_barrier(called)]
        firsts = (
            _first(orders[r.index] if self._crossing else r.ahead, called)
            for r in self._rings
            if r.interval != "green"
        )
        return frozenset(phase for phase in firsts if phase)

    @property
    def under_remote(self) -> bool:
        """Whether any remote control stands. If none does, the controller runs its own plan."""
        return not self.in_manual and any(self.controls.values())

    @property
    def control_status(self) -> int:
        if self.in_manual:
            return objects.CONTROL_MANUAL
        return objects.CONTROL_BACKUP if self._last_set is None else objects.CONTROL_SYSTEM

    # Timing

    def tick(self) -> None:
        self.now += 1
        self._time_backup()
        if self.in_flash or self.preempted:
            self._dwell_in(NONE if self.in_flash else self.preempted)
        else:
            self._end_greens()
            self._time_clearances()
            self._start_greens()

    def _time_backup(self) -> None:
        if self._last_set is None or not self.backup_s:
            return
        if self.now - self._last_set >= self.backup_s * TENTHS:
            self.controls = dict.fromkeys(objects.CONTROLS, NONE)
            self._last_set = None

    def _remote(self, control: Oid) -> Phases:
        return NONE if self.in_manual else self.controls[control]

    def _walks_called(self) -> Phases:
        return self.ped_calls - self._remote(objects.PED_OMIT)

    def _called(self) -> Phases:
        """Phases that wait for a green. An omitted phase calls for nothing."""
        waiting = self.vehicle_calls | self._walks_called()
        return waiting - self._remote(objects.OMIT) - self.greens

    def _served_minimum(self, ring: _Ring) -> bool:
        least = self.program.timings[ring.phase].min_green
        return self.now >= max(ring.since + least, ring.ped_clear_ends)

    def _may_end(self, ring: _Ring) -> bool:
        if not self._served_minimum(ring) or ring.phase in self._remote(objects.HOLD):
            return False
        timing, shown = self.program.timings[ring.phase], self.now - ring.since
        if self.in_manual:
            return ring.phase in self._stepped
        if not self.under_remote:
            return shown >= timing.own_green
        extended = ring.phase in self.vehicle_calls and shown < timing.max_green
        return not extended or ring.phase in self._remote(objects.FORCE_OFF)

    def _end_greens(self) -> None:
        called = self._called()
        green = [r for r in self._rings if r.interval == "green"]
        if not called:
            for ring in green:
                held = ring.phase in self._remote(objects.HOLD)
                if not held and self.now > ring.ped_clear_ends:
                    self._walk_if_called(ring)
            return
        ending = [r for r in green if self._may_end(r)]
        if any(_first(r.ahead, called) for r in self._rings) or ending != green:
            # A ring at the barrier waits in green for the other.
            ending = [r for r in ending if _first(r.ahead, called)]
        else:
            self._crossing = True
        for ring in ending:
            self._enter(ring, "yellow")

    def _time_clearances(self) -> None:
        for ring in self._rings:
            if ring.interval in ("yellow", "red clear"):
                timing = self.program.timings[ring.phase]
                if ring.interval == "yellow" and self.now - ring.since >= timing.yellow:
                    self._enter(ring, "red clear")
                if ring.interval == "red clear" and self.now - ring.since >= timing.red_clear:
                    self._enter(ring, "rest")

    def _start_greens(self) -> None:
        called = self._called()
        if self._crossing:
            if not called or any(r.interval != "rest" for r in self._rings):
                return
            self._enter_barrier(self._next_barrier(called))
        for ring in self._rings:
            if ring.interval == "rest" and (phase := _first(ring.ahead, called)):
                self._start(ring, phase)
                self._walk_if_called(ring, on_recall=self.program.timings[phase].ped_recall)

    def _dwell_in(self, wanted: Phases) -> None:
        for ring in self._rings:
            if ring.interval == "green" and ring.phase not in wanted and self._served_minimum(ring):
                self._enter(ring, "yellow")
        self._time_clearances()
        for phase in wanted:
            ring = self._rings[RING_OF[phase] - 1]
            timed = [r.phase for r in self._rings if r.interval != "rest"]
            if ring.interval == "rest" and not any(conflict(phase, other) for other in timed):
                if self._crossing or self._barrier != BARRIER_OF[phase]:
                    self._enter_barrier(BARRIER_OF[phase])
                self._start(ring, phase)

    def _next_barrier(self, called: Phases) -> int:
        """The other side, unless only this side has calls."""
        across = other_barrier(self._barrier)
        return across if any(BARRIER_OF[p] == across for p in called) else self._barrier

    def _enter_barrier(self, barrier: int) -> None:
        self._barrier, self._crossing = barrier, False
        for ring in self._rings:
            ring.ahead = self.program.orders[barrier][ring.index]

    def _start(self, ring: _Ring, phase: int) -> None:
        order = self.program.orders[self._barrier][ring.index]
        ring.phase, ring.ahead = phase, order[order.index(phase) + 1 :]
        self._stepped -= {phase}
        self._enter(ring, "green")

    def _walk_if_called(self, ring: _Ring, on_recall: bool = False) -> None:
        wanted = on_recall or ring.phase in self.ped_calls
        if wanted and ring.phase not in self._remote(objects.PED_OMIT):
            timing = self.program.timings[ring.phase]
            ring.walk_ends = self.now + timing.walk
            ring.ped_clear_ends = ring.walk_ends + timing.ped_clear
            self._buttons -= {ring.phase}

    def _enter(self, ring: _Ring, interval: Interval) -> None:
        ring.interval, ring.since = interval, self.now


def _first(order: tuple[int, ...], called: Phases) -> int | None:
    return next((phase for phase in order if phase in called), None)
