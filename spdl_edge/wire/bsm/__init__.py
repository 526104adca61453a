"""Whatever arrives on a BSM topic, told apart by its content."""

from spdl_edge.wire.bsm.core import Core
from spdl_edge.wire.bsm.detect import decode, read

__all__ = ["Core", "decode", "read"]
