"""Fixed, actuated and delay-based control of the signals that SUMO's own programs cannot run.

Those programs have no push button, and do not know the next stage when a yellow begins, as an
overlap must. These follow the same rules for ending a green, and see the vehicles as clearly.
"""

import math
from collections.abc import Iterator

from spdl_edge.sim.rivals import conventional
from spdl_edge.sim.rivals.cabinet import Cabinet, Watched
from spdl_edge.sim.rivals.stages import Stage, any_stages, webster_greens_s
from spdl_edge.sim.scenario import ControllerName, Tuning
from spdl_edge.sim.scene.crossroads import Crossroads
from spdl_edge.sim.scene.pedestrians import crossings

_USUAL_CYCLE_S = 90.0


class InTurn(Cabinet):
    """Serves stages in order. A phase for pedestrians alone is left out unless it is called."""

    def __init__(self, world: Crossroads) -> None:
        reach_m = conventional.CALL_S * max(map(world.site.speed_mps, world.site.arms))
        super().__init__(world, Tuning(reach_m, reach_m, recall="site"))
        self._stages = any_stages(world.site, world.scenario)
        self._at = next(n for n, stage in enumerate(self._stages) if self._to_show(stage))
        self._showing = self._to_show(self._stages[self._at])
        self._began_s: float | None = None

    def decide(self) -> None:
        self.forget_arrivals()
        for phase in self._showing:
            if phase not in self.green:
                self.start(phase)
        if self.green.keys() != set(self._showing):
            return
        if self._began_s is None:
            self._began_s = max(self.world.now, *map(self.green_from_s, self._showing))
        if (at := next(self._wanted(), None)) is None:
            return
        following = self._to_show(self._stages[at])
        ending = [phase for phase in self._showing if phase not in following]
        green_s = self.now - self._began_s
        over = green_s >= 0 and self._over(green_s, self._stopping(ending, following))
        if over and self.end(ending, following):
            self._at, self._showing, self._began_s = at, following, None

    def _over(self, green_s: float, stopping: list[Watched]) -> bool:
        """Whether the stage may end after so long, if that would stop these lanes."""
        raise NotImplementedError

    def _is_wanted(self, phases: list[int]) -> bool:
        return bool(phases)

    def _wanted(self) -> Iterator[int]:
        """The stages to come, of which the last is this one again if its pedestrians call."""
        for step in range(1, len(self._stages) + 1):
            at = (self._at + step) % len(self._stages)
            phases = self._to_show(self._stages[at])
            if phases != self._showing and self._is_wanted(phases):
                yield at

    def _to_show(self, stage: Stage) -> list[int]:
        return [n for n in stage.phases if n not in self.for_pedestrians or n in self.calls]

    def _stopping(self, ending: list[int], following: list[int]) -> list[Watched]:
        served = (w for w in self.lanes if any(phase in ending for phase in w.lane.phases))
        return [lane for lane in served if not self.stays_green(lane, ending, following)]


class Fixed(InTurn):
    """Webster's greens. A walk that needs longer lengthens its stage, and so that cycle."""

    def __init__(self, world: Crossroads) -> None:
        super().__init__(world)
        self._greens_s = webster_greens_s(list(map(self._on_average, self._stages)))

    def _on_average(self, stage: Stage) -> Stage:
        """A stage for pedestrians alone takes its time only in the cycles in which it is called."""
        if not self.for_pedestrians.issuperset(stage.phases):
            return stage
        crosswalks = sum(len(crossings(self.site, phase)) for phase in stage.phases)
        people = crosswalks * self.world.scenario.demand.pedestrians_ph * _USUAL_CYCLE_S / 3600
        called = 1.0 if self.recall.intersection(stage.phases) else 1 - math.exp(-people)
        green_s = called * max(self.phases[phase].walking_green_s for phase in stage.phases)
        return Stage(
            stage.phases, green_s, green_s, called * stage.yellow_s, called * stage.red_clear_s, ()
        )

    def _over(self, green_s: float, stopping: list[Watched]) -> bool:
        return green_s >= self._greens_s[self._at]


class Actuated(InTurn):
    """Skips a stage with no call, and ends a green at a gap in every lane that would stop."""

    def _is_wanted(self, phases: list[int]) -> bool:
        return any(phase in self.calls for phase in phases)

    def _over(self, green_s: float, stopping: list[Watched]) -> bool:
        if green_s >= self._stages[self._at].max_green_s:
            return True
        if not self.max_recall.isdisjoint(self._showing):
            return False
        return not any(map(self._extends, stopping))

    def _extends(self, lane: Watched) -> bool:
        """Whether a vehicle is on the lane's loop, or has left it within the gap."""
        abreast = sum(other.phases == lane.phases for other in self.lanes)
        gap_s = conventional.max_gap_s(abreast)
        loop_m = conventional.SETBACK_S * lane.speed_mps
        return any(
            loop_m - vehicle.distance_m < gap_s * vehicle.speed_mps + vehicle.length_m
            for vehicle in self.world.approaching(lane.lane, loop_m)
        )


class DelayBased(Actuated):
    """Holds a green for every vehicle in range that has lost time on this approach."""

    def __init__(self, world: Crossroads) -> None:
        super().__init__(world)
        self._lost_before_s: dict[tuple[str, str], float] = {}  # by arm and vehicle
        self._look_s = 0.0

    def decide(self) -> None:
        if self.now >= self._look_s:
            self._look_s = self.world.now + 1
            self._lost_before_s = {
                (key := (lane.lane.arm, v.name)): self._lost_before_s.get(key, v.time_loss_s)
                for lane in self.lanes
                for v in self.world.approaching(lane.lane, conventional.RANGE_M)
            }
        super().decide()

    def _extends(self, lane: Watched) -> bool:
        for vehicle in self.world.approaching(lane.lane, conventional.RANGE_M):
            before_s = self._lost_before_s.get((lane.lane.arm, vehicle.name), vehicle.time_loss_s)
            if vehicle.time_loss_s - before_s > conventional.MIN_LOSS_S:
                return True
        return False


IN_TURN: dict[ControllerName, type[InTurn]] = {
    "fixed": Fixed,
    "actuated": Actuated,
    "delay-based": DelayBased,
}
