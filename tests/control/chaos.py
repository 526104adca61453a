"""A seeded world of unruly vehicles, lying cameras, failing solvers and stalls."""

import random

import msgspec
from msgspec.structs import replace

from spdl_edge.audit.stream import Audit
from spdl_edge.audit.waiting.inputs import Input
from spdl_edge.control.commands import Published, SolveRequest
from spdl_edge.control.commitments import Commitments
from spdl_edge.control.controller import Controller
from spdl_edge.control.events import PedCall, PreemptRequest, Solved, SolveFailed
from spdl_edge.model.problem import Green, Plan, Timing
from spdl_edge.model.solve import solve
from spdl_edge.wire.spat import SpatFeed
from tests.control.bench import Bench, Car, state_on

ODD_IDS = ("a/b", "+", "#", "$SYS", "\0", "\n\x1b[2J", "\u2028", "%2F", " ", "\U0001f697" * 120)
ENGINES = ("preempt", "a", "#/\0")
USUAL_PHASES = (1, 2, 3, 4, 5, 6, 7, 8)
MOVEMENTS = ("left", "through", "right")


class Chaos(Bench):
    def __init__(self, site, seed, solver=solve):
        self.solver = solver
        self.random = random.Random(seed)
        self.violations = []
        self.audit = Audit(site, self.violations.append)
        self.overdue = []
        self.latest = {}
        self.born = 0
        self.clock_errors_s = {}
        self.stuck = {}  # cameras, by phase: the count that each repeats
        self.spat, self.spat_of = None, None  # the feed, and the controller that it is for
        super().__init__(site, self.unreliable_solver)

    def hear(self, event):
        if isinstance(event, Input):
            self.audit.hear_event(event, self.now)
        return super().hear(event)

    def keep(self, commands):
        if self.site.spat and self.spat_of is not self.controller:
            self.spat = SpatFeed(self.site, takes_over=self.spat_of is not None)
            self.spat_of = self.controller
        for command in commands:
            if isinstance(command, Published):
                self.audit.take(command, len(self.log))
                if self.spat:
                    self.spat.take(command)
            self.latest[getattr(command, "vehicle", None)] = command
        return super().keep(commands)

    def unreliable_solver(self, site, request: SolveRequest):
        roll = self.random.random()
        if roll < 0.1:
            return SolveFailed(request.request, "crashed")
        result = Solved(request.request, self.solver(site, request.problem))
        if roll < 0.3:
            self.overdue.append(result)
            return None
        if roll < 0.5:
            return replace(result, plan=Plan(tuple(map(self.corrupt, result.plan.timings)), 0.0))
        return result

    def corrupt(self, timing):
        def shake(value):
            return value + self.random.choice([0] * 12 + [-1, 1, -0.2, 30, float("nan")])

        greens = tuple(
            Green(self.random.choice([g.phase] * 20 + [3, 9]), shake(g.start_s), shake(g.green_s))
            for g in timing.greens
        )
        return Timing(timing.barrier, shake(timing.length_s), greens)

    def any_phase(self):
        """The site may not have it."""
        return self.random.choice(sorted({*USUAL_PHASES, *self.site.phases}))

    def calls(self, per_step):
        chance, pick = self.random.random, self.random.choice
        if chance() < 8 * per_step:
            self.hear(PedCall(self.now, self.any_phase()))
        if chance() < per_step:
            self.hear(PreemptRequest(self.now, pick(ENGINES), pick([*self.site.arms, "nowhere"])))
        if chance() < 6 * per_step:
            self.hear(PreemptRequest(self.now, pick(ENGINES), active=False))

    def restart(self):
        """Die without a word, and come back with what was saved, in time or not."""
        saved = replace(self.controller.commitments(self.now), on_time=self.random.random() < 0.8)
        saved = msgspec.json.decode(msgspec.json.encode(saved), type=Commitments)
        self.audit.went_offline()
        self.now += self.random.choice([0.3, 2, 9, 200])
        self.controller = Controller(self.site, self.now, saved)
        self.until(self.now)

    def step(self, step_s=0.5, births=0.3):
        chance = self.random.random
        self.calls(step_s / 200)
        if chance() < step_s / 600:
            self.restart()
        if chance() < 0.01:
            self.stall_until(self.now + self.random.choice([0.05, 0.7, 4, 90]))
        self.until(self.now + step_s)
        if self.overdue and chance() < 0.1:
            self.hear(self.overdue.pop(0))
        self.cameras()
        self.vehicles(step_s, births)
        if self.spat:
            self.audit.take_spat(self.spat.frames(self.now)[1], self.now, len(self.log))

    def cameras(self):
        chance = self.random.random
        if chance() < 0.5:
            fields = {self.random.choice(["queue", "total"]): self.random.randrange(60)}
            phase = self.any_phase()
            if chance() < 0.01 and not self.stuck.pop(phase, None):
                self.stuck[phase] = fields
            self.camera(phase, **self.stuck.get(phase, fields))

    def vehicles(self, step_s, births):
        chance, site = self.random.random, self.site
        if chance() < births:
            self.born += 1
            distance_m = self.random.uniform(0, site.zones.approach_m + 50)
            turn, arm = self.random.choice(MOVEMENTS), self.random.choice(list(site.arms))
            name = f"{self.random.choice(('v', *ODD_IDS))}{self.born}"
            self.clock_errors_s[name] = self.random.choice([0] * 8 + [-1.5, -0.4, 0.4, 1.5])
            self.cars.append(Car(name, distance_m, 12, turn, arm, chance() < 0.6))
        self.cars = [car for car in self.cars if car.distance_m > -5 and chance() > 0.003]
        for car in self.cars:
            self.move(car, step_s)
            if chance() < 0.9:
                t = self.now + self.clock_errors_s[car.id]
                self.report(car, t=t + self.random.choice([0] * 20 + [-0.5, -9, 1]))

    def move(self, car, step_s):
        told = self.latest.get(car.id)
        if car.obeys and hasattr(told, "segments"):
            car.distance_m, car.speed_mps = state_on(told, self.now)
            return
        car.speed_mps = min(18, max(0, car.speed_mps + self.random.uniform(-2, 2)))
        car.distance_m -= car.speed_mps * step_s
        if self.random.random() < 0.01:
            car.movement = self.random.choice(MOVEMENTS)
