"""The Indiana high-resolution controller events, from what the lamps really showed."""

from collections import deque
from datetime import datetime, tzinfo
from enum import IntEnum
from typing import NamedTuple

from spdl_edge.control.commands import PhaseCommand, Published, Signal
from spdl_edge.control.events import DetectorChange, PedCall
from spdl_edge.site import Site
from spdl_edge.site.movements import Turn
from spdl_edge.site.rings import phase_steps

HEADER = "TimeStamp,DeviceId,EventId,Parameter\n"

# Times here are in tenths of a second (`_ds`), as controllers log them.
# A signal comes each second. After a longer silence than this, changes may have been missed.
MAX_SILENCE_DS = 25
# A change may be shown this late, and the interval after it is then shorter by as much.
LATENESS_DS = 1
# The `Parameter` of a preemption event, by `Signal.interrupted`.
PREEMPT_NUMBERS = {"cabinet_preemption": 1, "preemption": 2}
MAX_HEARD = 10_000  # inputs between two signals


class Event(IntEnum):
    PHASE_ON = 0
    BEGIN_GREEN = 1
    MIN_COMPLETE = 3
    GAP_OUT = 4
    MAX_OUT = 5
    FORCE_OFF = 6
    END_GREEN = 7
    BEGIN_YELLOW = 8
    END_YELLOW = 9
    BEGIN_RED_CLEAR = 10
    END_RED_CLEAR = 11
    PHASE_INACTIVE = 12
    BEGIN_WALK = 21
    BEGIN_PED_CLEAR = 22
    BEGIN_DONT_WALK = 23
    CALL_REGISTERED = 43
    CALL_DROPPED = 44
    PED_CALL_REGISTERED = 45
    OVERLAP_BEGIN_GREEN = 61
    OVERLAP_BEGIN_YELLOW = 63
    OVERLAP_BEGIN_RED_CLEAR = 64
    OVERLAP_OFF = 65
    DETECTOR_OFF = 81
    DETECTOR_ON = 82
    PED_DETECTOR_ON = 90
    PREEMPT_CALL_ON = 102
    PREEMPT_CALL_OFF = 104
    PREEMPT_ENTRY = 105
    VENDOR_ALARM = 185  # ours says that the indications are unknown (1), or known again (0)


class Row(NamedTuple):
    time: datetime
    device_id: int
    event: Event
    phase: int

    def csv(self) -> str:
        stamp = self.time.replace(tzinfo=None).isoformat(" ", "milliseconds")
        return f"{stamp},{self.device_id},{self.event:d},{self.phase}\n"


_Timed = tuple[int, Event, int]  # when, what, and the phase, overlap or channel


