"""The three things that a vehicle can be told: a trajectory, a stop, or to forget either."""

from collections.abc import Iterable

from spdl_edge.control.commands import Segment, Stop, Trajectory, VehicleCommand, Withdrawal
from spdl_edge.control.signal.promises import Promises
from spdl_edge.control.signal.times import ms
from spdl_edge.control.vehicles.ahead import Ahead, Clearance
from spdl_edge.control.vehicles.vehicle import Promise, Vehicle, grace_s
from spdl_edge.model import trajectory
from spdl_edge.model.platoons import Opening, Window
from spdl_edge.site import Site

MIN_ADVISED_MPS = 2.0


def windows(vehicle: Vehicle, openings: Iterable[Opening]) -> list[Window]:
    """Its greens in order, each ending early by as much as its clock may be behind."""
    own = (o.windows[phase] for o in openings for phase in vehicle.phases if phase in o.windows)
    shortened = (Window(w.open_s, w.close_s - vehicle.late_s) for w in own)
    return sorted(w for w in shortened if w.open_s <= w.close_s)


def expect_in_green(promises: Promises, vehicle: Vehicle, cross_t: float) -> None:
    """Of an overlap's phases, a vehicle takes the one whose green it can make at this time or
    soonest after. Call it only for a vehicle that has no trajectory, or is being given one."""
    if len(vehicle.phases) > 1:
        greens = (g for p in vehicle.phases for g in promises.greens(p) if cross_t <= g.yellow_t)
        first = min(greens, key=lambda green: green.green_t, default=None)
        vehicle.phase = first.phase if first else vehicle.phase


def meets_staying_green(site: Site, promises: Promises, vehicle: Vehicle, t: float) -> bool:
    """Whether it would cross at this time while its movement stays green between two phases."""
    turn = site.phasing.turns.get((vehicle.arm, vehicle.movement))
    return turn is not None and promises.is_between_greens(turn, t)


def send_through(
    site: Site,
    promises: Promises,
    vehicle: Vehicle,
    greens: Iterable[Window],
    ahead: Ahead | None,
    not_before_t: float,
    now: float,
) -> bool:
    """Give it a trajectory into the first of these that it can reach behind the vehicle ahead."""
    t = ms(now)
    distance_m, clearance = vehicle.distance_at(t), Clearance(site.cav, ahead, t)
    for window in greens:
        profile = trajectory.plan_behind(
            site.cav,
            distance_m,
            vehicle.speed_mps,
            max(window.open_s, not_before_t) - t,
            window.close_s - t,
            lambda profile: clearance.allows(profile, t),
        )
        if profile is None:
            continue
        _take_phase_of(window, promises, vehicle)
        message = Trajectory(
            t=t,
            vehicle=vehicle.id,
            arm=vehicle.arm,
            phase=vehicle.phase,
            platoon=(vehicle.id,),  # the lane adds the followers once it knows them
            start_t=t,
            distance_m=round(distance_m, 3),
            speed_mps=vehicle.speed_mps,
            segments=tuple(Segment(ms(d), a) for d, a in profile.legs if ms(d)),
            cross_t=ms(t + profile.cross_s),
            cross_speed_mps=round(profile.cross_speed_mps, 3),
            confirm_by_t=max(t, ms(t + profile.last_stop_s() - 0.0005)),
            plan_t=promises.plan_t,
        )
        close_t = promises.holds_until_t(window, message.cross_t) + vehicle.late_s
        safe = Window(window.open_s, close_t + grace_s(site, vehicle.phase))
        vehicle.told, vehicle.told_t, vehicle.promise = (
            message,
            now,
            Promise(message, profile, safe),
        )
        return True
    return False


def _take_phase_of(window: Window, promises: Promises, vehicle: Vehicle) -> None:
    """What is promised must be the very green that the window is part of."""
    if len(vehicle.phases) > 1:
        vehicle.phase = next(
            green.phase
            for phase in (vehicle.phase, *vehicle.phases)
            for green in promises.greens(phase)
            if green.green_t <= window.open_s and window.close_s <= green.yellow_t
        )


def stop(vehicle: Vehicle, advised_mps: float, now: float) -> None:
    advice = round(advised_mps, 1) if advised_mps >= MIN_ADVISED_MPS else None
    message = Stop(ms(now), vehicle.id, vehicle.arm, vehicle.phase, True, advice)
    vehicle.told, vehicle.told_t, vehicle.promise = message, now, None


def withdraw(
    vehicle: Vehicle, reason: str, now: float, *, always: bool = False
) -> list[VehicleCommand]:
    """Take back a vehicle's orders, if it has any or `always`."""
    if not (always or isinstance(vehicle.told, Trajectory | Stop)):
        return []
    message = Withdrawal(t=ms(now), vehicle=vehicle.id, reason=reason)
    vehicle.told, vehicle.told_t, vehicle.promise = message, now, None
    return [message]
