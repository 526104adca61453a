"""A reloaded site goes through the same checks against the cabinet as one at the start."""

import asyncio
from pathlib import Path

from spdl_edge.edge.cabinet.client import SnmpError
from spdl_edge.edge.cabinet.session import Session
from spdl_edge.errors import InputError
from spdl_edge.site import Site

PATIENCE_S = 5.0


class _Trial(Session):
    """A session that only reads the cabinet's settings, which may have been changed too."""

    def close(self) -> None:
        self._client.close()

    def _note_silence(self, error: SnmpError) -> None:
        """The running session reports outages."""


async def checked_with_cabinet(site: Site, file: Path) -> Site:
    """The site, held to the cabinet's sequence. Raises InputError if it rules out control."""
    trial = _Trial(site, file)
    try:
        async with asyncio.timeout(PATIENCE_S):
            await trial.prepare(False, asyncio.Event())
    except TimeoutError:
        raise InputError(f"{file}: cannot be checked, as the cabinet does not answer") from None
    finally:
        trial.close()
    return trial.site
