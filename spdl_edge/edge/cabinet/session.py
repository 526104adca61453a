"""The daemon's dealings with its cabinet: reading and checking it, and polling it in between.

We control only a cabinet whose latest reading passed. It is read at the start, after every silence
(it may have been reset or swapped), on a reload, and from time to time (it may have been
reprogrammed). While it does not pass, our controls are cleared and we only watch.
"""

import asyncio
import math
import time
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

import msgspec
import structlog
from msgspec.structs import replace

from spdl_edge.control.events import CabinetReport
from spdl_edge.control.signal.cabinet import SILENCE_S, SILENT
from spdl_edge.edge.cabinet import objects, settings
from spdl_edge.edge.cabinet.approval import Approval, judge, log_approval
from spdl_edge.edge.cabinet.client import FIRST_TIMEOUT_S, SnmpError, client_of
from spdl_edge.edge.cabinet.driver import Driver
from spdl_edge.edge.cabinet.errands import Errands
from spdl_edge.edge.cabinet.link import POLL_S, Link, groups_of
from spdl_edge.edge.cabinet.masks import CLEARED
from spdl_edge.edge.cabinet.objects import Oid
from spdl_edge.edge.cabinet.reading import measure_link, read_settings
from spdl_edge.edge.cabinet.status import OPTIONAL
from spdl_edge.edge.cabinet.writer import values_of
from spdl_edge.edge.loops import ControlLoop, LiveLoop
from spdl_edge.edge.monitoring.logs import RateLimit
from spdl_edge.edge.monitoring.metrics import Metrics
from spdl_edge.edge.publisher import Publisher
from spdl_edge.edge.systemd import notify
from spdl_edge.edge.tasks import first_of, running
from spdl_edge.errors import InputError
from spdl_edge.site import Site
from spdl_edge.site.programming import Settings

RETRY_S = 0.5
START_TRIES = 3
START_WAIT_S = 45.0  # half of the unit's start timeout, for a cabinet that is slow to read
CHECK_PERIOD_S = 60.0
REFUSED_CHECK_PERIOD_S = 10.0
CHECK_REST = 4  # on a slow link, the pause after a check is this many times as long as the check
SHADOW_REPEAT_S = 1.0
CLEAR_TRIES = 3
FAILURE_LOG_PERIOD_S = 10.0
_UNMEASURED_S = 0.125
_UNREAD = "the cabinet's settings cannot be read"

log = structlog.get_logger()


