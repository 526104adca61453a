"""The planner's array types. The last axis of an array runs over candidate plans, if any does."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

NEVER_S = 10_000.0  # the start and the end of a green that a candidate does not have
