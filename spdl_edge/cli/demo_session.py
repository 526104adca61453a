"""The demo's broker, daemon, feeder and display, on one event loop."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager
from itertools import takewhile
from pathlib import Path
from typing import get_args

from rich.console import Console
from rich.live import Live

from spdl_edge.cli import demo_view
from spdl_edge.control.commands import Ending, SpatFrame
from spdl_edge.control.status import Status
from spdl_edge.edge.daemon import Daemon
from spdl_edge.edge.monitoring.http import Address, serve_http
from spdl_edge.edge.monitoring.logs import json_logs
from spdl_edge.edge.mqtt.embedded import embedded_broker
from spdl_edge.edge.tasks import first_of, running, stop_on_signals
from spdl_edge.records.inputs import input_lines
from spdl_edge.records.trace import read_trace
from spdl_edge.replay.remote import feed_daemon
from spdl_edge.replay.summary import Summary
from spdl_edge.site import load_site
from spdl_edge.view.live import LivePage
from spdl_edge.wire.native import Publish

DATA = Path(__file__).parent.parent / "data"
FRAME_S = 0.1
START_S = 30.0


async def run_demo(speed: float, http: Address, duration_s: float, name: str) -> bool:
    """Show the demo and its summary. True if the audit of its commands is clean."""
    site = load_site(DATA / f"{name}.toml")
    summary = Summary(site, remote=True)
    lines = read_trace(DATA / f"{name}.jsonl.gz", summary.bad_line)
    inputs = takewhile(
        lambda line: line.t <= summary.lines.first_t + duration_s,
        input_lines(lines, site, summary.lines),
    )
    console = Console(stderr=True, markup=False, highlight=False)
    scene = demo_view.Scene(site, speed)
    stop, stop_daemon = stop_on_signals(), asyncio.Event()

    def take(output: Publish) -> None:
        summary.take(output)
        if not isinstance(output.command, SpatFrame):
            scene.take(output.command)

    async def animate(draw: Callable[[Status], None]) -> None:
        while True:
            if status := daemon.status():
                draw(status)
            await asyncio.sleep(FRAME_S)

    with json_logs("error"):
        async with AsyncExitStack() as parts:
            start = parts.enter_async_context
            broker = await start(embedded_broker())
            console.print(f"Starting the daemon on an embedded broker at {broker}", style="dim")
            daemon = Daemon(site, broker, sim_time=True)
            LivePage(daemon)
            bound = await start(serve_http(http, daemon.routes))
            console.print(f"Watch it live at http://{bound}/", style="bold", soft_wrap=True)
            await start(running(daemon.run(stop_daemon), stop))
            await first_of(daemon.link.connected, stop, timeout_s=START_S)
            await daemon.link.drain()  # its status is now with the broker, for the feeder to see
            began_s = time.monotonic()
            await start(running(animate(parts.enter_context(_display(console, scene))), stop))
            await start(
                running(feed_daemon(summary.hearing(inputs), site, broker, take, speed), stop)
            )
            await stop.wait()
            took_s = time.monotonic() - began_s
            final = daemon.status()
    print(_summary_text(daemon, summary, scene.elapsed_s(final) if final else 0.0, took_s))
    return not summary.audit.violations


@contextmanager
def _display(console: Console, scene: demo_view.Scene) -> Iterator[Callable[[Status], None]]:
    if console.is_terminal and not console.is_dumb_terminal:
        with Live(console=console, auto_refresh=False, vertical_overflow="crop") as live:
            yield lambda status: live.update(scene.picture(status, console.width), refresh=True)
        return
    shown: tuple[int, ...] = ()

    def print_new_greens(status: Status) -> None:
        nonlocal shown
        if status.signal.green and status.signal.green != shown:
            shown = status.signal.green
            console.print(scene.line(status), soft_wrap=True)

    yield print_new_greens


def _timing_rows(daemon: Daemon, summary: Summary) -> dict[str, str]:
    if not daemon.site.rolling:
        optimized, fallback = summary.barriers["optimizer"], summary.barriers["fallback"]
        return {"Barriers": f"{optimized} optimized, {fallback} on fallback timing"}
    total = daemon.metrics.total
    ended = {why: total("spdl_greens_total", ending=why) for why in get_args(Ending)}
    calls = total("spdl_call_wait_seconds_count")
    wait_s = total("spdl_call_wait_seconds_sum") / max(calls, 1)
    return {
        "Greens": ", ".join(f"{n:.0f} {why.replace('_', '-')}" for why, n in ended.items()),
        "Calls served": f"{calls:.0f}, after {wait_s:.0f} s on average",
        "Fallbacks": f"{total('spdl_fallbacks_total'):.0f}",
    }


def _summary_text(daemon: Daemon, summary: Summary, traffic_s: float, took_s: float) -> str:
    total = daemon.metrics.total
    summary.audit.finish()
    solves = total("spdl_solve_seconds_count")
    solve_ms = 1000 * total("spdl_solve_seconds_sum") / max(solves, 1)
    senders = {"bsm": "CAVs", "queue": "cameras", "detector": "detectors", "ped": "push buttons"}
    taken = {who: total("spdl_messages_taken_total", kind=kind) for kind, who in senders.items()}
    orders = {kind: total("spdl_commands_total", kind=kind) for kind in ("trajectory", "stop")}
    rows = {
        "Traffic": f"{traffic_s:.0f} s in {took_s:.0f} s",
        "Reports taken": ", ".join(f"{n:,.0f} from {who}" for who, n in taken.items() if n)
        + f"; {total('spdl_messages_rejected_total'):,.0f} rejected",
        **_timing_rows(daemon, summary),
        "Solves": f"{solves:.0f}, {solve_ms:.0f} ms each on average",
        "Vehicles answered": f"{summary.vehicles} "
        f"(trajectories {orders['trajectory']:.0f}, stops {orders['stop']:.0f})",
        "Audit": summary.audit.verdict(),
    }
    onward = "init --help" if daemon.site.rolling else "demo ordinary"
    lines = [f"{name:<19}{value}" for name, value in rows.items()]
    lines += [f"{'':<19}{violation}" for violation in summary.violations]
    return "\n".join(["", *lines, "", f"Next: spdl-edge {onward}, spdl-edge run --help"])
