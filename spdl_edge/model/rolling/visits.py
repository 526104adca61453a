"""The skeleton of a plan: its visits to the barrier groups, and what a ring may run in each.

A plan visits every group twice, and the first group a third time. What one ring runs in one visit
is its *order*, a small integer: bit `n` says that the ring's `n`th phase runs, and one more bit
says that a pair of phases runs the other way round. The tables here say what each order means.

Sets of phases are bit masks too, so that a rule can be checked for all candidates at once.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from spdl_edge.model.rolling.arrays import Ints
from spdl_edge.site.phasing import Phasing
from spdl_edge.site.ring_plan import Group, Ring

ROUNDS = 3  # the most greens that one phase has in a plan


class Visits:
    def __init__(self, phasing: Phasing, first_barrier: int) -> None:
        sequences = dict(phasing.sequences)
        self.ring_count = len(phasing.groups[0])
        if len(sequences) == 1:  # an empty group lets the rings start their only one again
            sequences[2] = (((),) * self.ring_count,)
        self.per_cycle = len(sequences)
        self.count = (ROUNDS - 1) * self.per_cycle + 1
        self.barriers = [(first_barrier - 1 + k) % self.per_cycle + 1 for k in range(self.count)]
        self.groups: list[Group] = [sequences[barrier][0] for barrier in self.barriers]
        self.longest = max(len(ring) for group in self.groups for ring in group)
        self.swap_bit = 1 << self.longest

        # Arrays have a row for each phase, from the first group's on. Row 0 stands for no phase.
        cycle = self.groups[: self.per_cycle]
        self.phases = [phase for group in cycle for ring in group for phase in ring]
        self.row = {phase: row for row, phase in enumerate(self.phases, 1)}
        self.first_visit = {p: k for k, group in enumerate(cycle) for ring in group for p in ring}
        self.in_first_group = sum(map(len, cycle[0]))
        self.members = np.array([self.mask(p for ring in g for p in ring) for g in self.groups])

        shape = self.count, self.ring_count, 2 * self.swap_bit
        # By position, the row of the phase that runs there. The last phase is always in the last
        # position, so an order with fewer phases has row 0 in the first ones.
        self._rows = np.zeros((self.longest, *shape), np.int64)
        self._running = np.zeros(shape, np.int64)
        self._opening = np.zeros(shape, np.int64)
        self._sequences = np.zeros(shape, np.int64)  # a bit for each sequence that allows it
        for visit, ring, order in np.ndindex(shape):
            running = self.running(visit, ring, order)
            rows = [self.row[phase] for phase in running]
            self._rows[self.longest - len(rows) :, visit, ring, order] = rows
            self._running[visit, ring, order] = self.mask(running)
            self._opening[visit, ring, order] = self.mask(running[:1])
            for bit, sequence in enumerate(sequences[self.barriers[visit]]):
                if running == tuple(phase for phase in sequence[ring] if phase in running):
                    self._sequences[visit, ring, order] |= 1 << bit
        self._table_starts = (
            np.arange(self.count * self.ring_count).reshape(*shape[:2], 1) * shape[2]
        )

        # By visit and ring: how many phases it has, and the orders that run all of one kind.
        self.sizes = np.array([[[len(ring)] for ring in group] for group in self.groups])
        self.main_bits = np.array(
            [[[_bits(ring, phasing.main_phases)] for ring in group] for group in self.groups]
        )
        self.minor_bits = (1 << self.sizes) - 1 - self.main_bits

    def mask(self, phases: Iterable[int]) -> int:
        return sum({1 << self.row[phase] for phase in phases if phase in self.row})

    def running(self, visit: int, ring: int, order: int) -> Ring:
        """The phases that an order stands for."""
        phases = self.groups[visit][ring]
        chosen = tuple(phase for bit, phase in enumerate(phases) if order >> bit & 1)
        return chosen[::-1] if order & self.swap_bit and len(phases) == 2 else chosen

    def order_of(self, visit: int, ring: int, running: Ring) -> int:
        """The order that stands for these phases."""
        order = _bits(self.groups[visit][ring], running)
        return order if self.running(visit, ring, order) == running else order | self.swap_bit

    def orders(self, visit: int, ring: int) -> list[int]:
        """Every order of a ring, those with the most phases first."""
        size = len(self.groups[visit][ring])
        orders = [*range(1 << size), *([self.swap_bit | 0b11] if size == 2 else [])]
        return sorted(orders, key=lambda order: -len(self.running(visit, ring, order)))

    # Each of these takes orders as [visit, ring, candidate].

    def rows(self, order: Ints) -> Ints:
        """[position, visit, ring, candidate]"""
        return self._rows.reshape(self.longest, -1).take(self._table_starts + order, axis=1)

    def running_mask(self, order: Ints) -> Ints:
        """[visit, candidate]: the phases that run in any ring."""
        return np.asarray(self._running.take(self._table_starts + order).sum(axis=1))

    def opening_mask(self, order: Ints) -> Ints:
        """[visit, candidate]: each ring's first phase."""
        return np.asarray(self._opening.take(self._table_starts + order).sum(axis=1))

    def sequence_mask(self, order: Ints) -> Ints:
        """[visit, candidate]: the site's sequences that allow the orders of all rings."""
        each_ring = self._sequences.take(self._table_starts + order)
        return np.asarray(np.bitwise_and.reduce(each_ring, axis=1))


@lru_cache(maxsize=1024)
def visits_from(phasing: Phasing, first_barrier: int) -> Visits:
    return Visits(phasing, first_barrier)


def _bits(ring: Ring, phases: Iterable[int]) -> int:
    return sum(1 << ring.index(phase) for phase in phases if phase in ring)
