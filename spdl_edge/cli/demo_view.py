"""The demo's picture of an intersection. It fits 80 columns by 24 rows."""

from collections import deque
from collections.abc import Mapping

from rich import box
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.text import Text

from spdl_edge.control.commands import PhaseCommand, Published, Signal, Stop, Trajectory, Withdrawal
from spdl_edge.control.status import Status
from spdl_edge.site import Site
from spdl_edge.site.names import served_by
from spdl_edge.text import printable

LABEL_COLUMNS = 19
QUEUE_COLUMNS = 14
MAX_COLUMNS = 120
PLAN_AHEAD_S = 80.0
NEWS_LINES = 3

LEADER = ("▶", "bold bright_cyan")
FOLLOWER = ("▸", "cyan")
UNPLANNED = ("○", "magenta")


class Scene:
    """Draws the controller's status, with the latest commands that came through the broker."""

    def __init__(self, site: Site, speed: float) -> None:
        self._site = site
        self._speed = speed
        self._first_t: float | None = None
        self._yellow: tuple[int, ...] = ()
        self._news: deque[tuple[float, str]] = deque(maxlen=NEWS_LINES)

    def take(self, command: Published) -> None:
        if self._first_t is None:
            self._first_t = command.t
        news = _in_words(command)
        if isinstance(command, Signal):
            ended = [(p, why) for p, why in command.ended.items() if p not in self._yellow]
            news = ", ".join(f"phase {p} ends: {why.replace('_', '-')}" for p, why in ended)
            self._yellow = command.yellow
        if news:
            self._news.append((command.t - self._first_t, printable(news)))

    def elapsed_s(self, status: Status) -> float:
        return 0.0 if self._first_t is None else status.t - self._first_t

    def line(self, status: Status) -> str:
        """The picture in one plain line, for when there is no terminal."""
        green = "+".join(map(str, status.signal.green))
        queued = sum(phase.queue for phase in status.phases.values())
        leading = "guided" if self._site.rolling else "platoons"
        leaders = sum(vehicle.leads for vehicle in status.vehicles)
        return (
            f"{_minutes(self.elapsed_s(status))}  green {green:<3}  queued {queued:3.0f}  "
            f"CAVs {len(status.vehicles):3}  {leading} {leaders:2}"
        )

    def picture(self, status: Status, width: int) -> RenderableType:
        width = min(width, MAX_COLUMNS)
        wide = max(width - 4 - LABEL_COLUMNS, 30)
        road = wide - QUEUE_COLUMNS - 3
        rows = [self._road_heading(road)]
        for name, arm in self._site.arms.items():
            for phase in arm.phases:
                turn = served_by(self._site, name, phase).replace("through", "thru")[:5] or "all"
                label = f"{name[:10] if phase == arm.phases[0] else '':<11}{turn} {phase}"
                rows.append(self._approach(status, label, name, phase, road))
        legend = (LEADER, " leader  ", FOLLOWER, " follower  ", UNPLANNED, " awaiting a green")
        rows += [Text.assemble(" " * LABEL_COLUMNS, *legend), Text()]
        timing = "Plan, ▒ promised" if self._site.rolling else "Committed timing"
        ahead = f"{PLAN_AHEAD_S:.0f} s ahead"
        rows.append(Text(f"{timing:<{LABEL_COLUMNS}}now{ahead:>{wide - 3}}", "dim"))
        ring_of = self._site.phasing.diagram.ring_of
        rows += [_ring(status, ring_of, ring, wide) for ring in sorted(set(ring_of.values()))]
        rows += [Text(), Text("Commands", "dim")]
        rows += [Text.assemble((f"{_minutes(s)}  ", "dim"), news) for s, news in self._news]
        rows += [Text()] * (NEWS_LINES - len(self._news))
        for row in rows:
            row.no_wrap, row.overflow = True, "ellipsis"
        title = f"spdl-edge  {_minutes(self.elapsed_s(status))}  at {self._speed:g}x real time"
        footer = f"{len(status.vehicles)} CAVs tracked  ·  Ctrl-C stops"
        return Panel(
            Group(*rows),
            box.ROUNDED,
            title=Text(title, "bold"),
            subtitle=Text(footer),
            border_style="blue",
            width=width,
        )

    def _column(self, distance_m: float, road: int) -> int:
        return min(road - 1, int(road * (1 - distance_m / self._site.zones.approach_m)))

    def _road_heading(self, road: int) -> Text:
        buffer = self._column(self._site.zones.passing_m, road)
        zones = f"{'CAV buffer':<{buffer}}{'passing zone':<{road - buffer}}"
        if not buffer:
            zones = f"{f'CAVs in the last {self._site.zones.approach_m:.0f} m':<{road}}"
        queue = "queue" if self._site.rolling else "human queue"
        return Text(f"{'Approach, phase':<{LABEL_COLUMNS}}{zones}   {queue}", "dim")

    def _approach(self, status: Status, label: str, arm: str, phase: int, road: int) -> Text:
        zones = self._site.zones
        buffer = self._column(zones.passing_m, road)
        cells = [("·", "bright_black")] * buffer + [("─", "bright_black")] * (road - buffer)
        lane = [v for v in status.vehicles if (v.arm, v.phase) == (arm, phase)]
        for vehicle in sorted(lane, key=lambda v: v.leads):  # leaders are drawn on top
            if 0 <= vehicle.distance_m <= zones.approach_m:
                mark = UNPLANNED if vehicle.cross_t is None else FOLLOWER
                cells[self._column(vehicle.distance_m, road)] = LEADER if vehicle.leads else mark
        signal = status.signal
        colour = "green" if phase in signal.green else "yellow" if phase in signal.yellow else "red"
        queue = round(status.phases[phase].queue)
        return Text.assemble(
            f"{label:<{LABEL_COLUMNS}}",
            *cells,
            (" ● ", f"bold bright_{colour}"),
            f"{queue:>2} ",
            ("■" * min((queue + 1) // 2, QUEUE_COLUMNS - 3), colour),
        )


def _ring(status: Status, ring_of: Mapping[int, int], ring: int, columns: int) -> Text:
    """A ring's coming greens and yellows as a bar, each green numbered with its phase."""
    planned, promised = (
        (status.outlook.greens, status.outlook.promised) if status.outlook else ((), ())
    )
    greens = [*planned, *(p for barrier in status.barriers for p in barrier.phases)]
    times = [p for p in greens if ring_of[p.phase] == ring]
    end_t = max([status.t, *(b.end_t for b in status.barriers), *(p.red_t for p in planned)])
    bar = Text(f"{f'  ring {ring}':<{LABEL_COLUMNS}}")
    previous, digits = None, ""
    for column in range(columns):
        t = status.t + column * PLAN_AHEAD_S / columns
        showing = next((p for p in times if p.green_t <= t < p.red_t), None)
        if showing is None:
            bar.append(*((" ", "on red") if t < end_t else ("·", "bright_black")))
        elif t < showing.yellow_t:
            held = any(p.phase == showing.phase and p.from_t <= t < p.until_t for p in promised)
            fill = "▒" if held else " "
            digits = digits[1:] if showing is previous else str(showing.phase)
            bar.append(digits[:1] or fill, "black on green")
        else:
            bar.append(" ", "on yellow")
        previous = showing
    return bar


def _in_words(command: Published) -> str | None:
    match command:
        case PhaseCommand():
            length_s = command.end_t - command.start_t
            return f"barrier {command.barrier} committed: {length_s:.0f} s ({command.source})"
        case Trajectory():
            size = len(command.platoon)
            return (
                f"{command.vehicle}, {command.arm}, {f'leads {size}' if size > 1 else 'alone'}: "
                f"cross in {command.cross_t - command.t:.0f} s at {command.cross_speed_mps:.0f} m/s"
            )
        case Stop():
            return f"{command.vehicle}, {command.arm}: stop at the line"
        case Withdrawal():
            return f"{command.vehicle}: trajectory withdrawn ({command.reason})"
    return None


def _minutes(seconds: float) -> str:
    return f"{int(seconds // 60)}:{int(seconds % 60):02}"
