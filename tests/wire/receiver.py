"""SPaT as a vehicle gets it: decoded by pycrate, and held to the conflict monitor's rules."""

import json
import math
from typing import NamedTuple

from pycrate_asn1dir.ITS_IS import DSRC

GREEN, YELLOW, RED = "protected-Movement-Allowed", "protected-clearance", "stop-And-Remain"
PERMISSIVE = YIELDING, YIELDING_YELLOW = "permissive-Movement-Allowed", "permissive-clearance"
UNKNOWN = 36001
TIMES = ("startTime", "minEndTime", "maxEndTime", "likelyTime", "nextTime")


def from_uper(frame):
    head = 4 if frame[2] & 0x80 else 3
    assert frame[:2] == b"\x00\x13"
    assert int.from_bytes(frame[2:head]) & 0x3FFF == len(frame) - head
    DSRC.SPAT.from_uper(frame[head:])
    return json.loads(DSRC.SPAT.to_jer())


def decode(frames):
    """The one intersection's state, which must be the same in both encodings."""
    uper, text = frames
    spat = from_uper(uper)
    assert json.loads(text) == {"messageId": 19, "value": {"SPAT": spat}}
    (state,) = spat["intersections"]
    assert spat["timeStamp"] == state["moy"]
    return state


def events(state):
    return {each["signalGroup"]: each["state-time-speed"][0] for each in state["states"]}


class Said(NamedTuple):
    lamp: str
    start: int
    least: int
    most: int
    likely: int
    next: int


def said(state):
    return {
        group: Said(event["eventState"], *(event["timing"][name] for name in TIMES))
        for group, event in events(state).items()
    }


class Monitor:
    """Stricter than the audit: a state may not end early for any reason, nor a bound be taken
    back by making it unknown. `crossing` are pairs of signal groups."""

    def __init__(self, crossing):
        self.crossing, self.frames = crossing, 0
        self.states = set()  # each group, with each state that it has shown
        self._last = {}

    def see(self, state):
        now, groups = state["moy"] * 600 + state["timeStamp"] // 100, said(state)
        for one, other in self.crossing:
            lamps = groups[one].lamp, groups[other].lamp
            assert RED in lamps or not {GREEN, YELLOW} & set(lamps), (now, one, other)
        for group, (lamp, _, *marks) in groups.items():
            least, most, likely, _ = (
                none if mark == UNKNOWN else now + (mark - now) % 36000
                for mark, none in zip(marks, (-math.inf, math.inf, None, None), strict=True)
            )
            where = now, group, lamp, least, most, self._last.get(group)
            assert least <= (least if likely is None else likely) <= most, where
            assert least < now + 3000, where  # as a time in the past would not be
            assert least == most or lamp not in (YELLOW, YIELDING_YELLOW), where
            was, was_least, was_most = self._last.get(group, (lamp, least, most))
            if lamp == was:
                assert least >= was_least - 1 and most <= was_most + 1, where
                assert most == math.inf or was_most < math.inf, where
            else:
                assert was_least - 1 <= now <= was_most + 1, where
            self._last[group] = lamp, least, most
            self.states.add((group, lamp))
        self.frames += 1
