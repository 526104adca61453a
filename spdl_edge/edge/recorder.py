"""Writes everything on a site's topics to a trace."""

import asyncio

import aiomqtt

from spdl_edge.edge.clock import Clock
from spdl_edge.edge.link import Link
from spdl_edge.edge.tasks import first_of, running
from spdl_edge.errors import InputError
from spdl_edge.wire import native
from spdl_edge.wire.broker import Broker
from spdl_edge.wire.topics import Topics
from spdl_edge.wire.trace import TraceWriter

FLUSH_S = 0.5


class Recorder:
    """Leaves out what a daemon would not have believed, so that the trace replays alike.

    That is retained messages, the status apart, and under simulated time all before the first
    `in/clock`.
    """

    def __init__(
        self, topics: Topics, broker: Broker, writer: TraceWriter, sim_time: bool = False
    ) -> None:
        self.link = Link(broker, topics.prefix + "#", self._on_message)
        self.written = 0
        self.left_out = 0
        self._topics = topics
        self._writer = writer
        self._clock = None if sim_time else Clock()
        self._sim_t: float | None = None
        self._failure: InputError | None = None

    async def run(self, stop: asyncio.Event, duration_s: float | None = None) -> None:
        async with running(self.link.run(), stop), running(self._keep_flushing(), stop):
            await first_of(stop, timeout_s=duration_s)
        if self._failure:
            raise self._failure

    async def _keep_flushing(self) -> None:
        while not self._failure:
            await asyncio.sleep(FLUSH_S)
            self._writer.flush()

    def _on_message(self, message: aiomqtt.Message) -> None:
        topic, payload = message.topic.value, message.payload
        if self._failure or not topic.startswith(self._topics.prefix):
            return
        old = message.retain and topic != self._topics.status
        if old or (t := self._stamp(topic, payload)) is None:
            self.left_out += 1
            return
        try:
            self._writer.write(t, topic, payload)
            self.written += 1
        except InputError as error:  # raised from here it would pass for a broken connection
            self._failure = error

    def _stamp(self, topic: str, payload: bytes) -> float | None:
        if self._clock:
            return round(self._clock.now(), 6)
        if topic == self._topics.clock:
            clock = native.decode_clock(payload)
            if isinstance(clock, native.Clock):
                self._sim_t = max(clock.t, self._sim_t or 0.0)
        return self._sim_t
