"""Whether we may control the cabinet, by the latest reading of its settings."""

from contextlib import suppress
from typing import NamedTuple

import structlog

from spdl_edge.edge.cabinet import settings
from spdl_edge.edge.cabinet.link import Link
from spdl_edge.edge.cabinet.sequences import programmed_sequences
from spdl_edge.errors import InputError
from spdl_edge.site import Site, rings
from spdl_edge.site.load import checked
from spdl_edge.site.programming import Settings

log = structlog.get_logger()


class Approval(NamedTuple):
    written: Site  # as in the site file
    site: Site  # as this cabinet can run it
    found: Settings | None  # None if they could not be read
    link: Link
    objections: tuple[str, ...]

    @property
    def refused(self) -> bool:
        """Whether control is asked for and may not be taken."""
        return self.written.controls_cabinet and (self.found is None or bool(self.objections))


def judge(written: Site, found: Settings | None, link: Link, *objections: str) -> Approval:
    """Hold a site file against a cabinet's settings. `objections` are those already known."""
    site = written
    if found:
        objections += tuple(settings.objections(written, found, link))
        with suppress(InputError):  # it is among the objections
            site = checked(settings.fitted(written, found, link), "")
    return Approval(written, site, found, link, objections)


def log_approval(approval: Approval) -> None:
    written, site, found, link, objections = approval
    assert site.cabinet
    for objection in objections:
        if site.controls_cabinet:
            log.error("cabinet_refused", cause=objection)
        else:
            log.warning("cabinet_disagrees", cause=objection)
    if found:
        log.info(
            "cabinet_read",
            mode=site.cabinet.mode,
            backup_s=found.backup_s,
            programmed=programmed_sequences(written, found),
            sequences=() if site.rings or site.stages else rings.allowed_sequences(site),
            allowed_for=settings.allowances(written, site),
            round_trip_s=round(link.round_trip_s, 3),
            oids_a_request=link.most_oids,
            lead_s=link.lead_s,
        )