class EventLog:
    """Give it every published command, in order. A `zone` of None is this machine's."""

    def __init__(self, site: Site, device_id: int, zone: tzinfo | None) -> None:
        self.gaps = 0  # silences over which the lamps are not known
        self._site = site
        self._device_id = device_id
        self._zone = zone
        self._last: Signal | None = None
        self._stalled = False
        self._heard: deque[_Timed] = deque(maxlen=MAX_HEARD)
        self._green_ds: dict[int, int] = {}  # when each green began, if we saw it begin
        self._min_ends_ds: dict[int, int] = {}
        self._clear_ends_ds: dict[int, int] = {}
        self._overlap_clear_ends_ds: dict[int, int] = {}  # by the overlap's number

    def retime(self, site: Site) -> None:
        self._site = site

    def hear(self, event: DetectorChange | PedCall) -> None:
        """An input. Its row comes with the next signal's, in order among them."""
        if isinstance(event, PedCall):
            self._heard.append((_tenths(event.t), Event.PED_DETECTOR_ON, event.phase))
        else:
            code = Event.DETECTOR_ON if event.on else Event.DETECTOR_OFF
            self._heard.append((_tenths(event.t), code, event.channel))

    def take(self, command: Published) -> list[Row]:
        """The events up to this command's time that have not been given yet, in order."""
        if isinstance(command, PhaseCommand) and command.interrupted == "stall":
            self._stalled = True  # the lamps held through the silence that this ends
        if not isinstance(command, Signal):
            return []
        last, now_ds = self._last, _tenths(command.t)
        silence_ds = now_ds - _tenths(last.t) if last else 0
        if -MAX_SILENCE_DS <= silence_ds < 0:
            return []  # a repeat of an old message
        unbroken = 0 <= silence_ds <= MAX_SILENCE_DS or (self._stalled and silence_ds > 0)
        self._last, self._stalled = command, False
        blind = last is None or not last.indications_known
        if last is None or blind or not unbroken or not command.indications_known:
            self.gaps += not blind
            self._green_ds, self._min_ends_ds, self._clear_ends_ds = {}, {}, {}
            self._overlap_clear_ends_ds = {}
            events = _preemptions(last, command, now_ds) if last and unbroken else []
        else:
            events = [
                *_preemptions(last, command, now_ds),
                *self._endings(last, command, now_ds),
                *self._timers(command, now_ds),
                *self._beginnings(last, command, now_ds),
                *self._crosswalks(last, command, now_ds),
                *self._overlaps(last, command, now_ds),
                *_calls(last, command, now_ds),
            ]
        if command.indications_known != (last is None or last.indications_known):
            events.append((now_ds, Event.VENDOR_ALARM, 0 if command.indications_known else 1))
        events += self._heard
        self._heard.clear()
        return [
            Row(datetime.fromtimestamp(at_ds / 10, self._zone), self._device_id, event, phase)
            for at_ds, event, phase in sorted(events, key=lambda timed: timed[0])
        ]

    def _endings(self, last: Signal, signal: Signal, now_ds: int) -> list[_Timed]:
        found: list[_Timed] = []
        for phase, limits in self._site.phases.items():
            events = []
            if phase in last.green and phase not in signal.green:
                min_ds = self._min_ends_ds.pop(phase, None)
                if min_ds is not None and min_ds <= now_ds + LATENESS_DS:
                    found.append((min(min_ds, now_ds), Event.MIN_COMPLETE, phase))
                green_ds = self._green_ds.pop(phase, None)
                if phase in signal.ended:
                    events.append(Event[signal.ended[phase].upper()])
                elif green_ds is not None and _is_ours(signal) and not self._site.rolling:
                    events.append(self._termination(phase, now_ds - green_ds))
                events.append(Event.END_GREEN)
            if (phase in last.yellow) != (phase in signal.yellow):
                events.append(Event.END_YELLOW if phase in last.yellow else Event.BEGIN_YELLOW)
            if events and phase not in signal.green + signal.yellow:
                events.append(Event.BEGIN_RED_CLEAR)
                self._clear_ends_ds[phase] = now_ds + _tenths(limits.red_clear_s)
            found += ((now_ds, event, phase) for event in events)
        return found

    def _termination(self, phase: int, green_ds: int) -> Event:
        """Under barrier timing a plan ends every green, so there is no gap-out."""
        longest_s = phase_steps(self._site, phase).max_green * self._site.optimizer.step_s
        return Event.MAX_OUT if green_ds >= _tenths(longest_s) - LATENESS_DS else Event.FORCE_OFF

    def _timers(self, signal: Signal, now_ds: int) -> list[_Timed]:
        """What no lamp shows: the end of a minimum green, and of a red clearance."""
        found: list[_Timed] = []
        for phase, end_ds in list(self._min_ends_ds.items()):
            if end_ds <= now_ds:
                found.append((self._min_ends_ds.pop(phase), Event.MIN_COMPLETE, phase))
        greens = [phase for phase in self._site.phases if self._is_on(signal, phase)]
        conflict = self._site.phasing.conflict
        for phase, end_ds in list(self._clear_ends_ds.items()):
            if end_ds <= now_ds or any(p == phase or conflict(p, phase) for p in greens):
                at_ds = min(self._clear_ends_ds.pop(phase), now_ds)
                found += (at_ds, Event.END_RED_CLEAR, phase), (at_ds, Event.PHASE_INACTIVE, phase)
        return found

    def _beginnings(self, last: Signal, signal: Signal, now_ds: int) -> list[_Timed]:
        found: list[_Timed] = []
        for phase, limits in self._site.phases.items():
            if self._is_on(signal, phase) and not self._is_on(last, phase):
                found.append((now_ds, Event.PHASE_ON, phase))
            if phase in signal.green and phase not in last.green:
                self._green_ds[phase] = now_ds
                self._min_ends_ds[phase] = now_ds + _tenths(limits.min_green_s)
                found.append((now_ds, Event.BEGIN_GREEN, phase))
        return found

    def _is_on(self, signal: Signal, phase: int) -> bool:
        """Whether a phase is green, or in the leading pedestrian interval before its green."""
        crossing = phase in signal.walk + signal.ped_clear and phase not in signal.yellow
        return phase in signal.green or (crossing and self._site.phases[phase].leading_walk_s > 0)

    def _overlaps(self, last: Signal, signal: Signal, now_ds: int) -> list[_Timed]:
        """They are numbered from 1, as `check` lists them. Barrier timing keeps none green."""
        if not self._site.rolling:
            return []
        found: list[_Timed] = []
        for number, turn in enumerate(self._site.phasing.overlaps, 1):
            before, shown = _overlap_event(turn, last), _overlap_event(turn, signal)
            end_ds = self._overlap_clear_ends_ds.get(number)
            if end_ds is not None and (end_ds <= now_ds or shown != before):
                del self._overlap_clear_ends_ds[number]
                found.append((min(end_ds, now_ds), Event.OVERLAP_OFF, number))
            if shown != before:
                found.append((now_ds, shown, number))
            if shown != before and shown is Event.OVERLAP_BEGIN_RED_CLEAR:
                ended = (self._site.phases[p] for p in turn.phases if p in last.green + last.yellow)
                red_s = max((limits.red_clear_s for limits in ended), default=0.0)
                self._overlap_clear_ends_ds[number] = now_ds + _tenths(red_s)
        return found

    def _crosswalks(self, last: Signal, signal: Signal, now_ds: int) -> list[_Timed]:
        def shown(by: Signal, phase: int) -> Event:
            if phase in by.walk:
                return Event.BEGIN_WALK
            return Event.BEGIN_PED_CLEAR if phase in by.ped_clear else Event.BEGIN_DONT_WALK

        changed = (p for p in self._site.phases if shown(last, p) != shown(signal, p))
        return [(now_ds, shown(signal, phase), phase) for phase in changed]


