"""Reading the site file again on SIGHUP. A file is taken whole or not at all."""

import asyncio
import time
from pathlib import Path

import structlog

from spdl_edge.edge.loops import ControlLoop, LiveLoop
from spdl_edge.edge.metrics import Metrics
from spdl_edge.edge.retiming import changed_keys, needs_restart
from spdl_edge.edge.service import Verdict, leave_verdict
from spdl_edge.errors import InputError
from spdl_edge.site import Site, load_site
from spdl_edge.text import printable

log = structlog.get_logger()


class Reloader:
    def __init__(self, file: Path, written: Site, loop: ControlLoop, metrics: Metrics) -> None:
        self._file, self._loop, self._metrics = file, loop, metrics
        self._written = written  # as in the file: a cabinet may narrow the loop's sequences

    async def run(self, hangup: asyncio.Event) -> None:
        while await hangup.wait():
            hangup.clear()
            read_s = time.monotonic()
            try:
                verdict = Verdict(read_s, True, await self._reload())
            except InputError as error:
                cause = "\n".join(printable(line, 500) for line in str(error).split("\n"))
                self._metrics.reloads.labels("refused").inc()
                log.error("reload_refused", cause=cause)
                verdict = Verdict(read_s, False, cause)
            leave_verdict(verdict)

    async def _reload(self) -> str:
        loop = self._loop
        if not isinstance(loop, LiveLoop):
            raise InputError("--sim-time: a change of the site file needs a restart")
        site = written = await asyncio.to_thread(self._read)
        keys = changed_keys(self._written, written)
        causes = [f"{key}: needs a restart" for key in keys if needs_restart(key)]
        if causes:
            raise InputError("\n".join(f"{self._file}: {cause}" for cause in causes))
        if not keys:
            self._metrics.reloads.labels("unchanged").inc()
            log.info("reload_unchanged")
            return "nothing has changed"
        if written.cabinet:
            from spdl_edge.edge.reload_cabinet import checked_with_cabinet

            site = await checked_with_cabinet(written, self._file)
        self._written, loop.next_site = written, site
        log.info("reload_accepted", keys=keys)
        return f"taken up as this barrier ends: {printable(', '.join(keys), 2000)}"

    def _read(self) -> Site:
        # A thread that waited on a pipe would never end, and nor would the process.
        if self._file.is_fifo() or self._file.is_char_device():
            raise InputError(f"{self._file}: not a file that can be read again")
        return load_site(self._file)
