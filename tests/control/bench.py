"""A controller on a bench: a clock, a solver, and vehicles that obey or not."""

from dataclasses import dataclass

from spdl_edge.control.commands import (
    PhaseCommand,
    Platoons,
    SolveRequest,
    Stop,
    Trajectory,
    VehicleCommand,
)
from spdl_edge.control.controller import Controller
from spdl_edge.control.events import QueueReport, Solved, VehicleReport
from spdl_edge.model.fallback import fallback_timing
from spdl_edge.model.problem import Plan
from tests.support import site_named

START_T = 1000.0


def fixed_plan(site, request):
    """Answers with Webster's timing, so that scenarios know when the greens are."""
    first = request.problem.next_barrier
    timings = (fallback_timing(site, first), fallback_timing(site, 3 - first))
    return Solved(request.request, Plan(timings, 0.0))


def short_site(name="benchmark", **tables):
    """Greens of exactly 15 s. From START_T, phases 1+5 are green at 1004, 2+6 at 1023, 3+7 at
    1042 and 4+8 at 1061, and again every 76 s."""
    return site_named(name, signal={"max_green_s": 15}, **tables)


def state_on(trajectory, t):
    """Distance and speed at time t, by the published segments alone."""
    distance, speed, left = trajectory.distance_m, trajectory.speed_mps, t - trajectory.start_t
    for segment in trajectory.segments:
        spent = max(0, min(left, segment.duration_s))
        distance -= speed * spent + segment.accel_mps2 * spent**2 / 2
        speed += segment.accel_mps2 * spent
        left -= spent
    return distance - speed * left, max(speed, 0.0)


@dataclass
class Car:
    id: str
    distance_m: float
    speed_mps: float = 14.0
    movement: str = "through"
    arm: str = "eastbound"
    obeys: bool = False
    heard_t: float | None = None


class Bench:
    def __init__(self, site=None, answer=fixed_plan):
        self.site = site or short_site()
        self.answer = answer
        self.now = START_T
        self.controller = Controller(self.site, self.now)
        self.log = []
        self.cars = []
        self.until(self.now)

    def keep(self, commands):
        self.log += commands
        for request in commands:
            if isinstance(request, SolveRequest) and (result := self.answer(self.site, request)):
                self.keep(self.controller.handle(result, self.now))
        return commands

    def until(self, t):
        while self.controller.deadline <= t:
            self.now = self.controller.deadline
            self.keep(self.controller.tick(self.now))
        self.now = t
        return self

    def stall_until(self, t):
        self.now = t
        return self.keep(self.controller.tick(t))

    def hear(self, event):
        return self.keep(self.controller.handle(event, self.now))

    def camera(self, phase, **fields):
        return self.hear(QueueReport(**{"t": self.now, "phase": phase, **fields}))

    def report(self, car, **fields):
        given = {k: v for k, v in vars(car).items() if k != "obeys"}
        return self.hear(VehicleReport(**{"t": self.now, **given, **fields}))

    def add(self, *cars):
        self.cars += cars
        for car in cars:
            self.report(car)
        return cars[0]

    def drive(self, seconds, step_s=0.1):
        """Cars hold their speed or, if they obey, their trajectory, and report at each step."""
        for _ in range(round(seconds / step_s)):
            self.until(round(self.now + step_s, 3))
            for car in self.cars:
                told = self.told(car.id)[-1:] if car.obeys else []
                if told and isinstance(told[0], Trajectory):
                    car.distance_m, car.speed_mps = state_on(told[0], self.now)
                else:
                    car.distance_m -= car.speed_mps * step_s
                self.report(car)
        return self

    def said(self, kind):
        return [command for command in self.log if isinstance(command, kind)]

    def told(self, vehicle):
        return [c for c in self.said(VehicleCommand) if c.vehicle == vehicle]

    def orders(self, vehicle):
        return [c for c in self.told(vehicle) if isinstance(c, Trajectory | Stop)]

    def platoons(self):
        last = self.said(Platoons)[-1]
        return [list(p.vehicles) for p in (*last.passing, *last.platoons)]

    def sources(self):
        return [command.source for command in self.said(PhaseCommand)]

    def tracked(self):
        return {vehicle.id: vehicle for vehicle in self.controller.status(self.now).vehicles}
