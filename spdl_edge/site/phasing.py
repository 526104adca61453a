"""The shape of the signal, compiled once from the site file. Everything else asks `site.phasing`.

| On the street                     | Here                                                    |
|-----------------------------------|---------------------------------------------------------|
| An overlap                        | A `Turn` with several phases                            |
| A stage program                   | One phase in each barrier group, and many overlaps      |
| An exclusive pedestrian phase     | A phase with a `Crosswalk` and no `Turn`                |
| A diamond interchange             | A `Turn` that feeds another of the site's arms          |
| A bus or bicycle lane's own signal | An arm beside another on the same leg                  |
| Left-hand traffic                 | The right-hand twin's turns, with the words exchanged   |
"""

from collections.abc import Collection, Iterable
from itertools import product

from spdl_edge.site.crosswalks import Crosswalk
from spdl_edge.site.mirror import mirrored_deg, mirrored_words, other_way, right_hand_twin
from spdl_edge.site.movements import Turn
from spdl_edge.site.paths import Key, Leg
from spdl_edge.site.right_of_way import RightOfWay
from spdl_edge.site.ring_plan import Group, Ring, ring_plan
from spdl_edge.site.schema import Site
from spdl_edge.site.values import tenths_up


class Phasing:
    """Barriers and rings are counted from 1.

    `diagram` is the ring-and-barrier diagram as the site file gives it. `groups` is how we run it:
    without the phases that are left to the cabinet, and with a barrier after every stage.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self._written = ring_plan(site)
        self._ways = ways = RightOfWay(right_hand_twin(site), self._written)
        self.turns = {self._own(key): self._own_turn(turn) for key, turn in ways.turns.items()}
        for key, turn in self.turns.items():
            if turn.name in site.without_overlap:
                self.turns[key] = turn._replace(overlap=False)
        self.crosswalks = {n: self._own_crosswalk(walk) for n, walk in ways.crosswalks.items()}
        self.overlaps = [turn for turn in self.turns.values() if turn.overlap]
        self.traps = ways.traps()
        self.yielding = frozenset((trap.phase, trap.oncoming) for trap in self.traps)
        # Each turn across traffic that may yield, and the name of the through movement it faces.
        self.opposed = [
            (self.turns[self._own(key)], through.name)
            for key, twin in ways.turns.items()
            for through in ways.oncoming(twin)
        ]
        self.kept_apart = tuple(ways.kept_apart)  # a crosswalk's phase, and an arrow over it

        self.diagram = self._written.only(site.phases)
        self.running = tuple(n for n, phase in site.phases.items() if not phase.train_only)
        plan = self.diagram.only(self.running)
        for walk, arrow in self.kept_apart if site.rolling else ():
            if not plan.conflict(walk, arrow):
                plan = plan.with_alone(walk)
        self._plan = plan = plan.in_stages() if site.rings else plan
        self.groups, self.barrier_of, self.ring_of = plan.groups, plan.barrier_of, plan.ring_of
        self.barriers = range(1, len(self.groups) + 1)
        self._together = self._compatible_pairs()

        served = {phase for turn in self.turns.values() for phase in turn.phases}
        self.vehicle_phases = tuple(phase for phase in self.running if phase in served)
        # Those that let an arm's main movement go, unlike turn arrows and pedestrian phases.
        self.main_phases = frozenset(p for arm in site.arms.values() for p in arm.main_phases)
        self.through_phases = frozenset(
            p for a in site.arms.values() for p in a.phases_of("through")
        )
        self.sequences = {barrier: self._sequences(barrier) for barrier in self.barriers}
        self._clearances_s = {phase: self._clearance_s(phase) for phase in site.phases}

    def conflict(self, a: int, b: int) -> bool:
        """Whether two phases may never show green or yellow together."""
        return a != b and (a, b) not in self._together

    def together(self, phases: Iterable[int]) -> list[int]:
        """The first of these, and those after it that can show with all that come before."""
        found: list[int] = []
        for phase in phases:
            if phase not in found and not any(self.conflict(phase, other) for other in found):
                found.append(phase)
        return found

    def next_barrier(self, barrier: int, steps: int = 1) -> int:
        return (barrier - 1 + steps) % len(self.groups) + 1

    def order(self, barrier: int) -> Group:
        """Each ring's usual order, which the actuated fallback keeps."""
        return self._without_traps(self.sequences[barrier][0])

    def follows(self, earlier: int, later: int) -> bool:
        """Whether a ring can go on from one phase to the other without crossing a barrier."""
        for sequence in self.sequences[self.barrier_of[earlier]]:
            ring = self._without_traps(sequence)[self.ring_of[earlier] - 1]
            if later in ring[ring.index(earlier) + 1 :]:
                return True
        return False

    def clearance_s(self, phase: int) -> float:
        """From the end of its green to a conflicting green under rolling timing, in tenths."""
        return self._clearances_s[phase]

    def preempting(self, arm: str) -> list[int]:
        """The phases that clear an arm for an emergency vehicle, and the links beyond it."""
        own = [turn for turn in self.turns.values() if turn.arm == arm]
        links = [self.site.arms[turn.feeds] for turn in own if turn.feeds]
        main = self.site.arms[arm].main_phases

        def usefulness(phase: int) -> tuple[bool, int, int]:
            onward = sum(phase in link.main_phases for link in links)
            served = sum((phase in turn.phases) + (phase in turn.protected) for turn in own)
            return phase in main, onward, served

        phases = sorted(self.site.arms[arm].phases, key=usefulness, reverse=True)
        phases += (phase for link in links for phase in link.main_phases)
        return self.together(phase for phase in phases if phase in self.running)

    def staying_green(
        self, ending: Collection[int], following: Collection[int], green: Collection[int]
    ) -> dict[str, int]:
        """The overlaps that stay green when some of the `green` phases end for the `following`
        ones. Each is given by name, with the ending phase whose indication it keeps.

        Through traffic stays green only if every turn that now yields to it does so too. Otherwise
        that turn could be shown its yellow against the through traffic's green: a yellow trap.
        """
        staying = {}
        for turn in self.overlaps:
            for phase, later in product(turn.phases, following):
                if phase in ending and self.carries(turn, phase, later):
                    staying[turn.name] = phase
                    break
        for turn, through in self.opposed:
            if turn.name not in staying and any(phase in green for phase in turn.permitted):
                staying.pop(through, None)
        return staying

    def carries(self, turn: Turn, phase: int, later: int) -> bool:
        """Whether an overlap could stay green from one phase to another. A protected movement
        needs its yellow before it has to yield, and pedestrians who lead need it stopped."""
        if not self.keeps_its_right(turn, phase, later):
            return False
        leading = self.site.phases[later].leading_walk_s
        return not (leading and self.crosswalks[later].is_crossed_by(turn.key))

    def keeps_its_right(self, turn: Turn, phase: int, later: int) -> bool:
        """Whether the later phase gives a movement at least what the first phase does."""
        if phase == later or phase not in turn.phases:
            return False
        return later in (turn.protected if phase in turn.protected else turn.phases)

    def entry(self, arm: str) -> Leg:
        """The leg on which an arm comes in."""
        return self._own_leg(self._ways.paths.entry[arm])

    def exits(self, key: Key) -> tuple[Leg, ...]:
        """The legs by which a movement leaves."""
        return tuple(map(self._own_leg, self._ways.paths.exits(self._own(key))))

    def cross(self, a: Key, b: Key) -> bool:
        """Whether the paths of two movements cross. Paths that only merge do not."""
        return self._ways.paths.cross(self._own(a), self._own(b))

    def problems(self) -> list[str]:
        """Why the phasing is unsafe, as `key: cause` lines."""
        found = [*self._ways.problems, *self._ways.crossing_problems()]
        return [self._own_words(problem) for problem in found]

    def remedies(self) -> list[tuple[str, str]]:
        """What the file asks for that would be unsafe, and so is not done: a key and a cause."""
        return [
            (self._own_words(key), self._own_words(cause)) for key, cause in self._ways.remedies
        ]

    def merges(self) -> list[tuple[str, str]]:
        """Protected movements that enter one road together: a key and a cause."""
        return [(key, self._own_words(cause)) for key, cause in self._ways.merges()]

    def _compatible_pairs(self) -> frozenset[tuple[int, int]]:
        """A cabinet may show a phase that we never run, so the written plan decides for those."""
        pairs = set()
        for a, b in product(self._written.barrier_of, repeat=2):
            plan = self._plan if a in self.running and b in self.running else self._written
            if not plan.conflict(a, b) and not {(a, b), (b, a)}.intersection(self.kept_apart):
                pairs.add((a, b))
        return frozenset(pairs)

    def _sequences(self, barrier: int) -> tuple[Group, ...]:
        """The orders in which a group's rings may run, with the usual one first."""
        site, group = self.site, self.groups[barrier - 1]
        if site.rings or site.stages:
            fixed = site.fixed_order or site.cabinet is not None  # a cabinet keeps its sequence
            choices = ([ring] if fixed or len(ring) != 2 else [ring, ring[::-1]] for ring in group)
            return tuple(product(*choices))
        sequences = (
            tuple(
                ring if word == "lead" else ring[::-1]
                for ring, word in zip(group, sequence.split("-"), strict=True)
            )
            for sequence in site.optimizer.sequences
        )
        return tuple(dict.fromkeys(sequences))

    def _without_traps(self, sequence: Group) -> Group:
        """A phase whose turn yields runs last of its pair, since a lagging phase would trap it."""
        if self.site.fixed_order or self.site.cabinet:
            return sequence
        yields = {phase for phase, _ in self.yielding}

        def safe(ring: Ring) -> Ring:
            lags = len(ring) == 2 and ring[0] in yields and ring[1] not in yields
            return ring[::-1] if lags else ring

        return tuple(map(safe, sequence))

    def _clearance_s(self, phase: int) -> float:
        """An overlap that has to stop between two of its phases is owed the red revert."""
        limits = self.site.phases[phase]
        beside = [other for other in self.running if not self.conflict(phase, other)]
        stops = any(
            self.keeps_its_right(turn, phase, later)
            and turn.name not in self.staying_green([phase], [later], beside)
            for turn in self.overlaps
            for later in turn.phases
            if self.conflict(phase, later)
        )
        red_s = limits.own_red_s if stops else limits.red_clear_s
        return tenths_up(tenths_up(limits.yellow_s) + red_s)

    # The right of way is worked out for the right-hand twin. These give it back in our own terms.

    def _own(self, key: Key) -> Key:
        return (key[0], other_way(key[1])) if self.site.keeps_left else key

    def _own_turn(self, turn: Turn) -> Turn:
        gives_way_to = tuple(map(self._own, turn.gives_way_to))
        return turn._replace(movement=self._own(turn.key)[1], gives_way_to=gives_way_to)

    def _own_leg(self, leg: Leg) -> Leg:
        return Leg(leg.junction, mirrored_deg(leg.bearing_deg)) if self.site.keeps_left else leg

    def _own_crosswalk(self, crosswalk: Crosswalk) -> Crosswalk:
        return crosswalk._replace(
            exits=frozenset(map(self._own_leg, crosswalk.exits)),
            leaving=frozenset(map(self._own, crosswalk.leaving)),
        )

    def _own_words(self, text: str) -> str:
        return mirrored_words(text, tuple(self.site.arms)) if self.site.keeps_left else text
