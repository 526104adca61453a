"""Signal drivers written from docs/safety.md alone, and a judge of the lamps that they light.

They read JSON payloads and import nothing from the product. Time is in whole milliseconds, on the
driver's own steady clock.
"""

from collections import namedtuple
from functools import cache

Limits = namedtuple("Limits", "green walk ped_clear yellow red revert lead", defaults=[2000, 0])
Lamps = namedtuple("Lamps", "green yellow walk ped_clear", defaults=[frozenset()] * 4)
# `rings` are as a site file writes them, and `heads` are by movement. Then come pairs: movements
# that cross, a turn and the oncoming traffic that it yields to, and a walk and what drives over it.
Street = namedtuple(
    "Street", "rings heads crossing opposed over_crosswalks trains", defaults=[{}, (), (), (), ()]
)
DUAL_RING = Street(["1 2 | 3 4", "5 6 | 7 8"])
SILENCE = 2000
LONG_AGO = -(10**9)


class Head(namedtuple("Head", "protected permitted")):
    def aspect(self, lamps, kept_phase):
        """What it shows, and the phases that give it that. An overlap keeps a phase's green."""
        green = {*lamps.green, kept_phase}
        best_first = {
            "green": green.intersection(self.protected),
            "yellow": set(lamps.yellow).intersection(self.protected),
            "yielding": green.intersection(self.permitted),
            "yielding yellow": set(lamps.yellow).intersection(self.permitted),
        }
        return next((each for each in best_first.items() if each[1]), ("red", set()))


def conflict(a, b, rings=DUAL_RING.rings):
    """Two phases show together only in different rings, between the same barriers."""
    (ring_a, side_a), (ring_b, side_b) = (_place(p, tuple(rings)) for p in (a, b))
    return a != b and (ring_a == ring_b or side_a != side_b)


@cache
def _place(phase, rings):
    return next(
        (ring, side)
        for ring, text in enumerate(rings)
        for side, phases in enumerate(text.split("|"))
        if str(phase) in phases.replace(",", " ").split()
    )


class Follower:
    """Shows the last `out/signal`."""

    def __init__(self):
        self.said, self.heard = Lamps(), -SILENCE

    def hear(self, topic, message, now):
        if topic == "signal":
            self.said = Lamps(*(set(message.get(key, ())) for key in Lamps._fields))
            self.heard = now

    def lamps(self, now):
        return self.said


class Timetable:
    """Runs the times of `out/phase`."""

    def __init__(self):
        self.barriers, self.offset, self.plan_t = {}, None, None

    def hear(self, topic, message, now):
        if self.offset is None or abs(message["t"] * 1000 - now - self.offset) > 500:
            self.offset = round(message["t"] * 1000) - now
        if topic == "phase":
            self.barriers[message["seq"]] = (
                message["t"],
                [
                    {
                        key: t if key == "phase" else round(t * 1000) - self.offset
                        for key, t in p.items()
                    }
                    for p in message["phases"]
                ],
            )
        elif message["plan_t"] != self.plan_t:
            self.plan_t = message["plan_t"]
            since_t = min(message["t"], self.plan_t) - 0.002
            self.barriers = {seq: b for seq, b in self.barriers.items() if b[0] >= since_t}

    def lamps(self, now):
        def between(start, end):
            greens = (p for _, phases in self.barriers.values() for p in phases)
            return {p["phase"] for p in greens if p.get(start, now + 1) <= now < p.get(end, 0)}

        return Lamps(
            between("green_t", "yellow_t"),
            between("yellow_t", "red_t"),
            between("green_t", "flash_t"),
            between("flash_t", "dont_walk_t"),
        )


class Interlocked:
    """Takes another driver's greens and walks as wishes, and times every interval itself."""

    def __init__(self, wishes, limits, yields):
        self.wishes, self.limits, self.yields = wishes, limits, yields
        self.head = dict.fromkeys(limits, ("red", LONG_AGO))
        self.crossing = {}
        self.hear = wishes.hear

    def lamps(self, now):
        wish, head = self.wishes.lamps(now), self.head
        if now - getattr(self.wishes, "heard", now) >= SILENCE:
            wish = Lamps()
        for p, (state, since) in list(self.crossing.items()):
            if state == "walk" and p not in wish.walk and now - since >= self.limits[p].walk:
                self.crossing[p] = "ped_clear", now
            elif state == "ped_clear" and now - since >= self.limits[p].ped_clear:
                del self.crossing[p]

        def showing(colour):
            return {p for p in head if head[p][0] == colour}

        def lasted(p, interval):
            return now - head[p][1] >= getattr(self.limits[p], interval)

        done = {p for p in showing("green") - wish.green - {*self.crossing} if lasted(p, "green")}
        staying = showing("green") - done
        head |= {p: ("red", now) for p in showing("yellow") if lasted(p, "yellow")}
        head |= {p: ("yellow", now) for p in done if self.yields.get(p) not in staying}
        for p in wish.green & showing("red"):
            rivals = [q for q in head if q == p or conflict(p, q)]
            rivals += (q for q in head if self.yields.get(q) == p and head[q][0] != "green")
            cleared = all(head[q][0] == "red" and lasted(q, "red") for q in rivals)
            if cleared and lasted(p, "revert"):
                head[p] = "green", now
                if p in wish.walk:
                    self.crossing[p] = "walk", now
        walk = {p for p, (state, _) in self.crossing.items() if state == "walk"}
        return Lamps(showing("green"), showing("yellow"), walk, set(self.crossing) - walk)


