"""The command line. Each command imports its heavy modules when it runs, so --help is quick."""

import sys

import typer

from spdl_edge.cli import (
    audit,
    check,
    demo,
    emulate,
    events,
    plan,
    record,
    replay,
    report,
    run,
    simulate,
    site,
    study,
)
from spdl_edge.errors import InputError

app = typer.Typer(
    help="Signal timing and CAV trajectories for one intersection.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    demo.demo,
    run.run,
    replay.replay,
    record.record,
    audit.audit,
    report.report,
    events.events,
    plan.plan,
    check.check,
    emulate.emulate,
    simulate.simulate,
    study.study,
):
    app.command()(command)
app.add_typer(site.app, name="site")


def main() -> None:
    try:
        app(prog_name="spdl-edge")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
