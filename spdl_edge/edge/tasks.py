"""Starting and stopping the long-lived tasks of a process."""

import asyncio
import signal
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from typing import Any


def stop_on_signals() -> asyncio.Event:
    """An event that SIGTERM and SIGINT set."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


def note_hangups() -> asyncio.Event:
    """An event that SIGHUP sets. One that came while the signal was blocked sets it too."""
    hangup = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hangup.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
    return hangup


@asynccontextmanager
async def running(job: Coroutine[Any, Any, Any], stop: asyncio.Event) -> AsyncIterator[None]:
    """Run a job for the length of a block. If it ends first it sets `stop`.

    Its error, if any, is raised as the block ends. Unlike in a TaskGroup, jobs started earlier
    outlive it, so the broker is still there to hear of a failure.
    """
    task = asyncio.create_task(job)
    task.add_done_callback(lambda _: None if task.cancelled() else stop.set())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()


async def first_of(*events: asyncio.Event, timeout_s: float | None) -> None:
    """Wait until one of the events is set, or the time is up."""
    waits = [asyncio.create_task(event.wait()) for event in events]
    try:
        await asyncio.wait(waits, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()
