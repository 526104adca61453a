"""The passing zone, where order is fixed: leaders get trajectories and the rest follow."""

from collections.abc import Sequence
from typing import NamedTuple

from spdl_edge.control.commands import Stop, Trajectory
from spdl_edge.control.signal.promises import Promises
from spdl_edge.control.signal.times import ms
from spdl_edge.control.vehicles import orders
from spdl_edge.control.vehicles.ahead import Ahead, Clearance
from spdl_edge.control.vehicles.geometry import STANDING_MPS
from spdl_edge.control.vehicles.vehicle import CRAWL_MPS, Slot, Vehicle, grace_s
from spdl_edge.model.following import crossing_behind
from spdl_edge.model.platoons import TOLERANCE_S, Opening, Window
from spdl_edge.site import Site

# A vehicle that can close up to within this of the one ahead follows it instead of leading.
JOIN_S = 1.0
# A trajectory survives the vehicle ahead crossing this much later than was allowed for.
SQUEEZE_S = 0.25
_MAX_DOUBLINGS = 2  # of the time between replans, for a vehicle that keeps drifting
_OWN_PACE_S = 12.0  # a vehicle with no orders keeps its speed until it is this near a red light


class Outcome(NamedTuple):
    tail: Ahead | None  # the last vehicle that has a crossing
    blocked: bool  # by a vehicle that has none, or that will not move
    ordered: list[Vehicle]  # those with a new trajectory or stop


