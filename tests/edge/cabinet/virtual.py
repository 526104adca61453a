"""The core, the driver and an emulated cabinet in a closed loop, on a simulated clock."""

import asyncio
import heapq
import math
import random
from itertools import count, pairwise

from msgspec.structs import replace

from spdl_edge.audit.stream import Audit
from spdl_edge.control.commands import Published, Signal, SolveRequest
from spdl_edge.control.controller import Controller
from spdl_edge.control.events import Solved, VehicleReport
from spdl_edge.edge.cabinet import settings
from spdl_edge.edge.cabinet.client import NoSuchObjectError
from spdl_edge.edge.cabinet.driver import Driver
from spdl_edge.edge.cabinet.emulator import Emulator
from spdl_edge.edge.cabinet.reading import measure_link, read_settings
from spdl_edge.model.solve import solve
from spdl_edge.site import parse_site
from spdl_edge.site.lanes import site_lanes
from spdl_edge.site.movements import traps
from spdl_edge.site.schema import Cabinet
from tests.control.layouts import example
from tests.support import SITES

FAST = {"round_trip_s": 0.004, "most_oids": 16}
SLOW = {"round_trip_s": 0.125, "most_oids": 1}
START_T = 1_700_000_000.03
RENUMBERED = {n: {"cabinet_phase": own} for n, own in {1: 3, 2: 4, 5: 9, 6: 10, 4: 1, 8: 5}.items()}


def ordinary(timing, mode="control", phases=None, tail="", detectors=True):
    """The ordinary site, with unequal fractional clearances and a detector at each stop line."""
    text = (SITES / "ordinary.toml").read_text().replace('"rolling"', f'"{timing}"')
    text += "\n[zones]\nbuffer_m = 60\npassing_m = 190\n" * (timing == "barrier")
    site = parse_site(text)
    for channel, lane in enumerate(site_lanes(site) if detectors else (), 1):
        text += f'\n[[detectors]]\nchannel = {channel}\narm = "{lane.arm}"\nlane = {lane.number}\n'
    site = parse_site(f'{text}\n[cabinet]\nhost = "127.0.0.1"\nmode = "{mode}"\n{tail}')
    changes = {2: {"yellow_s": 4.7, "red_clear_s": 0.7}, 1: {"yellow_s": 3.2}, 8: {"yellow_s": 4.8}}
    for each in changes, phases or {}:
        changed = {n: replace(site.phases[n], **keys) for n, keys in each.items()}
        site = replace(site, phases=site.phases | changed)
    return replace(site, cav=replace(site.cav, shares_lanes=True))


def two_phase(timing):
    """A single ring: the cabinet's phase 1 serves one street both ways, and 2 the other."""
    site = ordinary(timing, detectors=False)
    arms = {name: replace(arm, left_phase=None, left=None) for name, arm in site.arms.items()}
    phases = {n: replace(site.phases[2], cabinet_phase=1) for n in (2, 6)}
    phases |= {n: replace(site.phases[4], cabinet_phase=2) for n in (4, 8)}
    return replace(site, arms=arms, phases=phases)


def wired(site, mode="control"):
    """A site, or the name of one in sites/phasing, with a cabinet."""
    site = example(site) if isinstance(site, str) else site
    return replace(site, cabinet=Cabinet("127.0.0.1", mode=mode))


class Wire:
    """Stands in for the SNMP client while the settings are read."""

    def __init__(self, mib, round_trip_s, most_oids):
        self.mib, self.round_trip_s, self.most_oids = mib, round_trip_s, most_oids

    async def get(self, oids):
        for oid in oids:
            if oid not in self.mib.readers:
                raise NoSuchObjectError(oid)
        return {oid: self.mib.readers[oid]() for oid in oids}


def read_from(emulator, site, link=SLOW):
    """Its settings, and the link as measured."""
    wire = Wire(emulator.mib, **link)
    return asyncio.run(read_settings(wire, site.cabinet)), asyncio.run(measure_link(wire, site))


