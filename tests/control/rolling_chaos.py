"""The same unruly world under rolling timing, with failing detectors and a reckless planner.

A crowd of random calls hides a call that is missed, since somebody else soon asks for the same
green. So the world has quiet spells, in which lone drivers come and the sensors tell the truth.
"""

from collections import Counter

import msgspec
from msgspec.structs import replace

from spdl_edge.audit.junction import Junction
from spdl_edge.control.commands import Signal
from spdl_edge.control.commitments import Commitments
from spdl_edge.control.controller import Controller
from spdl_edge.control.events import (
    Departures,
    DetectorChange,
    Exit,
    FromNeighbour,
    NeighbourReport,
    Solved,
)
from spdl_edge.model.rolling.problem import Queue
from spdl_edge.site import parse_site
from tests.control.chaos import Chaos
from tests.control.drivers import DUAL_RING, Head, Judge, Lamps, Limits, Street
from tests.control.layouts import detected
from tests.control.lone_drivers import LoneDrivers
from tests.control.random_phasings import Drawing

_MOODS = ("sound", "sound", "unreliable", "reckless", "hung", "hung")
_SLACK_MS = 22
_SPELL_S = 900
_SPELLS = ("quiet", "light", "heavy")


def judge_of(site, street=None):
    """Unless it is told the `street`, it has the file's rings and the audit's paths."""
    limits = {}
    for number, p in site.phases.items():
        seconds = p.min_green_s, p.walk_s, p.ped_clear_s, p.yellow_s, p.red_clear_s
        seconds += p.red_revert_s, p.leading_walk_s
        limits[number] = Limits(*(round(1000 * s) for s in seconds))
    if street:
        return Judge(limits, (), _SLACK_MS, street)
    junction = Junction(site)

    def head(movement):
        """The audit keeps a `right_overlap_phase` apart from the movement's other phases."""
        overlap = (phase for phase in junction.serving(movement) if phase not in movement.phases)
        return Head(movement.protected, (*movement.permitted, *overlap))

    street = Street(
        site.rings or ([" ".join(map(str, site.stages))] if site.stages else DUAL_RING.rings),
        {movement.name: head(movement) for movement in junction.movements},
        [(one.name, other.name) for one, other in junction.crossings],
        [(turn.name, through.name) for turn, through in junction.opposed],
        [(walk, m.name) for m in junction.movements for walk in junction.crosswalks_crossed(m)],
        [number for number, phase in site.phases.items() if phase.train_only],
    )
    return Judge(limits, junction.yields, _SLACK_MS, street)


def drawn_world(seed, spells=_SPELLS):
    """At a random signal, whose judge knows its paths from the drawing."""
    drawing = Drawing(seed)
    return RollingChaos(detected(parse_site(drawing.text())), seed, spells, drawing.street())


