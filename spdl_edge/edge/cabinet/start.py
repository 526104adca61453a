"""The way in for `run`. pysnmp is imported only for a site that names a cabinet."""

import asyncio
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from spdl_edge.errors import InputError
from spdl_edge.site import Site

if TYPE_CHECKING:
    from spdl_edge.edge.cabinet.session import Session


async def meet_cabinet(
    site: Site, site_file: Path, sim_time: bool, stop: asyncio.Event
) -> "Session | None":
    if site.cabinet is None:
        return None
    if not find_spec("pysnmp"):
        raise InputError(
            f"{site_file}: [cabinet] needs the cabinet extra: pip install 'spdl-edge[cabinet]'"
        )
    from spdl_edge.edge.cabinet.session import Session

    session = Session(site, site_file)
    await session.prepare(sim_time, stop)
    return session
