"""One warm solver process, replaced when it dies or hangs."""

import asyncio
import os
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress

import structlog

from spdl_edge.control.commands import SolveRequest
from spdl_edge.control.events import Solved, SolveFailed
from spdl_edge.edge.worker import LENGTH, frame
from spdl_edge.model.problem import Plan
from spdl_edge.site import Site

WARM_UP_S = 60.0
FIRST_RETRY_S = 0.05
LONGEST_RETRY_S = 5.0

log = structlog.get_logger()


class SolverPool:
    """`run` keeps a worker alive, and ends it when cancelled. No call blocks the event loop."""

    def __init__(self, site: Site) -> None:
        self.ready = asyncio.Event()
        self.restarts = 0
        self._site = site
        self._worker: Process | None = None
        self._turn = asyncio.Lock()

    async def run(self) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            site = self._site
            try:
                cause = f"exit code {await self._keep_one_worker()}"
                retry_s = FIRST_RETRY_S
            except (OSError, EOFError) as error:
                cause = f"did not start: {error!r}"
                retry_s = min(4 * retry_s, LONGEST_RETRY_S)
            if site is not self._site:  # `use` ended it
                continue
            self.restarts += 1
            log.warning("worker_lost", cause=cause)
            await asyncio.sleep(retry_s)

    def use(self, site: Site) -> None:
        """Replace the worker with one warmed up for this site. Later solves wait for it."""
        if site is not self._site:
            self._site = site
            if self._worker:
                self._kill(self._worker)

    async def solve(self, request: SolveRequest, timeout_s: float) -> Solved | SolveFailed:
        """Always answers within `timeout_s`. A worker that is still busy by then is killed."""
        try:
            async with asyncio.timeout(timeout_s), self._turn:
                while not self.ready.is_set():
                    await self.ready.wait()
                assert self._worker
                worker = self._worker
                try:
                    answer = await _ask(worker, request.problem)
                except BaseException:
                    self._kill(worker)  # its answer would be taken for the next one's
                    raise
        except TimeoutError:
            answer = f"no answer within {timeout_s:.2f} s"
        except (OSError, EOFError):
            answer = "the worker died"
        if isinstance(answer, str):
            return SolveFailed(request.request, answer)
        return Solved(request.request, answer)

    async def _keep_one_worker(self) -> int:
        # A fresh interpreter in a session of its own: it shares no signal handler, socket or
        # Ctrl-C with the daemon, and imports from the same places.
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        worker = self._worker = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "spdl_edge.edge.worker"),
            stdin=PIPE,
            stdout=PIPE,
            env={**os.environ, **threads, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        )
        try:
            async with asyncio.timeout(WARM_UP_S):
                await _ask(worker, site := self._site)
            if site is not self._site:
                raise EOFError("the site changed during the warm-up")
            self.ready.set()
            log.info("worker_ready", pid=worker.pid)
            return await worker.wait()
        finally:
            self._kill(worker)
            await worker.wait()

    def _kill(self, worker: Process) -> None:
        if worker is self._worker:
            self.ready.clear()
        with suppress(ProcessLookupError):
            worker.kill()


async def _ask(worker: Process, question: object) -> Plan | str:
    assert worker.stdin and worker.stdout
    worker.stdin.write(frame(question))
    await worker.stdin.drain()
    (length,) = LENGTH.unpack(await worker.stdout.readexactly(LENGTH.size))
    answer: Plan | str = pickle.loads(await worker.stdout.readexactly(length))
    return answer
