"""The site's timing sheet, as its cabinet would run it: free, coordinated, or fixed time.

Under a cycle the force-offs are fixed and the maximums are inhibited. Coordinated phases hold until
their yield point and take back the time that others leave. Fixed time is every phase on maximum
recall.
"""

import math

from msgspec.structs import replace

from spdl_edge.sim.rivals.dual_ring import DualRing
from spdl_edge.sim.scenario import Tuning
from spdl_edge.sim.scene.crossroads import Crossroads
from spdl_edge.site.existing import ring_order, starts_s
from spdl_edge.site.schema import Existing, Site


def on_sheet(site: Site, sheet: Existing) -> Site:
    """With the sheet's recalls in place of the phases' own."""
    recalled = {n: replace(site.phases[n], recall=recall) for n, recall in sheet.recall.items()}
    return replace(site, phases=site.phases | recalled)


def existing(world: Crossroads, sheet: Existing) -> DualRing:
    return Free(world, sheet) if sheet.cycle_s is None else Coordinated(world, sheet, sheet.cycle_s)


class Free(DualRing):
    def __init__(self, world: Crossroads, sheet: Existing) -> None:
        super().__init__(world, Tuning(recall="site"), as_drawn=True)
        if sheet.sequence is None and sheet.cycle_s is None:
            return
        rings = range(1, len(self.groups[0]) + 1)
        order = [phase for ring in rings for phase in ring_order(self.site, sheet, ring)]
        self._rings = [[sorted(ring, key=order.index) for ring in side] for side in self._rings]
        self._at = [self._resting(ring) for ring in self._rings[self._side]]
        # A sheet that lags a left turn into a yellow trap runs so today, and ending the oncoming
        # green to prevent it would add delay that the street does not have.
        last = {ring[-1] for rings in self._rings for ring in rings}
        self.traps = {(phase, oncoming) for phase, oncoming in self.traps if phase in last}


class Coordinated(Free):
    def __init__(self, world: Crossroads, sheet: Existing, cycle_s: float) -> None:
        super().__init__(world, sheet)
        phases, begins_s = self.phases, starts_s(self.site, sheet)
        self._cycle_s, self._side = cycle_s, self._side_of[sheet.coordinated[0]]
        # A ring that names no coordinated phase holds its longest one beside the other's.
        self._at = [
            max(ring, key=lambda p: (p in sheet.coordinated, sheet.splits_s[p]))
            if self._resting(ring)
            else None
            for ring in self._rings[self._side]
        ]
        self._held = {phase for phase in self._at if phase}
        self.recall |= self._held
        zero_s = sheet.offset_s - min(begins_s[p] for p in sheet.coordinated)
        self._force_offs_s = {
            p: zero_s + begins_s[p] + sheet.splits_s[p] - phases[p].clearance_s for p in phases
        }
        # From the last yield point that a phase must wait for, to its own force-off.
        self._windows_s = {
            p: min(
                ((at_s - self._force_offs_s[c]) % cycle_s for c in self._held & self.rivals[p]),
                default=cycle_s,
            )
            for p, at_s in self._force_offs_s.items()
            if p not in self._held
        }
        self._until_s: dict[int, float] = {}  # the force-off of each phase's latest green

    def decide(self) -> None:
        waiting = self.calls
        self.calls = {p: since_s for p, since_s in waiting.items() if self._may_start(p, since_s)}
        super().decide()
        self.calls = {p: since_s for p, since_s in waiting.items() if p not in self.green}
        for phase in self._held.intersection(self._buttons, self.green):
            limits = self.phases[phase]
            in_time = self.now + limits.crossing_s <= self._force_off_s(phase)
            if in_time and not limits.leading_walk_s:
                self._walk(phase)

    def start(self, phase: int) -> bool:
        if started := super().start(phase):
            self._until_s[phase] = self._force_off_s(phase)
        return started

    def maxed_out(self, phase: int) -> bool:
        return self.now >= self._until_s[phase]

    def _force_off_s(self, phase: int) -> float:
        """A coordinated phase's next. Another's is that of the window last opened, even if past."""
        window_s = self._windows_s.get(phase, self._cycle_s)
        return (
            self.now - (self.now - self._force_offs_s[phase] + window_s) % self._cycle_s + window_s
        )

    def _may_start(self, phase: int, since_s: float) -> bool:
        """Once a cycle: if it was called by the yield point, or later but with time to spare."""
        if phase in self._held:
            return True
        force_off_s = self._force_off_s(phase)
        opened_s = force_off_s - self._windows_s[phase]
        if opened_s < 0 or self._until_s.get(phase, -math.inf) > opened_s:
            return False
        clearance_s = max((self.phases[n].clearance_s for n in self.rivals[phase]), default=0.0)
        return since_s <= opened_s or self.now + clearance_s + self.least_s(phase) <= force_off_s

    def _done(self, phase: int, following: list[int]) -> bool:
        if phase not in self.green or self.now < self.green[phase]:
            return False
        if phase in self._held or self.maxed_out(phase):
            return self.maxed_out(phase)
        # A lagging turn waits for the barrier. Going back would start a new minimum green there.
        beside = (self._held & self.green.keys()) - self.rivals[phase]
        ring = next(ring for ring in self._rings[self._side] if phase in ring)
        early = any(
            self.now < self._until_s[c] < self._until_s[phase] + self._cycle_s / 4 for c in beside
        )
        return not (phase == ring[-1] and early) and super()._done(phase, following)
