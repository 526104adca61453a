"""What happened in a run, read from SUMO in the same way whoever controls the signal."""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, TypeVar
from xml.etree import ElementTree

import libsumo

from spdl_edge.sim.scenario import Detail, Layout, Result, Run, Scenario, Tally, Track, Trip
from spdl_edge.sim.scene.network import Network
from spdl_edge.sim.scene.plan import SIGNAL
from spdl_edge.sim.scene.queues import Queues
from spdl_edge.sim.scene.roads import in_words
from spdl_edge.sim.scene.routes import as_if_right_hand
from spdl_edge.sim.scene.vehicles import entry_s
from spdl_edge.sim.scene.waits import HALTED_MPS, RedWaits
from spdl_edge.site import Site

_TRACK_BEYOND_M = 30.0

K = TypeVar("K", int, str)
Change = tuple[float, tuple[int, ...], tuple[int, ...]]  # its time, the greens and the yellows


class _Crossing(NamedTuple):
    """Of a stop line by a vehicle's front."""

    time_s: float  # the start of the step in which it crossed
    lamp: str
    first: bool  # of the vehicle's stop lines


class Measures:
    def __init__(
        self,
        site: Site,
        scenario: Scenario,
        network: Network,
        trips: list[Trip],
        step_s: float,
        folder: Path,
    ) -> None:
        self._site, self._scenario, self._network = site, scenario, network
        self._step_s, self._folder = step_s, folder
        signalised = {(link.arm, link.movement) for link in network.links}
        self._trips = {t.id: t for t in trips if not signalised.isdisjoint(t.movements)}
        self._waits = RedWaits(network, self._trips)
        self._queues = Queues(network, self._trips, scenario) if scenario.lanes == "site" else None
        self._counted = [t for t in self._trips.values() if t.due_s >= scenario.warm_up_s]
        self._lamps: list[tuple[float, str]] = []
        cavs = {trip.id for trip in self._counted if trip.automated}
        self._cavs = len(cavs)
        self._unstopped_in_zone, self._unstopped_at_line = cavs, set(cavs)
        cav_lanes = {link.lane for link in network.links if link.cav}
        watched = cav_lanes or {link.lane for link in network.links}
        self._watched = {
            stretch.lane: stretch.far_m
            for stretches in network.stretches.values()
            for stretch in stretches
            if cavs and stretches[0].lane in watched and not stretch.lane.startswith("buffer.")
        }
        self._tracks: list[Track] = []
        self._tracked: list[Track] = []
        self._point_infos: dict[str, dict[str, str]] = {}
        self._point_crossings: list[_Crossing] = []
        self._commanded: list[Change] = []

    @property
    def options(self) -> list[str]:
        """What SUMO must check and write."""
        return [
            *(
                f"--{n}-output={self._folder / n}.xml"
                for n in ("tripinfo", "vehroute", "collision")
            ),
            "--tripinfo-output.write-unfinished",
            "--vehroute-output.write-unfinished",
            "--vehroute-output.exit-times",
            "--precision=3",
            "--collision.action=warn",
            "--collision.check-junctions",
            "--collision.mingap-factor=0",
        ]

    def observe(self, now: float) -> None:
        """Note the lamps that governed the step up to now, and the CAVs that it left halted."""
        lamps = libsumo.trafficlight.getRedYellowGreenState(SIGNAL)
        if now > 0 and (not self._lamps or lamps != self._lamps[-1][1]):
            self._lamps.append((round(now - self._step_s, 3), lamps))
        self._waits.observe(now, lamps)
        if self._queues:
            self._queues.observe(now)
        for lane, far_m in self._watched.items():
            if libsumo.lane.getLastStepHaltingNumber(lane):
                self._find_stops(libsumo.lane.getLastStepVehicleIDs(lane), far_m)

    def note_signal(self, now: float, green: Collection[int], yellow: Collection[int]) -> None:
        """The phases that human drivers are shown from now on."""
        shown = tuple(sorted(green)), tuple(sorted(yellow))
        if self._commanded and self._commanded[-1][0] == now:
            self._commanded.pop()
        if not self._commanded or self._commanded[-1][1:] != shown:
            self._commanded.append((now, *shown))

    def track(self, now: float, entered: list[Trip]) -> None:
        new = [Track(trip.id, trip.arm, trip.movement, [], []) for trip in entered]
        self._tracks += new
        self._tracked += new
        for track in self._tracked:
            distance_m = self._site.zones.approach_m - libsumo.vehicle.getDistance(track.id)
            track.time_s.append(now)
            track.distance_m.append(round(distance_m, 2))
        self._tracked = [t for t in self._tracked if t.distance_m[-1] > -_TRACK_BEYOND_M]

    def pass_point(self, trip: Trip, delay_s: float, crossed_s: float, left_s: float) -> None:
        """Record a CAV of a point queue as SUMO would have. To wait there at all is to stop."""
        stopped = delay_s > 0
        info = {"depart": entry_s(trip, self._step_s), "timeLoss": delay_s, "arrival": left_s}
        info["waitingCount"] = int(stopped)
        self._point_infos[trip.id] = {name: str(value) for name, value in info.items()}
        self._point_crossings.append(_Crossing(crossed_s, "G", first=True))
        if stopped:
            self._unstopped_in_zone.discard(trip.id)
            self._unstopped_at_line.discard(trip.id)

    def run(
        self, layout: Layout, end_s: float, ped_wait_s: float | None, ped_waits_s: Sequence[float]
    ) -> Run:
        """Once SUMO has closed its files."""
        scenario = self._scenario
        infos = {info.attrib["id"]: info.attrib for info in self._read("tripinfo", "tripinfo")}
        infos |= self._point_infos
        delays: list[tuple[Trip, float]] = []
        paper_delays: list[tuple[Trip, float]] = []
        stops: list[tuple[Trip, float]] = []
        finished = 0
        for trip in self._counted:
            info = infos.get(trip.id, {"depart": str(end_s), "timeLoss": "0", "arrival": "-1"})
            lost_s, left_s = float(info["timeLoss"]), float(info["arrival"])
            delays.append((trip, lost_s + float(info["depart"]) - entry_s(trip, self._step_s)))
            stops.append((trip, float(info.get("waitingCount", 1))))
            finished += left_s >= 0
            if 0 <= left_s <= scenario.duration_s:
                paper_delays.append((trip, lost_s))
        crossings = [*self._crossings(), *self._point_crossings]
        served = sum(
            c.first and scenario.warm_up_s <= c.time_s < scenario.duration_s for c in crossings
        )
        pairs = {
            frozenset((collision.attrib["collider"], collision.attrib["victim"]))
            for collision in self._read("collision", "collision")
        }
        hours = math.ceil((scenario.duration_s - scenario.warm_up_s) / 3600)
        hourly = _means(delays, lambda trip: int((trip.due_s - scenario.warm_up_s) // 3600))
        result = Result(
            controller=scenario.controller,
            layout=layout,
            vehicles=len(self._counted),
            cavs=self._cavs,
            unfinished=len(self._counted) - finished,
            delay_s=_mean(delays),
            hv_delay_s=_mean(delays, automated=False),
            cav_delay_s=_mean(delays, automated=True),
            paper_delay_s=_mean(paper_delays),
            paper_hv_delay_s=_mean(paper_delays, automated=False),
            paper_cav_delay_s=_mean(paper_delays, automated=True),
            throughput_vph=round(served * 3600 / (scenario.duration_s - scenario.warm_up_s), 1),
            collisions=len(pairs),
            red_crossings=sum(crossing.lamp == "r" for crossing in crossings),
            cav_stop_line_stops=self._cavs - len(self._unstopped_at_line),
            cav_passing_zone_stops=self._cavs - len(self._unstopped_in_zone),
            stops_per_cav=_mean(stops, automated=True),
            stops_per_hv=_mean(stops, automated=False),
            longest_red_wait_s=round(self._waits.longest_s, 1),
            longest_ped_wait_s=None if ped_wait_s is None else round(ped_wait_s, 1),
            delay_by_movement_s=_means(delays, lambda trip: f"{trip.arm} {trip.movement}"),
            delay_by_hour_s=tuple(map(hourly.get, range(hours))) if hours > 1 else (),
            lanes={name: in_words(self._network.road, name) for name in self._site.arms},
        )
        if not self._queues:
            return Run(result, self._signal(), self._tracks)
        by_minute = _tallies(delays, stops, lambda t: int((t.due_s - scenario.warm_up_s) // 60))
        detail = Detail(
            _tallies(delays, stops, lambda trip: f"{trip.arm} {trip.movement}"),
            [by_minute.get(n, Tally()) for n in range(max(by_minute, default=-1) + 1)],
            self._queues.longest_m,
            round(fmean(ped_waits_s), 3) if ped_waits_s else None,
        )
        return Run(result, self._signal(), self._tracks, detail)

    def _find_stops(self, names: tuple[str, ...], far_m: float) -> None:
        """Among one lane's vehicles, listed from the back; only those that could be news."""
        cav, vehicle = self._site.cav, libsumo.vehicle
        front = names[-int(cav.run_up_m / min(cav.spacing_m, 7.5)) - 2 :]
        suspects = self._unstopped_in_zone.intersection(names)
        for name in suspects | self._unstopped_at_line.intersection(front):
            if vehicle.getSpeed(name) < HALTED_MPS:
                distance_m = far_m - vehicle.getLanePosition(name)
                if distance_m <= self._site.zones.passing_m:
                    self._unstopped_in_zone.discard(name)
                    if distance_m <= cav.run_up_m:
                        self._unstopped_at_line.discard(name)

    def _crossings(self) -> Iterator[_Crossing]:
        links = {(k.turn.key, k.cav): index for index, k in enumerate(self._network.links)}
        changes_s = [time_s for time_s, _ in self._lamps]
        for vehicle in self._read("vehroute", "vehicle"):
            if (trip := self._trips.get(vehicle.attrib["id"])) is None:
                continue
            exit_times = vehicle[0].get("exitTimes", "").split()
            exits_s = dict(zip(self._network.edges(trip), map(float, exit_times), strict=False))
            signalised = (k for k in trip.movements if (k, False) in links or (k, True) in links)
            for n, key in enumerate(signalised):
                if (exit_s := exits_s.get(f"in.{key[0]}", -1)) >= 0:
                    time_s = round(exit_s - self._step_s, 3)
                    in_cav_lane = trip.automated == ((key, trip.automated) in links)
                    lamps = self._lamps[bisect_right(changes_s, time_s) - 1][1]
                    yield _Crossing(time_s, lamps[links[key, in_cav_lane]], first=n == 0)

    def _signal(self) -> list[Change]:
        """What human drivers saw. The phases of SUMO's own programs are read from the lamps."""
        if self._commanded:
            return self._commanded
        links = list(enumerate(self._network.links))
        links.sort(
            key=lambda pair: (
                not pair[1].cav,
                not pair[1].turn.permitted,
                as_if_right_hand(self._site, pair[1].movement) != "right",
            )
        )
        heads = sorted({link.phase: index for index, link in links}.items())
        changes: list[Change] = []
        for time_s, lamps in self._lamps:
            # A turn's head is also yellow when its time to yield ends; its phase is not.
            lit = changes[-1][1] + changes[-1][2] if changes else ()
            green = tuple(phase for phase, link in heads if lamps[link] == "G")
            yellow = tuple(phase for phase, link in heads if lamps[link] == "y" and phase in lit)
            if not changes or changes[-1][1:] != (green, yellow):
                changes.append((time_s, green, yellow))
        return changes

    def _read(self, output: str, name: str) -> Iterator[ElementTree.Element]:
        return ElementTree.parse(self._folder / f"{output}.xml").iter(name)


def _means(delays: list[tuple[Trip, float]], key: Callable[[Trip], K]) -> dict[K, float]:
    groups: dict[K, list[float]] = {}
    for trip, delay_s in delays:
        groups.setdefault(key(trip), []).append(delay_s)
    return {name: round(fmean(groups[name]), 3) for name in sorted(groups)}


def _tallies(
    delays: list[tuple[Trip, float]], stops: list[tuple[Trip, float]], key: Callable[[Trip], K]
) -> dict[K, Tally]:
    sums: dict[K, Tally] = {}
    for (trip, delay_s), (_, stopped) in zip(delays, stops, strict=True):
        t = sums.get(key(trip), Tally())
        sums[key(trip)] = Tally(
            t.vehicles + 1, round(t.delay_s + delay_s, 3), t.stops + int(stopped)
        )
    return sums


def _mean(delays: list[tuple[Trip, float]], automated: bool | None = None) -> float | None:
    chosen = [delay_s for trip, delay_s in delays if automated in (None, trip.automated)]
    return round(fmean(chosen), 3) if chosen else None
