"""The end times that one state of a signal group has been given, from one frame to the next.

USDOT's conflict monitor compares each frame with the last, and takes an unknown time for time zero.
So while a state lasts, it raises an event for:

- a `minEndTime` that moves earlier, or that was known and becomes unknown;
- a `maxEndTime` that moves later, or that was unknown and becomes known;
- any change to either in a clearance.

We keep to that for as long as what we have said is still true. An end time that is no longer true
becomes unknown, whatever the monitor makes of it.

Times are in tenths of a second (`_ds`). An infinite one is unknown.
"""

import math

UNKNOWN_ENDS = -math.inf, math.inf
_ROUNDING_DS = 1  # an end that differs from the one sent by only this much stays as it was sent


class Claims:
    def __init__(self, *, clearance: bool) -> None:
        self._clearance = clearance
        self._earliest_ds = -math.inf  # the latest `minEndTime` that has been sent
        self._latest_ds: float | None = None  # the last `maxEndTime`; None before the first frame

    def to_send(self, earliest_ds: float, latest_ds: float, now_ds: int) -> tuple[float, float]:
        """The `minEndTime` and `maxEndTime` for a frame, given the bounds that hold now."""
        self._latest_ds = self._latest(latest_ds)
        if self._clearance:
            known = self._latest_ds < math.inf
            return (self._latest_ds, self._latest_ds) if known else UNKNOWN_ENDS
        earliest_ds = self._earliest(earliest_ds, now_ds)
        self._earliest_ds = max(self._earliest_ds, earliest_ds)
        if earliest_ds > self._latest_ds:
            self._latest_ds = math.inf
        return earliest_ds, self._latest_ds

    def _latest(self, latest_ds: float) -> float:
        sent_ds = self._latest_ds
        if sent_ds is None:
            return latest_ds
        if sent_ds == math.inf or latest_ds > sent_ds + _ROUNDING_DS:
            return math.inf
        if self._clearance:
            return sent_ds if latest_ds >= sent_ds - _ROUNDING_DS else math.inf
        return min(latest_ds, sent_ds)

    def _earliest(self, earliest_ds: float, now_ds: int) -> float:
        sent_ds = self._earliest_ds
        if earliest_ds >= sent_ds - _ROUNDING_DS:
            return max(earliest_ds, sent_ds)
        if sent_ds <= now_ds + 1:  # it has come true, and the state may now end at any moment
            return now_ds + 1
        return -math.inf
