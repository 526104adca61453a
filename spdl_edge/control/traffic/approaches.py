"""Every lane's queue and arrivals, and the calls that they make."""

import math
from collections.abc import Iterable, Iterator, Mapping

from spdl_edge.control.commands import Doubted, PhaseTimes, Rejected, Trusted
from spdl_edge.control.events import DetectorChange
from spdl_edge.control.status import DetectorStatus, LaneStatus
from spdl_edge.control.traffic import service
from spdl_edge.control.traffic.detectors import Channel
from spdl_edge.control.traffic.inner_links import InnerLinks
from spdl_edge.control.traffic.memory import CallMemory
from spdl_edge.control.traffic.placing import Placing
from spdl_edge.control.traffic.queue import SPACING_M, Entry, LaneQueue, evened
from spdl_edge.control.traffic.rates import Flow
from spdl_edge.model.rolling.cost import START_UP_S
from spdl_edge.model.rolling.problem import Queue
from spdl_edge.site import Site
from spdl_edge.site.lanes import covered, site_lanes
from spdl_edge.site.movements import Turn

_DETAILS = {
    "stuck_on": "it has stayed on through several greens",
    "stuck_off": "it has stayed off while traffic passed",
    "chatter": "it changes faster than vehicles can pass",
}
# Vehicles that are still out of sight cost less than an even flow would, as later plans will be
# fitted to them. Not so where CAV lanes have greens promised before they are seen.
_OF_FLOW = {True: 0.8, False: 0.55}  # by whether the lane has an advance detector
_SERVICE_EVERY_S = 30.0


