"""What the cabinet shows now. Where it cannot all be read at once, the most overdue comes first."""

import math
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from spdl_edge.control.events import CabinetFault, CabinetReport, PedestrianReading
from spdl_edge.edge.cabinet import objects as o
from spdl_edge.edge.cabinet.client import Value, number
from spdl_edge.edge.cabinet.link import POLL_S, Link, groups_of
from spdl_edge.edge.cabinet.masks import CLEARED, Masks
from spdl_edge.edge.cabinet.objects import Oid, in_group
from spdl_edge.edge.cabinet.overlaps import Carrier, OverlapReader
from spdl_edge.site import Site

# How old each may grow, relative to the others.
_PERIODS_S = {
    o.DETECTORS_ON: 0.3,
    o.GREENS: 0.35,
    o.WALKS: 0.7,
    o.PED_CLEARS: 0.7,
    o.SHORT_ALARMS: 1.0,
    o.PREEMPT_STATUS: 1.0,
    o.PED_CALLS: 1.5,
    o.OVERLAP_GREENS: 2.0,  # and whenever the greens change
    o.VEHICLE_CALLS: 2.0,
    o.FLASH_STATUS: 2.0,
    o.CONTROL_STATUS: 4.0,
    o.PATTERN_STATUS: 4.0,
}
# On plan the greens matter most. The others confirm what we expect, or what an alarm says first.
_ON_PLAN_PERIODS_S = _PERIODS_S | {
    o.GREENS: 0.3,
    o.WALKS: 1.0,
    o.PED_CLEARS: 2.0,
    o.PREEMPT_STATUS: 3.0,
}
_OLDEST_GREENS_S = 0.45  # then they come first, or a slow cabinet would be taken for a silent one
OPTIONAL = o.PREEMPT_STATUS, o.PATTERN_STATUS
_UNIT = o.FLASH_STATUS, o.CONTROL_STATUS
_BY_PHASE = o.GREENS, o.YELLOWS, o.WALKS, o.PED_CLEARS, o.PED_CALLS, o.VEHICLE_CALLS


def needed_oids(site: Site) -> list[Oid]:
    return [*_BY_PHASE, *_unit_oids(site)]


def _unit_oids(site: Site) -> list[Oid]:
    """Reading the alarms clears one of them, and a shadow must leave the cabinet as it is."""
    return [o.SHORT_ALARMS, *_UNIT] if site.controls_cabinet else list(_UNIT)


def detector_oids(site: Site) -> list[Oid]:
    wanted = site.rolling and site.cabinet and site.cabinet.read_detectors
    groups = {o.group_of(detector.channel) for detector in site.detectors if wanted}
    return [in_group(o.DETECTORS_ON, group) for group in sorted(groups)]


