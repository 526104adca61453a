"""Keeps the cabinet's controls equal to what is wanted, by writing only what differs."""

import math
from collections.abc import Mapping

from spdl_edge.edge.cabinet.link import Link
from spdl_edge.edge.cabinet.masks import CLEARED, OIDS, Masks
from spdl_edge.edge.cabinet.objects import FORCE_OFF, OMIT, Oid, in_group

LONGEST_REFRESH_S = 2.0


def values_of(masks: Masks, groups: list[int]) -> dict[Oid, int]:
    return {
        in_group(oid, group): bits >> 8 * (group - 1) & 255
        for oid, bits in zip(OIDS, masks, strict=True)
        for group in groups
    }


class Writer:
    def __init__(self, groups: list[int], link: Link, backup_s: int) -> None:
        self._groups, self._most_oids, self._backup_s = groups, link.most_oids, backup_s
        self._refresh_s = min(LONGEST_REFRESH_S, backup_s / 4)
        self._standing: dict[Oid, int] = {}  # those that we know, the longest unwritten first
        self._written_t = -math.inf
        self.standing = CLEARED
        self.failures = 0

    @property
    def obeyed(self) -> bool:
        """False once two SETs in a row have failed; one may be a lost datagram."""
        return self.failures < 2

    def wanted(self, masks: Masks, t: float) -> dict[Oid, int]:
        """The next SET, if one is due. Any write restarts the cabinet's backup timer."""
        quiet_s = abs(t - self._written_t)
        if self.standing != CLEARED and quiet_s > self._backup_s - self._refresh_s:
            self._standing.clear()  # the cabinet may have cleared them
        values = values_of(masks, self._groups)
        oids = [oid for oid, value in values.items() if self._standing.get(oid) != value]
        if oids and self._omit_first(masks):
            oids.sort(key=lambda oid: in_group(oid, 1) != OMIT)
        if not oids and masks != CLEARED and quiet_s >= self._refresh_s:
            # The cabinet clears a force-off as the green ends, and a repeat would set it again.
            oids = [oid for oid in self._standing if in_group(oid, 1) != FORCE_OFF][:1]
        return {oid: values[oid] for oid in oids[: self._most_oids]}

    def wrote(self, values: Mapping[Oid, int], sent_t: float, taken: bool) -> None:
        for oid in values:
            self._standing.pop(oid, None)
        self.failures = 0 if taken else self.failures + 1
        if taken:
            self._standing |= values
            self._written_t = sent_t
        masks = list(self.standing)
        for oid, value in values.items():  # after a failure, either value may stand
            index, shift = OIDS.index(in_group(oid, 1)), 8 * (oid[-1] - 1)
            masks[index] = masks[index] & ~(255 * taken << shift) | value << shift
        self.standing = Masks(*masks)

    def _omit_first(self, masks: Masks) -> bool:
        """A phase is let in only once the change is prepared, and then before all else."""
        now = self.standing
        entering, leaving = now.omit & ~masks.omit, masks.omit & ~now.omit & masks.force_off
        unready = entering & ~now.call | leaving & (now.hold | ~now.force_off)
        return not (entering and unready)
