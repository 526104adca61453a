"""Saves commitments before they are published, and brings them back after a restart.

There are two copies. The one in memory (a tmpfs) is replaced before every message that changes
it, waits for no disk, and outlives the process. The one on disk outlives the power, but may lag
when the disk is full or hung, so its timings are honoured only if a clean stop wrote it.

The first is in `$RUNTIME_DIRECTORY`, which must be a tmpfs, or else in `/dev/shm/spdl-edge-<uid>/`,
and a clean stop removes it. If the first write to disk after a clean stop fails, that stop's file
becomes `commitments.json.outdated`.
"""

import asyncio
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import structlog
from msgspec.structs import replace

from spdl_edge.control.commands import PhaseCommand, Signal, Stop, Trajectory
from spdl_edge.control.commitments import Commitments
from spdl_edge.control.signal.times import ms
from spdl_edge.edge.clock import STEP_S, Clock
from spdl_edge.edge.monitoring.logs import RateLimit
from spdl_edge.edge.publisher import Publisher
from spdl_edge.edge.state import state_file
from spdl_edge.edge.state.state_file import Saved
from spdl_edge.station import Output
from spdl_edge.wire.native import Publish

HOLD_S = 0.25  # the longest that a barrier waits for the disk
REFRESH_S = 60.0  # with no barriers to prompt it, the disk is written this often
LAST_SAVE_S = 1.0
LOG_PERIOD_S = 60.0
ORPHANS_S = 60.0  # the last run's vehicles stay saved this long: they may not have heard yet
MAX_ORPHANS = 10_000

log = structlog.get_logger()