class Approaches:
    def __init__(self, site: Site, now: float) -> None:
        self._site, self._t = site, now
        memory_s = max(site.optimizer.memory_s, 120.0) * 0.67
        lanes = [lane for lane in site_lanes(site) if lane.phases]
        self.queues = [LaneQueue(lane, site.speed_mps(lane.arm), memory_s) for lane in lanes]
        self.channels: dict[int, Channel] = {}
        self._covers: dict[int, list[LaneQueue]] = {}
        self._feeds: dict[LaneQueue, list[LaneQueue]] = {}  # the bays that open from a lane
        self._wire_up(now)
        self._count, self._flow = 0, Flow(0.0, memory_s)
        self._overdue = 0.0
        self._promised_early = any(lane.cav for lane in lanes)
        self.memory = CallMemory(site, self.queues, now)
        self.placing = Placing(self.queues, self.memory)
        self._calls = {queue: service.called_phases(queue.lane) for queue in self.queues}
        self._service: dict[LaneQueue, dict[int, float]] = {}
        self._evened = dict.fromkeys(self.queues, 1.0)
        self._yields = {queue: service.yields(queue.lane) for queue in self.queues}
        self._opposed_by = {queue: self._opposing(queue.lane.turns) for queue in self.queues}
        self._stays_green = {queue: service.stays_green(site, queue.lane) for queue in self.queues}
        self._links = InnerLinks(site, lanes)
        self._service_t = -math.inf
        self._of_phase = {phase: self._lanes_of(phase) for phase in site.phases}
        self.totals = dict.fromkeys(site.phases, 0.0)  # vehicles counted, by phase

    def hear(self, change: DetectorChange, now: float) -> Rejected | None:
        if (channel := self.channels.get(change.channel)) is None:
            return Rejected("out_of_range", f"the site has no detector {change.channel}")
        came = channel.hear(change, self._count, now)
        if isinstance(came, Rejected):
            if came.reason == "out_of_order":  # it may have been a vehicle that no other shows
                self.memory.call(self._phases_called_by(change.channel))
            return came
        if channel.ended:
            self.memory.hear(channel.ended)
        lanes = self._covers[change.channel]
        for queue in lanes:
            queue.read_detectors()
        if came:
            self._count, self._overdue = self._count + 1, 0.0
            self._flow.count(1)
        if channel.at_stop_bar:
            for queue in (q for q in lanes if not q.sight_m and channel is q.stop_bars[0]):
                self._note(queue, came / len(lanes))
        elif came and (lanes := [queue for queue in lanes if channel in queue.advance]):
            self._arrive(channel, min(lanes, key=lambda queue: len(queue.entries)), channel.since_t)
        return None

    def hear_camera(self, phase: int, queue: float | None, rate_vps: float, now: float) -> None:
        """A phase's queue and flow are shared among its lanes as they seem to be already."""
        lanes = self._of_phase[phase]
        if queue is not None:
            self.memory.hear_camera(phase, [lane.lane for lane in lanes], queue, now)
        waiting = [lane.waiting(now + 3) for lane in lanes]
        for lane, seen in zip(lanes, waiting, strict=True):
            if queue is not None:
                spare = (queue - sum(waiting)) / len(lanes)
                share = seen + spare if spare >= 0 else seen * queue / sum(waiting)
                lane.hear_camera(share, now + self._site.inputs.camera_silence_s, now)
            if not (lane.stop_bars or lane.advance):
                lane.flow.set(rate_vps / len(lanes))

    def hear_halt(self, phase: int, distance_m: float, now: float) -> None:
        """A vehicle that is not followed here has stopped this far back."""
        lanes = self._of_phase[phase]
        if lanes and not any(lane.sight_m or lane.open_t for lane in lanes):
            max(lanes, key=lambda lane: lane.waiting(now)).at_least(
                1 + min(distance_m, 60) / SPACING_M, now
            )

    def status(self, now: float) -> tuple[tuple[LaneStatus, ...], tuple[DetectorStatus, ...]]:
        lanes = (
            LaneStatus(
                q.lane.arm,
                q.lane.number,
                q.waiting(now),
                q.waiting(math.inf) - q.waiting(now),
                q.flow.vps * 3600,
                not (q.lane.cav or q.sensed(now)),
            )
            for q in self.queues
        )
        channels = sorted(self.channels.items())
        return tuple(lanes), tuple(DetectorStatus(n, c.on, c.fault) for n, c in channels)

    def see_lamps(self, now: float, greens: Mapping[int, PhaseTimes]) -> None:
        """Time the delays and the locked calls. `greens` has each phase's latest."""
        green = {phase for phase, times in greens.items() if now < times.yellow_t}
        for number, channel in self.channels.items():
            if channel.detector.delay_s or channel.detector.extend_s:
                channel.time_delay(now, not green.isdisjoint(self._phases_called_by(number)))
        self.memory.advance(now, greens)

    def advance(self, now: float, opened: Mapping[int, float]) -> list[Doubted | Trusted]:
        """`opened`: since when each phase that has let traffic go until `now` has been green."""
        span_s, self._t = now - self._t, now
        if now >= self._service_t:
            self._service_t = now + _SERVICE_EVERY_S
            self._service = {
                q: service.service_vps(q.lane, self._opposing_vps) for q in self.queues
            }
            self._evened = evened(self.queues)
        for queue in self.queues:
            rates, was_t = self._service[queue], queue.open_t
            own = [p for p in self._calls[queue] if p in opened]
            queue.open_t = opened[own[0]] if own else None
            own = [p for p in own if p not in self._yields[queue]]
            vps = max((rate for p, rate in rates.items() if p in opened or not p), default=0.0)
            lost_s = self._site.phases[self._calls[queue][0]].lost_time_s or START_UP_S
            yielding = not own and any(phase in opened for phase in self._yields[queue])
            self._note(queue, queue.run(now, span_s, vps, lost_s, yielding=yielding))
            if queue.counting:
                queue.flow.advance(span_s)
            queue.connected.advance(span_s)
            for channel in (*queue.stop_bars, *queue.advance):
                if self._covers[channel.detector.channel][0] is queue and (own or was_t):
                    idle = own and queue.should_clear(channel)
                    channel.flowed(span_s if idle else 0.0, ended=queue.open_t is None)
        self._flow.advance(span_s)
        self._overdue += self._flow.vps * span_s
        notices = list(self._diagnose(now))
        for queue in self.queues if self.channels else ():
            queue.read_detectors()
        return notices

    def calls(self, now: float) -> set[int]:
        calling = (
            q for q in self.queues if (q.open_t is None or len(self._calls[q]) > 1) and q.calls(now)
        )
        return {phase for queue in calling for phase in self._calls[queue]} | self.memory.calls(now)

    def coming(self) -> set[int]:
        """The phases for which a vehicle is waiting or is known to be on its way."""
        known = (q for q in self.queues if any(entry.count >= 0.45 for entry in q.entries))
        phases = {phase for queue in known for phase in self._calls[queue]}
        return phases | self.memory.in_view(self._t)

    def extends(self, phase: int, now: float) -> bool:
        passage_s = self._site.phases[phase].passage_s
        return any(phase in self._calls[q] and q.extends(now, passage_s) for q in self.queues)

    def waiting(self, phase: int, now: float) -> float | None:
        """A phase's queue, or None if no detector that works sees it."""
        lanes = self._of_phase[phase]
        seen = any(c.fault is None for q in lanes for c in (*q.stop_bars, *q.advance))
        return sum(queue.waiting(now) for queue in lanes) if seen else None

    def demand(self, origin_t: float) -> Iterator[Queue]:
        for queue in self.queues:
            share = 1.0 if self._promised_early else _OF_FLOW[queue.sight_m > 0]
            even, sight_s = self._evened[queue], queue.sight_m / queue.speed_mps
            heard_s = max(sight_s, self._site.zones.approach_m / queue.speed_mps)
            unseen_vps, heard_vps = (
                even * share * queue.unseen_vps,
                even * share * (queue.flow.vps - queue.unseen_vps),
            )
            vehicles = [
                (round(due_t - origin_t, 2), round(e.count * (even if e.counted else 1), 3))
                for e, due_t in queue.due()
            ]
            if queue.behind:
                vehicles.append((0.0, round(queue.behind, 3)))
            gaps = dict.fromkeys(self._yields[queue], queue.gaps_found)
            own = Queue(
                {phase: vps * gaps.get(phase, 1) for phase, vps in self._service[queue].items()},
                tuple(vehicles),
                ((sight_s, unseen_vps), (heard_s, heard_vps)),
                gaps_in=self._yields[queue],
                flow_vps=even * queue.flow.vps,
                opposed_by=self._opposed_by[queue],
                stays_green=self._stays_green[queue],
            )
            yield self._links.linked(queue.lane, own)

    def _phases_called_by(self, channel: int) -> set[int]:
        return {phase for queue in self._covers[channel] for phase in self._calls[queue]}

    def _lanes_of(self, phase: int) -> list[LaneQueue]:
        """The lanes that a phase's count is of. A shared one counts with its through phase."""
        lanes = [q for q in self.queues if phase in q.lane.own_phases and not q.lane.cav]
        through = self._site.arms[lanes[0].lane.arm].phase_for("through") if lanes else None
        return [q for q in lanes if phase == through or through not in self._calls[q]] or lanes

    def _wire_up(self, now: float) -> None:
        lanes = [queue.lane for queue in self.queues]
        for detector in self._site.detectors:
            under = covered(detector, lanes)
            self._covers[detector.channel] = [q for q in self.queues if q.lane in under]
        flows = {n: 1e-3 + sum(q.flow.vps for q in on) for n, on in self._covers.items()}
        # Of several advance detectors on a lane, the farthest counts.
        for detector in sorted(self._site.detectors, key=lambda detector: -detector.setback_m):
            on = self._covers[detector.channel]
            share = flows[detector.channel] / sum(flows.values())
            channel = self.channels[detector.channel] = Channel(detector, len(on), share, now)
            for queue in on:
                if channel.at_stop_bar:
                    queue.stop_bars.append(channel)
                elif not queue.lane.cav and queue.sight_m <= detector.setback_m:
                    queue.advance.append(channel)
                queue.read_detectors()
        for bay in self.queues:
            if bay.lane.bay_m and not bay.advance:
                road = [q for q in self.queues if q.lane.arm == bay.lane.arm and not q.lane.bay_m]
                beside = min(road, key=lambda q: abs(q.lane.number - bay.lane.number), default=bay)
                if beside.sight_m > bay.lane.bay_m:
                    bay.advance, bay.fed = beside.advance, True
                    bay.read_detectors()
                    self._feeds.setdefault(beside, []).append(bay)
        for channel in self.channels.values():
            on = self._covers[channel.detector.channel]
            channel.alone = any(not (queue.advance and queue.stop_bars) for queue in on)

    def _arrive(self, channel: Channel, queue: LaneQueue, t: float) -> None:
        """A vehicle passes an advance detector. It may turn out to be for a bay."""
        due_t = t + (channel.detector.setback_m + channel.detector.length_m) / queue.speed_mps
        lanes = [queue, *self._feeds.get(queue, ())]
        queue.pass_advance_detector()
        if connected := self.placing.counted_in(lanes, due_t):
            self._note(connected, 1.0)
            return
        flows = [sum(lane.lane.flows_vph) + 1 for lane in lanes]
        for lane, vph in zip(lanes, flows, strict=True):
            lane.add(Entry(due_t, due_t, vph / sum(flows), counted=True))
            self._note(lane, vph / sum(flows))

    def _note(self, queue: LaneQueue, count: float) -> None:
        if not queue.lane.cav:
            queue.flow.count(count)
            self.totals[self._calls[queue][-1]] += count

    def _opposing(self, turns: Iterable[Turn]) -> tuple[int, ...]:
        """The places in `queues` of the lanes that these turns yield to."""
        keys = {key for turn in turns for key in turn.gives_way_to}
        lanes = enumerate(queue.lane for queue in self.queues)
        return tuple(at for at, lane in lanes if any(turn.key in keys for turn in lane.turns))

    def _opposing_vps(self, turn: Turn) -> float:
        return sum(self.queues[at].flow.vps for at in self._opposing([turn]))

    def _diagnose(self, now: float) -> Iterator[Doubted | Trusted]:
        for number, channel in self.channels.items():
            fault = channel.diagnose(now, self._count, self._overdue)
            if fault != channel.fault and (lanes := self._covers[number]):
                phase, sensor = self._calls[lanes[0]][-1], f"detector {number}"
                channel.fault = fault
                if fault is None:  # its recall ends, and it may have missed somebody
                    self.memory.call(self._phases_called_by(number))
                yield (
                    Doubted(now, phase, sensor, _DETAILS[fault])
                    if fault
                    else Trusted(now, phase, sensor)
                )
