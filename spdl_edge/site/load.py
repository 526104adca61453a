"""From TOML text to a Site, with errors that name the key and the cause."""

import difflib
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from spdl_edge.errors import InputError
from spdl_edge.site import checks, schema, sources
from spdl_edge.text import printable, read_text

T = TypeVar("T", bound=schema.Table)

_MAX_BYTES = 1024 * 1024
_TABLES = (
    "site",
    "zones",
    "signal",
    "optimizer",
    "cav",
    "inputs",
    "arms",
    "phases",
    "spat",
    "cameras",
    "preemption",
    "priority",
    "cabinet",
)
_NAME_RULE = "use up to 64 letters, digits, '_', '.' and '-', starting with a letter or digit"
_PATTERN_RULES = {
    "backup_time_oid": "write the whole OID in numbers, such as 1.3.6.1.4.1.1206.4.2.1.3.3.1",
    "community_file": "give the path of a file",
}


def load_site(path: Path | str) -> schema.Site:
    """Read and validate a site file. Raises InputError."""
    return parse_site(read_text(Path(path), _MAX_BYTES), str(path))


def parse_site(text: str, source: str = "site file") -> schema.Site:
    """Validate a site file's text; `source` names it in errors. Raises InputError."""
    try:
        site = _build(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid TOML: {printable(str(error))}") from error
    except InputError as error:
        raise InputError(f"{source}: {printable(str(error), 400)}") from error
    if found := [*checks.problems(site), *sources.problems(site)]:
        raise InputError("\n".join(f"{source}: {problem}" for problem in found))
    return site


def _build(document: dict[str, Any]) -> schema.Site:
    _known_keys(document, _TABLES, "")

    def table(name: str, kind: type[T]) -> T:
        return _convert(document.get(name, {}), kind, name)

    signal = msgspec.structs.asdict(table("signal", schema.Signal))
    defaults = {key: value for key, value in signal.items() if value is not None}
    phases = {
        _phase_number(key): _convert(defaults | _table(raw, where), schema.Phase, where)
        for key, raw in _table(document.get("phases", {}), "phases").items()
        for where in [f"phases.{key}"]
    }
    return schema.Site(
        id=table("site", schema.Identity).id,
        zones=table("zones", schema.Zones),
        cav=table("cav", schema.Cav),
        optimizer=table("optimizer", schema.Optimizer),
        inputs=table("inputs", schema.Inputs),
        spat=table("spat", schema.Spat) if "spat" in document else None,
        cameras=_cameras(document.get("cameras", [])),
        preemption=table("preemption", schema.Preemption),
        priority=table("priority", schema.Priority),
        cabinet=table("cabinet", schema.Cabinet) if "cabinet" in document else None,
        arms={
            _arm_name(name): _convert(raw, schema.Arm, f"arms.{name}")
            for name, raw in _table(document.get("arms", {}), "arms").items()
        },
        phases=dict(sorted(phases.items())),
        sequences_listed="cabinet" in document and "sequences" in document.get("optimizer", {}),
    )


def _cameras(raw: object) -> tuple[schema.Camera, ...]:
    if not isinstance(raw, list):
        raise InputError("cameras: write each as a [[cameras]] table, with double brackets")
    if len(raw) > sources.MAX_CAMERAS:
        raise InputError(f"cameras: {len(raw)} tables; the limit is {sources.MAX_CAMERAS}")
    return tuple(_camera(one, f"cameras[{index}]") for index, one in enumerate(raw))


def _camera(raw: object, where: str) -> schema.Camera:
    values = _table(raw, where)
    if "kind" in values:
        kind = str(values["kind"]).lower()
        if kind not in ("frigate", "axis"):
            raise InputError(f'{where}.kind: use "frigate" or "axis" (found {values["kind"]!r})')
        values = values | {"kind": kind}
    return _convert(values, schema.Camera, where)


def _phase_number(key: str) -> int:
    if not re.fullmatch("[1-8]", key):
        raise InputError(f"phases.{key}: phases are numbered 1 to 8")
    return int(key)


def _arm_name(name: str) -> str:
    try:
        msgspec.convert(name, schema.Name)
    except msgspec.ValidationError as error:
        raise InputError(f"arms.{name}: {_NAME_RULE}") from error
    return name


def _table(raw: object, where: str) -> dict[str, Any]:
    if not isinstance(raw, dict):
        raise InputError(f"{where}: expected a table, got {raw!r}")
    return raw


def _known_keys(raw: dict[str, Any], known: Collection[str], prefix: str) -> None:
    for key in raw:
        if key not in known:
            near = difflib.get_close_matches(key.lower(), known, n=1)
            hint = f"did you mean {near[0]}?" if near else f"known keys: {', '.join(known)}"
            raise InputError(f"{prefix}{key}: unknown key; {hint}")


def _convert(raw: object, kind: type[T], where: str) -> T:
    values = _table(raw, where)
    _known_keys(values, kind.__struct_fields__, f"{where}.")
    for field in msgspec.structs.fields(kind):
        if field.required and field.name not in values:
            also = field.name in schema.Signal.__struct_fields__
            hint = "; set it here or in [signal]" if also else ""
            raise InputError(f"{where}.{field.name}: missing{hint}")
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `$")
        key = path.rstrip("`")
        rule = _PATTERN_RULES.get(key[1:], _NAME_RULE)
        cause = rule if "matching regex" in cause else cause[0].lower() + cause[1:]
        found = f" (found {values[key[1:]]!r})" if key[1:] in values else ""
        cause = cause.replace("`", "").replace(" | null", "")
        raise InputError(f"{where}{key}: {cause}{found}") from error
