"""A connection for messages that are of no use once old, and that may come as a flood.

A backlog waits unseen in the socket and the broker. The broker's answer to a request waits behind
it, so the time that the answer takes is the backlog's age.
"""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import aiomqtt

from spdl_edge.edge.mqtt.broker import Broker
from spdl_edge.edge.mqtt.link import Deliver, Link
from spdl_edge.edge.tasks import first_of, running

PROBE_S = 0.25
BEHIND_S = 1.0
SHED_S = 0.5
# A late answer is due to a backlog, and not to a slow broker, if this much is read in `BEHIND_S`,
# or anything in so many such periods in a row: a process that is starved of CPU reads little.
BUSY_BYTES, BUSY_PERIODS = 64 * 1024, 3
FELL_BEHIND = "messages come faster than they can be read; dropping the backlog"
_NOT_SUBSCRIBED = "spdl/probe"


class SheddingLink(Link):
    """Once `BEHIND_S` behind, it passes messages over, and after `SHED_S` of that hangs up."""

    def __init__(
        self,
        broker: Broker,
        subscriptions: list[str],
        deliver: Deliver,
        on_shed: Callable[[], None],
        options: Callable[[], dict[str, Any]] = dict,
        on_loss: Callable[[], None] = lambda: None,
    ) -> None:
        def take(topic: str, payload: bytes, retained: bool) -> None:
            self._read_bytes += len(topic) + len(payload)
            if self._behind:
                on_shed()
            else:
                deliver(topic, payload, retained)

        super().__init__(broker, subscriptions, take, options=options, on_loss=on_loss)
        self._read_bytes, self._behind = 0, False
        self._connection: aiomqtt.Client | None = None
        self._ended = asyncio.Event()

    async def was_ended(self) -> bool:
        """Whether the broker has ended the connection, even if we have yet to read as much."""
        if connection := self._connection:
            answered = asyncio.Event()
            with suppress(aiomqtt.MqttError):
                async with running(_round_trip(connection), answered):
                    await first_of(answered, self._ended, timeout_s=BEHIND_S)
                return self._ended.is_set() and not self._behind
        return not self._behind

    def _went_well(self, lasted_s: float) -> bool:
        return self._behind or super()._went_well(lasted_s)

    async def _subscribe(self, connection: aiomqtt.Client) -> None:
        self._behind = False
        await super()._subscribe(connection)

    async def _exchange(self, connection: aiomqtt.Client) -> None:
        self._connection, self._ended = connection, asyncio.Event()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_up(connection))
                tasks.create_task(super()._exchange(connection))
        finally:
            self._connection = None
            self._ended.set()

    async def _keep_up(self, connection: aiomqtt.Client) -> None:
        while True:
            self._read_bytes, self._behind = 0, False
            await asyncio.sleep(PROBE_S)
            if not self._read_bytes:
                continue
            answered, periods = asyncio.Event(), 0
            async with running(_round_trip(connection), answered):
                while not (answered.is_set() or self._behind):
                    self._read_bytes = 0
                    await first_of(answered, timeout_s=BEHIND_S)
                    periods = periods + 1 if self._read_bytes else 0
                    busy = self._read_bytes > BUSY_BYTES or periods >= BUSY_PERIODS
                    self._behind = busy and not answered.is_set()
                await first_of(answered, timeout_s=SHED_S)
                if not answered.is_set():
                    raise aiomqtt.MqttError(FELL_BEHIND)


async def _round_trip(connection: aiomqtt.Client) -> None:
    """A request that changes nothing, and that a broker must answer all the same."""
    await connection.unsubscribe(_NOT_SUBSCRIBED, timeout=math.inf)
