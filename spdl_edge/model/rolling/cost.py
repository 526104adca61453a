"""What candidate plans cost: each lane's queue over the horizon, and what they owe to calls."""

import numpy as np

from spdl_edge.model.rolling.horizon import Steps, horizon
from spdl_edge.model.rolling.layout import BARRIERS, NEVER_S, Floats, Laid, Layout, places
from spdl_edge.model.rolling.problem import Promised, Queue, RollingProblem
from spdl_edge.site import Site
from spdl_edge.site.rings import BARRIER_OF

# A queue's effective green begins and ends this much after the real one. To be a little short of
# capacity costs far more than to have a little over, so both err on that side.
START_UP_S = 2.5  # unless the site says
INTO_YELLOW_S = 1.0
_STOP_S = 3.0  # lost in braking and starting again, on top of the wait
_EARLY_S = 0.5  # a fluid queue takes a headway to pass a vehicle that in fact takes no time
_BLOCKED_SHARE = 0.85  # of gaps, by an oncoming queue; the rest stands for turns on yellow
_SHARED_LOSS = 0.65  # to each of two movements that use one lane at once, and cannot regroup
_OVERDUE_COST = 300.0  # a second
_BROKEN_COST = 1e5
_SHORT_COST = 1e3  # a second, so that the search can find its way back to a promise
_WISHED_COST = 60.0  # a second; a call that is overdue outweighs it
_FORBIDDEN_COST = 1e8


class Cost:
    def __init__(self, site: Site, problem: RollingProblem, layout: Layout) -> None:
        self._problem, self._layout = problem, layout
        self._showing = {green.phase for green in problem.showing}
        self._phases = [phase for side in layout.sides[:2] for phase in places(side)]
        lost_s = {n: phase.lost_time_s or START_UP_S for n, phase in site.phases.items()}
        margin_s = site.cav.green_margin_s
        self._steps = steps = horizon(site, problem.queues)
        kinds: tuple[list[Queue], ...] = [], [], []
        for queue in problem.queues:
            kinds[2 if queue.automated else bool(queue.gaps_in)].append(queue)
        self._protected, self._yielding, self._automated = (
            _Lanes(queues, self._phases, steps) if queues else None for queues in kinds
        )
        self._human_s = self._opens_after(lost_s), INTO_YELLOW_S
        if self._automated:
            self._cav_s = self._opens_after(dict.fromkeys(site.phases, margin_s)), 0.5 - margin_s

    def of(self, laid: Laid) -> Floats:
        cost: Floats = np.where(laid.allowed, 0, _FORBIDDEN_COST).astype(np.float32)
        open_s = _open_s(laid, self._steps, *self._human_s)
        queued = None
        if lanes := self._protected:
            queued = lanes.run(lanes.capacity(open_s), cost)
        if lanes := self._yielding:
            capacity = lanes.capacity(open_s, self._protected, queued)
            lanes.run(capacity, cost)
        if lanes := self._automated:
            lanes.run(lanes.capacity(_open_s(laid, self._steps, *self._cav_s)), cost)
        return cost + self._owed(laid)

    def _opens_after(self, lost_s: dict[int, float]) -> Floats:
        after_s = np.array(
            [[[lost_s.get(p, 0.0)] for p in places(side)] for side in self._layout.sides],
            np.float32,
        )
        for green in self._problem.showing:
            after_s[0, self._phases.index(green.phase)] += green.since_s
        return np.maximum(after_s, 0)

    def _owed(self, laid: Laid) -> Floats:
        """The price of keeping calls waiting, and of breaking promises."""
        cost = np.zeros(laid.allowed.shape, np.float32)
        for wait in self._problem.waits:
            starts_s = self._next_start_s(laid, wait.phase)
            cost += wait.weight * starts_s + _OVERDUE_COST * np.maximum(starts_s - wait.latest_s, 0)
        for phase, called in self._problem.gives_way_to.items():
            served_s = np.min([self._next_start_s(laid, other) for other in called], axis=0)
            cost += _BROKEN_COST * (self._next_start_s(laid, phase) < np.minimum(served_s, NEVER_S))
        for promise in self._problem.promised:
            short_s = self._short_s(laid, promise)
            cost += (_BROKEN_COST + _SHORT_COST * short_s) * (short_s > 0.01)
        for promise in self._problem.wished:
            cost += _WISHED_COST * self._short_s(laid, promise)
        return cost

    def _next_start_s(self, laid: Laid, phase: int) -> Floats:
        """When the phase next turns green, which is not the green that it shows now."""
        starts_s = self._greens(laid.start_s, phase)
        if phase in self._showing:
            starts_s = starts_s[1:]
        next_s: Floats = starts_s.min(0)
        return next_s

    def _short_s(self, laid: Laid, promise: Promised) -> Floats:
        """By how much the nearest green fails to cover it."""
        starts_s, ends_s = (self._greens(t, promise.phase) for t in (laid.start_s, laid.end_s))
        late_s, early_s = starts_s - promise.from_s, promise.until_s - ends_s
        short_s: Floats = (np.maximum(late_s, 0) + np.maximum(early_s, 0)).min(0)
        return short_s

    def _greens(self, times_s: Floats, phase: int) -> Floats:
        return times_s[self._layout.first_of(phase) :: 2, places(BARRIER_OF[phase]).index(phase)]


