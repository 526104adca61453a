"""`spdl-edge audit`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spdl_edge.cli.options import SiteOption
from spdl_edge.errors import InputError

if TYPE_CHECKING:
    from spdl_edge.audit.stream import Audit
    from spdl_edge.records.inputs import LineCounts
    from spdl_edge.records.trace import TraceLine
    from spdl_edge.site import Site


def audit(
    trace: Annotated[
        Path, typer.Argument(help="A recording, a state directory, or what `replay --out` wrote.")
    ],
    site_file: SiteOption,
    inputs: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A trace of the inputs, such as the one that was replayed. It tells who waited.",
        ),
    ] = None,
) -> None:
    """Check a trace's outputs for safety. Exits 1 on a violation."""
    from spdl_edge.audit.stream import audit_lines
    from spdl_edge.audit.violations import Violation
    from spdl_edge.cli.reading import Reading
    from spdl_edge.records.inputs import LineCounts
    from spdl_edge.site import load_site

    site, counts = load_site(site_file), LineCounts()
    with Reading(trace) as reading:

        def show(violation: Violation) -> None:
            reading.clear()
            print(violation)

        separate = _separate_inputs(inputs, site, counts) if inputs else ()
        result = audit_lines(reading.messages(site, polls=True), site, show, separate)
    if inputs and not (counts.first_t <= result.last_t and result.first_t <= counts.last_t):
        raise InputError(
            f"--inputs {inputs}: it runs from t = {counts.first_t:.0f} to {counts.last_t:.0f}, "
            f"and the outputs from {result.first_t:.0f} to {result.last_t:.0f}; "
            "give the inputs of the same run"
        )
    _print_summary(result, reading.bad_lines)
    if result.violations:
        raise typer.Exit(1)


def _separate_inputs(path: Path, site: "Site", counts: "LineCounts") -> Iterator["TraceLine"]:
    from spdl_edge.cli.reading import Reading
    from spdl_edge.records.inputs import input_lines
    from spdl_edge.records.trace import without_wild_times

    with Reading(path) as reading:
        lines = without_wild_times(reading.messages(site), reading.bad_line)
        try:
            yield from input_lines(lines, site, counts)
        except InputError as error:
            cause = f"{path} holds outputs only" if counts.outputs else error
            raise InputError(f"--inputs: {cause}") from error


def _print_summary(result: "Audit", bad_lines: int) -> None:
    print(
        f"Checked {result.barriers:,} out/phase, {result.signals:,} out/signal and "
        f"{result.vehicle_commands:,} out/trajectory messages."
    )
    if result.spat.frames:
        print(f"Checked {result.spat.frames:,} SPaT frames.")
    if result.lacks_inputs:
        print(
            "The trace has no inputs, so only the calls that out/signal lists were checked. "
            "Give --inputs to find those that the controller missed."
        )
    elif result.inputs:
        print(f"Read {result.inputs:,} inputs.")
    if bad_lines:
        print(f"Bad lines, not checked: {bad_lines:,}")
    if unchecked := result.unchecked:
        print(f"Trajectories whose green was committed before the trace begins: {unchecked:,}")
    print(f"Audit: {result.verdict()}")
