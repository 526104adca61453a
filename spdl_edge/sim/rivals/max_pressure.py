"""Biased max pressure (Varaiya 2013; Hsieh et al. 2017), on the phases that can show together.

A lane's pressure is its saturation flow times the vehicles on it, less those that they would join.
"""

from itertools import product

from spdl_edge.sim.rivals.cabinet import Cabinet, Watched
from spdl_edge.sim.scenario import Tuning
from spdl_edge.sim.scene.crossroads import Crossroads
from spdl_edge.sim.scene.routes import as_if_right_hand
from spdl_edge.site import Site
from spdl_edge.site.lanes import SiteLane

_EMPTY_S = 3.0  # a stop bar that is vacant this long has no queue behind it
_HINDERED = 0.3  # of the saturation flow, where a turn yields or may block a shared lane
_MARGIN_S = 3.0  # a call comes before its detector shows it, and choices are a second apart

Stage = frozenset[int]


class MaxPressure(Cabinet):
    def __init__(self, world: Crossroads, tuning: Tuning) -> None:
        super().__init__(world, tuning)
        site, phases = self.site, self.phases
        stages = [
            frozenset(filter(None, chosen))
            for rings in self.groups
            for chosen in product(*map(self._choices, rings))
            if any(chosen)
        ]
        self._flows_vph = {s: [_flow_vph(site, lane, s) for lane in self.lanes] for s in stages}
        self._through = site.phasing.through_phases
        self._stage = max(stages, key=lambda stage: len(stage & self.main))
        self._queues = [0.0] * len(self.lanes)
        self._abreast = {n: sum(n in lane.phases for lane in self.lanes) for n in phases}
        self._choose_s = 0.0
        # By arm and movement: the next signal's controller, and its arm that the turn leads to.
        self.beyond: dict[tuple[str, str], tuple[MaxPressure, str]] = {
            turn.key: (self, turn.feeds) for turn in site.phasing.turns.values() if turn.feeds
        }

    def decide(self) -> None:
        if self.now >= self._choose_s:
            self._choose_s = self.world.now + 1
            self._count()
            if self.calls and self._stage == self.green.keys():
                stage = self._choose()
                if self.end(self.green.keys() - stage, stage):
                    self._stage = stage
        for phase in self._stage.difference(self.green):
            self.start(phase)

    def queue(self, arm: str) -> float:
        """In the lane that a vehicle on this arm can expect to join."""
        lanes = zip(self._queues, self.lanes, strict=True)
        shares = [(q, sum(w.lane.flows_vph) + 1) for q, w in lanes if w.lane.arm == arm]
        return sum(q * vph for q, vph in shares) / (sum(vph for _, vph in shares) or 1)

    def _choices(self, ring: tuple[int, ...]) -> tuple[int, ...]:
        """0 stands for no phase, in a ring that has none for vehicles."""
        return (*ring, 0) if self.for_pedestrians.issuperset(ring) else ring

    def _net_count(self, count: float, lane: SiteLane) -> float:
        """It stays above 0, so that a lane with a vehicle still beats one with none."""
        total_vph = sum(lane.flows_vph) or 1
        ahead = sum(
            found[0].queue(found[1]) * vph / total_vph
            for turn, vph in zip(lane.turns, lane.flows_vph, strict=True)
            if (found := self.beyond.get((turn.arm, turn.movement)))
        )
        return max(count - ahead, count / 100)

    def _count(self) -> None:
        """A second's arrivals less its departures, held to what stop bars and cameras see."""
        flows_vph = self._flows_vph[self._stage]
        for n, lane in enumerate(self.lanes):
            queue = self._queues[n]
            while lane.due_s and lane.due_s[0] <= self.now:
                lane.due_s.popleft()
                queue += 1
            if not self.green.keys().isdisjoint(lane.lane.phases):
                queue -= flows_vph[n] / 3600
            elif lane.on and (lane.lane.bay_m or self.world.scenario.sensing == "stop-bar"):
                queue += sum(lane.lane.flows_vph) / 3600  # nothing counts its arrivals
            if not lane.on and self.now > lane.vacated_s + _EMPTY_S:
                queue = 0.0
            seen = min(self.queues[phase] / self._abreast[phase] for phase in lane.phases)
            self._queues[n] = max(queue, seen, bool(lane.on))

    def _choose(self) -> Stage:
        counts = [
            self._net_count(q + self.nearing(lane), lane.lane)
            for q, lane in zip(self._queues, self.lanes, strict=True)
        ]
        pressures = {
            stage: sum(count * flow for count, flow in zip(counts, flows, strict=True))
            for stage, flows in self._flows_vph.items()
        }
        spent = {phase for phase in self.green if self.maxed_out(phase)}
        overdue = self._overdue()
        held = {
            n for n, until_s in self.green.items() if self.now < until_s or n in self.max_recall
        }
        wanted = {overdue} if overdue else self.calls.keys()
        barred = spent | (self.for_pedestrians - self.calls.keys() - held)
        options = [s for s in pressures if s & wanted and not s & barred]
        if not overdue:
            options = [stage for stage in options if stage >= held - spent]
        best = max(
            options,
            key=lambda s: (pressures[s], len(s & self._stage), len(s & self._through)),
            default=self._stage,
        )
        pays = pressures[best] > (1 + self.tuning.bias) * pressures[self._stage]
        return best if overdue or spent or pays or not pressures[self._stage] else self._stage

    def _overdue(self) -> int | None:
        """The oldest call, if serving all in turn from now only just keeps the longest wait."""
        phases = self.phases
        clearance_s = max(phase.clearance_s for phase in phases.values())
        # Whatever is chosen instead will hold the signal for its least green.
        at_s = self.now + max(map(self.least_s, phases)) + 2 * clearance_s + _MARGIN_S
        oldest = sorted(self.calls, key=self.calls.__getitem__)
        for phase in oldest:
            if at_s > self.calls[phase] + self.site.max_wait_s:
                return oldest[0]
            at_s += self.least_s(phase) + clearance_s
        return None


def _flow_vph(site: Site, watched: Watched, stage: Stage) -> float:
    lane, at_kerb = watched.lane, as_if_right_hand(site, "right")
    shown = [(turn, turn.shows(stage, ())) for turn in lane.turns if turn.movement != at_kerb]
    shown = shown or [(turn, turn.shows(stage, ())) for turn in lane.turns]
    if all(lamp == "red" for _, lamp in shown):
        return 0.0
    yielding = all(turn.yields_to and lamp != "green" for turn, lamp in shown)
    hindered = yielding or any(lamp == "red" for _, lamp in shown)
    return lane.saturation_vph * (_HINDERED if hindered else 1.0)
