"""What a plain BSM does not say: whether its sender is automated, and where it turns.

CAVs go on to the tracker. Other connected vehicles show where the queue ends.
"""

from typing import NamedTuple

from msgspec.structs import replace

from spdl_edge.control.commands import Command, Distrust, Rejected, Unguided
from spdl_edge.control.events import Sighting, VehicleReport
from spdl_edge.control.signal.times import ms
from spdl_edge.control.traffic.sensors import Sensors
from spdl_edge.control.vehicles.contacts import Contact, Contacts
from spdl_edge.control.vehicles.senders import out_of_turn
from spdl_edge.control.vehicles.tracker import Tracker
from spdl_edge.site import Arm, Site
from spdl_edge.site.mirror import other_way
from spdl_edge.site.schema import Movement

_HEX_DIGITS, _DECIMAL_DIGITS = 8, 10  # of a BSM's 32-bit id
_DECLARED_FOR_S = 120.0


class _Declaration(NamedTuple):
    t: float
    id: str  # as the vehicle spelt it
    movement: Movement


class Connected:
    def __init__(self, site: Site, tracker: Tracker, sensors: Sensors) -> None:
        self._site, self._tracker, self._sensors = site, tracker, sensors
        self._contacts = Contacts(site, tracker.geometry)
        self._declared: dict[str, _Declaration] = {}

    def hear(
        self, event: VehicleReport | Sighting, now: float, doubt: Distrust | None = None
    ) -> list[Command]:
        if isinstance(event, Sighting):
            return self._sight(event, now, doubt)
        if _HEX_DIGITS <= len(event.id) <= _DECIMAL_DIGITS:
            return self._declare(event, now) + self._tracker.hear(event, now, doubt)
        return self._tracker.hear(event, now, doubt)

    def hear_untimely(self, event: VehicleReport | Sighting, now: float) -> list[Command]:
        """A vehicle whose clock is far off is still on the road."""
        if not self._tracker.senders.is_live(event.id, event.t, now):
            return []
        commands = self.hear(replace(event, t=now), now, "clock")
        return [command for command in commands if not isinstance(command, Rejected)]

    def _declare(self, report: VehicleReport, now: float) -> list[Command]:
        """A native message speaks for the BSMs that have its id, in hex or in decimal."""
        key = report.id.upper()
        if len(key) > _HEX_DIGITS:
            if not key.isdecimal():
                return []
            key = f"{int(key):08X}"
        if key in self._declared or len(self._declared) < 4 * self._site.inputs.max_vehicles:
            self._declared[key] = _Declaration(report.t, report.id, report.movement)
        contact = self._contacts.by_id.get(key)
        return self._track_as(contact, report.id, now) if contact else []

    def _sight(self, sighting: Sighting, now: float, doubt: Distrust | None) -> list[Command]:
        known = self._contacts.by_id
        if contact := known.get(sighting.id):
            if sighting.t <= contact.fix.t:
                return self._out_of_turn(contact, sighting, now)
        elif len(known) >= self._site.inputs.max_vehicles:
            return [Rejected("overload", f"already following {len(known)} senders of BSMs")]
        contact, name = self._contacts.follow(sighting), sighting.id
        if declared := self._declared.get(name):
            name, contact.declared = declared.id, declared.movement
        if contact.place is None or contact.speed_mps is None:
            commands = self._let_go(contact, "left the approach", now)
            if contact.speed_mps is not None or not self._tracker.geometry.roads:
                commands += self._tracker.strays.hear(sighting, now)
            return commands

        arm_name, distance_m = contact.place
        arm = self._site.arms[arm_name]
        movement = _movement(self._site, contact, arm)
        reason = self._why_not_automated(contact, arm)
        if reason is None or not self._site.has_cav_lane(arm_name):
            report = VehicleReport(
                name,
                sighting.t,
                contact.speed_mps,
                movement,
                arm_name,
                distance_m,
                sighting.lat,
                sighting.lon,
                lane=arm.lanes.index(contact.lane) + 1 if contact.lane else None,
            )
            renamed = self._track_as(contact, name, now)
            guessed = not contact.declared
            return renamed + self._tracker.hear(report, now, doubt, guessed, reason is None)

        commands = self._let_go(contact, "left the CAV lane", now)
        phase = arm.phase_for(movement)
        if phase is not None and 0 <= distance_m <= self._site.zones.approach_m:
            if contact.halted:
                self._sensors.hear_halt(phase, sighting.t, distance_m)
            if not contact.noted and distance_m <= self._site.zones.passing_m:
                contact.noted = True
                commands.append(Unguided(ms(now), name, arm_name, phase, reason))
        return commands

    def forget_silent(self, now: float) -> None:
        self._contacts.forget_silent(now)
        self._declared = {k: d for k, d in self._declared.items() if now - d.t <= _DECLARED_FOR_S}

    def _out_of_turn(self, contact: Contact, sighting: Sighting, now: float) -> list[Command]:
        """It may be another vehicle's with the same id, which the tracker can tell by its place."""
        vehicle = self._tracker.vehicles.get(contact.tracked_as or "")
        if vehicle and sighting.t <= self._tracker.senders.of(vehicle.id, True).t:
            speed_mps, movement = sighting.speed_mps or 0.0, contact.declared or "through"
            report = VehicleReport(
                vehicle.id,
                sighting.t,
                speed_mps,
                movement,
                None,
                None,
                sighting.lat,
                sighting.lon,
                sighting.heading_deg,
            )
            return self._tracker.hear(report, now)
        return [out_of_turn(sighting.id, sighting.t, contact.fix.t)]

    def _why_not_automated(self, contact: Contact, arm: Arm) -> str | None:
        if contact.declared or (contact.lane and contact.lane.cav):
            return None
        reserved = any(lane.cav for lane in arm.lanes)
        if self._site.cav.assume_automated and not (reserved and contact.lane):
            return None
        if reserved:
            return "not in the CAV lane"
        return (
            "a plain BSM does not say that its sender is automated; set [cav] assume_automated = "
            "true, mark a lane with cav = true, or send in/bsm JSON with the same id"
        )

    def _track_as(self, contact: Contact, name: str, now: float) -> list[Command]:
        before, contact.tracked_as = contact.tracked_as, name
        return self._tracker.rename(before, name, now) if before and before != name else []

    def _let_go(self, contact: Contact, reason: str, now: float) -> list[Command]:
        name, contact.tracked_as = contact.tracked_as, None
        return self._tracker.lose(name, reason, now) if name else []


def _movement(site: Site, contact: Contact, arm: Arm) -> Movement:
    """As declared. Otherwise straight on if its lane or arm has a phase for that, else the turn
    across traffic, and else the turn at the kerb."""
    if contact.declared:
        return contact.declared
    across: Movement = "right" if site.keeps_left else "left"
    choices: tuple[Movement, ...] = ("through", across)
    allowed = contact.lane.movements if contact.lane else choices
    return next((m for m in choices if m in allowed and arm.phases_of(m)), other_way(across))
