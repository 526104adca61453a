"""A scenario's configuration, as SUMO itself reads it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

from spdl_edge.errors import InputError
from spdl_edge.importers.sumo.files import HOLDERS, elements, run_tool, seconds
from spdl_edge.text import printable

_LONGEST_STEP_S = 1.0
_VARIABLE = re.compile(r"\$\{(\w+)\}")


class Config(NamedTuple):
    path: Path
    options: dict[str, str]  # by their long names, with paths that hold from here
    begin_s: float
    end_s: float | None
    step_s: float

    def files(self, option: str) -> list[Path]:
        names = (name.strip() for name in self.options.get(option, "").split(","))
        return [Path(name) for name in names if name]

    def on(self, option: str) -> bool:
        return self.options.get(option, "").lower() in ("true", "1", "yes", "on", "t", "x")


def read_config(path: Path, more: Sequence[str] = ()) -> Config:
    """`more` are options as on SUMO's command line, which override the file's."""
    for other in elements(path, HOLDERS):
        raise InputError(f"{path}: a <{other.tag}> file, not a configuration; give the .sumocfg")
    arguments = ["-c", str(path.absolute()), *more, "--save-configuration", "stdout"]
    try:
        saved = ElementTree.fromstring(run_tool("sumo", arguments, path))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: with these options SUMO runs no simulation") from error
    options = {e.tag: unquote(e.attrib["value"]) for e in saved.iter() if "value" in e.attrib}
    for option in options:
        if option.endswith(("-file", "-files")):
            names = options[option].split(",")
            options[option] = ",".join(_as_opened(name, path.absolute().parent) for name in names)

    def time_s(option: str, default: str) -> float:
        try:
            return seconds(text := options.get(option, default))
        except ValueError as error:
            raise InputError(f"{path}: {option}: {printable(text)} is not a time") from error

    begin_s, end_s, step_s = time_s("begin", "0"), time_s("end", "-1"), time_s("step-length", "1")
    config = Config(path, options, begin_s, None if end_s < 0 else end_s, step_s)
    if len(config.files("net-file")) != 1:
        raise InputError(f"{path}: net-file: it must name one network")
    if 0 <= end_s <= begin_s:
        raise InputError(f"{path}: end ({end_s:g} s) must be after begin ({begin_s:g} s)")
    if not 0.001 <= step_s <= _LONGEST_STEP_S:
        raise InputError(f"{path}: step-length must be from 0.001 to 1 s, not {step_s:g}")
    if config.on("mesosim"):
        raise InputError(f"{path}: mesosim has no lanes to lay detectors on; turn it off")
    for option in "net-file", "route-files", "additional-files":
        for file in config.files(option):
            if not file.is_file():
                raise InputError(f"{path}: {option}: there is no file {printable(str(file), 400)}")
    return config


def _as_opened(name: str, folder: Path) -> str:
    """SUMO saves a file's name as it was written, behind the configuration's folder. But to open
    the file it drops the spaces around that name, and fills in any ${VARIABLE}."""
    written = name.removeprefix(f"{folder}{os.sep}")
    filled = _VARIABLE.sub(lambda found: os.environ.get(found[1], found[0]), written.strip())
    if filled.startswith("~/"):
        return str(Path.home() / filled.removeprefix("~/"))
    return str(folder / filled) if filled and written != name else filled
