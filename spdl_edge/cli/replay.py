"""`spdl-edge replay`."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Annotated, Literal

import typer

from spdl_edge.cli.events import TimeZoneOption, zone_named
from spdl_edge.cli.groups import with_groups
from spdl_edge.cli.options import AccessOptions, SiteOption, protect_inputs
from spdl_edge.errors import InputError


@with_groups
def replay(
    trace: Annotated[
        Path,
        typer.Argument(
            help="A trace, a state directory, mosquitto_sub output, a BSM log, a packet capture "
            "or a controller's event log."
        ),
    ],
    site_file: SiteOption,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the commands here, as a trace.")
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Feed a daemon that runs with --sim-time on this broker."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="With --broker: N times real time. Default: flat out."),
    ] = None,
    replan: Annotated[
        bool, typer.Option("--replan", help="Ignore a journal, and plan from the inputs alone.")
    ] = False,
    timing: Annotated[
        Literal["barrier", "rolling"] | None,
        typer.Option(help="Overrides the site's, and implies --replan."),
    ] = None,
    detectors: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="An event log's detector table. Default: the site's detectors, or else the "
            "table beside the log.",
        ),
    ] = None,
    device_id: Annotated[
        int | None, typer.Option(metavar="N", help="Which controller, in an event log of several.")
    ] = None,
    time_zone: TimeZoneOption = None,
    *,
    access: AccessOptions,
) -> None:
    """Feed a trace to the controller and audit its commands. Exits 1 on a violation.

    A flight recording is followed call by call, and exits 1 too if the commands differ.
    """
    from spdl_edge.cli.reading import Reading
    from spdl_edge.records.controller_log import ControllerLog, is_controller_log
    from spdl_edge.records.flight_files import find_journal
    from spdl_edge.records.inputs import input_lines
    from spdl_edge.records.trace import TraceLine, TraceWriter, without_wild_times
    from spdl_edge.replay.flight import JournalReplay
    from spdl_edge.replay.summary import Summary
    from spdl_edge.site.cautions import require_solvable
    from spdl_edge.site.load import load_site, with_timing
    from spdl_edge.station import Output
    from spdl_edge.wire.native import Publish

    if speed is not None and broker is None:
        raise InputError("--speed paces a daemon, so it needs --broker")
    if speed is not None and not 0 < speed < math.inf:
        raise InputError("--speed must be above 0; leave it out to go as fast as the daemon can")
    if timing and broker:
        raise InputError("--timing cannot change a daemon's timing; set it in its site file")
    site, log = with_timing(load_site(site_file), timing), None
    if is_controller_log(trace):
        log = ControllerLog(trace, device_id, zone_named(time_zone))
        if broker and (detectors or not site.detectors):
            raise InputError("a daemon knows only its site file's [[detectors]]; list them there")
        site = log.equip(site, detectors)
    elif detectors or time_zone or device_id is not None:
        raise InputError(
            f"--detectors, --device-id and --time-zone are for an event log, and {trace} is none"
        )
    require_solvable(site, site_file)
    journal = find_journal(trace)
    if out:
        read_too = log.tables if log else journal.files if journal else ()
        protect_inputs(out, (trace, site_file, *read_too))
    followed = None
    summary = Summary(site, remote=broker is not None)
    began_s = time.monotonic()
    with ExitStack() as stack:
        reading = stack.enter_context(Reading(trace))
        writer: TraceWriter | None = None

        def inputs() -> Iterator[TraceLine]:
            read = (
                log.messages(site, reading.bad_line, reading.progress)
                if log
                else reading.messages(site)
            )
            lines = without_wild_times(read, reading.bad_line, reading.gap)
            found = summary.hearing(input_lines(lines, site, summary.lines))
            return chain([next(found)], found)  # a trace of no use is refused before all else

        def take(output: Output | TraceLine) -> None:
            nonlocal writer
            if isinstance(output, TraceLine):
                summary.audit.went_offline()
                if writer:
                    writer.write(output.t, output.topic, output.payload)
                return
            summary.take(output)
            if isinstance(output, Publish):
                reading.reached(output.command.t, summary.lines.first_t)
                if out is not None:
                    # Opened this late so that a replay that cannot start leaves the file alone.
                    writer = writer or stack.enter_context(TraceWriter(out))
                    writer.write(output.command.t, output.topic, output.payload)

        if journal and not (replan or timing) and broker is None:
            followed = JournalReplay(journal, site, summary.lines, reading.note, summary.audit)
            for made in followed.outputs(reading.bad_line, reading.progress):
                take(made)
        elif broker is None:
            from spdl_edge.replay.harness import replay_lines

            for output in replay_lines(inputs(), site):
                take(output)
        else:
            import asyncio

            from spdl_edge.replay.remote import feed_daemon

            asyncio.run(feed_daemon(inputs(), site, access.broker(broker), take, speed))
        reading.say(
            f"replayed {summary.lines.messages:,} messages in {time.monotonic() - began_s:.1f} s"
        )
    summary.bad_lines = reading.bad_lines
    rows = followed.rows() if followed else reading.gap_rows()
    print(summary.render([*rows, *(log.rows() if log else ())]))
    if summary.audit.violations or (followed and followed.differences):
        raise typer.Exit(1)
