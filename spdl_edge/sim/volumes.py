"""Reading turning-movement volumes from a CSV file."""

import csv
import math
import re
import unicodedata
from pathlib import Path

from spdl_edge.errors import InputError
from spdl_edge.sim.demand import TABLE_2_VPH, movements
from spdl_edge.sim.scenario import Volume
from spdl_edge.site import Site
from spdl_edge.text import printable, read_text

COLUMNS = ("arm", "movement", "from_s", "flow_vph")
_DELIMITERS = ",;\t|"
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SPACED = re.compile(r"[1-9]\d{0,2}( \d{3})+([.,]\d+)?")


def read_volumes(path: Path, site: Site) -> tuple[Volume, ...]:
    """Lines above the header, blank lines, comments, totals and other columns are passed over."""
    lines = read_text(path).split("\n")
    header_at, delimiter, header = _header(path, lines)
    volumes: list[Volume] = []
    seen: dict[tuple[str, str, float], int] = {}
    reader = csv.reader(
        (f"{line}\n" for line in lines[header_at:]), delimiter=delimiter, skipinitialspace=True
    )
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if _passed_over(cells, header):
                continue
            if any(cells[len(header) :]):
                raise ValueError(f"{len(cells)} values, but the header has {len(header)} columns")
            volume = _volume(dict(zip(header, cells, strict=False)), site)
            line = header_at + reader.line_num
            first = seen.setdefault((volume.arm, volume.movement, volume.from_s), line)
            if first != line:
                raise ValueError(f"line {first} already gives this movement's flow at this time")
            volumes.append(volume)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}: line {header_at + reader.line_num}: {error}") from error
    if not volumes:
        raise InputError(f"{path}: no volumes below the header")
    return tuple(volumes)


def _passed_over(cells: list[str], header: list[str]) -> bool:
    if not any(cells):
        return True
    row = dict(zip(header, cells, strict=False))
    if cells[0].startswith("#"):  # in a column of the user's own, "#1" can be a label
        return header[0] in COLUMNS or row.get("movement", "").lower() not in TABLE_2_VPH
    return not row.get("movement") and cells[0].lower().rstrip(":") in ("total", "totals", "sum")


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, the delimiter that it uses, and its columns."""
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            cells = (cell.strip().strip('"').strip() for cell in line.split(delimiter))
            names = [cell.lower().replace(" ", "_") for cell in cells]
            if set(COLUMNS) <= set(names):
                if twice := [name for name in COLUMNS if names.count(name) > 1]:
                    raise InputError(f"{path}: line {number}: two columns are named {twice[0]}")
                return number, delimiter, names
    raise InputError(f"{path}: no header line with the columns {','.join(COLUMNS)}")


def _volume(row: dict[str, str], site: Site) -> Volume:
    if missing := [column for column in COLUMNS if not row.get(column)]:
        raise ValueError(f"no value for {missing[0]}")
    folded = {name.lower(): name for name in site.arms}
    arm = row["arm"] if row["arm"] in site.arms else folded.get(row["arm"].lower())
    if arm is None:
        raise ValueError(f"no arm '{printable(row['arm'])}'; the site has {', '.join(site.arms)}")
    possible = movements(site.arms[arm])
    for movement in possible:
        if movement == row["movement"].lower():
            return Volume(arm, movement, _number(row, "from_s"), _number(row, "flow_vph"))
    raise ValueError(
        f"{arm} has no movement '{printable(row['movement'])}'; it has {', '.join(possible)}"
    )


def _number(row: dict[str, str], column: str) -> float:
    text = unicodedata.normalize("NFKC", row[column])
    if _SPACED.fullmatch(text):
        text = text.replace(" ", "")
    if _THOUSANDS.fullmatch(text):
        whole = re.sub(r"\D", "", text)
        raise ValueError(f"{column} {text} is ambiguous; write {whole}, or use fewer decimals")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise ValueError(f"{column} must be a number, 0 or more, not '{printable(text)}'")
    return number
