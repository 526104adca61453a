"""The audit of rolling timing's promises: each crossing is in a window, and then in a green."""

import math

from spdl_edge.audit.vehicles import VehicleAudit
from spdl_edge.audit.violations import ROUNDING_S, STALL_S, Kind, Place, Report
from spdl_edge.control.commands import Outlook, Signal, Trajectory, VehicleCommand
from spdl_edge.text import printable

_KEPT_VEHICLES = 10_000


class PromiseAudit:
    def __init__(self, vehicles: VehicleAudit, report: Report) -> None:
        self._vehicles, self._report = vehicles, report
        self.unchecked = 0  # trajectories sent before any `out/plan` was heard
        self.forget()

    def forget(self) -> None:
        """Withdrawals and changes of the signal may have been missed."""
        self.outlook: Outlook | None = None
        self.signal: Signal | None = None
        self._live: dict[str, Trajectory] = {}
        self._new: dict[str, Place] = {}
        self._replanned: Place | None = None
        self._next_t = math.inf  # no live trajectory crosses sooner

    def take(self, command: VehicleCommand, at: Place) -> None:
        self._live.pop(command.vehicle, None)
        if isinstance(command, Trajectory) and command.cross_t > at.t:
            self._live[command.vehicle], self._new[command.vehicle] = command, at
            self._next_t = min(self._next_t, command.cross_t)
            if len(self._live) > _KEPT_VEHICLES:
                del self._live[next(iter(self._live))]

    def take_outlook(self, outlook: Outlook, at: Place) -> None:
        if not self.outlook or outlook.promised != self.outlook.promised:
            self._replanned = at
        self.outlook = outlook

    def settle(self) -> None:
        """Orders and the `out/plan` that follows them are one decision."""
        for vehicle in list(self._live if self._replanned else self._new):
            trajectory, sent = self._live.get(vehicle), self._new.get(vehicle)
            at = sent or self._replanned
            if not (trajectory and at) or trajectory.cross_t <= at.t + ROUNDING_S:
                continue
            if self.outlook is None:
                self.unchecked += 1
            elif not any(
                p.phase == trajectory.phase
                and p.from_t - ROUNDING_S <= trajectory.cross_t <= p.until_t + ROUNDING_S
                for p in self.outlook.promised
            ):
                kind: Kind = "outside_green" if sent else "broken_promise"
                how = "in no window that is promised" if sent else "and is promised no more"
                self._fault(kind, trajectory, at, f"{how} on phase {trajectory.phase}")
        self._new.clear()
        self._replanned = None

    def reach(self, at: Place) -> None:
        """The last `out/signal` has shown until now."""
        if at.t - ROUNDING_S <= self._next_t:
            return
        for trajectory in [v for v in self._live.values() if v.cross_t < at.t - ROUNDING_S]:
            # Through a stall nothing confirms a trajectory, and its vehicle goes by the lamps.
            stalled = self.signal and at.t - self.signal.t > STALL_S
            if self.signal and not self._is_green(trajectory, self.signal) and not stalled:
                how = f"when phase {trajectory.phase} is not green, and was not withdrawn"
                self._fault("broken_promise", trajectory, at, how)
            else:
                del self._live[trajectory.vehicle]
        self._next_t = min((v.cross_t for v in self._live.values()), default=math.inf)

    def _is_green(self, trajectory: Trajectory, signal: Signal) -> bool:
        """By its own phase, or as an overlap that still has the right of way."""
        return trajectory.phase in signal.green or any(
            phase in movement.protected
            for movement in self._vehicles.movements_of(trajectory)
            if movement.is_overlap
            for phase in (*signal.green, signal.overlaps.get(movement.name))
        )

    def plan_changed(self, plan_t: float, at: Place) -> None:
        for trajectory in [v for v in self._live.values() if v.plan_t != plan_t]:
            if trajectory.cross_t > at.t:
                self._fault("green_moved", trajectory, at, "by a plan that is given up first")

    def _fault(self, kind: Kind, trajectory: Trajectory, at: Place, how: str) -> None:
        del self._live[trajectory.vehicle]
        name = f"the trajectory for '{printable(trajectory.vehicle)}'"
        self._report(kind, at, f"{name} crosses at {trajectory.cross_t:.3f}, {how}")
