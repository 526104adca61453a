"""A count file's rows as records: where, when, and how many vehicles of each movement."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from spdl_edge.errors import InputError
from spdl_edge.sim.counts import names
from spdl_edge.sim.counts.header import MAX_ROWS_ABOVE, Header, is_header, read_header
from spdl_edge.sim.counts.names import Move, listed
from spdl_edge.sim.counts.stamps import DAY_S, Day, Stamp, stamp
from spdl_edge.sim.counts.table import Row, number, read_sheets
from spdl_edge.text import printable

MAX_COUNT = 1_000_000
_NO_DATA = {"*", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}
_INTERVAL = re.compile(
    r"(\d{1,3}) ?min(?:ute)?s? (?:counts?|intervals?|bins?)"
    r"|(?:interval|bin)(?: size| length)? (\d{1,3}) ?min(?:ute)?s?"
)
_HOUR_S = 3600


class Record(NamedTuple):
    row: Row
    intersection: str
    day: Day | None
    at_s: int  # after that day's midnight
    is_end: bool  # whether at_s ends the interval
    interval_s: int | None  # if the file states it
    part: tuple[str, str]  # the vehicle class and the lane; a movement's parts add up
    counts: dict[Move, float | None]  # None is no data


def read_records(path: Path) -> tuple[list[Record], list[str]]:
    """The records of every sheet, and notes on what was passed over."""
    records: list[Record] = []
    passed: dict[str, dict[str, None]] = defaultdict(dict)
    problems = []
    for rows in read_sheets(path, is_header):
        reader = _Reader(passed)
        for at, row in enumerate(rows):
            try:
                reader.read(row, rows[max(0, at - MAX_ROWS_ABOVE) : at])
            except ValueError as error:
                raise InputError(f"{path}: {error}") from error
        records += reader.records
        problems += [reader.problem] if reader.problem else []
    if not records:
        cause = problems[0] if problems else "no counts with a time below a header"
        raise InputError(
            f"{path}: {cause}. A count has columns such as time,NBL,NBT, or "
            "time,approach,movement,count, or a row of approaches above R,T,L,U"
        )
    return records, [f"{what}: {listed(list(items))}" for what, items in passed.items()]


class _Reader:
    """One sheet, from the top. Titles and merged cells hold for the rows below them."""

    def __init__(self, passed: dict[str, dict[str, None]]) -> None:
        self.records: list[Record] = []
        self.problem = ""  # with the last header; a summary block's may have one and do no harm
        self._passed = passed
        self._header: Header | None = None
        self._intersection = ""
        self._day: Day | None = None
        self._interval_s: int | None = None
        self._held: dict[str, str] = {}
        self._last_s: dict[object, int] = {}
        self._totalled = self._begun = False

    def read(self, row: Row, above: list[Row]) -> None:
        if is_header(row.cells):
            self._held, self._totalled, self._begun = {}, False, False
            try:
                self._header, self.problem = read_header(row, above), ""
            except ValueError as error:
                self._header, self.problem = None, f"{row.place}: {error}"
            return
        if self.problem and re.match(r"\d", row.cells[0]) and stamp(row.cells[0]):
            raise ValueError(self.problem)
        try:
            if not self._title(row) and self._header:
                self._body(row, self._header)
        except ValueError as error:
            raise ValueError(f"{row.place}: {error}") from error

    def _title(self, row: Row) -> bool:
        """Takes what a title says: 'Date,5/13/2024', 'Site: 452', '15 Minute Counts'."""
        cells = [cell for cell in row.cells if cell]
        if len(cells) <= 3 and (found := _INTERVAL.fullmatch(names.plain(" ".join(cells)))):
            self._interval_s = int(found[1] or found[2]) * 60 or None
            return True
        if cells[0][0].isdigit():
            return False
        label, _, rest = cells[0].partition(":")
        values = [rest.strip(), *cells[1:]] if rest.strip() else cells[1:]
        role = names.role(label)
        if role in ("date", "time") and values:
            when = stamp(values[0]) or stamp(", ".join(values))
            self._day = when.day if when and when.day else self._day
        elif role == "intersection" and values and len(cells) <= 4:
            if not (self._intersection and names.plain(label).endswith(("code", "id", "no"))):
                self._intersection = values[0]
        else:
            return False
        return True

    def _body(self, row: Row, header: Header) -> None:
        roles = header.roles
        columns = list(header.moves) or [roles.get("count", 0)]
        keys = [roles[role] for role in ("time", "end", "date") if role in roles]
        if "time" not in roles and "end" not in roles:  # vendors leave the corner cell empty
            keys += [at for at in range(columns[0]) if at not in roles.values()]
        labels = [row.cell(at) for at in keys]
        if 0 not in header.unread and roles.get("intersection") != 0:
            labels.append(row.cells[0])
        if any(map(names.is_total, labels)) or (names.is_total(row.cells[0]) and not any(labels)):
            self._totalled = True
            return
        if row.cells[0].startswith("#") and 0 not in header.unread:
            return
        filled = any(row.cell(at)[:1].isdigit() for at in columns)
        when = self._when(row, header, keys, filled)
        if when is None or when.start_s is None:
            if filled and self._begun and not self._totalled:
                self._pass("Passed over, having numbers but no time", row.place)
            return
        if any(row.cells[header.width :]):
            raise ValueError(f"{len(row.cells)} values, but the header has {header.width} columns")
        if len(row.cells) <= columns[-1] and not row.sheet:
            self._pass("Shorter than the header, so the last cells are taken as blank", row.place)
        self._intersection = row.cell(roles.get("intersection")) or self._intersection
        self._day = when.day or self._day
        self._begun, self._totalled = True, False
        counts = self._wide(row, header) if header.moves else self._long(row, header)
        kind, lane = (row.cell(roles.get(role)) for role in ("class", "lane"))
        if names.on_foot(kind):
            self._pass("Not simulated", kind)
        elif counts:
            part = (kind.lower(), lane.lower())
            at_s = self._unwrapped(when.start_s, (part, *counts), dated=when.day is not None)
            stated_s = None if when.end_s is None else (when.end_s - when.start_s) % DAY_S
            # 7:00-7:14 is a quarter of an hour, too.
            if stated_s and stated_s % 300 in (240, 299):
                stated_s += -stated_s % 300
            is_end = "end" in roles and "time" not in roles
            interval_s = stated_s or self._interval_s
            self.records.append(
                Record(row, self._intersection, self._day, at_s, is_end, interval_s, part, counts)
            )

    def _when(self, row: Row, header: Header, keys: list[int], filled: bool) -> Stamp | None:
        roles = header.roles
        day = start_s = end_s = None
        for at in keys:
            cell = row.cell(at)
            if not header.moves and at == keys[0] and filled and row.cell(roles.get("turn")):
                cell = self._held["time"] = cell or self._held.get("time", "")
            found = stamp(f"{cell}:00" if header.hours and re.fullmatch(r"\d\d?", cell) else cell)
            is_date = at == roles.get("date")
            if found is None or (is_date and not found.day):
                if filled and not self._totalled and re.search(r"\d", cell):
                    kind = "date" if is_date else "time"
                    raise ValueError(f"'{printable(cell)}' is not a {kind}")
                continue
            if at == roles.get("end") and "time" in roles:
                end_s = found.start_s
                continue
            day = day or found.day
            if not (is_date and roles.keys() & {"time", "end"}) and (
                start_s is None or (not start_s and found.start_s)
            ):
                start_s, end_s = found.start_s, found.end_s
        return Stamp(day, start_s, end_s)

    def _unwrapped(self, at_s: int, series: object, dated: bool) -> int:
        """Times with no date of their own run on past midnight."""
        key = (self._intersection, self._day, series)
        last_s = self._last_s.get(key, 0)
        if not dated:
            at_s += last_s // DAY_S * DAY_S
            if last_s - at_s >= DAY_S - 2 * _HOUR_S:
                at_s += DAY_S
        if last_s // _HOUR_S == 12 and at_s // _HOUR_S == 1:
            raise ValueError("the time goes from 12 to 1 o'clock; add AM and PM, or use 24 hours")
        self._last_s[key] = at_s
        return at_s

    def _wide(self, row: Row, header: Header) -> dict[Move, float | None]:
        if not any(row.cell(at) for at in header.moves):
            total = any(cell == "0" for cell in row.cells[min(header.moves) :])
            return dict.fromkeys(header.moves.values(), 0.0 if total else None)
        for at, label in header.unread.items():
            if re.fullmatch(r"[1-9][\d.,]*", row.cell(at)):
                self._pass("Not simulated" if names.on_foot(label) else "Columns not read", label)
        counts: dict[Move, float | None] = {}
        for at, move in header.moves.items():
            count = _count(row.cell(at), move)
            known = counts.get(move)
            counts[move] = known if count is None else count + (known or 0)
        return counts

    def _long(self, row: Row, header: Header) -> dict[Move, float | None]:
        roles = header.roles
        cells = {r: row.cell(roles[r]) for r in ("travel", "approach", "leg") if r in roles}
        way = row.cell(roles.get("turn"))
        if any(map(names.is_total, [way, *cells.values()])):
            return {}
        if names.on_foot(way) or names.on_foot(row.cell(roles.get("class"))):
            self._pass("Not simulated", way if names.on_foot(way) else row.cell(roles["class"]))
            return {}
        move = names.move(way)
        if move is None:
            if (turn := names.turn(way)) is None:
                raise ValueError(f"'{printable(way)}' is not left, through, right or U-turn")
            if not any(cells.values()):
                cells = {role: self._held.get(role, "") for role in cells}
            self._held |= cells
            headings = (
                *(names.heading(cell) for cell in cells.values()),
                names.heading(cells.get("leg", ""), "leg"),
                names.heading(cells.get("travel", ""), "travel"),
            )
            if (degrees := next((h for h in headings if h is not None), None)) is None:
                raise names.no_approach(next(filter(None, cells.values()), ""))
            move = Move(degrees, turn)
        return {move: _count(row.cell(roles.get("count")), move)}

    def _pass(self, what: str, item: str) -> None:
        self._passed[what][item] = None


def _count(cell: str, move: Move) -> float | None:
    if len(cell) < 6 and cell.isdecimal():
        return float(cell)
    if cell.lower() in _NO_DATA:
        return None
    count = number(cell or "0", str(move))
    if count > MAX_COUNT:
        raise ValueError(f"{move} is over the limit of {MAX_COUNT:,} vehicles")
    return count
