"""A UTDF file's sections as cells by node, row and column. Nothing here is inferred yet."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from spdl_edge.errors import InputError
from spdl_edge.importers.counts.table import THOUSANDS, Row, number, read_sheets
from spdl_edge.importers.drafts import LayoutError
from spdl_edge.site.tables import FOOT_M, MPH_MPS
from spdl_edge.text import printable

Section = Literal["network", "nodes", "links", "lanes", "timeplans", "phases"]

HEADINGS_DEG = {"NB": 0, "NE": 45, "EB": 90, "SE": 135, "SB": 180, "SW": 225, "WB": 270, "NW": 315}
MOVEMENT = re.compile(f"({'|'.join(HEADINGS_DEG)})(U|L2|L|T|R2|R)")
_IN_THOUSANDS = ("Volume", "SatFlow")  # whole numbers, so 1,770 is not ambiguous
_WIDEST_LANE_M = 6
_LARGEST = 1e7
_MOST_NODES = 8  # of one controller


class Records:
    """One node's rows of one section. Names are matched whatever their case and spacing."""

    def __init__(self) -> None:
        self._rows: dict[str, tuple[Row, dict[str, int]]] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, name: str, row: Row, columns: dict[str, int]) -> None:
        first, _ = self._rows.setdefault(_key(name), (row, columns))
        if first is not row and list(filter(None, first.cells)) != list(filter(None, row.cells)):
            raise ValueError(
                f"{row.place}: {printable(name, 40)} is given differently at {first.place}; "
                "export one timing plan to a file"
            )

    def has(self, name: str) -> bool:
        return _key(name) in self._rows

    def columns(self, name: str) -> list[str]:
        """Those in which a row has a value."""
        _, columns = self._rows.get(_key(name), (None, {}))
        return [column for column in columns if self.text(name, column)]

    def text(self, name: str, column: str = "DATA") -> str:
        if not (found := self._rows.get(_key(name))):
            return ""
        return found[0].cell(found[1].get(column)).removeprefix("*")  # marks an overridden value

    def number(self, name: str, column: str = "DATA", signed: bool = False) -> float | None:
        if not (text := self.text(name, column)):
            return None
        if name in _IN_THOUSANDS and THOUSANDS.fullmatch(text):
            text = re.sub("[.,]", "", text)
        sign = -1 if signed and text[0] in "-\u2212" else 1
        try:
            if (value := number(text[1:] if sign < 0 else text, f"{name} of {column}")) > _LARGEST:
                raise ValueError(f"{name} of {column} is too large")
        except ValueError as error:
            raise LayoutError(f"{self._rows[_key(name)][0].place}: {error}") from error
        return sign * value

    def whole(self, name: str, column: str = "DATA", signed: bool = False) -> int:
        """0 if it is blank."""
        value = self.number(name, column, signed) or 0.0
        if not value.is_integer():
            place = self._rows[_key(name)][0].place
            raise LayoutError(f"{place}: {name} of {column} must be whole, not {value:g}")
        return int(value)

    def node(self, name: str, column: str) -> str:
        """The node that a cell names. Empty if it is blank."""
        return str(self.whole(name, column)) if self.text(name, column) else ""


