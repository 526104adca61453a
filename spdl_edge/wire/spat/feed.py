"""A site's stream of SPaT messages."""

import math

from spdl_edge.control.commands import (
    PREEMPTION,
    Outlook,
    PhaseCommand,
    Promised,
    Published,
    Signal,
    VehicleCommand,
)
from spdl_edge.control.signal.rings import start_wait_s
from spdl_edge.errors import InputError
from spdl_edge.site import Site
from spdl_edge.site.signal_groups import signal_groups
from spdl_edge.wire.committed import Committed
from spdl_edge.wire.spat import message
from spdl_edge.wire.spat.advice import Advice
from spdl_edge.wire.spat.ends import BarrierEnds, Changes, changes
from spdl_edge.wire.spat.heads import End, Head, Heads
from spdl_edge.wire.spat.message import Event, Intersection, Movement, Name
from spdl_edge.wire.spat.states import GroupState
from spdl_edge.wire.spat.uper import to_uper

_REVISIONS = 128
_OVERDUE_S = 0.1
_STATUS: dict[str | None, int] = {  # by `Signal.interrupted`
    PREEMPTION: message.TRAFFIC_DEPENDENT | message.PREEMPT_ACTIVE,
    "cabinet_preemption": message.PREEMPT_ACTIVE,
    "cabinet_flash": message.FAILURE_FLASH,
    "cabinet_programmed_flash": message.STANDBY,
    "cabinet_stop_time": message.STOP_TIME,
    "cabinet_manual": message.MANUAL_CONTROL,
    "cabinet_silent": message.NO_VALID_SPAT,
}


class SpatFeed:
    """Give it every published command, in order."""

    def __init__(self, site: Site, takes_over: bool = False) -> None:
        if site.spat is None:
            raise InputError(f"site {site.id}: SPaT needs a [spat] table with intersection_id")
        self._site = site
        self._name = Name(region=site.spat.region, id=site.spat.intersection_id)
        unknown = message.unknown_mark(site.spat.edition)
        self._groups = [GroupState(site, group, unknown) for group in signal_groups(site)]
        self._heads, self._advice = Heads(site), Advice(site, signal_groups(site))
        self._barriers, self._barrier_ends = Committed(), BarrierEnds(site)
        self._signal: Signal | None = None
        self._committed: dict[Head, End] = {}
        self._planned: Changes = {}
        self._promised: tuple[Promised, ...] = ()
        # Until then, a bound that the last controller sent may be tighter than any that we know.
        self._settled_t = math.inf if takes_over else -math.inf
        self._sent: tuple[tuple[Movement, ...], int] | None = None
        self._revision = -1

    def take(self, command: Published) -> None:
        if isinstance(command, Signal):
            self._show(command)
        if isinstance(command, VehicleCommand):
            self._advice.take(command)
        elif isinstance(command, Outlook):
            self._planned, self._promised = changes(command.greens), command.promised
        elif isinstance(command, PhaseCommand | Signal) and not self._site.rolling:
            self._follow_barriers(command)

    def frames(self, now: float) -> tuple[bytes, bytes]:
        """The MessageFrame for this moment, as UPER and as JSON."""
        movements, status = self._movements(now), message.NO_VALID_SPAT
        if self._signal:
            status = _STATUS.get(self._signal.interrupted, message.TRAFFIC_DEPENDENT)
        if (movements, status) != self._sent:
            self._sent, self._revision = (movements, status), (self._revision + 1) % _REVISIONS
        stamp = message.stamp(round(now * 1000))
        state = Intersection(self._name, self._revision, f"{status:04X}", *stamp, movements)
        return to_uper(state), message.to_json(state)

    @property
    def _timed(self) -> bool:
        """Whether it is we who time the lamps, and not a cabinet."""
        return self._signal is not None and self._signal.interrupted in (None, PREEMPTION)

    def _show(self, signal: Signal) -> None:
        if self._settled_t == math.inf:
            self._settled_t = signal.t + start_wait_s(self._site, ())
        timed, self._signal = self._timed, signal
        self._heads.take(signal, timed and self._timed)
        colours = self._heads.colours if signal.indications_known else None
        for group in self._groups:
            group.show(colours, signal.overlaps, signal.t)

    def _follow_barriers(self, command: PhaseCommand | Signal) -> None:
        self._barriers.take(command)
        if signal := self._signal:
            ends = self._barrier_ends(self._barriers, signal)
            greens, margin_s = (
                self._barriers.greens() if ends else [],
                self._site.cav.green_margin_s,
            )
            self._committed = {} if signal.interrupted else ends  # a preemption may end any time
            self._planned = changes(greens)
            self._promised = tuple(
                Promised(g.phase, g.green_t + margin_s, g.yellow_t - margin_s) for g in greens
            )

    def _ends(self, guaranteed: dict[Head, End], committed: dict[Head, End]) -> dict[Head, End]:
        """A preemption may end any green or red before its barrier would have, so the earliest end
        of those is only what the rings guarantee. A walk or a clearance is never cut."""
        ends = dict(guaranteed)
        for head, end in committed.items():
            colour = self._heads.colours.get(head)
            if colour == "yellow" or (colour == "green" and head.crosswalk):
                ends[head] = end
            else:
                ends[head] = End(guaranteed.get(head, End()).earliest_t, end.latest_t)
        return ends

    def _movements(self, now: float) -> tuple[Movement, ...]:
        # Once a change is overdue, the whole plan will slip.
        overdue = any(end.latest_t < now - _OVERDUE_S for end in self._committed.values())
        guaranteed = self._heads.guaranteed(now) if self._timed else {}
        committed, planned, speeds = {}, {}, {}
        if self._signal and self._timed and not overdue:
            committed, planned = self._committed, self._planned
            speeds = self._advice.speeds(self._promised, self._signal.plan_t, now)
        ends, movements = self._ends(guaranteed, committed), []
        for state in self._groups:
            group, unsure = state.group, state.began_unseen and now < self._settled_t
            timing = state.timing(self._ends({}, committed) if unsure else ends, planned, now)
            event = Event(state.lamp, timing, speeds.get(group.number, ()))
            movements.append(Movement(group.number, (event,)))
        return tuple(movements)
