"""Which program each of a scenario's signals starts with."""

from pathlib import Path
from xml.etree.ElementTree import Element

from spdl_edge.errors import InputError
from spdl_edge.importers.drafts import LayoutError
from spdl_edge.importers.sumo.config import Config
from spdl_edge.importers.sumo.files import elements
from spdl_edge.importers.sumo.nema import read_nema
from spdl_edge.importers.sumo.net import Net
from spdl_edge.importers.sumo.programs import Program, read_steps
from spdl_edge.importers.sumo.stages import Links, read_stages
from spdl_edge.text import printable

MOST_STEPS = 256
_STAGED = ("static", "actuated", "delay_based")


class Logics:
    """As in SUMO, the last program that is loaded for a signal is the one that runs."""

    def __init__(self, config: Config, net: Net) -> None:
        self._net = net
        self.active: dict[str, Element] = {}
        self._paths: dict[str, Path] = {}
        self._switched: set[str] = set()
        found = [(net.path, logic) for logic in net.programs]
        for path in config.files("additional-files"):
            found += ((path, element) for element in elements(path, ("tlLogic", "wautJunction")))
        for path, element in found:
            name = element.get("id", "")
            if element.tag == "wautJunction":
                self._switched.add(element.get("junctionID", ""))
            elif path != net.path and name not in self.active:
                raise InputError(
                    f"{path}: tlLogic {printable(name)}: the network has no such signal"
                )
            elif element.find("phase") is not None or _is_off(element):
                # Any other program without phases only amends one that is already loaded.
                self.active[name], self._paths[name] = element, path

    def read(self, name: str) -> Program:
        """Raises LayoutError for a program of another kind, and InputError for a broken one."""
        logic, connections = self.active[name], self._net.signalised[name]
        kind = logic.get("type", "static")
        if name in self._switched:
            raise LayoutError("a WAUT switches its program by time of day")
        if _is_off(logic):
            raise LayoutError(f"{self._paths[name].name} switches it off")
        if kind != "NEMA" and kind not in _STAGED:
            raise LayoutError(f"its program is of type {kind}")
        if (count := len(logic.findall("phase"))) > MOST_STEPS:
            raise LayoutError(f"its program has {count} steps; the limit is {MOST_STEPS}")
        try:
            steps = read_steps(logic, max((c.link + 1 for c in connections), default=0))
            if kind == "NEMA":
                return read_nema(logic, steps)
            vehicles = {c.link for c in connections} - self._net.walking_links(name)
            with_foes = {link for link, _ in self._net.foes(connections)}
            return read_stages(steps, Links(vehicles, with_foes), fixed_time=kind == "static")
        except LayoutError:
            raise
        except (KeyError, ValueError) as error:
            cause = f"a phase has no {error}" if isinstance(error, KeyError) else error
            where = f"{self._paths[name]}: tlLogic {name}"
            raise InputError(printable(f"{where}: {cause}", 600)) from error


def _is_off(logic: Element) -> bool:
    return "off" in (logic.get("programID"), logic.get("type")) and logic.find("phase") is None
