"""One controller's rows of [Phases] and [Timeplans]."""

import math
from typing import NamedTuple

from spdl_edge.importers.utdf.export import Records
from spdl_edge.site.ring_plan import RingPlan
from spdl_edge.site.values import HIGHEST_PHASE

PED_RECALL, MAX_RECALL, REST_IN_WALK = 2, 3, 4
_PRETIMED, _ACTUATED, _SEMI_ACTUATED, _COORDINATED = range(4)
_USUAL_BRP = (111, 112, 211, 212, 121, 122, 221, 222)
_TWO_BARRIERS_ON = 200  # the usual BRP of phase 9 is that of phase 1 and this much


class Place(NamedTuple):
    """The three digits of BRP."""

    barrier: int
    ring: int
    position: int


class Controller(NamedTuple):
    plan: Records
    rows: Records

    @property
    def phases(self) -> list[int]:
        return [phase for phase in range(1, HIGHEST_PHASE + 1) if self.time_s("MaxGreen", phase)]

    @property
    def control_type(self) -> int | None:
        return self.plan.whole("Control Type") if self.plan.text("Control Type") else None

    @property
    def is_pretimed(self) -> bool:
        return self.control_type == _PRETIMED

    @property
    def is_set_to_run_free(self) -> bool:
        return self.control_type in (_ACTUATED, _SEMI_ACTUATED)

    @property
    def cycle_s(self) -> float | None:
        """None if it runs free."""
        has_cycle = self.control_type in (_PRETIMED, _COORDINATED)
        return self.plan.number("Cycle Length") if has_cycle else None

    @property
    def reference(self) -> list[int]:
        """206 stands for phases 2 and 6."""
        return [phase for phase in divmod(self.plan.whole("Reference Phase"), 100) if phase]

    def rings(self, phases: list[int]) -> RingPlan:
        """The barriers and rings that hold any of these phases."""
        places = {phase: self.place(phase) for phase in sorted(phases, key=self.place)}
        barriers = sorted({place.barrier for place in places.values()})
        rings = sorted({place.ring for place in places.values()})

        def between(barrier: int, ring: int) -> tuple[int, ...]:
            return tuple(phase for phase, place in places.items() if place[:2] == (barrier, ring))

        return RingPlan(tuple(tuple(between(b, ring) for ring in rings) for b in barriers))

    def place(self, phase: int) -> Place:
        eights, within = divmod(phase - 1, 8)
        brp = self.rows.whole("BRP", f"D{phase}") or _USUAL_BRP[within] + eights * _TWO_BARRIERS_ON
        return Place(brp // 100, brp // 10 % 10, brp % 10)

    def states(self, name: str, phase: int) -> bool:
        return bool(self.rows.text(name, f"D{phase}"))

    def time_s(self, name: str, phase: int) -> float:
        """Rounded up to a tenth."""
        return math.ceil(10 * (self.rows.number(name, f"D{phase}") or 0) - 1e-6) / 10

    def has_crosswalk(self, phase: int) -> bool:
        """A blank PedCalls means that there is none."""
        walked = self.states("PedCalls", phase) or not self.rows.has("PedCalls")
        return walked and bool(self.time_s("Walk", phase) and self.time_s("DontWalk", phase))

    def start_s(self, phase: int) -> float | None:
        return self.rows.number("Start", f"D{phase}")

    def split_s(self, phase: int) -> float:
        """Its green, yellow and red."""
        start_s, end_s = self.start_s(phase), self.rows.number("End", f"D{phase}")
        if self.cycle_s and start_s is not None and end_s is not None and start_s != end_s:
            return round((end_s - start_s) % self.cycle_s, 1)
        return round(sum(self.time_s(name, phase) for name in ("MaxGreen", "Yellow", "AllRed")), 1)

    def recall(self, phase: int) -> int:
        return self.rows.whole("Recall", f"D{phase}")
