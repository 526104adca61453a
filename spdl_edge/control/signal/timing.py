"""What a timing is to the controller: it tells the rings what to show, and asks for solves."""

from abc import ABC, abstractmethod

from spdl_edge.control.commands import Command, Outlook, PhaseTimes, Published, Signal
from spdl_edge.control.commitments import Commitments, Request
from spdl_edge.control.events import CabinetReport, Solved, SolveFailed
from spdl_edge.control.signal.pedestrians import Pedestrians
from spdl_edge.control.signal.preemption import Requests
from spdl_edge.control.signal.promises import Promises
from spdl_edge.control.signal.rings import Rings
from spdl_edge.control.traffic.sensors import Sensors
from spdl_edge.control.vehicles.standing import StandingOrders
from spdl_edge.control.vehicles.tracker import Tracker
from spdl_edge.site import Site

# Signal controllers time to a tenth of a second. A change shown later than this would cut the
# interval after it, so it is treated as a stall.
MAX_LATENESS_S = 0.1


class Timing(ABC):
    """Whenever a promise cannot be kept, the trajectories that rely on it are withdrawn first."""

    _rings_kind = Rings

    def __init__(self, site: Site, promises: Promises, saved: Commitments, now: float) -> None:
        self._site = site
        self.rings = self._rings_kind(site, now)
        self.promises = promises
        self.sensors = Sensors(site, now)
        self.tracker = Tracker(site, promises, self.sensors.approaches, now)
        self.orders = StandingOrders(site, promises, self.tracker)
        self.pedestrians = Pedestrians(site, saved.ped_calls)
        self.requests = Requests(site, saved.preemptions if saved.on_time else ())
        self.predicted_delay_veh_s: float | None = None
        self._preemption: Request | None = None  # the one that is being served
        self._inherited: Commitments | None = saved

    @abstractmethod
    def deadline(self, shown_t: float) -> float:
        """When `advance` is next needed. `shown_t` is when the lamps were last set."""

    @abstractmethod
    def advance(self, shown_t: float, now: float) -> list[Command]:
        """Make whatever changes are due."""

    @abstractmethod
    def signal(self, t: float, now: float) -> Signal:
        """What shows now, stamped `t`."""

    @abstractmethod
    def ask(self, now: float) -> list[Command]:
        """Start a solve if one is due."""

    @abstractmethod
    def answer(self, result: Solved | SolveFailed, now: float) -> list[Command]: ...

    @abstractmethod
    def save(self, commitments: Commitments) -> Commitments:
        """Add what this timing hands to the next controller."""

    def greens(self, phase: int) -> list[PhaseTimes]:
        """A phase's greens, as far as they are certain."""
        return self.promises.greens(phase)

    def fixed_greens(self) -> list[PhaseTimes]:
        """All that a cabinet is to show, as far as it is decided."""
        return list(self.rings.latest.values())

    def standing(self) -> list[Published]:
        """The timings that were published and still hold."""
        return []

    def outlook(self, now: float) -> list[Outlook]:
        """The advice that goes out with each signal."""
        return []

    def expect_cabinet(self) -> None:  # noqa: B027
        """A real cabinet is being polled. A timing in its shadow must then show no greens of its
        own, even if the cabinet never answers."""

    def hear_cabinet(self, report: CabinetReport) -> None:  # noqa: B027
        """Only a timing that controls or shadows a cabinet needs to know what it shows."""
