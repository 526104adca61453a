"""Turning-movement counts, from the files that engineers have to a scenario's volumes."""

from spdl_edge.sim.counts.choice import Choice
from spdl_edge.sim.counts.flows import Counted, read_counts

__all__ = ["Choice", "Counted", "read_counts"]
