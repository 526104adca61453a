"""A broker connection that comes back by itself, and never makes its user wait."""

import asyncio
import math
import random
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Any, NamedTuple

import aiomqtt
import structlog
from aiomqtt.exceptions import MqttConnectError

from spdl_edge.edge.mqtt.broker import Broker, SocketErrors, client, explain

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 2.0
STEADY_S = 5.0  # a connection that lasted this long resets the back-off
KEEPALIVE_S = 5
ANSWER_S = 5.0  # a broker that takes longer to acknowledge anything is given up
IN_FLIGHT = 64
MAX_BACKLOG = 20_000

Deliver = Callable[[str, bytes, bool], None]  # topic, payload, retained

log = structlog.get_logger()


class _Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    qos: int
    expires_s: float  # on the monotonic clock


class Link:
    """Messages go out in order, on the connection they were given to or not at all.

    `deliver` runs as each message is read from the socket, and must be quick. `on_connect`
    runs once the subscriptions stand, and `on_loss` when a connection ends or fails. `options`
    gives each new client's keyword arguments.
    """

    def __init__(
        self,
        broker: Broker,
        subscriptions: list[str],
        deliver: Deliver,
        on_connect: Callable[[], None] = lambda: None,
        options: Callable[[], dict[str, Any]] = dict,
        on_loss: Callable[[], None] = lambda: None,
    ) -> None:
        self.broker = broker
        self.cause: str | None = None  # of the latest failure
        self.connected = asyncio.Event()
        self.connections = 0
        self.backlog = 0  # messages given to this connection and not yet acknowledged
        self.discarded = 0
        self._filters = subscriptions
        self._logged_cause: str | None = None
        self._on_loss = on_loss
        self._deliver = deliver
        self._errors = SocketErrors()
        self._on_connect = on_connect
        self._options = options
        self._outbox: asyncio.Queue[_Outgoing] = asyncio.Queue()
        self._progress = asyncio.Event()

    @property
    def subscribed(self) -> bool:
        """Whether every input can arrive."""
        return self.connected.is_set()

    def publish(
        self,
        topic: str,
        payload: bytes,
        retain: bool = False,
        qos: int = 1,
        keeps_s: float = math.inf,
    ) -> None:
        """A message that has waited `keeps_s` for its turn is discarded."""
        if self.backlog >= MAX_BACKLOG:
            self.connected.clear()  # the sender then hangs up, so no gap goes unnoticed
        if self.connected.is_set():
            self.backlog += 1
            self._outbox.put_nowait(
                _Outgoing(topic, payload, retain, qos, time.monotonic() + keeps_s)
            )
        else:
            self.discarded += 1

    async def drain(self, down_to: int = 0) -> None:
        """Wait until the backlog is this short. Losing the connection empties it."""
        while self.backlog > down_to:
            self._progress.clear()
            await self._progress.wait()

    async def run(self) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            began_s, connections = time.monotonic(), self.connections
            try:
                # In a task of its own, as a failing TaskGroup can leave its task marked cancelled.
                await asyncio.create_task(self._session())
            except* (aiomqtt.MqttError, OSError) as errors:
                cause = self.cause = self._explain(_first(errors))
            _honour_cancellation()
            self._on_loss()
            if self.connections > connections:
                self._log("lost", cause)
                self._logged_cause = None
                if self._went_well(time.monotonic() - began_s):
                    retry_s = FIRST_RETRY_S
            elif cause != self._logged_cause:
                self._logged_cause = cause
                self._log("unreachable", cause)
            await asyncio.sleep(retry_s * random.uniform(0.75, 1.0))
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    def _went_well(self, lasted_s: float) -> bool:
        return lasted_s > STEADY_S

    def _explain(self, error: BaseException) -> str:
        if self._errors.first and not isinstance(error, MqttConnectError):
            return explain(self.broker, self._errors.first)
        return explain(self.broker, error) or "no acknowledgement in time"

    def _log(self, event: str, cause: str | None) -> None:
        if event == "connected":
            log.info("broker_connected", broker=str(self.broker))
        elif event == "lost":
            log.warning("broker_lost", broker=str(self.broker), cause=cause)
        else:
            log.warning("broker_unreachable", broker=str(self.broker), cause=cause)

    async def _subscribe(self, connection: aiomqtt.Client) -> None:
        # In a clean session QoS 1 would add acknowledgements, and save no message.
        granted = await connection.subscribe([(text, 0) for text in self._filters])
        _honour_cancellation()
        for text, code in zip(self._filters, granted, strict=False):
            if getattr(code, "is_failure", False):
                raise aiomqtt.MqttError(f"subscription to {text} refused")

    async def _session(self) -> None:
        self._errors = SocketErrors()
        # A new client each time: a used one would send its unacknowledged messages again.
        connection = client(
            self.broker,
            queue_type=_passing_queue(self._deliver),
            logger=self._errors.logger,
            keepalive=KEEPALIVE_S,
            timeout=ANSWER_S,
            max_inflight_messages=IN_FLIGHT,
            **self._options(),
        )
        connection.pending_calls_threshold = 2 * IN_FLIGHT
        async with AsyncExitStack() as session:
            async with self._errors.cutting_short():  # aiomqtt would wait out its timeout
                await session.enter_async_context(connection)
            await self._subscribe(connection)
            try:
                self.connections += 1
                self.connected.set()
                self._log("connected", None)
                self._on_connect()
                await self._exchange(connection)
            finally:
                self.connected.clear()
                self.discarded += self.backlog
                self.backlog, self._outbox = 0, asyncio.Queue()
                self._progress.set()

    async def _exchange(self, connection: aiomqtt.Client) -> None:
        window = asyncio.Semaphore(IN_FLIGHT)

        async def deliver(message: _Outgoing) -> None:
            topic, payload, retain, qos, expires_s = message
            if time.monotonic() > expires_s:
                self.discarded += 1
            else:
                # With a timeout of its own, publish() can swallow a cancellation.
                async with asyncio.timeout(ANSWER_S):
                    await connection.publish(topic, payload, qos, retain, timeout=math.inf)
            window.release()
            self.backlog -= 1
            self._progress.set()

        async def send() -> None:
            while self.connected.is_set():
                message = await self._outbox.get()
                await window.acquire()
                tasks.create_task(deliver(message))  # tasks start in the order they are made
            raise aiomqtt.MqttError("the broker takes messages too slowly")

        async def watch() -> None:
            try:
                await anext(connection.messages)  # nothing is ever queued
            except aiomqtt.MqttError as error:
                self.connected.clear()
                raise aiomqtt.MqttError("the broker closed the connection") from error

        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(send())
            tasks.create_task(watch())


def _passing_queue(deliver: Deliver) -> type:
    """A queue that hands messages straight on, at half the cost of aiomqtt's iterator."""

    class PassingQueue(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            deliver(item.topic.value, item.payload, item.retain)

    return PassingQueue


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _honour_cancellation() -> None:
    """aiomqtt loses a cancellation that coincides with the broker's answer or with an error."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError
