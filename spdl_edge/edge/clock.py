"""The controller's time on a real road."""

import time


class Clock:
    """Unix seconds as of the start, carried on by the monotonic clock: it never steps."""

    def __init__(self) -> None:
        self._offset_s = time.time() - time.monotonic()

    def now(self) -> float:
        return time.monotonic() + self._offset_s
