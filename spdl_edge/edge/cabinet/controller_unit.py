"""The emulated controller's logic. It has no clock: each `tick` is one tenth of a second.

It runs any rings and barriers. It shares no logic with `control`, so that it can catch that
package's mistakes. Inputs, remote or local, take effect at the next tick.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.cabinet.objects import Oid
from spdl_edge.edge.cabinet.program import ADDED_INITIAL, TENTHS, Overlap, Program
from spdl_edge.errors import InputError

Phases = frozenset[int]
Interval = Literal["advance walk", "green", "yellow", "red clear", "rest"]
NONE: Phases = frozenset()
CYCLE = 60 * TENTHS  # of every coordination pattern


@dataclass
class _Ring:
    index: int
    interval: Interval = "rest"
    phase: int = 0  # the one being timed, or the last one
    since: int = 0
    ahead: tuple[int, ...] = ()  # what it may still serve before the barrier
    next: int | None = None  # from the last green's end until its own, and served whatever is set
    initial: int = 0
    walk_ends: int = 0
    ped_clear_ends: int = 0


class ControllerUnit:
    def __init__(self, program: Program, backup_s: int = 5) -> None:
        self.program = program
        self.phases: Phases = frozenset(program.timings)
        self.backup_s = backup_s
        self.now = 0
        self.controls = dict.fromkeys(objects.CONTROLS, NONE)
        self.preempted = NONE  # the phases that an active preemption input asks for
        self.power_restart = True  # this alarm and the next stand until they are read
        self.local_cycle_zero = False
        self.in_flash = False
        self.in_manual = False
        self.answering = True
        self.time_stopped = False
        self.pattern = program.setup.pattern
        self.detectors_on: frozenset[int] = frozenset()
        self._setup = setup = program.setup
        self._concurrent = {phase: program.concurrent(phase) for phase in self.phases}
        self._recalls = frozenset({*setup.min_recall, *setup.max_recall, *setup.ped_recall})
        walking = (phase for phase, timing in program.timings.items() if timing.ped_recall)
        self._recalls |= frozenset(walking) - program.vehicle_phases
        self._trains = NONE  # the phases that a train has called, until they are green
        self.overlap_greens = self.overlap_yellows = NONE  # by the overlap's number
        self._arrivals = Counter[int]()  # on red, by phase
        self._gaps_out: dict[int, int] = {}
        self._crosswalks = frozenset(p for p, t in program.timings.items() if t.walk + t.ped_clear)
        self._buttons = NONE
        self._stepped = NONE  # greens that the manual button has ended
        # When the backup timer was restarted, or None in backup mode. The user-defined timer
        # runs from power-up, which is the worst reading of the standard.
        self._last_set: int | None = 0 if setup.user_backup_s else None
        self._dwell, self._dwell_ends = NONE, 0
        self._yellow_ended: dict[int, int] = {}
        self._rings = tuple(map(_Ring, range(len(program.groups[0]))))
        self._group = len(program.groups) - 1  # the index of the barrier group that is running
        self._crossing = True  # every ring has left its last green of that group

    # Remote and local inputs

    def set_control(self, control: Oid, mask: int, group: int = 1) -> None:
        """Replace one of the control masks, by a SET of this group's object. The mask has a bit for
        each of the site's phases, however many those are.

        That restarts the backup timer, unless the timer is user-defined and does not list the
        object. In backup mode every control is kept at zero.
        """
        listed = objects.in_group(control, group) in self._setup.user_backup_objects
        if listed or not self._setup.user_backup_s:
            self._last_set = self.now
        if self._last_set is not None:
            self.controls[control] = frozenset(p for p in self.phases if mask >> (p - 1) & 1)

    def preempt(self, phases: Iterable[int]) -> None:
        """End every other green, and dwell in these phases until `clear`."""
        wanted = frozenset(phases)
        if unknown := wanted - self.phases:
            raise InputError(f"the site has no phase {min(unknown)}")
        for a, b in combinations(sorted(wanted), 2):
            if self._conflict(a, b):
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

    def call_train(self) -> None:
        """Place a locking vehicle call on each train phase. An omit or a hold keeps it waiting."""
        if not self.program.train_phases:
            raise InputError("the site has no train_only phase")
        self._trains = self.program.train_phases - self.greens

    def detect(self, channel: int, on: bool) -> None:
        if channel not in self.program.detectors:
            raise InputError(f"the site has no detector {channel}")
        if on and channel not in self.detectors_on:
            self._arrivals.update(self.program.detectors[channel] - self.greens)
        self.detectors_on = self.detectors_on - {channel} | ({channel} if on else NONE)

    def silence(self) -> None:
        """Stop answering, as if the cable were cut. The lamps run on."""
        self.answering = False

    def clear(self) -> None:
        """End preemption, flash, manual control, stop time, coordination and silence."""
        self.time_stopped, self.pattern = False, None
        self.preempted, self.in_flash, self.in_manual, self.answering = NONE, False, False, True

    # Status

    @property
    def greens(self) -> Phases:
        return self._in("green")

    @property
    def yellows(self) -> Phases:
        return self._in("yellow")

    @property
    def walks(self) -> Phases:
        return frozenset(r.phase for r in self._rings if self.now < r.walk_ends)

    @property
    def ped_clears(self) -> Phases:
        return frozenset(r.phase for r in self._rings if r.walk_ends <= self.now < r.ped_clear_ends)

    @property
    def vehicle_calls(self) -> Phases:
        local = self._recalls | self._trains | frozenset(self._arrivals)
        if not self.under_remote:
            return local | self.program.vehicle_phases
        return local | self._remote(objects.VEHICLE_CALL)

    @property
    def ped_calls(self) -> Phases:
        return self._buttons | (self._remote(objects.PED_CALL) & self._crosswalks)

    @property
    def reported_ped_calls(self) -> Phases:
        """The worst reading of the standard: a call is kept, but not shown while it is omitted."""
        return self._walks_called()

    @property
    def nexts(self) -> Phases:
        if self.in_flash or self.preemption_served:
            return NONE if self.in_flash else self.preemption_served - self.greens
        return frozenset(ring.next for ring in self._rings if ring.next)

    @property
    def preemption_served(self) -> Phases:
        """The phases of the preemption being served, which can outlast its input."""
        return self.preempted or (self._dwell if self.now < self._dwell_ends else NONE)

    @property
    def under_remote(self) -> bool:
        """Whether any remote control stands. If none does, the controller runs its own plan."""
        return not self.in_manual and any(self.controls.values())

    @property
    def control_status(self) -> int:
        if self.in_manual:
            return objects.CONTROL_POLICE
        if self._setup.manual_free:
            return objects.CONTROL_MANUAL
        return objects.CONTROL_BACKUP if self._last_set is None else objects.CONTROL_SYSTEM

    # Timing

    def tick(self) -> None:
        self.now += 1
        self._time_backup()
        if self.pattern and self.now % CYCLE == 0:
            self.local_cycle_zero = True
        if self.preempted:
            self._dwell = self.preempted
            self._dwell_ends = self.now + self._setup.preempt_dwell_s * TENTHS
        for channel in self.detectors_on:
            for phase in self.program.detectors[channel]:
                self._gaps_out[phase] = self.now + self.program.timings[phase].passage
        if self.time_stopped:
            for ring in self._rings:
                ring.since, ring.walk_ends = ring.since + 1, ring.walk_ends + 1
                ring.ped_clear_ends += 1
            return
        if not (self.in_flash or self.preemption_served):
            self._rest_in_walk()
            self._end_greens()
            self._time_clearances()
            self._start_greens()
        elif self._overlap_awaits_next():  # its green cannot end without a parent's yellow
            self._time_clearances()
            self._start_greens()
        else:
            self._dwell_in(NONE if self.in_flash else self.preemption_served)
        self._time_advance_walks()
        self._show_overlaps()

    def _conflict(self, a: int, b: int) -> bool:
        return a != b and b not in self._concurrent[a]

    def _in(self, *intervals: Interval) -> Phases:
        return frozenset(ring.phase for ring in self._rings if ring.interval in intervals)

    def _time_advance_walks(self) -> None:
        for ring in self._rings:
            leading = ring.interval == "advance walk"
            if leading and self.now - ring.since >= self.program.timings[ring.phase].advance_walk:
                ring.next = None
                self._enter(ring, "green")

    def _show_overlaps(self) -> None:
        numbered = list(enumerate(self.program.overlaps, 1))
        greens = frozenset(n for n, overlap in numbered if self._overlap_is_green(n, overlap))
        yellows = (n for n, overlap in numbered if self.yellows.intersection(overlap.included))
        self.overlap_greens, self.overlap_yellows = greens, frozenset(yellows) - greens

    def _overlap_is_green(self, number: int, overlap: Overlap) -> bool:
        """By `overlapType` in the MIB. A flashing arrow is reported as green.

        The MIB does not cover the wait after a red clearance, for another ring or for an advance
        walk. An overlap that has stayed green until then stays green.
        """
        if self.greens.intersection(overlap.modifiers):
            return False
        if self.greens.intersection(overlap.included):
            return True
        clearing = self._in("yellow", "red clear").intersection(overlap.included)
        continues = any(r.next in (*overlap.included, *overlap.modifiers) for r in self._rings)
        return continues and (bool(clearing) or number in self.overlap_greens)

    def _overlap_awaits_next(self) -> bool:
        staying = (self.program.overlaps[number - 1] for number in self.overlap_greens)
        return any(self.greens.isdisjoint(overlap.included) for overlap in staying)

    def _time_backup(self) -> None:
        backup_s = self._setup.user_backup_s or self.backup_s
        if self._last_set is None or not backup_s:
            return
        if self.now - self._last_set >= backup_s * TENTHS:
            self.controls = dict.fromkeys(objects.CONTROLS, NONE)
            self._last_set = None

    def _remote(self, control: Oid) -> Phases:
        return NONE if self.in_manual else self.controls[control]

    def _walks_called(self) -> Phases:
        return self.ped_calls - self._remote(objects.PED_OMIT)

    def _called(self) -> Phases:
        """Phases that wait for a green. An omitted phase calls for nothing."""
        waiting = self.vehicle_calls | self._walks_called()
        return waiting - self._remote(objects.OMIT) - self._in("advance walk", "green")

    def _served_minimum(self, ring: _Ring) -> bool:
        return self.now >= max(ring.since + ring.initial, ring.ped_clear_ends)

    def _may_end(self, ring: _Ring) -> bool:
        if not self._served_minimum(ring) or ring.phase in self._remote(objects.HOLD):
            return False
        timing, shown = self.program.timings[ring.phase], self.now - ring.since
        if self.in_manual:
            return ring.phase in self._stepped
        if not self.under_remote:
            return shown >= timing.own_green
        extended = (
            ring.phase in self._remote(objects.VEHICLE_CALL)
            or ring.phase in self._setup.max_recall
            or self.now < self._gaps_out.get(ring.phase, 0)
        )
        forced = ring.phase in self._remote(objects.FORCE_OFF)
        return forced or not extended or shown >= timing.max_green

    def _rest_in_walk(self) -> None:
        for ring in self._rings:
            resting = ring.phase in self._setup.rest_in_walk and self.now == ring.walk_ends
            if resting and not any(self._conflict(ring.phase, other) for other in self._called()):
                ring.walk_ends, ring.ped_clear_ends = ring.walk_ends + 1, ring.ped_clear_ends + 1

    def _end_greens(self) -> None:
        called = self._called()
        green = [r for r in self._rings if r.interval == "green"]
        for ring in green:
            wanted = any(self._conflict(ring.phase, other) for other in called)
            held = ring.phase in self._remote(objects.HOLD)
            if not (wanted or held) and self.now > ring.ped_clear_ends:
                self._walk_if_called(ring)
        if not called:
            return
        ending = [r for r in green if self._may_end(r)]
        if self._crossing:
            return
        if any(r.next or _first(r.ahead, called) for r in self._rings) or ending != green:
            # A ring at the barrier waits in green for the others.
            ending = [r for r in ending if _first(r.ahead, called)]
            for ring in ending:
                ring.next = _first(ring.ahead, called)
        else:
            self._crossing = True
            self._choose(self._next_group(called), called)
        for ring in ending:
            self._end_green(ring)

    def _end_green(self, ring: _Ring) -> None:
        self.controls[objects.FORCE_OFF] -= {ring.phase}
        self._enter(ring, "yellow")

    def _red_reverted(self, phase: int) -> bool:
        """Whether it has shown red for long enough since its yellow to be green again."""
        revert = max(self._setup.unit_red_revert, self.program.timings[phase].red_revert)
        return phase not in self._yellow_ended or self.now - self._yellow_ended[phase] >= revert

    def _time_clearances(self) -> None:
        for ring in self._rings:
            if ring.interval in ("yellow", "red clear"):
                timing = self.program.timings[ring.phase]
                yellow = timing.yellow + self._setup.yellow_error.get(ring.phase, 0)
                red_clear = timing.red_clear + self._setup.red_clear_error.get(ring.phase, 0)
                if ring.interval == "yellow" and self.now - ring.since >= yellow:
                    self._yellow_ended[ring.phase] = self.now
                    self._enter(ring, "red clear")
                if ring.interval == "red clear" and self.now - ring.since >= red_clear:
                    self._enter(ring, "rest")

    def _start_greens(self) -> None:
        called = self._called()
        if self._crossing:
            if not (called or self.nexts) or any(r.interval != "rest" for r in self._rings):
                return
            if not self.nexts:
                self._choose(self._next_group(called), called)
            next_phase = min(ring.next for ring in self._rings if ring.next)
            self._enter_group(self.program.place(next_phase)[0])
        for ring in self._rings:
            if ring.interval == "rest" and (phase := ring.next or _first(ring.ahead, called)):
                if not self._red_reverted(phase):
                    ring.next = phase
                    continue
                self._start(ring, phase)
                timing = self.program.timings[phase]
                recalled = timing.ped_recall or phase in self._setup.ped_recall
                if self._walk_if_called(ring, on_recall=recalled) and timing.advance_walk:
                    ring.interval, ring.next = "advance walk", phase

    def _choose(self, group: int, called: Phases) -> None:
        entries = frozenset(self._setup.dual_entry) - self._remote(objects.OMIT)
        for ring, order in zip(self._rings, self.program.groups[group], strict=True):
            ring.next = _first(order, called) or _first(order, entries)

    def _dwell_in(self, wanted: Phases) -> None:
        for ring in self._rings:
            ring.next = None
            if ring.interval == "green" and ring.phase not in wanted and self._served_minimum(ring):
                self._end_green(ring)
        self._time_clearances()
        for phase in wanted:
            group, index = self.program.place(phase)
            ring = self._rings[index]
            timed = [r.phase for r in self._rings if r.interval != "rest"]
            clear = ring.interval == "rest" and not any(
                self._conflict(phase, other) for other in timed
            )
            if clear and self._red_reverted(phase):
                if self._crossing or self._group != group:
                    self._enter_group(group)
                self._start(ring, phase)

    def _next_group(self, called: Phases) -> int:
        """The first in the sequence that has a call. That may be the same group again."""
        groups = {self.program.place(phase)[0] for phase in called}
        return min(groups, key=lambda group: (group - self._group - 1) % len(self.program.groups))

    def _enter_group(self, group: int) -> None:
        self._group, self._crossing = group, False
        for ring in self._rings:
            ring.ahead = self.program.groups[group][ring.index]

    def _start(self, ring: _Ring, phase: int) -> None:
        order = self.program.groups[self._group][ring.index]
        ring.phase, ring.ahead = phase, order[order.index(phase) + 1 :]
        self._stepped -= {phase}
        self._trains -= {phase}
        most = self._setup.max_initial_s.get(phase, 0) * TENTHS
        added = min(most, ADDED_INITIAL * self._arrivals.pop(phase, 0))
        ring.next, ring.initial = None, max(added, self.program.timings[phase].min_green)
        self._enter(ring, "green")

    def _walk_if_called(self, ring: _Ring, on_recall: bool = False) -> bool:
        wanted = on_recall or ring.phase in self.ped_calls
        if not wanted or ring.phase in self._remote(objects.PED_OMIT):
            return False
        timing = self.program.timings[ring.phase]
        ring.walk_ends = self.now + timing.walk
        ring.ped_clear_ends = ring.walk_ends + timing.ped_clear
        self._buttons -= {ring.phase}
        return True

    def _enter(self, ring: _Ring, interval: Interval) -> None:
        ring.interval, ring.since = interval, self.now


def _first(order: tuple[int, ...], called: Phases) -> int | None:
    return next((phase for phase in order if phase in called), None)
