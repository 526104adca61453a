"""Textbook fully actuated rings: leading left turns, dual entry, gap-out and max-out.

It is a dual ring at a standard site, and has the site's own rings or stages at any other.
"""

from spdl_edge.sim.rivals.cabinet import Cabinet, Watched
from spdl_edge.sim.scenario import Tuning
from spdl_edge.sim.scene.crossroads import Crossroads

Ring = list[int]  # one ring's phases between two barriers


class DualRing(Cabinet):
    """A side is all that lies between two barriers. Sides are counted from 0."""

    def __init__(self, world: Crossroads, tuning: Tuning, *, as_drawn: bool = False) -> None:
        super().__init__(world, tuning, as_drawn=as_drawn)
        self._rings = [[self._in_order(ring) for ring in group if ring] for group in self.groups]
        self._side_of = {
            phase: side
            for side, group in enumerate(self.groups)
            for ring in group
            for phase in ring
        }
        # A left turn's lane also extends the green in which it yields.
        self._lanes = {n: [w for w in self.lanes if n in w.lane.phases] for n in self.phases}
        self._gapped: set[int] = set()
        self._side = self._side_of[min(self.main or self.phases)]
        # Each ring's green, or its next. A ring for pedestrians alone has none until it is called.
        self._at = [self._resting(ring) for ring in self._rings[self._side]]

    def decide(self) -> None:
        self.forget_arrivals()
        rings = self._rings[self._side]
        self._at = [at or self._called(ring) for ring, at in zip(rings, self._at, strict=True)]
        active = {n: (rings[n], at) for n, at in enumerate(self._at) if at}
        for _, phase in active.values():
            if phase not in self.green and self.start(phase):
                self._gapped.discard(phase)
        if not self.calls:
            self._gapped.clear()
            return
        ahead = {n: self._called(ring[ring.index(at) + 1 :]) for n, (ring, at) in active.items()}
        behind = {n: self._called(ring[: ring.index(at)]) for n, (ring, at) in active.items()}
        next_side = self._next_side()
        # Going back in one ring alone would end a green against oncoming traffic.
        trapping = {phase for phase, _ in self.traps}
        around = next_side != self._side or any(
            behind[n] and at in trapping for n, (_, at) in active.items()
        )
        for phase in self.green if around else ():
            self.oppose(phase)
        beyond = [self._called(ring) or self._resting(ring) for ring in self._rings[next_side]]
        done = {}
        for n, (_, at) in active.items():
            coming = [ahead[n]] if ahead[n] else beyond if around else [behind[n]]
            done[n] = self._done(at, [phase for phase in coming if phase])
        if around and all(done.values()) and not any(ahead.values()):
            if self.end([*self.green], [phase for phase in beyond if phase]):
                self._side, self._at = next_side, beyond
            return
        for n, (ring, at) in active.items():
            following = ahead[n] or (None if around else behind[n])
            resting = self._resting(ring) or at
            leading = ring.index(at) < ring.index(resting)
            if not following and leading and (not around or self._far_from_barrier(n)):
                following = resting
            if done[n] and following and self.end([at], [following]):
                self._at[n] = following

    def _in_order(self, ring: tuple[int, ...]) -> Ring:
        """A site's own rings keep their order. In the standard ones the through phase is last,
        so that no turn lags into a yellow trap."""
        if self.site.rings:
            return list(ring)
        in_a_trap = {phase for pair in self.traps for phase in pair}
        through = self.site.phasing.through_phases
        return sorted(ring, key=lambda phase: (phase in in_a_trap, phase in through))

    def _next_side(self) -> int:
        """The next that has a call, or else this one."""
        called = {self._side_of[phase] for phase in self.calls}
        in_turn = (side % len(self._rings) for side in range(self._side + 1, 2 * len(self._rings)))
        return next((side for side in in_turn if side in called - {self._side}), self._side)

    def _far_from_barrier(self, ring: int) -> bool:
        """Whether another ring has another green to show before all cross."""
        return any(
            self._called(phases[phases.index(at) + 1 :]) or at not in self.green
            for n, (phases, at) in enumerate(zip(self._rings[self._side], self._at, strict=True))
            if at and n != ring
        )

    def _resting(self, ring: Ring) -> int | None:
        """The phase that a ring shows with no call of its own: the last of those that serve the
        most through movements."""
        for_vehicles = (phase for phase in reversed(ring) if phase not in self.for_pedestrians)
        return max(for_vehicles, key=self.through_arms.__getitem__, default=None)

    def _called(self, phases: Ring) -> int | None:
        return next((phase for phase in phases if phase in self.calls), None)

    def _done(self, phase: int, following: list[int]) -> bool:
        """Once it has gapped out against a call it stays so, while it waits for the other ring.
        A lane that would stay green into the `following` phases does not extend it."""
        if phase not in self.green or self.now < self.green[phase]:
            return False
        if phase in self._gapped or self.maxed_out(phase):
            return True
        extended = phase in self.max_recall or any(
            self._extends(lane, phase) and not self.stays_green(lane, [phase], following)
            for lane in self._lanes[phase]
        )
        if not extended and self.opposed(phase) and not self.tuning.simultaneous_gap:
            self._gapped.add(phase)
        return not extended

    def _extends(self, lane: Watched, phase: int) -> bool:
        passage_s = self.tuning.passage_s
        passage_s = self.phases[phase].passage_s if passage_s is None else passage_s
        return bool(lane.on or self.now < lane.vacated_s + passage_s or self.nearing(lane))
