"""The daemon's connections on the real clock: one for vehicle reports, one for all else."""

import asyncio
from collections.abc import Callable
from typing import Any

import aiomqtt
import structlog

from spdl_edge.edge.mqtt.broker import Broker
from spdl_edge.edge.mqtt.link import Deliver, Link
from spdl_edge.edge.mqtt.shedding import SheddingLink
from spdl_edge.edge.tasks import first_of, running
from spdl_edge.wire.topics import InputTopics

HEAD_START_S = 5.0  # the longest that the main connection waits for the other
_BULK = ("bsm", "unknown")

log = structlog.get_logger()


class _OneConnectionOnlyError(Exception):
    pass


class _ReportsLink(SheddingLink):
    main: Link
    leads = True  # the first attempt goes before the main connection, and retries after it

    async def _session(self) -> None:
        if not self.leads:
            await self.main.connected.wait()
        self.leads = False
        await super()._session()

    def _log(self, event: str, cause: str | None) -> None:
        """What befalls both connections is logged once, for the main one."""
        if cause and self.main.connected.is_set():
            log.warning("reports_lost", broker=str(self.broker), cause=cause)
        else:
            self._logged_cause = None


class SplitLink(Link):
    """A flood of reports then delays no camera, preemption or acknowledgement.

    The reports' connection is made first, and lasts no longer than the main one. A broker that
    allows a user one connection ends it as the main one is made, which then takes every input.
    """

    def __init__(
        self,
        broker: Broker,
        inputs: InputTopics,
        deliver: Deliver,
        on_connect: Callable[[], None],
        options: Callable[[], dict[str, Any]],
        on_loss: Callable[[], None],
        on_shed: Callable[[], None],
    ) -> None:
        def take_report(topic: str, payload: bytes, retained: bool) -> None:
            if inputs.kind(topic) in _BULK:
                deliver(topic, payload, retained)

        def take_other(topic: str, payload: bytes, retained: bool) -> None:
            if self._alone or inputs.kind(topic) not in _BULK:
                deliver(topic, payload, retained)

        super().__init__(broker, inputs.named(), take_other, on_connect, options, on_loss)
        self._inputs = inputs
        self._alone = False
        self._reports_failed = asyncio.Event()
        self._reports_were_up = False
        self.reports = _ReportsLink(
            broker,
            inputs.report_subscriptions(),
            take_report,
            on_shed,
            options=lambda: {"identifier": options()["identifier"] + "-bsm"},
            on_loss=self._reports_failed.set,
        )
        self.reports.main = self

    @property
    def subscribed(self) -> bool:
        return self.connected.is_set() and (self._alone or self.reports.connected.is_set())

    async def _session(self) -> None:
        self._alone, self._filters = False, self._inputs.named()
        self._reports_failed.clear()
        self.reports.leads = True
        try:
            async with running(self.reports.run(), asyncio.Event()):
                await first_of(self.reports.connected, self._reports_failed, timeout_s=HEAD_START_S)
                self._reports_were_up = self.reports.connected.is_set()
                await super()._session()
        except _OneConnectionOnlyError:
            log.warning("broker_allows_one_connection", broker=str(self.broker))
            self._alone, self._filters = True, self._inputs.subscriptions()
            await super()._session()

    async def _subscribe(self, connection: aiomqtt.Client) -> None:
        await super()._subscribe(connection)
        if not self._alone and self._reports_were_up and await self.reports.was_ended():
            raise _OneConnectionOnlyError