@dataclass(frozen=True, eq=False)
class Export:
    source: str
    records: dict[tuple[Section, str], Records]  # by section and node

    def of(self, section: Section, node: str = "") -> Records:
        return self.records.get((section, node)) or Records()

    @property
    def signals(self) -> list[str]:
        """The nodes that have timing, or whose lanes name phases."""
        return list(self._signals)

    @cached_property
    def _signals(self) -> list[str]:
        nodes = {
            node
            for (section, node), records in self.records.items()
            if section in ("timeplans", "phases") or records.columns("Phase1")
        }
        return sorted(nodes, key=lambda node: (len(node), node))

    @property
    def controllers(self) -> list[str]:
        """The signals, without those that another node's controller runs."""
        return [node for node in self.signals if self.controller_of(node) == node]

    def controller_of(self, node: str) -> str:
        """The node under whose number the timing of this one is given."""
        return self._run_by.get(node, node)

    def nodes_of(self, controller: str) -> list[str]:
        """The nodes that one controller runs, with its own first."""
        return [controller, *(node for node, by in self._run_by.items() if by == controller)]

    @cached_property
    def _run_by(self) -> dict[str, str]:
        """Some exports repeat a controller's timing under each of its nodes. The first counts."""
        run_by: dict[str, str] = {}
        for owner in self.signals:
            if owner in run_by or not self.of("phases", owner):
                continue
            for index in range(_MOST_NODES):
                node = _node_id(self.of("timeplans", owner).text(f"Node {index}"))
                if node not in ("", "0", owner, *run_by.values()):
                    run_by.setdefault(node, owner)
        return run_by

    def units(self, node: str, notes: list[str]) -> tuple[float, float]:
        """The file's length in metres, and its speed in m/s."""
        if self.of("network").text("Metric").lower() in ("true", "false"):
            metric = self.of("network").text("Metric").lower() == "true"
        elif self.of("network").text("Metric"):
            metric = bool(self.of("network").whole("Metric"))
        else:
            lanes = self.of("lanes", node)
            widths = (lanes.number("Width", column) or 0 for column in lanes.columns("Width"))
            metric = 0 < max(widths, default=0) < _WIDEST_LANE_M
            taken = "metres and km/h" if metric else "feet and mph"
            notes.append(f"The file does not state its units; taken as {taken}.")
        return (1.0, 1 / 3.6) if metric else (FOOT_M, MPH_MPS)


def read_export(path: Path) -> Export:
    """Raises InputError. A section is known by its header, as not every export names them."""
    export = Export(str(path), {})
    try:
        for rows in read_sheets(path, lambda cells: _section(cells) is not None):
            _read(rows, export)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    if not any(section == "lanes" for section, _ in export.records):
        raise InputError(
            f"{path}: no [Lanes] section with a header such as RECORDNAME,INTID,NBL,NBT; "
            "export the combined UTDF file from Synchro"
        )
    if not export.signals:
        raise InputError(
            f"{path}: holds no signal: there is no [Phases] section, and no Phase1 row"
        )
    return export


def _read(rows: list[Row], export: Export) -> None:
    section: Section | None = None
    columns: dict[str, int] = {}
    for row in rows:
        if next(filter(None, row.cells)).startswith("[") or _is_header(row.cells):
            section = _section(row.cells)
            columns = {_key(cell): at for at, cell in enumerate(row.cells) if cell}
            if section and len(columns) < sum(map(bool, row.cells)):
                raise ValueError(f"{row.place}: the header names a column twice")
            name_at, node_at = columns.pop("RECORDNAME", None), columns.pop("INTID", None)
        elif section:
            name, node = row.cell(name_at), _node_id(row.cell(node_at))
            if (name or section == "nodes") and (node or section == "network"):
                records = export.records.setdefault((section, node), Records())
                records.add(name or "Node", row, columns)


def _node_id(text: str) -> str:
    """A workbook may write node 5 as 5.0."""
    return re.sub(r"[.,]0+$", "", text)


def _is_header(cells: list[str]) -> bool:
    return any(
        cell[0] in "RrIi" and _key(cell) in ("RECORDNAME", "INTID") for cell in cells if cell
    )


def _section(cells: list[str]) -> Section | None:
    if not _is_header(cells):
        return None
    names = set(map(_key, cells))
    if "RECORDNAME" not in names:
        return "nodes" if "TYPE" in names else None
    if "DATA" in names:
        return "timeplans" if "INTID" in names else "network"
    if any(map(MOVEMENT.fullmatch, names)):
        return "lanes"
    if names & HEADINGS_DEG.keys():
        return "links"
    return "phases" if names & {"D1", "D2"} else None


def _key(name: str) -> str:
    return name.replace(" ", "").replace("_", "").rstrip(".:").upper()