class Session:
    """Call `prepare`, give the daemon `site`, and then `run`."""

    def __init__(self, site: Site, site_file: Path) -> None:
        assert site.cabinet
        self._cabinet, self._site_file = site.cabinet, site_file
        self._controls = site.controls_cabinet
        self._client = client_of(site.cabinet, site_file.parent)
        self._errands, self._one_reader = Errands(self._client), asyncio.Lock()
        self._reload_waits = asyncio.Event()  # a periodic check gives way to it
        self._checked_s, self._check_took_s = time.monotonic(), 0.0
        self._groups = groups_of(site)
        guess = Link(_UNMEASURED_S, site.cabinet.max_oids, len(self._groups), frozenset(OPTIONAL))
        self._approval = judge(site, None, guess)
        self._driver: Driver | None = None
        self._loop: LiveLoop | None = None
        self._failure_log = RateLimit(FAILURE_LOG_PERIOD_S)
        self._answering: bool | None = None
        self._answered_s = -math.inf  # when a poll was last answered
        self._shown = CabinetReport(-math.inf)  # the last on `shadow/cabinet`

    @property
    def site(self) -> Site:
        """The site as the cabinet can run it, or as written while the cabinet is unread."""
        return self._approval.site

    # Reading and checking

    async def prepare(self, sim_time: bool, stop: asyncio.Event) -> None:
        """Read the cabinet's settings. Raises InputError if they rule out the control asked for.

        A cabinet that is silent may only be slower to boot than we are, so that is left to `run`.
        """
        ended = asyncio.Event()
        async with running(self._read_at_start(), ended):
            await first_of(stop, ended, timeout_s=START_WAIT_S)
        approval = self._approval
        objections = (*settings.own_objections(approval.written, sim_time), *approval.objections)
        if objections and self._controls:
            with closing(self._client):
                await self._clear_what_stands()
            raise self._refusal(objections)
        log_approval(approval._replace(objections=objections))

    async def checked(self, site: Site) -> Site:
        """A reloaded site, by the settings as they are now. Call it during `run`.

        Raises InputError if they rule out control.
        """
        objections, found = list(settings.own_objections(site, False)), None
        self._reload_waits.set()
        async with self._one_reader:
            self._reload_waits.clear()
            try:
                found = await read_settings(self._errands, self._cabinet)
            except SnmpError as error:
                silent = error.reason == "no_answer"
                objections.append("the cabinet does not answer" if silent else _unread(error))
        approval = judge(site, found, self._approval.link, *objections)
        if approval.refused:
            if found:  # the file that we go on with must still pass too
                self._take_reading(found, self._approval.link)
            raise self._refusal(approval.objections)
        self._approval = approval
        log_approval(approval)
        return approval.site

    async def _read_at_start(self) -> None:
        written, link = self._approval.written, self._approval.link
        for tries in count(1):
            try:
                self._approval = judge(written, *await self._read_alone())
                return
            except SnmpError as error:
                if error.reason != "no_answer":
                    self._approval = judge(written, None, link, _unread(error))
                    return
                self._note_silence(error)
            if tries == START_TRIES:
                return
            await asyncio.sleep(RETRY_S)

    async def _read_when_it_answers(self, metrics: Metrics) -> None:
        """Nothing is polled meanwhile, so the indications stay unknown."""
        while True:
            # Ours may still stand, and this may be a controller that would never clear them.
            if self._controls:
                with suppress(SnmpError):
                    await self._client.set(values_of(CLEARED, self._groups))
            try:
                self._take_reading(*await self._read_alone(), always_log=True)
                return
            except SnmpError as error:
                metrics.cabinet_errors.labels(error.reason).inc()
                if error.reason != "no_answer":
                    self._take_failure(error)
                    return
                metrics.cabinet_answering.set(0)
                self._note_silence(error)
            await asyncio.sleep(RETRY_S)

    async def _read_alone(self) -> tuple[Settings, Link]:
        """With the link to ourselves, and no faith in what was measured of it before."""
        self._client.timeout_s = max(FIRST_TIMEOUT_S, self._approval.link.timeout_s)
        found = await read_settings(self._client, self._cabinet)
        return found, await measure_link(self._client, self._approval.written)

    async def _check_from_time_to_time(self) -> None:
        while True:
            await asyncio.sleep(RETRY_S)
            period_s = REFUSED_CHECK_PERIOD_S if self._approval.refused else CHECK_PERIOD_S
            if time.monotonic() - self._checked_s >= max(period_s, CHECK_REST * self._check_took_s):
                ended = asyncio.Event()
                async with self._one_reader, running(self._check(), ended):
                    await first_of(ended, self._reload_waits, timeout_s=None)

    async def _check(self) -> None:
        """Read the settings between polls."""
        begun_s, link = time.monotonic(), self._approval.link
        try:
            found = await read_settings(self._errands, self._cabinet)
            if self._approval.refused or not self._approval.found:  # the link may be why
                link = await measure_link(self._errands, self._approval.written)
        except SnmpError as error:
            if error.reason != "no_answer":
                self._take_failure(error)
            return
        self._check_took_s = time.monotonic() - begun_s
        self._take_reading(found, link)

    def _take_reading(self, found: Settings, link: Link, always_log: bool = False) -> None:
        if self._controls:  # patterns come and go, and the polls stand us back for each
            found = found._replace(pattern=None)
        self._adopt(judge(self._approval.written, found, link), always_log)

    def _take_failure(self, error: SnmpError) -> None:
        self._adopt(judge(self._approval.written, None, self._approval.link, _unread(error)))

    def _adopt(self, approval: Approval, always_log: bool = False) -> None:
        before, self._approval = self._approval, approval
        self._checked_s = time.monotonic()
        if always_log or (approval.found, approval.objections) != (before.found, before.objections):
            log_approval(approval)
        if approval.refused != before.refused:
            notify(f"STATUS={self._status()}")
        loop = self._loop
        if loop and not approval.refused and approval.site != (loop.next_site or loop.site):
            loop.next_site = approval.site

    def _refusal(self, objections: tuple[str, ...]) -> InputError:
        lines = (f"{self._site_file}: no control of the cabinet: {why}" for why in objections)
        return InputError("\n".join(lines))

    async def _clear_what_stands(self) -> None:
        """A run that was killed may have left controls that this cabinet will never clear."""
        for _ in range(CLEAR_TRIES):
            try:
                standing = await self._client.get(objects.controls_of(self._groups))
                if any(standing.values()):
                    await self._client.set(values_of(CLEARED, self._groups))
                    log.info("cabinet_released")
                return
            except SnmpError as error:
                cause = str(error)
        log.warning("cabinet_set_failed", cause=cause, suppressed=0)

    # Polling and driving

    async def run(self, loop: ControlLoop, publisher: Publisher) -> None:
        """Clears the controls as it ends, however it ends."""
        with closing(self._client):
            if not isinstance(loop, LiveLoop):  # real lamps mean nothing in simulated time
                await asyncio.Event().wait()
                return
            self._loop = loop
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._check_from_time_to_time())
                    await self._keep_in_touch(loop, publisher)
            finally:
                cleared = values_of(CLEARED, self._groups)
                self._client.timeout_s = self._approval.link.timeout_s
                for _ in range(CLEAR_TRIES if self._controls else 0):
                    if await self._write(cleared, publisher.metrics):
                        log.info("cabinet_released")
                        break

    async def _keep_in_touch(self, loop: LiveLoop, publisher: Publisher) -> None:
        if self._approval.found is None:
            await self._read_when_it_answers(publisher.metrics)
        while True:
            begun_s = time.monotonic()
            with self._errands.taking():
                await self._drive_until_silent(loop, publisher)
            if self._driver and self._controls:
                self._driver.note_departure(SILENT)
            if self._answered_s < begun_s:  # it gives its settings but no status: do not hammer it
                await asyncio.sleep(REFUSED_CHECK_PERIOD_S)
            await self._read_when_it_answers(publisher.metrics)

    async def _drive_until_silent(self, loop: LiveLoop, publisher: Publisher) -> None:
        """It returns no sooner than the control loop, too, counts the cabinet as silent."""
        metrics, answered_s = publisher.metrics, time.monotonic()
        made_for = None
        while time.monotonic() - answered_s <= SILENCE_S + loop.site.cabinet_lead_s:
            approval = self._approval
            # A new driver writes every mask, so one that only watches is kept.
            terms = (loop.site, None if approval.refused else (approval.found, approval.link))
            if terms != made_for:
                made_for, driver = terms, self._new_driver(loop.site, approval)
            sent_t = loop.time()
            step = driver.step(loop.station.controller if loop.station else None, sent_t)
            if step.write:
                driver.wrote(step.write, sent_t, await self._write(step.write, metrics))
                continue
            if not step.read:
                await asyncio.sleep(step.wait_s)
                continue
            if self._errands.waiting and driver.lend():
                await self._errands.run_one()
                continue
            try:
                report = driver.read(await self._client.get(step.read), sent_t, loop.time())
            except SnmpError as error:
                driver.read(None, sent_t, loop.time())
                metrics.cabinet_errors.labels(error.reason).inc()
                if time.monotonic() - answered_s >= SILENCE_S:
                    metrics.cabinet_answering.set(0)
                    self._note_silence(error)
                await asyncio.sleep(min(POLL_S, sent_t + POLL_S - loop.time()))
                continue
            answered_s = self._answered_s = time.monotonic()
            metrics.cabinet_answering.set(1)
            self._note_answer()
            if report and loop.station:
                loop.hear_cabinet(report)
            if driver.latest and not self._controls:
                self._show(driver.latest, loop, publisher)

    def _new_driver(self, site: Site, approval: Approval) -> Driver:
        driver = Driver(site, approval.found, approval.link, approval.refused)
        if self._driver:
            driver.follow(self._driver)
        self._driver, self._client.timeout_s = driver, approval.link.timeout_s
        return driver

    async def _write(self, values: dict[Oid, int], metrics: Metrics) -> bool:
        metrics.cabinet_sets.inc()
        try:
            await self._client.set(values)
        except SnmpError as error:
            metrics.cabinet_errors.labels(error.reason).inc()
            if (suppressed := self._failure_log.admit(error.reason)) is not None:
                log.warning("cabinet_set_failed", cause=str(error), suppressed=suppressed)
            return False
        return True

    def _show(self, report: CabinetReport, loop: LiveLoop, publisher: Publisher) -> None:
        last, report = self._shown, replace(report, span_s=0.0, calls=(), detectors=None)
        if replace(report, t=last.t) != last or not 0 <= report.t - last.t < SHADOW_REPEAT_S:
            self._shown = report
            payload = msgspec.json.encode(replace(report, t=round(report.t, 3)))
            publisher.link.publish(loop.topics.cabinet, payload)

    def _note_silence(self, error: SnmpError) -> None:
        if self._answering is not False:
            self._answering = False
            host, port = self._cabinet.host, self._cabinet.port
            log.warning("cabinet_unreachable", host=host, port=port, cause=str(error))
            notify("STATUS=The cabinet does not answer")

    def _note_answer(self) -> None:
        if not self._answering:
            self._answering = True
            log.info("cabinet_answering")
            notify(f"STATUS={self._status()}")

    def _status(self) -> str:
        if self._approval.refused:
            return "The cabinet answers, and control of it is refused"
        return "The cabinet answers"


def _unread(error: SnmpError) -> str:
    return f"{_UNREAD}: {error}"
