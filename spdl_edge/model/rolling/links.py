"""Queues that drive into each other, on the short links between one controller's junctions.

What leaves an upstream lane reaches the next stop line after the link's travel time. A link holds
only so many vehicles, and a lane stops flowing while any link that it feeds is full. A link that is
green and has no queue holds nobody up, however short it is.
"""

from collections.abc import Sequence

import numpy as np

from spdl_edge.model.rolling.arrays import Floats
from spdl_edge.model.rolling.horizon import Steps
from spdl_edge.model.rolling.lanes import Lanes

_LEAST_SHARE = 0.1  # of a lane's vehicles, for a full link to hold that whole lane up


class Links:
    def __init__(self, kinds: Sequence[Lanes], steps: Steps) -> None:
        self._kinds = kinds
        queues = [queue for lanes in kinds for queue in lanes.queues]
        places = [place for lanes in kinds for place in lanes.places]
        fed_places = sorted({place for queue in queues for place, _ in queue.feeds})
        self._fed = np.array([places.index(place) for place in fed_places])
        self._shares = np.array(  # [link lane, upstream lane]
            [[dict(queue.feeds).get(place, 0.0) for queue in queues] for place in fed_places],
            np.float32,
        )
        self._holds_up = (self._shares >= _LEAST_SHARE).astype(np.float32)
        self._storage = np.array([[queues[lane].storage] for lane in self._fed], np.float32)
        # [step, link lane]: the step in which those who enter the link reach its stop line.
        middles_s = steps.edges_s[:-1] + steps.lengths_s / 2
        travel_s = np.array([queues[lane].travel_s for lane in self._fed], np.float32)
        reached_s = middles_s[:, None] + travel_s
        next_steps = np.arange(1, len(middles_s) + 1)[:, None]
        self._arrival_step = np.maximum(steps.edges_s.searchsorted(reached_s) - 1, next_steps)
        # [step, link lane]: the share of them that can be through the link within a long step.
        self._same_step = np.maximum(1 - travel_s / steps.lengths_s[:, None], 0)[..., None]

    def queued(self, capacities: Sequence[Floats]) -> list[Floats]:
        """The queues of each kind of lane after each step."""
        capacity = np.concatenate(capacities, axis=1)
        staying = np.concatenate(
            [lanes.staying(own) for lanes, own in zip(self._kinds, capacities, strict=True)], axis=1
        )
        arrivals = np.zeros((len(capacity) + 1, *capacity.shape[1:]), np.float32)
        arrivals[:-1] = np.concatenate([lanes.arrivals for lanes in self._kinds], axis=1)
        before = np.concatenate([lanes.waiting for lanes in self._kinds])
        driving = np.zeros_like(capacity[0, self._fed])  # in a link, short of its queue
        entered = np.zeros((len(arrivals), *driving.shape), np.float32)  # by step of arrival
        each_link = np.arange(len(self._fed))

        queued = np.empty_like(capacity)
        for step in range(len(capacity)):
            present = before + arrivals[step]
            present[self._fed] += entered[step]
            driving -= entered[step]
            leaving = np.minimum(present - staying[step], capacity[step])
            standing, could_leave = (present - leaving)[self._fed], capacity[step, self._fed]
            room = np.maximum(self._storage - driving - standing, could_leave * (standing < 1))
            refused = 1 - np.minimum(room / (self._shares @ leaving + 1e-6), 1)
            leaving *= 1 - np.minimum(self._holds_up.T @ refused, 1)
            entering = self._shares @ leaving
            spare = could_leave - leaving[self._fed]
            entering -= np.minimum(entering * self._same_step[step], spare)
            driving += entering
            entered[self._arrival_step[step], each_link] += entering
            before = queued[step] = present - leaving
        ends = np.cumsum([len(lanes.queues) for lanes in self._kinds])
        return np.split(queued, ends[:-1], axis=1)
