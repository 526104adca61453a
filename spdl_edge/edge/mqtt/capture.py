"""Writes everything on a site's topics, and on the outside topics that it names, to a trace."""

import asyncio

from spdl_edge.edge.clock import Clock
from spdl_edge.edge.mqtt.broker import Broker
from spdl_edge.edge.mqtt.link import Link
from spdl_edge.edge.tasks import first_of, running
from spdl_edge.errors import InputError
from spdl_edge.records.trace import TraceWriter
from spdl_edge.site import Site
from spdl_edge.wire import native
from spdl_edge.wire.topics import InputTopics, Topics

FLUSH_S = 0.5


class Capture:
    """Leaves out what a daemon would not have believed, so that the trace replays alike.

    That is retained messages, the status and cameras' availability apart, and under simulated
    time all before the first `in/clock`. Availability waits for that clock.
    """

    def __init__(
        self, site: Site, broker: Broker, writer: TraceWriter, sim_time: bool = False
    ) -> None:
        self._inputs = InputTopics(site)
        self.link = Link(broker, self._inputs.subscriptions(outputs=True), self._on_message)
        self.written = 0
        self.left_out = 0
        self._topics = Topics.of(site)
        self._availability: dict[str, bytes] = {}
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

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        kind = self._inputs.kind(topic)
        if self._failure or not (kind or topic.startswith(self._topics.prefix)):
            return
        old = retained and topic != self._topics.status and kind != "availability"
        if not old and (t := self._stamp(topic, payload)) is not None:
            self._write(t, topic, payload)
            while self._availability:
                self._write(t, *self._availability.popitem())
        elif kind == "availability":
            self._availability[topic] = payload
        else:
            self.left_out += 1

    def _write(self, t: float, topic: str, payload: bytes) -> None:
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