class Judge:
    """Lists what is unsafe in the lamps. `slack` is the time between two looks at them.

    `yields` has each phase on which a turn yields, paired with the oncoming phase.
    """

    def __init__(self, limits, yields, slack, street=DUAL_RING):
        self.limits, self.yields, self.slack, self.street = limits, set(yields), slack, street
        self.last, self.since, self.faults, self.greens = Lamps(), {}, [], []
        self.heads = HeadJudge(limits, slack, street)

    def see(self, lamps, now, overlaps=None):
        faults = self.heads.see(lamps, overlaps or {}, now)
        if lamps != self.last:
            faults += [*self._showing(lamps), *self._ending(lamps, now)]
            self._note_changes(lamps, now)
            faults += self._starting(lamps, now)
            self.last = lamps
        self.faults += [(now, fault) for fault in faults]

    def _short(self, p, interval, now):
        lasted = now - self.since.get((p, interval), LONG_AGO)
        return lasted < getattr(self.limits[p], interval) - self.slack

    def _showing(self, lamps):
        lit, rings = set().union(*lamps), self.street.rings
        yield from (f"{a} with {b}" for a in lit for b in lit if conflict(a, b, rings))
        yield from (f"train phase {p}" for p in lit.intersection(self.street.trains))
        for p, oncoming in self.yields:
            if p in lamps.yellow and oncoming in lamps.green:
                yield f"trap on {p}"
        for p in (lamps.walk | lamps.ped_clear) - lamps.green:
            if not self.limits[p].lead or p in lamps.yellow:
                yield f"walk {p} without green"
        for p in lamps.yellow - self.last.yellow - self.last.green:
            yield f"yellow {p} without green"

    def _ending(self, lamps, now):
        after = {"green": lamps.yellow, "walk": lamps.ped_clear}
        for interval, was, shows in zip(Lamps._fields, self.last, lamps, strict=True):
            for p in was - shows:
                if self._short(p, interval, now) or p not in after.get(interval, {p}):
                    yield f"{interval} {p} is cut"

    def _note_changes(self, lamps, now):
        for interval, was, shows in zip(Lamps._fields, self.last, lamps, strict=True):
            self.since |= {(p, interval): now for p in shows - was}
        self.since |= {(p, "lead"): now for p in lamps.walk - self.last.walk}
        for p in self.last.yellow - lamps.yellow:
            self.since |= {(p, "red"): now, (p, "revert"): now}
        self.greens += [(now, p) for p in lamps.green - self.last.green]

    def _starting(self, lamps, now):
        """A phase starts with its green, or with a walk that leads it."""
        yield from (f"lead {p} is cut" for p in lamps.green if self._short(p, "lead", now))
        for p in (lamps.green | lamps.walk) - self.last.green - self.last.walk:
            if self._short(p, "revert", now):
                yield f"red revert {p} is cut"
            for q in self.limits:
                rival = q == p or conflict(p, q, self.street.rings) or (q, p) in self.yields
                if rival and self._short(q, "red", now):
                    yield f"red {q} is cut by {p}"


class HeadJudge:
    """The same for what each movement's drivers see, which is its `Head.aspect`."""

    def __init__(self, limits, slack, street):
        self.limits, self.slack, self.street = limits, slack, street
        self.forget()

    def forget(self):
        self.last, self.aspects = None, {}
        self.until = {}  # by movement and interval: when it will have lasted for long enough

    def see(self, lamps, overlaps, now):
        if self.last == (lamps, overlaps):
            return []
        self.last, faults = (lamps, overlaps), []
        for name, head in self.street.heads.items():
            aspect = head.aspect(lamps, overlaps.get(name))
            was = self.aspects.get(name, aspect)
            if aspect[0] != was[0]:
                faults += self._change(name, was, aspect, now)
            self.aspects[name] = aspect
        return [*faults, *self._meetings(lamps, now)]

    def _is_in(self, name, interval, now):
        return now < self.until.get((name, interval), LONG_AGO) - self.slack

    def _change(self, name, before, after, now):
        (was, old_phases), (shows, new_phases) = before, after

        def begin(interval, phases, limit):
            self.until[name, interval] = now + min(getattr(self.limits[p], limit) for p in phases)

        if was == "green" and shows != "yellow":
            yield f"{name} loses its right of way with no yellow"
        if was == "yielding" and shows == "red":
            yield f"{name} goes straight to red"
        if was.endswith("yellow") and shows != "green" and self._is_in(name, was, now):
            yield f"the yellow of {name} is cut"
        if shows.endswith("yellow") and was in ("green", "yielding"):
            begin(shows, new_phases, "yellow")
        if was == "yellow" and shows != "green":
            begin("protected clearance", old_phases, "red")
        if was == "yielding yellow" and shows == "red":
            begin("yielding clearance", old_phases, "red")
        if (was, shows) in (("yellow", "green"), ("yielding yellow", "yielding")):
            yield f"{name} goes from yellow to green"

    def _meetings(self, lamps, now):
        def shows(name):
            return self.aspects[name][0]

        def has_the_way(name):
            return shows(name) in ("green", "yellow") or self._is_in(
                name, "protected clearance", now
            )

        for one, other in self.street.crossing:
            if shows(one) == "green" and has_the_way(other):
                yield f"{one} crosses {other}"
        for turn, through in self.street.opposed:
            clearing = shows(turn) == "red" and self._is_in(turn, "yielding clearance", now)
            oncoming_goes = shows(through) in ("green", "yielding")
            if oncoming_goes and (clearing or shows(turn) == "yielding yellow"):
                yield f"{through} traps {turn}"
        for p, name in self.street.over_crosswalks:
            if p in lamps.walk | lamps.ped_clear and has_the_way(name):
                yield f"{name} drives through walk {p}"