class StateSaver:
    def __init__(
        self, site_id: str, state_dir: Path, memory: Path | None, publisher: Publisher
    ) -> None:
        """`memory` is the file for the copy in memory. Both copies are read here."""
        self._site_id, self._boot_id = site_id, state_file.boot_id()
        self._disk, self._memory = state_dir / state_file.NAME, memory
        self._unsaved, self._failures = publisher.unsaved, publisher.metrics.save_failures
        self._complaints = RateLimit(LOG_PERIOD_S)
        # Where nothing can be written, a run may have come and gone without a trace on the disk.
        self._read_only = not os.access(state_dir, os.W_OK)
        self._ran_before = self._read_only or os.path.lexists(self._disk)  # even if it is of no use
        self._found = self._find()
        self._orphans = self._found.commitments.vehicles[:MAX_ORPHANS] if self._found else ()
        self._orphans_until_s = time.monotonic() + ORPHANS_S
        self._vehicles: frozenset[str] = frozenset()
        self._last: Saved | None = None
        self._next: Saved | None = None  # for the disk, once the write under way has ended
        self._refresh_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._overdue = False
        self._failed = False
        self._untouched = True  # the file on disk is still the last run's
        self._idle = asyncio.Event()
        self._idle.set()

    def restore(self, clock: Clock) -> Commitments | None:
        """What the last run left. Unless the wall clock has stepped, `clock` takes up its time."""
        if (found := self._found) is None:
            return Commitments(ms(clock.now()), on_time=False) if self._ran_before else None
        saved = replace(found.commitments, on_time=False, reason="restart")
        if self._of_this_boot(found):
            step_s = clock.offset_s - (saved.t - found.monotonic_s)
            if abs(step_s) > STEP_S:
                saved = saved.after_clock_step(ms(step_s))
            else:
                clock.offset_s -= step_s
            saved = replace(saved, on_time=found.latest)
        else:  # a clock that has lost its battery may be years behind
            saved = replace(
                saved, ped_calls={p: min(t, clock.now()) for p, t in saved.ped_calls.items()}
            )
        log.info(
            "state_restored",
            barriers=len(saved.barriers),
            vehicles=len(saved.vehicles),
            on_time=saved.on_time,
        )
        return saved

    def save_for(
        self, outputs: list[Output], commitments: Callable[[], Commitments], clock: Clock
    ) -> None:
        """Call it before the outputs go to the publisher."""
        barrier = signal = vehicle = False
        for output in outputs:
            if isinstance(output, Publish):
                command = output.command
                if isinstance(command, Trajectory | Stop):
                    vehicle = vehicle or self._is_news(command)
                else:
                    barrier = barrier or isinstance(command, PhaseCommand)
                    signal = signal or isinstance(command, Signal)
        if not (barrier or signal or vehicle):
            return
        saved = self._record(commitments(), clock)
        due = not saved.commitments.barriers and time.monotonic() >= self._refresh_s
        due = due or self._last is None
        stranger = vehicle and not self._vehicles.issuperset(saved.commitments.vehicles)
        self._last, self._vehicles = saved, frozenset(saved.commitments.vehicles)
        in_memory = self._save_in_memory(saved)
        if barrier or due or (stranger and not in_memory):
            self._refresh_s = time.monotonic() + REFRESH_S
            self._save_on_disk(replace(saved, latest=False))
            if barrier and not self._overdue:
                self._unsaved.close()

    async def close(self) -> None:
        """Call it once no more barriers or signals can be published."""
        if self._last is None:
            return
        self._save_on_disk(self._last)
        with suppress(TimeoutError, OSError):
            async with asyncio.timeout(LAST_SAVE_S):
                await self._idle.wait()
            if self._memory and not self._failed:
                self._memory.unlink()

    def _is_news(self, order: Trajectory | Stop) -> bool:
        """A first order, or one that relies on a promise that has not been saved."""
        if self._last is None or order.vehicle not in self._vehicles:
            return True
        saved = self._last.commitments
        if isinstance(order, Stop) or saved.barriers:
            return False
        return not any(
            p.phase == order.phase and p.from_t <= order.cross_t <= p.until_t
            for p in saved.promised
        )

    def _find(self) -> Saved | None:
        on_disk = state_file.read_or_set_aside(self._disk, self._site_id)
        if on_disk and self._read_only:
            on_disk = replace(on_disk, latest=False)
        in_memory = self._memory and state_file.read_or_set_aside(self._memory, self._site_id)
        recent = [saved for saved in (in_memory, on_disk) if saved and self._of_this_boot(saved)]
        return max(recent, key=lambda saved: saved.monotonic_s, default=on_disk)

    def _of_this_boot(self, saved: Saved) -> bool:
        same = bool(self._boot_id) and saved.boot_id == self._boot_id
        return same and saved.monotonic_s <= time.monotonic()

    def _record(self, commitments: Commitments, clock: Clock) -> Saved:
        if self._orphans and time.monotonic() < self._orphans_until_s:
            vehicles = tuple(dict.fromkeys(commitments.vehicles + self._orphans))
            commitments = replace(commitments, vehicles=vehicles)
        monotonic_s = commitments.t - clock.offset_s
        return Saved(
            state_file.VERSION, self._site_id, self._boot_id, monotonic_s, True, commitments
        )

    def _save_in_memory(self, saved: Saved) -> bool:
        if self._memory is None:
            return False
        try:
            state_file.write(self._memory, saved, durable=False)
        except OSError as error:
            with suppress(OSError):
                self._memory.unlink()  # it is out of date now
            self._complain("memory", self._memory, str(error))
            return False
        return True

    def _save_on_disk(self, saved: Saved) -> None:
        self._next = saved
        if self._idle.is_set():
            self._idle.clear()
            self._timer = asyncio.get_running_loop().call_later(HOLD_S, self._give_up_waiting)
            self._write_next()
        elif self._overdue:
            self._complain("slow", self._disk, "an earlier write has not ended")

    def _write_next(self) -> None:
        saved, self._next, loop = self._next, None, asyncio.get_running_loop()
        assert saved

        def write() -> None:
            cause = None
            try:
                state_file.write(self._disk, saved, durable=True)
            except OSError as error:
                cause = str(error)
                with suppress(OSError):  # so that the last clean stop's file is not honoured twice
                    if self._found and self._found.latest and self._untouched:
                        self._disk.replace(f"{self._disk}.outdated")
            self._untouched = False
            with suppress(RuntimeError):  # the event loop has closed
                loop.call_soon_threadsafe(self._written, cause)

        # Not in an executor, whose threads the process would wait for at its exit.
        threading.Thread(target=write, name="state", daemon=True).start()

    def _written(self, cause: str | None) -> None:
        self._failed = cause is not None
        if cause:
            self._complain("disk", self._disk, cause)
        if self._next:
            self._write_next()
            return
        if self._timer:
            self._timer.cancel()
        self._overdue = False
        self._idle.set()
        self._unsaved.open()

    def _give_up_waiting(self) -> None:
        self._overdue = True
        self._complain("slow", self._disk, f"not written within {HOLD_S} s")
        self._unsaved.open()

    def _complain(self, reason: str, path: Path, cause: str) -> None:
        self._failures.labels(reason).inc()
        if (suppressed := self._complaints.admit(reason)) is not None:
            log.warning(
                "state_not_saved", reason=reason, file=str(path), cause=cause, suppressed=suppressed
            )
