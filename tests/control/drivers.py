"""Signal drivers written from docs/safety.md alone, and a judge of the lamps that they light.

They read JSON payloads and import nothing from the product. Time is in whole milliseconds, on the
driver's own steady clock.
"""

from collections import namedtuple

Limits = namedtuple("Limits", "green walk ped_clear yellow red revert", defaults=[2000])
Lamps = namedtuple("Lamps", "green yellow walk ped_clear", defaults=[frozenset()] * 4)
SILENCE = 2000


def conflict(a, b):
    def ring(p):
        return p > 4

    def side(p):
        return (p - 1) % 4 // 2

    return a != b and (ring(a) == ring(b) or side(a) != side(b))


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
        self.head = dict.fromkeys(limits, ("red", -(10**9)))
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
    """Lists what is unsafe in the lamps. `slack` is the time between two looks at them."""

    def __init__(self, limits, yields, slack):
        self.limits, self.yields, self.slack = limits, yields, slack
        self.last, self.since, self.faults, self.greens = Lamps(), {}, [], []

    def see(self, lamps, now):
        if lamps == self.last:
            return
        last, lit = self.last, lamps.green | lamps.yellow

        def short(p, interval):
            lasted = now - self.since.get((p, interval), -(10**9))
            return lasted < getattr(self.limits[p], interval) - self.slack

        after = {"green": "yellow", "walk": "ped_clear"}
        faults = [f"{a} with {b}" for a in lit for b in lit if conflict(a, b)]
        faults += [f"trap on {p}" for p in lamps.yellow if self.yields.get(p) in lamps.green]
        faults += [f"walk {p} without green" for p in (lamps.walk | lamps.ped_clear) - lamps.green]
        faults += [f"yellow {p} without green" for p in lamps.yellow - last.yellow - last.green]
        for interval, was, shows in zip(Lamps._fields, last, lamps, strict=True):
            for p in was - shows:
                if short(p, interval) or p not in getattr(lamps, after.get(interval, ""), {p}):
                    faults.append(f"{interval} {p} is cut")
            self.since |= {(p, interval): now for p in shows - was}
        for p in last.yellow - lamps.yellow:
            self.since |= {(p, "red"): now, (p, "revert"): now}
        for p in lamps.green - last.green:
            self.greens.append((now, p))
            rivals = [q for q in self.limits if q == p or conflict(p, q) or self.yields.get(q) == p]
            if short(p, "revert"):
                faults.append(f"red revert {p} is cut")
            faults += [f"red {q} is cut by {p}" for q in rivals if short(q, "red")]
        self.faults += [(now, fault) for fault in faults]
        self.last = lamps
