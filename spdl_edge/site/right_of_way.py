"""Who goes first where movements meet each other and crosswalks. Traffic keeps right.

An arm's short keys say little about this, so what they leave unsafe is made safe here:

- A turn on a circular green yields to the pedestrians of the road that it enters, and a right turn
  yields to a protected movement that enters the same road.
- A left turn on a circular green yields to traffic that crosses it with no signal.
- A right-turn overlap that would drive over a crosswalk in use is not given.
- A crosswalk that a left arrow would drive over has its phase kept apart from the arrow.

A `turns` table says exactly what is protected, so one that is unsafe is a problem to report.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations

from spdl_edge.site.arm_keys import written_turn
from spdl_edge.site.crosswalks import Crosswalk, crosswalks
from spdl_edge.site.movements import Trap, Turn
from spdl_edge.site.paths import OPPOSED_WITHIN_DEG, Key, Paths, angle_between
from spdl_edge.site.ring_plan import RingPlan
from spdl_edge.site.schema import MOVEMENTS, Movement, Site

_PRECEDENCE: dict[Movement, int] = {"left": 0, "right": 1, "through": 2}  # if both must yield


class RightOfWay:
    def __init__(self, site: Site, plan: RingPlan) -> None:
        self._site, self._plan = site, plan
        self.paths = Paths(site)
        self.crosswalks = crosswalks(site, self.paths)
        self.kept_apart: list[tuple[int, int]] = []  # a crosswalk's phase, and an arrow over it
        self.remedies: list[tuple[str, str]] = []  # what was made safe: the key, and how
        self.problems: list[str] = []
        written = (written_turn(site, plan, name, m) for name in site.arms for m in MOVEMENTS)
        self.turns = {turn.key: turn for turn in written if turn}
        for key in self.turns:
            for crosswalk in self.crosswalks.values():
                self._keep_clear(key, crosswalk)
        for key in self.turns:
            self._yield_at_merge(key)
            self._yield_to_free_traffic(key)
        self.turns = {key: self._completed(turn) for key, turn in self.turns.items()}

    def crossing_problems(self) -> Iterator[str]:
        """Protected movements whose paths cross, and which the rings could show together."""
        for a, b, shown in self._protected_together():
            if self.paths.cross(a.key, b.key):
                yield (
                    f"arms.{a.arm}: {a.name} and {b.name} cross, but both are protected {shown}; "
                    "keep them apart, or list one as permitted"
                )

    def merges(self) -> Iterator[tuple[str, str]]:
        """Protected movements that enter one road together, each as a key and a cause."""
        for a, b, shown in self._protected_together():
            if self.paths.merge(a.key, b.key):
                cause = f"{a.name} and {b.name} enter the same road, and are protected {shown}"
                yield f"arms.{a.arm}", f"{cause}; each needs a lane of its own there"

    def oncoming(self, turn: Turn) -> list[Turn]:
        """The through traffic from ahead that a turn yields to. Where there are many legs, a right
        turn may cross that traffic too."""
        arms = self._site.arms
        ahead_deg = arms[turn.arm].heading_deg + 180
        return [
            self.turns[name, movement]
            for name, movement in turn.gives_way_to
            if movement == "through"
            and turn.movement != "through"
            and (turn.movement == "left" or self.paths.cross(turn.key, (name, movement)))
            and angle_between(arms[name].heading_deg, ahead_deg) <= OPPOSED_WITHIN_DEG
        ]

    def traps(self) -> list[Trap]:
        """A turn that is permitted in the oncoming phase itself, as under a flashing yellow arrow,
        ends with that phase and so sets no trap."""
        found = (
            Trap(turn.arm, phase, other)
            for turn in self.turns.values()
            for through in self.oncoming(turn)
            for phase in turn.permitted
            for other in through.phases
            if other not in turn.phases and self._together(phase, other)
        )
        return list(dict.fromkeys(found))

    def _together(self, a: int, b: int) -> bool:
        apart = (a, b) in self.kept_apart or (b, a) in self.kept_apart
        return not (apart or self._plan.conflict(a, b))

    def _pairs(self, ours: Iterable[int], theirs: Iterable[int]) -> list[tuple[int, int]]:
        return [(a, b) for a in ours for b in theirs if self._together(a, b)]

    def _protected_together(self) -> Iterator[tuple[Turn, Turn, str]]:
        for a, b in combinations(self.turns.values(), 2):
            for one, other in self._pairs(a.protected, b.protected)[:1]:
                if one == other:
                    yield a, b, f"in phase {one}"
                else:
                    yield a, b, f"while phases {one} and {other} show together"

    def _is_spelt_out(self, turn: Turn) -> bool:
        table = self._site.arms[turn.arm].turns.get(turn.movement)
        return bool(table and table.phases)

    def _keep_clear(self, key: Key, crosswalk: Crosswalk) -> None:
        if not crosswalk.is_crossed_by(key):
            return
        arm, walk = self._site.arms[key[0]], crosswalk.phase
        can_yield = crosswalk.can_be_yielded_to(key)
        for phase in self.turns[key].phases:
            turn = self.turns[key]
            if not self._together(phase, walk) or (can_yield and phase in turn.permitted):
                continue
            over = f"would send {turn.name} over the crosswalk of phase {walk} during its walk"
            is_arrow = turn.movement == "left" and phase == arm.left_phase and phase != walk
            if self._is_spelt_out(turn):
                advice = "list it as permitted there" if can_yield else "keep the two apart"
                where = f"arms.{turn.arm}.turns.{turn.movement}"
                self.problems.append(f"{where}: phase {phase} {over}; {advice}")
            elif turn.movement == "right" and phase == arm.right_overlap_phase:
                protected = tuple(other for other in turn.protected if other != phase)
                self.turns[key] = turn._replace(protected=protected)
                cause = f"phase {phase} {over}, so the overlap is never given"
                self.remedies.append((f"arms.{turn.arm}.right_overlap_phase", cause))
            elif can_yield and not is_arrow:
                self.turns[key] = _permitted_in(turn, phase)
            elif phase != walk:
                self.kept_apart.append((walk, phase))
                cause = f"phase {phase} {over}, so the two phases never show together"
                self.remedies.append((f"phases.{walk}.walk_s", cause))
            else:
                self.problems.append(f"phases.{walk}: it {over}; see phases.{walk}.crosswalks")

    def _yield_at_merge(self, key: Key) -> None:
        turn = self.turns[key]
        main = self._site.arms[turn.arm].main_phase
        if turn.movement != "right" or self._is_spelt_out(turn) or main not in turn.protected:
            return
        for other in self.turns.values():
            if self.paths.merge(key, other.key) and self._pairs([main], other.protected):
                self.turns[key] = _permitted_in(turn, main)

    def _free_across(self, turn: Turn) -> list[Turn]:
        """The movements with no signal whose paths cross this one's."""
        free = (other for other in self.turns.values() if not other.phases)
        return [other for other in free if self.paths.cross(turn.key, other.key)]

    def _yield_to_free_traffic(self, key: Key) -> None:
        turn, arm = self.turns[key], self._site.arms[key[0]]
        on_circular_green = arm.through_phase in turn.protected and arm.left_phase is None
        if turn.movement != "left" or self._is_spelt_out(turn) or not on_circular_green:
            return
        if arm.through_phase and self._free_across(turn):
            self.turns[key] = _permitted_in(turn, arm.through_phase)

    def _completed(self, turn: Turn) -> Turn:
        """With what it yields to, the phase that it calls, and where CAVs may be guided."""
        opposed_in = dict.fromkeys(turn.permitted, turn.yields_to) if turn.yields_to else {}
        gives_way_to = []
        for other in self.turns.values() if turn.permitted else ():
            goes_first = _PRECEDENCE[other.movement] > _PRECEDENCE[turn.movement]
            pairs = self._pairs(turn.permitted, other.phases if goes_first else other.protected)
            meet = self.paths.cross(turn.key, other.key) or self.paths.merge(turn.key, other.key)
            if pairs and meet:
                gives_way_to.append(other.key)
                for own, theirs in pairs:
                    opposed_in.setdefault(own, theirs)
        for other in self._free_across(turn) if turn.permitted else ():
            if other.movement == "through":
                gives_way_to.append(other.key)
                opposed_in = {phase: phase for phase in turn.permitted} | opposed_in
        # A right turn's arrow is an extra, and the green beside the through lanes is its own.
        phases = turn.permitted + turn.protected if turn.movement == "right" else turn.phases
        return turn._replace(
            yields_to=next(iter(opposed_in.values()), None),
            opposed_in=tuple(opposed_in.items()),
            own_phase=phases[0] if phases else None,
            gives_way_to=tuple(gives_way_to),
            overlap=turn.overlap and len(turn.phases) > 1,
            guided_in=self._guided_in(turn),
        )

    def _guided_in(self, turn: Turn) -> tuple[int, ...]:
        """A trajectory crosses the line at speed. So none is given where a second stop line of
        the site follows, on the short link before that line, or across traffic with no signal."""
        if turn.movement == "right" or turn.feeds or turn.arm in self._site.fed_arms:
            return ()
        if self._site.spells_out_phasing and self._free_across(turn):
            return ()
        if self._is_spelt_out(turn):
            return turn.protected
        own = self._site.arms[turn.arm].phase_for(turn.movement)
        return tuple(phase for phase in turn.protected if phase == own)


def _permitted_in(turn: Turn, phase: int) -> Turn:
    protected = tuple(other for other in turn.protected if other != phase)
    return turn._replace(protected=protected, permitted=(*turn.permitted, phase))
