"""The ways in for commands. pysnmp is imported only for a site that names a cabinet."""

import asyncio
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from spdl_edge.errors import InputError
from spdl_edge.site import Site
from spdl_edge.site.programming import Settings
from spdl_edge.site.schema import Cabinet

if TYPE_CHECKING:
    from spdl_edge.edge.cabinet.session import Session


def require_extra(what: str) -> None:
    if not find_spec("pysnmp"):
        raise InputError(f"{what} needs the cabinet extra: pip install 'spdl-edge[cabinet]'")


async def settings_of(cabinet: Cabinet, source: str) -> Settings:
    """Only reads. Raises InputError, naming `source`."""
    require_extra("site from-cabinet")
    from spdl_edge.edge.cabinet.client import SnmpError, client_of
    from spdl_edge.edge.cabinet.reading import read_heads, read_settings

    try:
        with closing(client_of(cabinet, Path())) as client:
            settings = await read_settings(client, cabinet)
            return settings._replace(with_heads=await read_heads(client, settings))
    except SnmpError as error:
        raise InputError(f"{source}: {error}") from error


async def meet_cabinet(
    site: Site, site_file: Path, sim_time: bool, stop: asyncio.Event
) -> "Session | None":
    if site.cabinet is None:
        return None
    require_extra(f"{site_file}: [cabinet]")
    from spdl_edge.edge.cabinet.session import Session

    session = Session(site, site_file)
    await session.prepare(sim_time, stop)
    return session
