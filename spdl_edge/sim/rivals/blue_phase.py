"""The paper's rival (section 5.1, after Rey and Levin): CAVs have a phase of their own.

Each barrier serves human drivers only. A blue phase follows it, in which all CAV lanes discharge.
The CAVs are point queues, as in the paper, or else vehicles in SUMO.
"""

from typing import Any

from spdl_edge.control.events import QueueReport
from spdl_edge.control.traffic.demand import Demand
from spdl_edge.model.problem import Problem, Timing
from spdl_edge.sim.rivals.blue_junction import Junction
from spdl_edge.sim.rivals.blue_points import PointQueues
from spdl_edge.sim.rivals.blue_timing import blue_of, time_barrier
from spdl_edge.sim.scene.world import World
from spdl_edge.site.rings import other_barrier

_CAMERA_S = 2.0
_EPSILON_S = 1e-6


class BluePhase:
    def __init__(self, world: World) -> None:
        self._world = world
        self._site = site = world.site
        self._blue = blue_of(site)
        self._cameras = {phase: Demand(site, phase, world.now) for phase in site.phases}
        self._camera_s = world.now
        self._cavs = PointQueues(world) if world.points else Junction(world)
        self._start_s = world.now
        self._timing = self._plan(1)

    def step(self) -> None:
        world, blue = self._world, self._blue
        if world.now + _EPSILON_S >= self._camera_s:
            self._count()
        if world.now + _EPSILON_S >= self._start_s + self._timing.length_s + blue.length_s:
            self._start_s = world.now
            self._timing = self._plan(other_barrier(self._timing.barrier))

        into_s = world.now + _EPSILON_S - self._start_s
        into_blue_s = into_s - self._timing.length_s
        if into_blue_s < 0:
            self._show_barrier(into_s)
        elif into_blue_s < blue.green_s:
            world.set_signal((), (), cav_green=self._site.phases)
        else:
            yellow = self._site.phases if into_blue_s < blue.green_s + blue.yellow_s else ()
            world.set_signal((), (), cav_green=(), cav_yellow=yellow)

        if 0 <= into_blue_s < blue.green_s + blue.yellow_s:
            self._cavs.admit(world.now - into_blue_s + blue.green_s, blue.yellow_s)
        else:
            self._cavs.close()
        self._cavs.drive()

    def extras(self) -> dict[str, Any]:
        return {}

    def _show_barrier(self, into_s: float) -> None:
        greens, phases = self._timing.greens, self._site.phases
        green = [g.phase for g in greens if g.start_s <= into_s < g.end_s]
        yellow = [g.phase for g in greens if 0 <= into_s - g.end_s < phases[g.phase].yellow_s]
        self._world.set_signal(green, yellow, cav_green=())

    def _count(self) -> None:
        world = self._world
        self._camera_s = world.now + _CAMERA_S
        for phase, camera in self._cameras.items():
            camera.advance(world.now, ())
            camera.hear(QueueReport(world.now, phase, None, world.human_total(phase)))

    def _plan(self, barrier: int) -> Timing:
        world, site = self._world, self._site
        humans = Problem(
            barrier,
            {phase: world.human_queue(phase) for phase in site.phases},
            {phase: 3600 * camera.rate_vps(world.now) for phase, camera in self._cameras.items()},
        )
        span_s = max(world.now, site.optimizer.horizon_s)
        cav_lanes = {
            arm: (queue, 3600 * seen / span_s) for arm, (queue, seen) in self._cavs.count().items()
        }
        return time_barrier(site, humans, cav_lanes, self._cavs.lost_s)