class Poller:
    def __init__(self, site: Site, link: Link, carriers: Iterable[Carrier] = ()) -> None:
        self._site, self._link, self._groups = site, link, groups_of(site)
        self._bits = {phase: 1 << (site.cabinet_phase(phase) - 1) for phase in sorted(site.phases)}
        self._detectors = detector_oids(site)
        self._greens, self._yellows = self._each(o.GREENS), self._each(o.YELLOWS)
        self._walks = self._each(o.WALKS) + self._each(o.PED_CLEARS)
        crosswalks = any(phase.crossing_s for phase in site.phases.values())
        self._unit = _unit_oids(site)
        optional = [oid for oid in OPTIONAL if oid not in link.lacking]
        self._others = [*self._detectors, *self._unit, *optional]
        if crosswalks:
            self._others += self._each(o.PED_CALLS)
        else:
            self._walks = []
        if site.rolling:
            self._others += self._each(o.VEHICLE_CALLS)
        self._overlap_reader = OverlapReader(() if o.OVERLAP_GREENS in link.lacking else carriers)
        groups = sorted(set(map(o.group_of, self._overlap_reader.numbers)))
        self._overlaps = [in_group(o.OVERLAP_GREENS, group) for group in groups]
        self._trains = {number for number, phase in site.phases.items() if phase.train_only}
        self._lit_t: dict[int, float] = {}  # when each phase was last seen green or yellow
        self._preempt_input_t = -math.inf  # when one was last seen to be active
        self._values: dict[Oid, int] = {}
        self._read_t: dict[Oid, float] = {}
        self._lamps: CabinetReport | None = None
        self._changed = True  # the greens have, and what goes with them has yet to be read
        self._with_greens: list[Oid] = []
        self._ours = CLEARED
        self.due_t = -math.inf

    def wanted(self, t: float, on_plan: bool) -> list[Oid]:
        """Greens come before yellows: a phase that changes between them is never in neither."""
        lamps, walks, others = self._greens + self._yellows, self._walks, self._others
        if self._coordinated:  # a central system may be waiting to read Local Cycle Zero
            others = [oid for oid in others if oid != o.SHORT_ALARMS]
        self._with_greens = lamps + self._overlaps + ([] if on_plan else walks[: len(self._greens)])
        periods_s = _ON_PLAN_PERIODS_S if on_plan else _PERIODS_S
        if len(everything := others + lamps + self._overlaps + walks) <= self._link.most_oids:
            return everything
        if self._changed:
            return self._with_greens

        def overdue(oid: Oid) -> float:
            age_s = abs(t - self._read_t.get(oid, -math.inf))
            if oid == self._greens[0] and age_s > _OLDEST_GREENS_S:
                return math.inf
            return age_s / (periods_s.get(oid) or periods_s[in_group(oid, 1)])

        polled = [self._greens[0], *others, *walks, *self._overlaps]
        chosen = sorted(polled, key=overdue, reverse=True)[: self._link.most_oids]
        if self._greens[0] not in chosen:
            return chosen
        lamps = lamps if self._bits_of(o.YELLOWS) or len(chosen) > 1 else self._greens
        chosen.remove(self._greens[0])
        return chosen[: max(0, self._link.most_oids - len(lamps))] + lamps

    def note_ours(self, masks: Masks) -> None:
        """Calls that we may have placed. The cabinet reports them among its own."""
        self._ours = masks
        for mask, bits in (o.PED_CALLS, masks.ped_call), (o.VEHICLE_CALLS, masks.call):
            for group in self._groups:
                oid = in_group(mask, group)
                self._values[oid] = self._values.get(oid, 0) & ~(bits >> 8 * (group - 1))

    def take(self, values: Mapping[Oid, Value], sent_t: float, t: float) -> CabinetReport | None:
        """All that is known, stamped with the latest reading of the lamps."""
        greens = self._bits_of(o.GREENS)
        self._values |= {oid: number(values, oid) for oid in values}
        self._read_t |= dict.fromkeys(values, t)
        self.due_t = sent_t + POLL_S * (len(values) > len(self._others))
        self.note_ours(self._ours)
        if self._coordinated:
            self._values[o.SHORT_ALARMS] = 0  # it is no longer read
        elif o.SHORT_ALARMS in values and self._values[o.SHORT_ALARMS] & o.ALARM_PREEMPT:
            self._preempt_input_t = t
        if self._greens[0] in values:
            whole = all(oid in values for oid in self._with_greens)
            self._changed = greens != self._bits_of(o.GREENS) and not whole
            green, yellow = self._phases(o.GREENS, o.YELLOWS), self._phases(o.YELLOWS)
            if self._overlaps and not whole and (self._lamps is None or green != self._lamps.green):
                self._changed = True  # as when a green turned yellow between the two readings
            if not self._changed:
                self._lit_t |= dict.fromkeys((*green, *yellow), t)
                self._lamps = CabinetReport(t, green, yellow, span_s=max(0.0, t - sent_t))
        if self._lamps is None or self._changed or any(x not in self._values for x in self._unit):
            return None
        lamps = self._lamps
        on = (n for oid in self._detectors for n in o.phases_in(self._values.get(oid, 0), oid[-1]))
        walking = self._walks and t - self._read_t.get(self._walks[0], -math.inf) < 3.0
        return replace(
            lamps,
            walk=self._crossing(lamps, o.WALKS, o.PED_CLEARS) if walking else (),
            ped_clear=self._crossing(lamps, o.PED_CLEARS) if walking else (),
            ped_calls=self._phases(o.PED_CALLS, o.WALKS if walking else None),
            fault=self._fault() or ("train" if self._for_a_train(lamps) else None),
            calls=self._phases(o.VEHICLE_CALLS, o.GREENS),
            detectors=tuple(sorted(on)) if self._detectors else None,
            pedestrian=self._pedestrian_reading(values, sent_t, t),
            overlaps=self._staying_green(lamps),
        )

    def _crossing(
        self, lamps: CabinetReport, mask: Oid, unless: Oid | None = None
    ) -> tuple[int, ...]:
        """A walk may lead its green. But what was read during the last green ended with it."""

        def is_current(phase: int) -> bool:
            oid = in_group(mask, o.group_of(self._site.cabinet_phase(phase)))
            return phase in lamps.green or self._read_t[oid] > self._lit_t.get(phase, -math.inf)

        return tuple(filter(is_current, self._phases(mask, unless)))

    def _staying_green(self, lamps: CabinetReport) -> dict[str, int] | None:
        if not self._overlaps:
            return None
        green = [n for oid in self._overlaps for n in o.phases_in(self._values[oid], oid[-1])]
        return self._overlap_reader.take(lamps.green, lamps.yellow, green)

    def _for_a_train(self, lamps: CabinetReport) -> bool:
        """Under our control a train's call is enough, because our holds would keep it waiting."""
        called = self._phases(o.VEHICLE_CALLS) if self._site.controls_cabinet else ()
        return not self._trains.isdisjoint((*lamps.green, *lamps.yellow, *called))

    @property
    def _coordinated(self) -> bool:
        return self._values.get(o.PATTERN_STATUS) in o.PATTERNS

    def _pedestrian_reading(
        self, values: Mapping[Oid, Value], sent_t: float, t: float
    ) -> PedestrianReading | None:
        """What this one request says of the pedestrian signals, to hold against our plan."""
        if not self._site.controls_cabinet:
            return None

        def lit(mask: Oid) -> dict[int, bool]:
            showing = self._phases(mask)
            return {
                phase: phase in showing
                for phase, limits in self._site.phases.items()
                if limits.crossing_s
                and in_group(mask, o.group_of(self._site.cabinet_phase(phase))) in values
            }

        walk, ped_clear = lit(o.WALKS), lit(o.PED_CLEARS)
        if not (walk or ped_clear):
            return None
        return PedestrianReading(t, max(0.0, t - sent_t), walk, ped_clear)

    def _each(self, mask: Oid) -> list[Oid]:
        return [in_group(mask, group) for group in self._groups]

    def _bits_of(self, mask: Oid) -> int:
        values = self._values
        return sum((values.get(in_group(mask, g), 0) & 255) << 8 * (g - 1) for g in self._groups)

    def _phases(self, mask: Oid, unless: Oid | None = None) -> tuple[int, ...]:
        bits = self._bits_of(mask) & ~(self._bits_of(unless) if unless else 0)
        return tuple(phase for phase, bit in self._bits.items() if bits & bit) if bits else ()

    def _fault(self) -> CabinetFault | None:
        values = self._values
        if values[o.FLASH_STATUS] in o.PROGRAMMED_FLASHES:
            return "programmed_flash"
        if values[o.FLASH_STATUS] != o.NOT_IN_FLASH:
            return "flash"
        if self._preempted():
            return "preemption"
        if values[o.CONTROL_STATUS] in (o.CONTROL_POLICE, o.CONTROL_REMOTE_ADVANCE):
            return "manual"
        if values.get(o.SHORT_ALARMS, 0) & o.ALARM_CRITICAL:
            return "stop_time"
        return "coordination" if self._coordinated and self._site.controls_cabinet else None

    def _preempted(self) -> bool:
        """From when an input is active until its preemption is known to have exited."""
        if self._values.get(o.SHORT_ALARMS, 0) & o.ALARM_PREEMPT:
            return True
        if o.PREEMPT_STATUS not in self._values:
            return False
        stale = self._read_t[o.PREEMPT_STATUS] < self._preempt_input_t
        return stale or self._values[o.PREEMPT_STATUS] != 0
