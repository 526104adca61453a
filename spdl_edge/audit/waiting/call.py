"""Somebody who is waiting."""

from typing import NamedTuple

from spdl_edge.control.commands import Signal


class Call(NamedTuple):
    phases: tuple[int, ...]  # any of them serves it
    walk: bool = False
    sensor: str | None = None  # what noticed a vehicle; safe to print

    def is_served(self, signal: Signal) -> bool:
        return not set(self.phases).isdisjoint(signal.walk if self.walk else signal.green)

    def is_on_red(self, signal: Signal) -> bool:
        return set(self.phases).isdisjoint((*signal.green, *signal.yellow))

    def __str__(self) -> str:
        call = f"a {'pedestrian call' if self.walk else 'call'} on phase {self.phases[0]}"
        return f"{call} from {self.sensor}" if self.sensor else call
