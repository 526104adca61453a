"""SAE J2735 signal phase and timing (SPaT), made from the published commands."""

from spdl_edge.wire.spat.feed import SpatFeed

__all__ = ["SpatFeed"]
