"""What the controller has commanded, in the form that the diagrams draw. The oldest goes first."""

import math
from collections import OrderedDict, deque
from collections.abc import Callable
from itertools import islice

from msgspec import Struct
from msgspec.structs import replace

from spdl_edge.control.commands import (
    INDICATIONS_UNKNOWN,
    Outlook,
    PhaseCommand,
    Published,
    Signal,
    Stop,
    Trajectory,
    Withdrawal,
)
from spdl_edge.edge.monitoring.served import SILENT_S
from spdl_edge.site.values import HIGHEST_PHASE

UNKNOWN = ("no_signal", *INDICATIONS_UNKNOWN)  # the lamps, under these
_OPEN_BARRIERS = 8  # more than are ever committed at once
_OPEN_PLANS = 5_000
_MAX_SEGMENTS = 16
_MAX_ID = 128
_MAX_OVERLAPS = 96  # three movements from each of the most arms that a site may have
_PHASES = range(1, HIGHEST_PHASE + 1)


class Lamps(Struct, frozen=True, array_like=True, gc=False):
    """What shows from `t` on. Bit N of each mask is phase N."""

    t: float
    green: int = 0
    yellow: int = 0
    walk: int = 0
    ped_clear: int = 0
    interrupted: str | None = None  # as on `out/signal`, or "no_signal", or "actuated"
    overlaps: dict[str, int] = {}  # as on `out/signal`


class Plan(Struct, gc=False):
    """A leader's trajectory. It held until `until_t`, which is `cross_t` unless it was replaced."""

    vehicle: str
    phase: int
    size: int
    start_t: float
    distance_m: float
    speed_mps: float
    segments: tuple[tuple[float, float], ...]
    cross_t: float
    until_t: float
    arm: str = ""


class History:
    def __init__(self, barriers: int, lamps: int, plans: int | None) -> None:
        self.barriers: deque[PhaseCommand] = deque(maxlen=barriers)
        self.lamps: deque[Lamps] = deque(maxlen=lamps)
        self.plans: deque[Plan] = deque(maxlen=plans)
        self.promised: deque[tuple[float, float, int]] = deque(maxlen=lamps)  # from, until, phase
        # In a cabinet's shadow: from, until, phase, and whether we would have shown it green.
        self.differences: deque[tuple[float, float, int, bool]] = deque(maxlen=lamps)
        self._outlook: Outlook | None = None
        self.wanted: Callable[[str], bool] = lambda vehicle: True
        self._open: OrderedDict[str, Plan] = OrderedDict()
        self._plan_t: float | None = None
        self._signal_t = math.inf

    def take(self, command: Published) -> None:
        if isinstance(command, Signal):
            self._take_signal(command)
        elif isinstance(command, PhaseCommand):
            self._take_barrier(command)
        elif isinstance(command, Outlook):
            self._take_outlook(command)
        elif isinstance(command, Trajectory):
            self._take_trajectory(command)
        elif isinstance(command, Stop | Withdrawal):
            self._end_plan(command.vehicle, command.t)

    def mark_silence(self, t: float) -> None:
        """The lamps are unknown from shortly after the last signal, if that is long before `t`."""
        if t - self._signal_t > SILENT_S:
            self.lamps.append(Lamps(self._signal_t + 1, interrupted="no_signal"))
            self._signal_t = math.inf

    def thin(self) -> None:
        """Drop the plans of vehicles that are no longer wanted."""
        self.plans = deque((p for p in self.plans if self.wanted(p.vehicle)), self.plans.maxlen)

    def _take_signal(self, signal: Signal) -> None:
        if self._plan_t not in (None, signal.plan_t):
            self._give_up(signal.t)
        while self.lamps and self.lamps[-1].t > signal.t:  # the clock was set back
            self.lamps.pop()
        self.mark_silence(signal.t)
        self._plan_t, self._signal_t = signal.plan_t, signal.t
        shown = signal.green, signal.yellow, signal.walk, signal.ped_clear
        green, yellow, walk, ped_clear = (sum(1 << p for p in _PHASES if p in s) for s in shown)
        why = signal.interrupted or ("actuated" if signal.actuated else None)
        staying = islice(signal.overlaps.items(), _MAX_OVERLAPS)
        overlaps = {movement[:_MAX_ID]: phase for movement, phase in staying}
        lamps = Lamps(signal.t, green, yellow, walk, ped_clear, why, overlaps)
        if not self.lamps or replace(self.lamps[-1], t=signal.t) != lamps:
            self.lamps.append(lamps)

    def _take_outlook(self, outlook: Outlook) -> None:
        """Of each promise, keep the part that stood when its time came."""
        last, self._outlook = self._outlook, outlook
        if last is None or outlook.t - last.t > SILENT_S:
            return
        self._take_differences(last, outlook.t)
        for promise in last.promised[:_OPEN_PLANS]:
            from_t, until_t = max(promise.from_t, last.t), min(promise.until_t, outlook.t)
            if from_t >= until_t:
                continue
            for index in range(-1, -1 - min(len(self.promised), 4), -1):
                start_t, end_t, phase = self.promised[index]
                if phase == promise.phase and start_t <= from_t <= end_t:
                    self.promised[index] = start_t, max(end_t, until_t), phase
                    break
            else:
                self.promised.append((from_t, until_t, promise.phase))

    def _take_differences(self, last: Outlook, until_t: float) -> None:
        for green, phases in (True, last.would_show), (False, last.would_end):
            for phase in set(phases).intersection(_PHASES) if until_t > last.t else ():
                for index in range(-1, -1 - min(len(self.differences), 16), -1):
                    if self.differences[index][1:] == (last.t, phase, green):
                        self.differences[index] = self.differences[index][0], until_t, phase, green
                        break
                else:
                    self.differences.append((last.t, until_t, phase, green))

    def _take_barrier(self, command: PhaseCommand) -> None:
        for index in self._recent():
            old = self.barriers[index]
            if old.seq == command.seq and command.start_t <= max(old.start_t, old.end_t):
                self.barriers[index] = command
                return
        self.barriers.append(command)

    def _give_up(self, t: float) -> None:
        """A new `plan_t` ends every barrier that did not come with it."""
        for index in self._recent():
            old = self.barriers[index]
            if old.t != t and old.end_t > t:
                reason = old.interrupted or "given up"
                self.barriers[index] = replace(old, end_t=max(t, old.start_t), interrupted=reason)

    def _recent(self) -> range:
        return range(-1, -1 - min(len(self.barriers), _OPEN_BARRIERS), -1)

    def _take_trajectory(self, told: Trajectory) -> None:
        vehicle = told.vehicle[:_MAX_ID]
        if not self.wanted(vehicle):
            return
        old = self._open.get(vehicle)
        if old and (old.start_t, old.cross_t) == (told.start_t, told.cross_t):
            old.size = len(told.platoon)
            return
        self._end_plan(vehicle, told.t)
        segments = tuple((s.duration_s, s.accel_mps2) for s in told.segments[:_MAX_SEGMENTS])
        motion = told.start_t, told.distance_m, told.speed_mps, segments
        plan = Plan(vehicle, told.phase, len(told.platoon), *motion, told.cross_t, told.cross_t)
        plan.arm = told.arm[:_MAX_ID]
        self.plans.append(plan)
        self._open[vehicle] = plan
        if len(self._open) > _OPEN_PLANS:
            self._open.popitem(last=False)

    def _end_plan(self, vehicle: str, t: float) -> None:
        if plan := self._open.pop(vehicle, None):
            plan.until_t = min(plan.until_t, t)
