"""The controller's time on a real road."""

import time

STEP_S = 0.5
_READING_S = 0.002  # a reading of both clocks that took longer was interrupted


class Clock:
    """Unix seconds, carried on by the monotonic clock: it steps only when it is told to."""

    def __init__(self) -> None:
        self.offset_s = time.time() - time.monotonic()

    def now(self) -> float:
        return time.monotonic() + self.offset_s

    def error_s(self) -> float:
        """How far the wall clock is ahead, in whole milliseconds; 0 if it could not be told.

        This is all that has built up, so many small corrections count as one large one.
        """
        before, wall, after = self.now(), time.time(), self.now()
        return round(wall - after, 3) if after - before < _READING_S else 0.0
