"""CAV demand for the solver: the vehicles heard, and those expected from the recent rate."""

from collections import deque
from collections.abc import Iterator
from statistics import fmean, median

from spdl_edge.control.signal.barrier.schedule import Schedule
from spdl_edge.control.traffic.rates import Tally, expected_vps
from spdl_edge.control.vehicles.cav_lane import CavLane
from spdl_edge.control.vehicles.vehicle import Vehicle, unguided_phase
from spdl_edge.model.platoons import crossings
from spdl_edge.model.problem import Arrival
from spdl_edge.model.rolling.problem import Queue
from spdl_edge.model.trajectory import earliest_s
from spdl_edge.site import Site


def expected_t(site: Site, vehicle: Vehicle, now: float) -> float:
    """The earliest that a vehicle could cross, by its own forecast if it gave one."""
    if vehicle.queued_t is None and vehicle.arrival_t is not None:
        top_mps = site.cav.max_speed_mps
        return max(now, vehicle.arrival_t) + earliest_s(site.cav, site.zones.approach_m, top_mps)
    return vehicle.earliest_from(site.cav, now)


def _arrival(site: Site, vehicle: Vehicle, now: float) -> Arrival:
    return Arrival(vehicle.phase, expected_t(site, vehicle, now), vehicle.weight)


def _served_in(site: Site, arm: str) -> dict[int, tuple[int, ...]]:
    """By the phase that an arm's CAVs are counted with: the phases that let all of them go."""
    if not site.spells_out_phasing:
        return {phase: (phase,) for phase in site.arms[arm].phases}
    found: dict[int, tuple[int, ...]] = {}
    for turn in site.phasing.turns.values():
        if turn.arm == arm:
            phases = turn.guided_in or (unguided_phase(site, arm, turn.movement),)
            found[phases[0]] = tuple(p for p in found.get(phases[0], phases) if p in phases)
    return found


class Forecast:
    def __init__(self, site: Site, now: float) -> None:
        self._site = site
        self._tallied_t = now
        self._served_in = {
            arm: _served_in(site, arm) for arm in site.arms if site.has_cav_lane(arm)
        }
        self._tallies = {phase: Tally(site) for phase in site.phases}
        self._new = dict.fromkeys(site.phases, 0)
        # For each phase: when a CAV was first heard, and how long before it could cross. No more
        # are remembered than one lane can carry.
        capacity = int(site.optimizer.horizon_s / site.cav.headway_s) + 1
        self._heard: dict[int, deque[tuple[float, float]]] = {
            phase: deque(maxlen=capacity) for phase in site.phases
        }

    def count(self, vehicle: Vehicle, now: float) -> None:
        phase = vehicle.phases[0]
        self._heard[phase].append((now, expected_t(self._site, vehicle, now) - now))
        self._new[phase] += 1

    def advance(self, now: float) -> None:
        span_s, self._tallied_t = now - self._tallied_t, now
        for phase, tally in self._tallies.items():
            tally.add(now, self._new[phase], span_s)
            tally.advance(now)
            self._new[phase] = 0

    def vps(self, now: float) -> dict[int, float]:
        """The rate at which each phase's CAVs are expected. No lane carries over one a headway."""
        self.advance(now)
        base_vph = {number: phase.base_cav_vph for number, phase in self._site.phases.items()}
        rates = expected_vps(self._site, dict(self._tallies), base_vph)
        return {phase: min(vps, 1 / self._site.cav.headway_s) for phase, vps in rates.items()}

    def heard_in_time(self, now: float) -> bool:
        """Whether CAVs are mostly heard before the passing zone, while they can still regroup."""
        site = self._site
        since_t, passing_s = (
            now - site.optimizer.horizon_s,
            site.zones.passing_m / site.cav.max_speed_mps,
        )
        notice = [ahead_s for heard in self._heard.values() for t, ahead_s in heard if t > since_t]
        return not notice or median(notice) >= passing_s

    def arrivals(
        self, lane: CavLane, schedule: Schedule, vps: dict[int, float], now: float
    ) -> list[Arrival]:
        """The arm's CAVs that no committed green will serve, timed from the next free barrier."""
        site, start_t = self._site, schedule.next_start_t
        end_t = start_t + site.optimizer.horizon_s
        unserved = [v for v in lane.vehicles.values() if v.slot is None and not v.unguided]
        queued = sorted((v for v in unserved if v.queued_t), key=lambda v: v.queued_t or now)
        coming = [_arrival(site, v, now) for v in unserved if not v.queued_t]
        for phase in site.arms[lane.arm].phases:
            coming += self._unheard(phase, vps[phase], now, end_t)
        coming.sort(key=lambda arrival: arrival.earliest_s)
        arrivals = [_arrival(site, v, now) for v in queued] + coming

        openings = [] if lane.blocked else schedule.openings(lane.arm)
        served = {
            c.arrival for c in crossings(arrivals, openings, site.cav.headway_s, lane.last_cross_t)
        }
        return [
            Arrival(arrival.phase, round(arrival.earliest_s - start_t, 3), arrival.weight)
            for index, arrival in enumerate(arrivals)
            if index not in served and arrival.earliest_s <= end_t
        ]

    def queues(
        self, lane: CavLane, vps: dict[int, float], origin_t: float, now: float
    ) -> Iterator[Queue]:
        """The lane as the rolling planner sees it: a queue for each movement."""
        site, due = self._site, dict[int, list[Arrival]]()
        behind_t, phase = now, 0
        for vehicle in sorted(lane.vehicles.values(), key=lambda v: v.distance_m):
            due_t, own = expected_t(site, vehicle, now), vehicle.phases[0]
            if not site.zones.buffered or vehicle.has_entered(site.zones.passing_m):
                # Nobody passes one that waits for another phase, which takes that phase's green.
                if phase not in (0, *vehicle.phases):
                    behind_t += site.phases[phase].min_green_s
                due_t = behind_t = max(due_t, behind_t)
                phase = 0 if vehicle.slot else vehicle.phase
            due.setdefault(own, []).append(Arrival(own, due_t - origin_t, vehicle.weight))
        served_in = self._served_in[lane.arm]
        for phase, phases in served_in.items():
            arms = sum(phase in of_arm for of_arm in self._served_in.values())
            known = due.get(phase, [])
            yield Queue(
                dict.fromkeys(phases, 1 / lane.cav.headway_s),
                tuple((round(arrival.earliest_s, 2), 1.0) for arrival in known),
                ((self._notice_s(phase, now), vps[phase] / arms),),
                fmean(arrival.weight for arrival in known) if known else 1.0,
                automated=True,
                shares_with=next((p for p in served_in if p not in phases), None),
                flow_vps=vps[phase] / arms,
            )

    def _notice_s(self, phase: int, now: float) -> float:
        """How long before it can cross a vehicle is usually first heard."""
        site = self._site
        notice = [
            ahead_s for t, ahead_s in self._heard[phase] if t > now - site.optimizer.horizon_s
        ]
        return median(notice) if notice else site.zones.approach_m / site.cav.max_speed_mps

    def _unheard(self, phase: int, rate: float, now: float, end_t: float) -> list[Arrival]:
        """Evenly spaced arrivals, from as far ahead as vehicles are usually first heard."""
        first_t = now + self._notice_s(phase, now)
        count = round(rate * (end_t - first_t))
        return [Arrival(phase, first_t + (i + 0.5) / rate) for i in range(count)]
