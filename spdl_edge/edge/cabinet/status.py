"""What the cabinet shows now."""

from collections.abc import Mapping
from typing import Literal

from spdl_edge.control.events import CabinetReport
from spdl_edge.edge.cabinet import objects as o
from spdl_edge.edge.cabinet.client import Value, number

# Greens come before yellows: if the request is split, a phase that changes between the two parts
# is then in both, and never in neither.
STATUS = (
    o.GREENS,
    o.YELLOWS,
    o.WALKS,
    o.PED_CLEARS,
    o.PED_CALLS,
    o.CONTROL_STATUS,
    o.FLASH_STATUS,
    o.SHORT_ALARMS,
)


def report_of(values: Mapping[o.Oid, Value], t: float) -> CabinetReport:
    def phases(oid: o.Oid, unless: o.Oid | None = None) -> tuple[int, ...]:
        mask = number(values, oid) & ~(number(values, unless) if unless else 0)
        return tuple(sorted(o.phases_in(mask)))

    return CabinetReport(
        t,
        green=phases(o.GREENS, unless=o.YELLOWS),
        yellow=phases(o.YELLOWS),
        walk=phases(o.WALKS, unless=o.PED_CLEARS),
        ped_clear=phases(o.PED_CLEARS),
        ped_calls=phases(o.PED_CALLS, unless=o.WALKS),
        fault=_fault(values),
    )


def _fault(values: Mapping[o.Oid, Value]) -> Literal["preemption", "flash", "manual"] | None:
    if number(values, o.FLASH_STATUS) != o.NOT_IN_FLASH:
        return "flash"
    if number(values, o.SHORT_ALARMS) & o.ALARM_PREEMPT:
        return "preemption"
    return "manual" if number(values, o.CONTROL_STATUS) == o.CONTROL_MANUAL else None