def _is_ours(signal: Signal) -> bool:
    """Whether we time the lamps, and not a cabinet."""
    return not (signal.interrupted or "").startswith("cabinet_")


def _overlap_event(turn: Turn, signal: Signal) -> Event:
    """The event with which an overlap began to show what it does."""
    shown = turn.shows(signal.green, signal.yellow, signal.overlaps)
    if shown in ("green", "permissive"):
        return Event.OVERLAP_BEGIN_GREEN
    return Event.OVERLAP_BEGIN_RED_CLEAR if shown == "red" else Event.OVERLAP_BEGIN_YELLOW


def _calls(last: Signal, signal: Signal, now_ds: int) -> list[_Timed]:
    changes = (
        (Event.CALL_REGISTERED, signal.calls, last.calls),
        (Event.CALL_DROPPED, last.calls, signal.calls),
        (Event.PED_CALL_REGISTERED, signal.ped_calls, last.ped_calls),
    )
    return [(now_ds, event, p) for event, these, those in changes for p in these if p not in those]


def _preemptions(last: Signal, signal: Signal, now_ds: int) -> list[_Timed]:
    before, number = (PREEMPT_NUMBERS.get(s.interrupted or "") for s in (last, signal))
    found: list[_Timed] = []
    if before and before != number:
        found.append((now_ds, Event.PREEMPT_CALL_OFF, before))
    if number and before != number:
        found += (now_ds, Event.PREEMPT_CALL_ON, number), (now_ds, Event.PREEMPT_ENTRY, number)
    return found


def _tenths(seconds: float) -> int:
    return round(seconds * 10)
