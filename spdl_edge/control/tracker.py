"""Following CAVs from report to report, and noticing when a lane must be planned again."""

from collections.abc import Iterator

from msgspec.structs import replace

from spdl_edge.control.commands import Command, Rejected
from spdl_edge.control.events import VehicleReport
from spdl_edge.control.forecast import Forecast
from spdl_edge.control.geometry import STANDING_MPS, Geometry
from spdl_edge.control.lane import Lane
from spdl_edge.control.passing import withdraw
from spdl_edge.control.schedule import Schedule, ms
from spdl_edge.control.vehicle import Vehicle
from spdl_edge.site import Site

_LINE_NOISE_M = 3.0  # a vehicle standing this little past the line is still waiting at it
_RESEND_S = 0.5
_MAX_NOTICE_S = 900.0  # the longest that one announcement is remembered


class Tracker:
    def __init__(self, site: Site, schedule: Schedule, now: float) -> None:
        self._site = site
        self._approach_m = site.zones.approach_m
        self.geometry = Geometry(site)
        self.forecast = Forecast(site, now)
        self.lanes = {arm: Lane(site, arm, schedule) for arm in site.arms}
        self.vehicles: dict[str, Vehicle] = {}
        self._last_t: dict[str, float] = {}  # of every vehicle heard lately, tracked or not

    def hear(self, report: VehicleReport, now: float) -> list[Command]:
        site, vehicle = self._site, self.vehicles.get(report.id)
        if rejected := self._admit(report):
            return [rejected]
        arm, distance_m = report.arm, report.distance_m
        if arm is None or distance_m is None:
            place = self.geometry.place(report, vehicle.arm if vehicle else None)
            if place is None:
                return self.drop(report.id, "left the approach", now)
            arm, distance_m = place
        if distance_m < 0 and (report.speed_mps > STANDING_MPS or distance_m < -_LINE_NOISE_M):
            if vehicle:
                vehicle.t, vehicle.speed_mps = report.t, report.speed_mps
                vehicle.distance_m = distance_m
                self.lanes[vehicle.arm].cross(self.vehicles.pop(report.id))
            return []
        phase = site.arms[arm].phase_for(report.movement)
        if phase is None:
            return self.drop(report.id, "no signal for its turn", now)

        commands = (
            self.drop(report.id, "changed arm", now) if vehicle and vehicle.arm != arm else []
        )
        if vehicle is None or vehicle.arm != arm:
            if len(self.vehicles) >= site.inputs.max_vehicles:
                return [Rejected("overload", f"already tracking {len(self.vehicles)} vehicles")]
            vehicle = self._add(report, arm, phase, distance_m, now)
            changed = distance_m <= site.zones.passing_m
        else:
            entered = distance_m <= site.zones.passing_m < vehicle.distance_m
            changed = entered or phase != vehicle.phase
        vehicle.t, vehicle.speed_mps, vehicle.phase = report.t, report.speed_mps, phase
        vehicle.distance_m = max(distance_m, 0.0)
        if vehicle.queued_t is None:
            vehicle.arrival_t = report.arrival_t
            if distance_m <= self._approach_m:
                vehicle.queued_t = (
                    report.t - (self._approach_m - distance_m) / site.cav.max_speed_mps
                )

        if changed or (vehicle.promise and vehicle.breaks_promise(site.cav)):
            commands += self.lanes[arm].review(now)
        told = vehicle.told
        unheard = told and report.heard_t is not None and report.heard_t < told.t
        if told and unheard and report.t >= vehicle.told_t + _RESEND_S:
            vehicle.told_t = now
            commands.append(replace(told, t=ms(now)))
        return commands

    def review(self, now: float) -> Iterator[Command]:
        """Forget the silent, then plan and publish every lane."""
        inputs = self._site.inputs
        self.forecast.advance(now)
        for vehicle in list(self.vehicles.values()):
            expected_t = vehicle.t
            if vehicle.queued_t is None and vehicle.arrival_t is not None:
                expected_t = max(vehicle.t, min(vehicle.arrival_t, vehicle.t + _MAX_NOTICE_S))
            if now - expected_t > inputs.vehicle_silence_s:
                del self.vehicles[vehicle.id]
                yield from self.lanes[vehicle.arm].remove(vehicle, "silent", now)
        # Anything older than this is rejected as stale, so its order no longer matters.
        self._last_t = {id_: t for id_, t in self._last_t.items() if now - t <= inputs.max_age_s}
        for lane in self.lanes.values():
            yield from lane.review(now, repeat=True)

    def drop(self, vehicle_id: str, reason: str, now: float) -> list[Command]:
        if (vehicle := self.vehicles.pop(vehicle_id, None)) is None:
            return []
        lane = self.lanes[vehicle.arm]
        return [*lane.remove(vehicle, reason, now), *lane.review(now)]

    def rename(self, old_id: str, new_id: str, now: float) -> list[Command]:
        """The vehicle keeps its place in the lane, and is given its orders under the new id."""
        if new_id in self.vehicles or old_id not in self.vehicles:
            return self.drop(old_id, "changed id", now)
        vehicle = self.vehicles[new_id] = self.vehicles.pop(old_id)
        lane = self.lanes[vehicle.arm]
        withdrawals = lane.remove(vehicle, "changed id", now)
        vehicle.id, vehicle.told, lane.vehicles[new_id] = new_id, None, vehicle
        return [*withdrawals, *lane.review(now)]

    def reopen(self) -> None:
        """A new green is committed: those that were passed over get another chance."""
        for vehicle in self.vehicles.values():
            vehicle.passed_over = False

    def withdraw_all(self, reason: str, now: float) -> Iterator[Command]:
        for vehicle in self.vehicles.values():
            vehicle.slot = None
            yield from withdraw(vehicle, reason, now)

    def _admit(self, report: VehicleReport) -> Rejected | None:
        if report.arm is not None and report.arm not in self.lanes:
            return Rejected("out_of_range", f"the site has no arm {report.arm!r}")
        last_t = self._last_t.get(report.id)
        if last_t is not None and report.t <= last_t:
            return out_of_turn(report.id, report.t, last_t)
        if report.id in self.vehicles or len(self._last_t) < 4 * self._site.inputs.max_vehicles:
            self._last_t[report.id] = report.t
        return None

    def _add(
        self, report: VehicleReport, arm: str, phase: int, distance_m: float, now: float
    ) -> Vehicle:
        vehicle = Vehicle(
            report.id, arm, phase, report.t, distance_m, report.speed_mps, report.arrival_t
        )
        self.vehicles[report.id] = self.lanes[arm].vehicles[report.id] = vehicle
        self.forecast.count(vehicle, now)
        return vehicle


def out_of_turn(vehicle_id: str, t: float, last_t: float) -> Rejected:
    detail = f"vehicle {vehicle_id!r}: t {t} is not after {last_t}"
    return Rejected("duplicate" if t == last_t else "out_of_order", detail)