class PassingReview:
    """One pass over an arm's passing zone, front to back."""

    def __init__(
        self, site: Site, promises: Promises, openings: Sequence[Opening], now: float
    ) -> None:
        self._site, self._cav = site, site.cav
        self._promises = promises
        self._openings = openings
        self._now = now
        self._ordered: list[Vehicle] = []

    def run(self, vehicles: Sequence[Vehicle], ahead: Ahead | None, obstructed: bool) -> Outcome:
        """Give each vehicle a slot or none. `ahead` is the last one over the line, and the lane
        is `obstructed` if one stands beyond it."""
        blocked = obstructed
        for vehicle in vehicles:
            if vehicle.unguided:
                if not blocked:
                    crossing = self._unguided(vehicle, ahead)
                    ahead, blocked = crossing or ahead, crossing is None
                    obstructed = blocked
                continue
            if blocked:
                # The first behind an obstruction has no leader to stop behind.
                if vehicle.promise is not None or obstructed:
                    self._stop(vehicle)
                vehicle.slot, obstructed = None, False
                continue
            crossing = self._follow(vehicle, ahead) or self._lead(vehicle, ahead)
            if crossing is None:
                vehicle.slot, blocked = None, True
                continue
            enter_t = min(vehicle.slot.enter_t, self._now) if vehicle.slot else self._now
            if vehicle.promise is None:
                on_green_t = crossing.cross_t - grace_s(self._site, vehicle.phase)
                orders.expect_in_green(self._promises, vehicle, on_green_t)
            vehicle.slot = Slot(crossing.cross_t, enter_t, leads=crossing.follows is None)
            ahead = crossing
            blocked = obstructed = self._will_not_move(vehicle)
            if vehicle.keeps_own_pace and not blocked:
                ahead = crossing._replace(cross_t=max(crossing.cross_t, vehicle.coasting_t()))
        return Outcome(ahead, blocked, self._ordered)

    def _will_not_move(self, vehicle: Vehicle) -> bool:
        if vehicle.lags and vehicle.drives_its_plan(self._cav):
            vehicle.lags = 0
        if vehicle.speed_mps >= CRAWL_MPS:
            return False
        if vehicle.lags or vehicle.has_fallen_behind(self._cav):
            return True
        return vehicle.speed_mps < STANDING_MPS and (
            vehicle.drifts > 0 or vehicle.has_drifted(self._cav)
        )

    def _unguided(self, vehicle: Vehicle, ahead: Ahead | None) -> Ahead | None:
        """The crossing of a vehicle with no orders, while it rolls on. One that stands, must
        yield or nears a red light has none: nobody knows when it will go."""
        if vehicle.speed_mps < CRAWL_MPS or vehicle.unguided == "yields":
            return None
        cross_t = vehicle.coasting_t()
        if ahead is not None:
            behind_t, _ = crossing_behind(self._cav, ahead.cross_t, ahead.cross_speed_mps)
            cross_t = max(cross_t, behind_t)
        far = vehicle.coasting_t() > self._now + _OWN_PACE_S
        if far or any(w.open_s <= cross_t <= w.close_s for w in self._windows(vehicle)):
            return Ahead(vehicle, cross_t, min(vehicle.speed_mps, self._cav.max_speed_mps), ahead)
        return None

    def _windows(self, vehicle: Vehicle) -> list[Window]:
        return orders.windows(vehicle, self._openings)

    def _follow(self, vehicle: Vehicle, ahead: Ahead | None) -> Ahead | None:
        """Its crossing as a follower, if it can be one. A vehicle with its own orders leads."""
        slot = vehicle.slot
        if ahead is None or isinstance(vehicle.told, Trajectory | Stop) or (slot and slot.leads):
            return None
        if ahead.vehicle.unguided or (ahead.vehicle.slot is None and slot is None):
            return None  # that is no platoon, or one that has gone
        follow_t, speed_mps = crossing_behind(self._cav, ahead.cross_t, ahead.cross_speed_mps)
        cross_t = max(follow_t, vehicle.earliest_t(self._cav))
        late_s = grace_s(self._site, vehicle.phase) if slot else TOLERANCE_S
        if cross_t <= follow_t + JOIN_S and any(
            w.open_s - TOLERANCE_S <= follow_t and cross_t <= w.close_s + late_s
            for w in self._windows(vehicle)
        ):
            return Ahead(vehicle, cross_t, speed_mps, ahead)
        return None

    def _lead(self, vehicle: Vehicle, ahead: Ahead | None) -> Ahead | None:
        not_before_t = self._now
        if ahead is not None:
            not_before_t, _ = crossing_behind(self._cav, ahead.cross_t, ahead.cross_speed_mps)
        if self._needs_orders(vehicle, ahead, not_before_t):
            vehicle.drifts = vehicle.drifts + 1 if vehicle.has_drifted(self._cav) else 0
            vehicle.lags += vehicle.has_fallen_behind(self._cav)
            if crossing := self._straggle(vehicle, not_before_t):
                return crossing
            if not self._plan(vehicle, ahead, not_before_t):
                cross_t = max(not_before_t, vehicle.earliest_t(self._cav))
                if not orders.meets_staying_green(self._site, self._promises, vehicle, cross_t):
                    self._stop(vehicle)
                elif orders.withdraw(vehicle, "go by the lamps", self._now):
                    self._ordered.append(vehicle)
        if vehicle.promise is None:
            return None
        message = vehicle.promise.message
        cross_t = max(message.cross_t, vehicle.earliest_t(self._cav))
        return Ahead(vehicle, cross_t, message.cross_speed_mps)

    def _straggle(self, vehicle: Vehicle, not_before_t: float) -> Ahead | None:
        """Its crossing, if it has only just missed its green. No trajectory leads into yellow, so
        it goes on by the lamps."""
        cross_t, told = max(not_before_t, vehicle.earliest_t(self._cav)), vehicle.told
        late_s = grace_s(self._site, vehicle.phase)
        if vehicle.slot is None or not any(
            w.open_s <= vehicle.slot.cross_t <= w.close_s + late_s
            and w.close_s + TOLERANCE_S < cross_t <= w.close_s + late_s
            for w in self._windows(vehicle)
        ):
            return None
        if isinstance(told, Trajectory) and orders.withdraw(vehicle, "late", self._now):
            self._ordered.append(vehicle)
        return Ahead(vehicle, cross_t, vehicle.speed_mps)

    def _needs_orders(self, vehicle: Vehicle, ahead: Ahead | None, not_before_t: float) -> bool:
        """What is unsafe is put right at once. Anything else waits its turn."""
        cav, told, promise = self._cav, vehicle.told, vehicle.promise
        if not isinstance(told, Trajectory | Stop) or told.phase not in vehicle.phases:
            return True
        rested = self._now - told.t >= cav.replan_s * 2 ** min(vehicle.drifts, _MAX_DOUBLINGS)
        if promise is None:
            return self._now - told.t >= cav.replan_s or self._promises.offered_since(
                max(told.t, ms(self._now))
            )
        if vehicle.breaks_promise(cav) or not_before_t > promise.message.cross_t + SQUEEZE_S:
            return True
        if vehicle.has_drifted(cav):
            if rested:
                return True
        elif rested:
            vehicle.drifts = 0
        if ahead is None:
            return False
        slower = ahead.vehicle.speed_mps < vehicle.speed_mps - 1
        if not (self._ordered or slower or ahead.vehicle.keeps_own_pace):
            return False
        return not Clearance(cav, ahead, self._now).allows(promise.profile, promise.message.start_t)

    def _plan(self, vehicle: Vehicle, ahead: Ahead | None, not_before_t: float) -> bool:
        greens = self._windows(vehicle)
        sent = orders.send_through(
            self._site, self._promises, vehicle, greens, ahead, not_before_t, self._now
        )
        if sent:
            self._ordered.append(vehicle)
        return sent

    def _stop(self, vehicle: Vehicle) -> None:
        told = vehicle.told
        if isinstance(told, Stop) and told.phase in vehicle.phases:
            return
        # At this speed it still has room for a run-up when its next green could start.
        room_m = vehicle.distance_at(self._now) - self._cav.run_up_m
        wait_s = min(map(self._promises.next_green_t, vehicle.phases)) - self._now
        orders.stop(vehicle, min(self._cav.max_speed_mps, room_m / max(wait_s, 1.0)), self._now)
        self._ordered.append(vehicle)