class _Lanes:
    """Fluid queues (Eqs. 5-12, step by step), as arrays over [step, lane, candidate]."""

    def __init__(self, queues: list[Queue], phases: list[int], steps: Steps) -> None:
        self._queues, self._phases = queues, phases
        edges_s, steps_s = steps.edges_s, steps.lengths_s
        self._service = np.array(
            [[q.service_vps.get(p, 0) for p in phases] for q in queues], np.float32
        )
        top_vps = np.array([max(q.service_vps.values()) for q in queues], np.float32)
        red_vps = np.array([q.service_vps.get(0, 0) for q in queues], np.float32)
        slowest_vps = [
            min(q.service_vps.values())
            * (1 - max(_BLOCKED_SHARE * bool(q.gaps_in), _SHARED_LOSS * bool(q.shares_with)))
            for q in queues
        ]
        slowest = np.outer(steps_s, np.array(slowest_vps, np.float32))[..., None]
        self._overlaps = any(len(q.service_vps) > 1 for q in queues)
        self._top, self._on_red = (np.outer(steps_s, vps)[..., None] for vps in (top_vps, red_vps))

        # How many have arrived by each edge; those due before the first are waiting.
        arrived = np.zeros((len(edges_s) + 1, len(queues)))
        due = [(s, count, lane) for lane, q in enumerate(queues) for s, count in q.vehicles]
        if due:
            due_s, counts, lanes = np.array(due).T
            np.add.at(arrived, (edges_s.searchsorted(due_s - _EARLY_S), lanes.astype(int)), counts)
        arrived = arrived[:-1].cumsum(0)
        if flows := [(s, vps, lane) for lane, q in enumerate(queues) for s, vps in q.unseen]:
            from_s, vps, lanes = np.array(flows).T
            by_flow = np.maximum(edges_s[:, None] - from_s, 0) * vps
            arrived += by_flow @ (lanes[:, None] == np.arange(len(queues)))
        self._waiting = arrived[0, :, None].astype(np.float32)
        arrivals = np.diff(arrived, axis=0).astype(np.float32)
        self._arrivals = arrivals[..., None]
        self._per_slowest = self._arrivals / slowest
        weights = np.array([q.weight for q in queues], np.float32)
        self._queued_s = np.outer(steps.queued_s, weights).ravel()
        stops_s = _STOP_S * steps.fading[:, None] * weights * arrivals
        self._all_stop_s, self._spared_s = stops_s.sum(), (stops_s / self._top[..., 0]).ravel()

    def capacity(
        self, open_s: Floats, others: "_Lanes | None" = None, queued: Floats | None = None
    ) -> Floats:
        """How many could leave in each step. No turn finds a gap in a queue of the `others`."""
        capacity: Floats = self._service @ open_s
        for lane, queue in enumerate(self._queues if others and queued is not None else ()):
            assert others and queued is not None
            for phase, oncoming in queue.gaps_in.items():
                rows = [i for i, q in enumerate(others._queues) if oncoming in q.service_vps]
                crossing_s = open_s[:, self._phases.index(oncoming)]
                own_s = open_s[:, self._phases.index(phase)]
                blocked_s = np.minimum(own_s, crossing_s) * np.minimum(queued[:, rows].sum(1), 1)
                capacity[:, lane] -= queue.service_vps[phase] * _BLOCKED_SHARE * blocked_s
        for lane, queue in enumerate(self._queues):
            if queue.shares_with:
                (phase, vps), *_ = queue.service_vps.items()
                both_s = np.minimum(
                    *(open_s[:, self._phases.index(p)] for p in (phase, queue.shares_with))
                )
                capacity[:, lane] -= vps * _SHARED_LOSS * both_s
        if self._overlaps:
            np.minimum(capacity + self._on_red, self._top, out=capacity)
        return capacity

    def run(self, capacity: Floats, cost: Floats) -> Floats:
        """Add each candidate's delay to `cost`, and give the queues after each step."""
        candidates = capacity.shape[-1]
        cost += self._all_stop_s - self._spared_s @ capacity.reshape(-1, candidates)
        # Those who come after a green has ended stay, however much of the step it had to spare.
        least = capacity * self._per_slowest
        np.subtract(self._arrivals, least, out=least)
        np.maximum(least, np.zeros_like(least[0]), out=least)  # a scalar takes a slower loop
        np.minimum(least[:-1], least[1:], out=least[:-1])
        queued, before = np.subtract(self._arrivals, capacity, out=capacity), self._waiting
        for after, stay in zip(queued, least, strict=True):
            after += before
            before = np.maximum(after, stay, out=after)
        cost += self._queued_s @ queued.reshape(-1, candidates)
        return queued


def _open_s(laid: Laid, steps: Steps, opens_after_s: Floats, closes_after_s: float) -> Floats:
    """The seconds of each step in which each phase lets traffic go: [step, phase, candidate]."""
    edges_s = steps.edges_s[:, None, None]
    opens_s = np.minimum(laid.start_s + opens_after_s, NEVER_S)
    closes_s = np.maximum(laid.end_s + np.float32(closes_after_s), opens_s)
    # Time held within each green grows only while that is open.
    so_far_s = np.empty((len(edges_s), 8, opens_s.shape[-1]), np.float32)
    within_s = np.empty((len(edges_s), 4, opens_s.shape[-1]), np.float32)
    for k in range(BARRIERS):
        side = so_far_s[:, 4 * (k % 2) : 4 * (k % 2) + 4]
        np.maximum(edges_s, opens_s[k], out=within_s)
        np.minimum(within_s, closes_s[k], out=side if k < 2 else within_s)
        if k >= 2:
            side += within_s
    open_s: Floats = so_far_s[1:] - so_far_s[:-1]
    return open_s
