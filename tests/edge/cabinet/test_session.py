"""When the cabinet is read and checked, over real SNMP, with a stand-in for the control loop."""

import asyncio
import time
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec.structs import replace
from structlog.testing import capture_logs

from spdl_edge.control.commands import Signal
from spdl_edge.edge.cabinet import objects
from spdl_edge.edge.cabinet import session as module
from spdl_edge.edge.cabinet.emulator import Emulator
from spdl_edge.edge.cabinet.session import Session
from spdl_edge.edge.loops import LiveLoop
from spdl_edge.edge.monitoring.metrics import Metrics
from spdl_edge.edge.tasks import running
from spdl_edge.errors import InputError
from spdl_edge.wire.topics import Topics
from tests.edge.cabinet.test_emulator import until
from tests.edge.cabinet.virtual import two_phase


class Loop(LiveLoop):
    """It is always off plan, so a session in control calls every phase."""

    def __init__(self, site):
        self.site, self.next_site, self.topics = site, None, Topics.of(site)
        self.station = SimpleNamespace(controller=self)
        self.fault = "unheard"

    @property
    def signal(self):
        return Signal(self.time(), (), (), interrupted="cabinet_off_plan")

    def time(self):
        return time.monotonic()

    def hear_cabinet(self, report):
        self.fault = report.fault


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    for name in "RETRY_S", "CHECK_PERIOD_S", "REFUSED_CHECK_PERIOD_S", "CHECK_REST":
        monkeypatch.setattr(module, name, 0.02)
    monkeypatch.setattr("spdl_edge.edge.cabinet.driver.POLL_S", 0.005)
    monkeypatch.setattr("spdl_edge.edge.cabinet.status.POLL_S", 0.005)


@pytest.fixture
def logs():
    with capture_logs() as entries:
        yield lambda event: [entry for entry in entries if entry["event"] == event]


@asynccontextmanager
async def session_with(emulator, mode="control"):
    async with emulator.serving() as port:
        site = two_phase("rolling")
        cabinet = replace(site.cabinet, port=port, mode=mode)
        yield Session(replace(site, cabinet=cabinet), Path("site.toml"))


@asynccontextmanager
async def started(emulator, mode="control"):
    async with session_with(emulator, mode) as session:
        await session.prepare(False, asyncio.Event())
        loop = Loop(session.site)
        link = SimpleNamespace(publish=lambda *_: None)
        publisher = SimpleNamespace(metrics=Metrics(), link=link)
        async with running(session.run(loop, publisher), asyncio.Event()):
            loop.session = session
            yield loop


@pytest.mark.parametrize(
    ("oid", "value", "reason"),
    [
        (objects.BACKUP_TIME_S, 0, "backup timer is off"),
        ((*objects.YELLOW_TENTHS, 1), 30, "phases.2.yellow_s"),
        ((*objects.RING, 1), b"x", "settings cannot be read"),
    ],
)
async def test_control_is_given_up_while_it_is_reprogrammed_and_then_taken_again(
    logs, oid, value, reason
):
    emulator = Emulator(two_phase("rolling"))
    cabinet, readers = emulator.controller, emulator.mib.readers
    async with started(emulator) as loop:
        await until(lambda: cabinet.under_remote)
        right, readers[oid] = readers[oid], lambda: value
        await until(lambda: loop.fault == "refused")
        assert not cabinet.under_remote
        assert reason in logs("cabinet_refused")[0]["cause"]

        said, sets, readings = logs("cabinet_refused"), emulator.sets, []
        readers[oid] = lambda: readings.append(1) or value
        await until(lambda: len(readings) >= 2)
        assert (logs("cabinet_refused"), emulator.sets) == (said, sets)

        readers[oid] = right
        await until(lambda: cabinet.under_remote and loop.fault is None)


async def test_a_new_setting_that_can_be_allowed_for_is_handed_to_the_control_loop():
    emulator = Emulator(two_phase("rolling"))
    async with started(emulator) as loop:
        emulator.mib.readers[objects.UNIT_RED_REVERT_TENTHS] = lambda: 40
        await until(lambda: loop.next_site)
    assert {phase.red_revert_s for phase in loop.next_site.phases.values()} == {4}


async def test_a_reload_does_not_wait_for_a_periodic_check():
    emulator, begun = Emulator(two_phase("rolling")), []
    async with started(emulator) as loop:
        emulator.mib.readers[objects.MAX_PHASES] = lambda: begun.append("read") or 16
        emulator.mib.readers[objects.BACKUP_TIME_S] = lambda: begun.append("ended") or 5
        await until(lambda: begun[-1:] == ["read"])
        begun.clear()
        assert await loop.session.checked(loop.site) == loop.site
        assert begun == ["read", "ended"]


async def test_a_shadow_is_checked_again_too_and_never_writes(logs):
    emulator = Emulator(two_phase("rolling"))
    async with started(emulator, "shadow") as loop:
        emulator.controller.backup_s = 0
        await until(lambda: logs("cabinet_disagrees"))
    assert (emulator.sets, loop.fault) == (0, None)


async def test_a_start_that_refuses_control_clears_what_an_earlier_run_left():
    emulator = Emulator(two_phase("rolling"), backup_s=0)
    emulator.mib.write(objects.HOLD, 1)
    emulator.mib.write(objects.OMIT, 2)
    async with session_with(emulator) as session:
        with pytest.raises(InputError, match="backup timer is off"):
            await session.prepare(False, asyncio.Event())
    assert not emulator.controller.under_remote


async def test_a_cabinet_too_slow_for_the_start_is_checked_once_we_run(monkeypatch, logs):
    monkeypatch.setattr(module, "START_WAIT_S", 0)
    emulator = Emulator(two_phase("rolling"), backup_s=0)
    emulator.mib.write(objects.HOLD, 1)
    async with started(emulator) as loop:
        assert not logs("cabinet_read")
        await until(lambda: loop.fault == "refused")
        assert not emulator.controller.under_remote
