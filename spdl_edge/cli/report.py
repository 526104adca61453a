"""`spdl-edge report`."""

from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from spdl_edge.cli.options import SiteOption, check_page
from spdl_edge.errors import InputError


def report(
    trace: Annotated[Path, typer.Argument(help="Anything that `replay` or `audit` takes.")],
    site_file: SiteOption,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML page to write.")],
    other: Annotated[
        Path | None, typer.Argument(help="Outputs for the same inputs, to compare with the first.")
    ] = None,
) -> None:
    """Draw a trace, with its figures and audit, as one HTML page. Given two, compare them."""
    from spdl_edge.cli.reading import Reading
    from spdl_edge.records.flight_files import find_journal
    from spdl_edge.site import load_site
    from spdl_edge.view.compare import first_difference
    from spdl_edge.view.report import report_page
    from spdl_edge.view.trace_scan import TraceScan
    from spdl_edge.view.traffic import Sample

    site = load_site(site_file)
    traces = [trace, other] if other else [trace]
    journals = [file for path in traces if (found := find_journal(path)) for file in found.files]
    check_page(out, [site_file, *traces, *journals])
    wanted, first = Sample(), None
    alike = other is not None and other.name == trace.name
    scans = [
        TraceScan(str(path) if alike else path.name or str(path), site, wanted) for path in traces
    ]
    with ExitStack() as stack:
        readings = [stack.enter_context(Reading(path)) for path in traces]
        streams = []
        for scan, reading in zip(scans, readings, strict=True):
            lines = reading.messages(site)
            streams.append(scan.read(lines, reading.bad_line))
        if other:
            first = first_difference(*streams)
        else:
            deque(streams[0], maxlen=0)
    for scan, reading in zip(scans, readings, strict=True):
        scan.bad_lines = reading.bad_lines
        if other and not scan.has_outputs:
            raise InputError(
                f"{scan.name}: holds no outputs to compare; "
                "make them with `spdl-edge replay TRACE --site FILE --out OUT`"
            )
    try:
        out.write_bytes(report_page(site, scans, wanted, first))
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from error
    for scan in scans:
        print(f"Audit of {scan.name}: {scan.outcome.audit.verdict()}")
    if other:
        print(f"First difference at t = {first['t']:.3f}" if first else "The commands are the same")
    print(f"Wrote {out}")
