"""Streets for a cabinet's phases. They are guesses, made so that no two concurrent phases cross.

Barrier groups take the east-west and the north-south street in turn. Each ring of a group has one
direction of that street. As in the NEMA numbering, a ring's lesser phase is the left turn across
its through phase. A phase that this leaves over has an arm of its own, beside its ring's.
"""

from msgspec.structs import replace

from spdl_edge.site import Arm
from spdl_edge.site.dual_ring import BARRIER_OF, LEFT_BESIDE, RING_OF, conflict
from spdl_edge.site.ground import HEADINGS_DEG
from spdl_edge.site.programming import Settings
from spdl_edge.site.ring_plan import Group, Ring, RingPlan
from spdl_edge.site.schema import Lane, Movement

THROUGH_VPH, LEFT_VPH = 300.0, 60.0
_STREETS = ("eastbound", "westbound"), ("southbound", "northbound")  # of rings 1 and 2


class Streets:
    """`groups` has only the phases that serve vehicles."""

    def __init__(self, settings: Settings, groups: tuple[Group, ...]) -> None:
        self._settings = settings
        self._phases = RingPlan(groups).barrier_of.keys()
        self.arms: dict[str, Arm] = {}
        self.flashing_arrows: set[int] = set()  # the overlaps that an arm's left turn stands for
        self.has_nema_numbers = _has_nema_numbers(groups)
        if self.has_nema_numbers:
            self._add_nema_streets()
            return
        for index, group in enumerate(groups):
            street, rings = _STREETS[index % 2], [ring for ring in group if ring]
            if index < len(_STREETS) and len(rings) <= 2:
                self._add_street(street, rings)
            placed = {phase for arm in self.arms.values() for phase in arm.phases}
            for place, ring in enumerate(rings):
                for phase in (phase for phase in ring if phase not in placed):
                    self._add_side_arm(street[place % 2], phase)

    def _add_nema_streets(self) -> None:
        def used(phase: int) -> int | None:
            return phase if phase in self._phases else None

        for names, throughs in zip(_STREETS, ((2, 6), (4, 8)), strict=True):
            for name, through, oncoming in zip(names, throughs, throughs[::-1], strict=True):
                self._add_arm(name, used(through), used(LEFT_BESIDE[through]), used(oncoming))

    def _add_street(self, names: tuple[str, str], rings: list[Ring]) -> None:
        if len(rings) == 1:  # one phase serves both directions
            for name in names:
                self._add_arm(name, self._ranked(rings[0])[0], None, None)
            return
        one, two = map(self._ranked, rings)
        for name, own, facing in (names[0], one, two), (names[1], two, one):
            self._add_arm(name, own[0], facing[1] if len(facing) > 1 else None, facing[0])

    def _ranked(self, ring: Ring) -> list[int]:
        """The through phase first. It has the crosswalk or the longer maximum, or else is even."""

        def rank(number: int) -> tuple[bool, float, bool]:
            times_s = self._settings.phases[number].times_s
            return times_s["walk_s"] > 0, times_s["max_green_s"], number % 2 == 0

        return sorted(ring, key=rank, reverse=True)

    def _add_arm(
        self, name: str, through: int | None, left: int | None, oncoming: int | None
    ) -> None:
        arrow = self._flashing_arrow(left, oncoming) if through else None
        lanes: list[Lane] = []
        volumes_vph: dict[Movement, float] = {}
        if left or arrow:
            lanes.append(Lane(movements=("left",)))
            volumes_vph["left"] = LEFT_VPH
        if through:
            lanes.append(Lane(movements=("through", "right")))
            volumes_vph["through"] = THROUGH_VPH
        if not lanes:
            return
        arm = Arm(None, float(HEADINGS_DEG[name]), lanes=tuple(lanes), volumes_vph=volumes_vph)
        arm = replace(arm, left_phase=left, through_phase=through)
        if arrow:
            self.flashing_arrows.add(arrow)
            mode = "protected-permissive" if left else "permissive"
            arm = replace(arm, left=mode, flashing_yellow_arrow=True)
        self.arms[name] = arm

    def _add_side_arm(self, beside: str, phase: int) -> None:
        self.arms[f"phase-{phase}"] = Arm(
            None,
            float(HEADINGS_DEG[beside]),
            through_phase=phase,
            lanes=(Lane(movements=("through",)),),
            volumes_vph={"through": THROUGH_VPH},
        )

    def _flashing_arrow(self, left: int | None, oncoming: int | None) -> int | None:
        """The overlap that lets this left turn yield to the oncoming phase."""
        for overlap in self._settings.overlaps:
            protected = self._settings.phases.keys() & overlap.modifiers
            flashes = overlap.kind == "flashing arrow" and oncoming in overlap.phases
            if flashes and (not protected or left in protected):
                return overlap.number
        return None


def _has_nema_numbers(groups: tuple[Group, ...]) -> bool:
    plan = RingPlan(groups)
    phases = plan.ring_of
    if set(phases.values()) != {1, 2} or not phases.items() <= RING_OF.items():
        return False
    if {BARRIER_OF[phase] for phase in phases} != {1, 2}:
        return False
    return all(plan.conflict(a, b) == conflict(a, b) for a in phases for b in phases)
