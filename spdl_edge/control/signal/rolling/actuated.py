"""The rings with no plan: an ordinary actuated dual ring, which hurries when a call is pressing."""

import math
from collections.abc import Callable, Collection

from spdl_edge.control.commands import Ending
from spdl_edge.control.signal.rings import Rings
from spdl_edge.control.signal.rolling.calls import Call, Calls
from spdl_edge.control.signal.rolling.hurry import Hurry, hurry, least_s
from spdl_edge.site import Site
from spdl_edge.site.rings import BARRIER_OF, RINGS, conflict, other_barrier, ring_orders

STEP_S = 0.5  # how often it decides
SPARE_S = 3.0  # with less time than this to spare, it hurries


class Actuated:
    def __init__(
        self, site: Site, rings: Rings, calls: Calls, extends: Callable[[int, float], bool]
    ) -> None:
        self._site, self._rings, self._calls, self._extends = site, rings, calls, extends
        self._orders = {
            side: ring_orders(site, side, site.optimizer.sequences[0]) for side in RINGS
        }

    def run(
        self, now: float, waiting: list[Call] | None = None, keep: Collection[int] = ()
    ) -> None:
        """Serve every call, or only those `waiting`. A green to `keep` ends only if it must."""
        waiting = self._calls.waiting() if waiting is None else waiting
        spare_s, first, soon = hurry(self._site, self._rings, waiting, now)
        if spare_s >= SPARE_S and self._in_turn(waiting, spare_s, now):
            return
        rings, wanted = self._rings, {call.phase for call in first}
        # A green that yields stays on for oncoming traffic's turn, so that they can end together.
        tied = {phase for call in soon for phase in rings.yielding(call.phase)}.union(keep)
        tied = {
            p
            for p in tied.intersection(rings.green(now))
            if now + STEP_S < self._calls.max_out_t(p, now)
        }
        self.go_to(wanted | {p for p in tied if not any(conflict(p, q) for q in wanted)}, now)
        for call in first:
            if call.walk and call.phase in rings.green(now):
                rings.walk(call.phase, now)

    def go_to(self, phases: Collection[int], now: float, held: Collection[int] = ()) -> None:
        """Show these as soon as is safe, and end every other green that is not `held`."""
        rings, green = self._rings, self._rings.green(now)
        ending = {
            phase
            for phase in green
            if phase not in phases or any(rings.holds_back(phase, other) for other in phases)
        }
        ending |= {other for phase in ending for other in rings.oncoming(phase)}
        # An oncoming green that is wanted goes on until the one that yields to it can end too.
        waiting = {p for p in ending if p in green and (p in held or rings.earliest_end_t(p) > now)}
        waiting |= {
            other for phase in waiting for other in rings.oncoming(phase) if other in phases
        }
        rings.end(dict.fromkeys(ending - waiting, "force_off"), now, now, phases)
        others = [phase for phase in rings.green(now) if phase not in phases]
        starting = [phase for phase in phases if phase not in rings.green(now)]
        for phase in starting:
            if not any(other in others for other in rings.yielding(phase)):
                rings.start(phase, now, now)

    def hurried(self, now: float) -> Hurry:
        return hurry(self._site, self._rings, self._calls.waiting(), now)

    def _least_s(self, phase: int) -> float:
        return least_s(self._site, self._rings, phase, phase in self._calls.walks())

    def _in_turn(self, waiting: list[Call], spare_s: float, now: float) -> bool:
        """Serve called phases in ring order. False if there is no time for the next one."""
        rings, green = self._rings, self._rings.green(now)
        called = {call.phase for call in waiting}.difference(green, rings.giving_way)
        if self._calls.only_for_greens(now):
            for call in waiting:
                rings.walk(call.phase, now)
        if not called and not any(
            self._extends(p, now) for p in green if p not in self._calls.main
        ):
            called = set(self._calls.main).difference(green, rings.giving_way)
        done = {phase: why for phase in green if (why := self._ending(phase, now))}
        following = self._following(called, now)
        if not (following or green):
            following = self._entering(called)
        put_off = {call.phase for call in self._calls.waiting() if call.walk}
        walks = self._calls.walks() - put_off | {call.phase for call in waiting if call.walk}
        if following and spare_s < SPARE_S + max(map(self._least_s, following)):
            return False
        crossing = bool(called) and not following and len(done) == len(green)
        ending: dict[int, Ending] = {
            phase: why
            for phase, why in done.items()
            if crossing
            or any(conflict(phase, other) for other in following)
            or (why == "max_out" and self._calls.against(phase) <= now)
        }
        for phase in [phase for phase, why in ending.items() if why == "max_out"]:
            for other in rings.oncoming(phase):
                ending.setdefault(other, "force_off")
        rings.end(ending, now, now, self._entering(called) if crossing else following)
        if rings.green(now) or all(rings.ready_t(phase) <= now for phase in following):
            for phase in following:
                if rings.start(phase, now, now) and phase in walks:
                    rings.walk(phase, now)
        return True

    def _ending(self, phase: int, now: float) -> Ending | None:
        """Why this green is ready to end, if it is."""
        if now < self._rings.earliest_end_t(phase):
            return None
        if now + STEP_S > self._calls.max_out_t(phase, now):
            return "max_out"
        limits = self._site.phases[phase]
        if limits.recall == "max":
            full_t = self._rings.latest[phase].green_t + limits.max_green_s
            return "max_out" if now + STEP_S > full_t else None
        return None if self._extends(phase, now) else "gap_out"

    def _following(self, called: Collection[int], now: float) -> list[int]:
        """Each ring's next called phase on this side of the barrier."""
        rings, found = self._rings, []
        shown = sorted(rings.latest.values(), key=lambda green: green.green_t)
        side = BARRIER_OF[shown[-1].phase] if shown else None
        entered_t = max(
            (g.green_t for g in shown if BARRIER_OF[g.phase] != side), default=-math.inf
        )
        for order in self._orders[side] if side else ():
            last = next(
                (g for g in reversed(shown) if g.phase in order and g.green_t > entered_t), None
            )
            after = order[order.index(last.phase) + 1 :] if last else order
            # A green cannot give way to its ring's next phase if that would set a yellow trap.
            traps = (
                last
                and last.yellow_t > now
                and set(rings.oncoming(last.phase)) & set(rings.green(now))
            )
            for phase in [p for p in after if p in called and not traps][:1]:
                # Nor does one start that would hold an oncoming green past its maximum.
                held = (p for p in rings.yielding(phase) if p in rings.green(now))
                start_t = max(now, rings.ready_t(phase, now)) - rings.clearance_s(phase)
                if all(
                    start_t + self._least_s(phase) <= self._calls.max_out_t(p, now) for p in held
                ):
                    found.append(phase)
        return found

    def _entering(self, called: Collection[int]) -> list[int]:
        """The phases that open the next side with a call. A ring with none runs its through."""
        latest = max(self._rings.latest.values(), key=lambda green: green.green_t, default=None)
        side = (
            other_barrier(BARRIER_OF[latest.phase]) if latest else BARRIER_OF[self._calls.main[0]]
        )
        throughs = {arm.through_phase for arm in self._site.arms.values()}
        for each in (side, other_barrier(side)):
            if any(BARRIER_OF[phase] == each for phase in called):
                orders = self._orders[each]
                choices = (
                    [p for p in o if p in called] or [p for p in o if p in throughs] for o in orders
                )
                return [phases[0] for phases in choices if phases]
        return []