class RollingChaos(Chaos):
    def __init__(self, site, seed, spells=_SPELLS, street=None):
        self.spells, self.lone_drivers = spells, LoneDrivers(self, site)
        self.deaf_until_t, self.lost = None, []  # a gap in the link, and what falls into it
        self.mood, self.faults, self.on = "sound", {}, set()
        self.seen = Counter()
        self.judge = judge_of(site, street)
        super().__init__(site, seed)

    def keep(self, commands):
        for command in commands:
            self.seen[type(command).__name__] += 1
            if isinstance(command, Signal):
                shown = (set(getattr(command, key)) for key in Lamps._fields)
                self.judge.see(Lamps(*shown), round(command.t * 1000), command.overlaps)
                self.seen["overlaps"] += bool(command.overlaps)
                self.seen["actuated" if command.actuated else "planned"] += 1
                self.seen[command.interrupted] += 1
        return super().keep(commands)

    def unreliable_solver(self, site, request):
        if self.mood == "hung":
            return None
        if self.mood == "unreliable":
            return super().unreliable_solver(site, request)
        problem = request.problem
        if self.mood == "reckless":  # well-formed plans that heed no call, promise or maximum
            crowd = Queue({self.random.choice(list(site.phases)): 0.5}, ((0.0, 99.0),))
            showing = tuple(replace(green, latest_s=99) for green in problem.showing)
            changes = {"waits": (), "promised": (), "showing": showing, "walks": (), "ready_s": {}}
            heedless = {key: value for key, value in changes.items() if self.random.random() < 0.4}
            problem = replace(problem, queues=(crowd,), **heedless)
        return Solved(request.request, self.solver(site, problem))

    def restart(self):
        """As well as a crash, a reload: the next controller takes over at once."""
        if self.random.random() < 0.5:
            saved = replace(self.controller.commitments(self.now), reason="reload")
            saved = msgspec.json.decode(msgspec.json.encode(saved), type=Commitments)
            self.controller = Controller(self.site, self.now, saved)
            self.until(self.now)
            return
        judge, self.judge = self.judge, judge_of(self.site, self.judge.street)
        super().restart()
        # A driver clears its own lamps in an outage, so only what follows is ours to answer for.
        judge.last, judge.since = self.judge.last, {}
        judge.heads.forget()
        self.judge = judge

    def step(self, step_s=0.5, births=0.1):
        if self.random.random() < step_s / 90:
            self.mood = self.random.choice(_MOODS)
        super().step(step_s, 0 if self.spell == "quiet" else births)
        for neighbour in self.site.neighbours:
            self.hear_nonsense(neighbour)
        self.lose_messages(step_s)
        if self.spell == "quiet":
            for channel in sorted(self.on):
                self.detect(channel, False)
            self.on.clear()
            self.lone_drivers.step(step_s)
        else:
            self.lone_drivers.go_home()
            self.work_detectors(step_s)

    @property
    def spell(self):
        return self.spells[int(self.now // _SPELL_S) % len(self.spells)]

    def calls(self, per_step):
        super().calls(per_step / 8 if self.spell == "quiet" else per_step)

    def cameras(self):
        if self.spell != "quiet":
            super().cameras()

    def detect(self, channel, on):
        change = DetectorChange(self.now, channel, on)
        if self.deaf_until_t is None:
            self.hear(change)
        else:
            self.lost.append(change)

    def lose_messages(self, step_s):
        """The link to the detectors drops. The controller learns only that it did, and the audit
        is told who came meanwhile. Their wait runs from the end of the gap."""
        if self.deaf_until_t is None:
            if self.site.detectors and self.random.random() < step_s / 400:
                self.deaf_until_t = self.now + self.random.choice([1, 8, 40])
        elif self.now >= self.deaf_until_t:
            self.controller.miss_detections()
            for change in self.lost:
                self.audit.hear_event(replace(change, t=self.now), self.now)
            self.seen["lost"] += len(self.lost)
            self.deaf_until_t, self.lost = None, []

    def work_detectors(self, step_s):
        """At random, and with faults."""
        chance, pick = self.random.random, self.random.choice
        if not (channels := [detector.channel for detector in self.site.detectors]):
            return
        if chance() < step_s / 200:
            self.faults[pick(channels)] = pick([None, None, "stuck", "chatter"])
        busy = 2 if self.spell == "heavy" else 1
        changing = {pick(channels) for _ in range(2) if chance() < 0.4 * busy * step_s}
        changing |= {channel for channel in self.on if chance() < 0.2 * step_s}
        changing |= {channel for channel, fault in self.faults.items() if fault == "chatter"}
        for channel in sorted(changing):
            if self.faults.get(channel) != "stuck":
                self.on ^= {channel}
                if chance() < 0.9:
                    self.detect(channel, channel in self.on)

    def hear_nonsense(self, neighbour):
        """By turns it is silent, says that its street is full, and makes anything up."""
        pick, turn = self.random.choice, self.now // 70 % 3

        def platoons():
            return tuple(
                Departures(self.now + pick([-1e3, -20, 0, 9, 1e9]), pick([1e-9, 5, 600]), count)
                for count in self.random.choices([0, 0.3, 9, 1000], k=pick([0, 1, 9]))
            )

        exits = {name: Exit(platoons(), platoons()) for name in neighbour.movements}
        full = {neighbour.its_arm: 1.0 if turn == 1 else self.random.random()}
        t = self.now + pick([0] * 6 + [-1.9, 1.9, -30, 3600])
        if turn:
            self.hear(FromNeighbour(neighbour.site, NeighbourReport(t, exits, full)))

    def findings(self):
        return [*self.violations, *self.judge.faults]