class Virtual:
    """`refusals` are the reasons against control. `programmed` is the cabinet's own site."""

    def __init__(self, site, link=SLOW, *, programmed=None, solves=True, seed=101, **options):
        emulator = Emulator(programmed or site, **options)
        self.cabinet, self.mib, self.written = emulator.controller, emulator.mib, site
        self.settings, self.link = read_from(emulator, site, link)
        self.refusals = [
            *settings.own_objections(site, False),
            *settings.objections(site, self.settings, self.link),
        ]
        self.site = settings.fitted(site, self.settings, self.link)
        self.solves, self.random = solves, random.Random(seed)
        self.now, self.said, self.writes, self.shown = START_T, [], [], []
        self.pushes, self.loss, self.alive = [], 0.0, True
        self.errands = 0  # requests that somebody else is waiting to make
        self._due, self._order, self._had_arrow = [], count(), {}
        if not (self.refusals and site.controls_cabinet):
            self.core = Controller(self.site, self.now)
            self._driver = Driver(self.site, self.settings, self.link)
            self.after(0.013, self._tick)
            self.after(0, self._ask)

    def after(self, delay_s, action, *args):
        heapq.heappush(self._due, (self.now + delay_s, next(self._order), action, args))

    def run(self, seconds):
        until_t = self.now + seconds
        while (t := min(self._due[0][0], self.core.deadline)) <= until_t:
            self.now = max(self.now, t)
            if self.core.deadline <= self.now:
                self._take(self.core.tick(self.now))
            else:
                _, _, action, args = heapq.heappop(self._due)
                action(*args)
        self.now = until_t
        return self

    def until_joined(self):
        for _ in range(300):
            if self.run(1).core.signal.interrupted is None:
                self.joined_t = self.now
                return self
        raise AssertionError(f"never joined: {self.core.signal}")

    def hear(self, event):
        self._take(self.core.handle(replace(event, t=self.now), self.now))

    def with_traffic(self, every_s=12, buttons_s=40, cavs_s=30):
        """Vehicles wait on their detectors for a green, buttons are pushed, and CAVs come."""

        def again(mean_s, action, *args):
            self.after(self.random.expovariate(1 / mean_s), action, *args)

        def arrive(channel):
            self.cabinet.detect(channel, True)
            self.after(0.8, leave, channel)

        def leave(channel):
            if self.cabinet.program.detectors[channel] & self.cabinet.greens:
                self.cabinet.detect(channel, False)
                again(every_s, arrive, channel)
            else:
                self.after(1.5, leave, channel)

        def push(phase):
            self.push(phase)
            again(buttons_s * 4, push, phase)

        def connect(names):
            self.drive(f"v{next(names)}", self.random.choice(list(self.site.arms)))
            again(cavs_s, connect, names)

        for channel in self.cabinet.program.detectors:
            again(every_s, arrive, channel)
        for phase in [n for n, p in self.site.phases.items() if p.crossing_s and buttons_s]:
            again(buttons_s, push, phase)
        if cavs_s:
            again(cavs_s, connect, count())
        return self

    def push(self, phase):
        self.pushes.append((self.now, phase))
        self.cabinet.push_button(phase)

    def drive(self, name, arm, distance_m=240.0, speed_mps=13.0):
        """A CAV that reports until it would have to brake."""
        self.hear(VehicleReport(name, 0, speed_mps, "through", arm, distance_m))
        if distance_m > 50:
            self.after(0.5, self.drive, name, arm, distance_m - speed_mps / 2)

    def of(self, kind):
        return [command for command in self.said if isinstance(command, kind)]

    def departures(self):
        states = ((s.t, s.interrupted) for s in self.of(Signal) if s.t >= self.joined_t)
        changes = (b for a, b in pairwise([(0, None), *states]) if a[1] != b[1])
        return [(round(t - START_T, 1), why) for t, why in changes if "cabinet" in (why or "")]

    def worst_error_s(self):
        """How far any change that we published was from the cabinet's own, or the reverse."""
        errors_s = []
        for lamp in "green", "yellow", "walk", "overlaps":
            theirs = _edges((t, lamps[lamp]) for t, lamps in self.shown)
            ours = _edges((s.t, frozenset(getattr(s, lamp))) for s in self.of(Signal))
            errors_s += (
                min((abs(t - at_t) for at_t, *same in others if same == edge), default=math.inf)
                for edges, others in ((ours, theirs), (theirs, ours))
                for t, *edge in edges
                if self.joined_t + 10 < t < self.now - 1  # we join a little after the lamps
            )
        return max(errors_s)

    def greens(self, phase, lamp="green"):
        """When each began and ended in the cabinet."""
        edges = _edges([(START_T, frozenset()), *((t, lamps[lamp]) for t, lamps in self.shown)])
        times = [t for t, each, _ in edges if each == phase]
        return list(zip(times[::2], [*times[1::2], math.inf], strict=False))

    def button_waits_s(self):
        """From each push to the cabinet's walk, or to now."""
        return [
            next((max(t, a) for a, b in self.greens(phase, "walk") if b > t), self.now) - t
            for t, phase in self.pushes
        ]

    def yellow_traps(self):
        return [
            (round(t - START_T, 1), trap)
            for t, lamps in self.shown
            for trap in traps(self.site)
            if trap.phase in lamps["yellow"] and trap.oncoming in lamps["green"]
        ]

    def violations(self):
        found = []
        audit = Audit(self.written, found.append)
        for line, command in enumerate(self.of(Published)):
            audit.take(command, line)
        audit.finish()
        return [str(violation) for violation in found]

    def _take(self, commands):
        self.said += commands
        for command in commands:
            if isinstance(command, SolveRequest) and self.solves:
                self.after(0.03, self._answer, command)

    def _answer(self, request):
        solved = Solved(request.request, solve(self.site, request.problem))
        self._take(self.core.handle(solved, self.now))

    def _tick(self):
        cabinet = self.cabinet
        cabinet.tick()
        lamps = {"green": cabinet.greens, "yellow": cabinet.yellows, "walk": cabinet.walks}
        lamps["overlaps"] = self._staying_green()
        if not self.shown or lamps != self.shown[-1][1]:
            self.shown.append((self.now, lamps))
        self.after(START_T + 0.013 + cabinet.now / 10 - self.now, self._tick)

    def _staying_green(self):
        """The movements that an overlap keeps green while none of their phases is. One whose
        arrow has just ended is not among them, though its circular green may go on."""
        cabinet, found = self.cabinet, set()
        lit = [cabinet.program.overlaps[number - 1] for number in cabinet.overlap_greens]
        parents = [{*overlap.included, *overlap.modifiers} for overlap in lit]
        for turn in self.written.phasing.overlaps:
            if green := cabinet.greens.intersection(turn.phases):
                self._had_arrow[turn.name] = not green.isdisjoint(turn.protected)
            elif set(turn.protected if self._had_arrow.get(turn.name) else turn.phases) in parents:
                found.add(turn.name)
        return frozenset(found)

    def _ask(self):
        if not self.alive:
            return
        step = self._driver.step(self.core, self.now)
        if step.read and self.errands and self._driver.lend():
            self.errands -= 1
            self.after(self.link.round_trip_s, self._ask)
        elif step.write or step.read:
            self._request(step, list(step.write or step.read), {}, self.now)
        else:
            self.after(step.wait_s, self._ask)

    def _request(self, step, oids, values, sent_t):
        link = self.link
        if oids and (not self.cabinet.answering or self.random.random() < self.loss):
            self.after(link.timeout_s, self._finish, step, None, sent_t)
        elif oids:
            half_s = link.round_trip_s / 2 * self.random.uniform(0.9, 1.1)
            self.after(half_s, self._act, step, oids[: link.most_oids], values)
            self.after(2 * half_s, self._request, step, oids[link.most_oids :], values, sent_t)
        else:
            self._finish(step, values, sent_t)

    def _act(self, step, oids, values):
        for oid in oids:
            if step.write:
                self.writes.append((self.now, oid, step.write[oid]))
                self.mib.write(oid, step.write[oid])
            values[oid] = self.mib.readers[oid]()

    def _finish(self, step, values, sent_t):
        if step.write:
            self._driver.wrote(step.write, sent_t, values is not None)
        elif report := self._driver.read(values, sent_t, self.now):
            self._take(self.core.handle(report, self.now))
        self.after(0, self._ask)


def _edges(states):
    return [(t, p, p in after) for (_, was), (t, after) in pairwise(states) for p in was ^ after]
