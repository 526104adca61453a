"""The orders that stand: what they rely on, and which survive a change of the promises."""

from collections.abc import Collection, Iterator

from msgspec.structs import replace

from spdl_edge.control.commands import Command, Stop, Trajectory
from spdl_edge.control.signal.promises import Promises
from spdl_edge.control.signal.times import ms
from spdl_edge.control.vehicles import buffer
from spdl_edge.control.vehicles.geometry import STANDING_MPS
from spdl_edge.control.vehicles.orders import withdraw
from spdl_edge.control.vehicles.tracker import Tracker
from spdl_edge.control.vehicles.vehicle import Promise, Vehicle, grace_s
from spdl_edge.model.platoons import Window
from spdl_edge.model.problem import Arrival
from spdl_edge.model.trajectory import braking_m
from spdl_edge.site import Site

_NOTICE_S = 1.0  # for a message to reach a vehicle and be acted on


class StandingOrders:
    def __init__(self, site: Site, promises: Promises, tracker: Tracker) -> None:
        self._site, self._promises = site, promises
        self._vehicles, self._lanes = tracker.vehicles, tracker.lanes

    def crossings(self, now: float) -> list[tuple[int, float]]:
        """The phase and time of each crossing that a vehicle has begun to act on."""
        settled_t = buffer.settled_t(self._site, now)
        acting = (v for v in self._vehicles.values() if v.slot and v.slot.enter_t <= settled_t)
        return [crossing for vehicle in acting for crossing in vehicle.crossings()]

    def reopen(self) -> None:
        """A new green is committed: those that were passed over get another chance."""
        for vehicle in self._vehicles.values():
            vehicle.passed_over = False

    def withdraw_all(self, reason: str, now: float) -> Iterator[Command]:
        for vehicle in self._vehicles.values():
            vehicle.slot = None
            yield from withdraw(vehicle, reason, now)

    def keep_only(self, bound: Collection[Vehicle], reason: str, now: float) -> Iterator[Command]:
        """The plan is given up. A trajectory that is kept is given again, with the new `plan_t`."""
        for vehicle in self._vehicles.values():
            if vehicle not in bound:
                vehicle.slot = None
                yield from withdraw(vehicle, reason, now)
            elif vehicle.promise:
                yield self._restated(vehicle, vehicle.promise, now)

    def withdraw_late(self, now: float) -> Iterator[Command]:
        """With no plan, one that cannot keep its promise cannot be given another."""
        for vehicle in self._vehicles.values():
            if vehicle.slot and (
                vehicle.breaks_promise(self._lanes[vehicle.arm].cav) or vehicle.slot.cross_t < now
            ):
                vehicle.slot = None
                yield from withdraw(vehicle, "late", now)

    def _restated(self, vehicle: Vehicle, promise: Promise, now: float) -> Trajectory:
        told = vehicle.told if isinstance(vehicle.told, Trajectory) else promise.message
        message = replace(told, t=ms(now), plan_t=self._promises.plan_t)
        vehicle.told, vehicle.told_t, vehicle.promise = (
            message,
            now,
            promise._replace(message=message),
        )
        return message

    def under_orders(self) -> tuple[str, ...]:
        return tuple(v.id for v in self._vehicles.values() if isinstance(v.told, Trajectory | Stop))

    def too_close_to_stop(self, now: float) -> dict[Vehicle, Arrival]:
        """Those that would cross whatever they were told now, with when."""
        cav, bound = self._site.cav, {}
        for vehicle in self._vehicles.values():
            if vehicle.slot is None or vehicle.speed_mps < STANDING_MPS:
                continue
            speed_mps = max(
                vehicle.speed_mps,
                min(cav.max_speed_mps, vehicle.speed_mps + cav.accel_mps2 * _NOTICE_S),
            )
            near = vehicle.distance_at(now) < speed_mps * _NOTICE_S + braking_m(cav, speed_mps)
            if near and vehicle.slot.cross_t - now <= _NOTICE_S + speed_mps / cav.decel_mps2:
                bound[vehicle] = Arrival(vehicle.phase, vehicle.slot.cross_t)
        return bound

    def keep_or_withdraw(
        self, bound: Collection[Vehicle], reason: str, now: float
    ) -> Iterator[Command]:
        """Greens have been cut short. A trajectory whose green still stands is given again."""
        margin_s = self._site.cav.green_margin_s
        for vehicle in self._vehicles.values():
            if vehicle.slot is None:
                continue
            promise = vehicle.promise
            cross_t = promise.message.cross_t if promise else vehicle.slot.cross_t
            open_t = promise.window.open_s if promise else cross_t
            close_t = [
                green.yellow_t - margin_s
                for green in self._promises.greens(vehicle.phase)
                if green.green_t - 1e-3 <= cross_t <= green.yellow_t - margin_s + 1e-3
                and (not promise or abs(green.green_t + margin_s - open_t) < 1e-3)
                and (green.green_t <= now or vehicle in bound)
            ]
            if not close_t:
                vehicle.slot = None
                yield from withdraw(vehicle, reason, now)
            elif promise and isinstance(vehicle.told, Trajectory):
                safe = Window(
                    promise.window.open_s, close_t[0] + grace_s(self._site, vehicle.phase)
                )
                yield self._restated(vehicle, promise._replace(window=safe), now)
