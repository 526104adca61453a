"""The state machine that every shell drives."""

import math

from msgspec.structs import replace

from spdl_edge.control.commands import Command, Rejected, Signal
from spdl_edge.control.connected import BSM_ID_DIGITS, Connected
from spdl_edge.control.demand import Demand
from spdl_edge.control.events import Event, QueueReport, Sighting, VehicleReport
from spdl_edge.control.horizon import Horizon
from spdl_edge.control.rates import expected_vps
from spdl_edge.control.schedule import Schedule, ms
from spdl_edge.control.status import PhaseStatus, Status, VehicleStatus
from spdl_edge.control.tracker import Tracker
from spdl_edge.model.problem import Problem
from spdl_edge.site import Site

# Signal controllers time to a tenth of a second. A change shown later than this would cut the
# interval after it, so the whole plan slips instead.
MAX_LATENESS_S = 0.1


class Controller:
    """`now` never goes back. Call `tick` once it reaches `deadline`, before any other event."""

    def __init__(self, site: Site, now: float) -> None:
        self._site = site
        self._schedule = Schedule(site, now)
        self._horizon = Horizon(site, self._schedule)
        self._tracker = Tracker(site, self._schedule, now)
        self._demand = {phase: Demand(site, phase, now) for phase in site.phases}
        self._connected = Connected(site, self._tracker, self._demand)
        self._signal = Signal(ms(now), (), (), self._schedule.plan_t)
        self._shown_t = self._next_second_t = self.deadline = now

    def tick(self, now: float) -> list[Command]:
        schedule = self._schedule
        commands: list[Command] = []
        if now - schedule.next_change_t(self._shown_t) > MAX_LATENESS_S:
            commands += self._tracker.withdraw_all("stall", now)
            commands += schedule.slip(self._shown_t, now)
        commands += self._horizon.expire(now)
        replanned = bool(commands)

        each_second = now >= self._next_second_t
        green, yellow = schedule.showing(now)
        if replanned or each_second or (green, yellow) != (self._signal.green, self._signal.yellow):
            self._signal = Signal(ms(now), green, yellow, schedule.plan_t)
            commands.append(self._signal)
        self._shown_t, self._next_second_t = now, math.floor(now) + 1.0

        for phase, demand in self._demand.items():
            demand.advance(now, schedule.greens(phase))
        schedule.forget_before(now)
        if replanned:
            self._tracker.reopen()
        if replanned or each_second:
            self._connected.forget_silent(now)
            commands += self._tracker.review(now)
        commands += self._horizon.ask(lambda: self._problem(now), now)
        self._rearm()
        return commands

    def handle(self, event: Event, now: float) -> list[Command]:
        inputs = self._site.inputs
        if isinstance(event, VehicleReport | Sighting):
            if abs(now - event.t) > inputs.max_age_s:
                return [_untimely(event.t, now)]
            if isinstance(event, Sighting):
                return self._connected.hear(event, now)
            if len(event.id) == BSM_ID_DIGITS:
                return self._connected.declare(event, now) + self._tracker.hear(event, now)
            return self._tracker.hear(event, now)
        if isinstance(event, QueueReport):
            if not -inputs.max_age_s <= now - event.t <= inputs.camera_max_age_s:
                return [_untimely(event.t, now)]
            if event.phase not in self._demand:
                return [Rejected("out_of_range", f"the site has no phase {event.phase}")]
            rejected = self._demand[event.phase].hear(event)
            return [rejected] if rejected else []
        commands = self._horizon.answer(event, now)
        if commands:
            self._tracker.reopen()
            commands += self._tracker.review(now)
            self._rearm()
        return commands

    def restate(self, now: float) -> list[Command]:
        """The commands that still hold, for listeners that may have missed them."""
        told = (vehicle.told for vehicle in self._tracker.vehicles.values())
        barriers = [replace(barrier, t=ms(now)) for barrier in self._schedule.barriers]
        orders = [replace(m, t=ms(now)) for m in told if m is not None]
        return [*barriers, *orders]

    def shut_down(self, now: float) -> list[Command]:
        return list(self._tracker.withdraw_all("shutdown", now))

    def status(self, now: float) -> Status:
        phases = {
            phase: PhaseStatus(d.queue, d.rate_vps(now) * 3600, d.camera_live(now))
            for phase, d in self._demand.items()
        }
        vehicles = tuple(
            VehicleStatus(
                v.id,
                v.arm,
                v.phase,
                v.distance_at(now),
                v.speed_mps,
                leads=v.slot is not None and v.slot.leads,
                cross_t=v.slot.cross_t if v.slot else None,
            )
            for v in self._tracker.vehicles.values()
        )
        barriers = tuple(self._schedule.barriers)
        delay = self._horizon.predicted_delay_veh_s
        return Status(now, self._signal, barriers, phases, vehicles, delay)

    def _rearm(self) -> None:
        change_t = self._schedule.next_change_t(self._shown_t)
        self.deadline = max(
            self._shown_t, min(change_t, self._next_second_t, self._horizon.deadline)
        )

    def _problem(self, now: float) -> Problem:
        """Demand at the first uncommitted barrier, looking through those that are committed."""
        schedule, tracker = self._schedule, self._tracker
        tallies = {phase: demand.tally(now) for phase, demand in self._demand.items()}
        base_vph = {number: phase.base_vph for number, phase in self._site.phases.items()}
        human_vps, cav_vps = expected_vps(self._site, tallies, base_vph), tracker.forecast.vps(now)
        return Problem(
            next_barrier=schedule.next_barrier,
            queues={
                phase: demand.queue_at(
                    schedule.next_start_t, schedule.greens(phase), human_vps[phase]
                )
                for phase, demand in self._demand.items()
            },
            rates_vph={phase: vps * 3600 for phase, vps in human_vps.items()},
            arrivals=tuple(
                arrival
                for lane in tracker.lanes.values()
                for arrival in tracker.forecast.arrivals(lane, schedule, cav_vps, now)
            ),
            regroups=tracker.forecast.heard_in_time(now),
        )


def _untimely(t: float, now: float) -> Rejected:
    if t < now:
        return Rejected("stale", f"sent {now - t:.1f} s ago")
    return Rejected("future", f"stamped {t - now:.1f} s ahead of our clock")
