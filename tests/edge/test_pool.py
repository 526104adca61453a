import asyncio
import os
import signal

from structlog.testing import capture_logs

from spdl_edge.control.commands import SolveRequest
from spdl_edge.control.events import Solved, SolveFailed
from spdl_edge.edge.pool import SolverPool
from spdl_edge.edge.tasks import running
from spdl_edge.model.problem import Problem
from spdl_edge.model.solve import solve
from tests.support import site_named

SITE = site_named("paper")
PROBLEM = Problem(2, {4: 12.0}, {4: 600.0, 2: 300.0})


async def test_a_worker_that_errs_or_dies_in_a_solve_fails_that_solve_alone():
    pool = SolverPool(SITE)
    with capture_logs() as logs:
        async with running(pool.run(), asyncio.Event()):
            erred = await pool.solve(SolveRequest(1, None, 0), 30)
            assert isinstance(erred, SolveFailed)
            assert "Error" in erred.detail
            assert pool.restarts == 0

            pid = logs[0]["pid"]
            os.kill(pid, signal.SIGSTOP)
            asyncio.get_running_loop().call_later(0.05, os.kill, pid, signal.SIGKILL)
            died = await pool.solve(SolveRequest(2, PROBLEM, 0), 30)
            assert died == SolveFailed(2, "the worker died")

            answer = await pool.solve(SolveRequest(3, PROBLEM, 0), 30)
            assert answer == Solved(3, solve(SITE, PROBLEM))
            assert pool.restarts == 1
