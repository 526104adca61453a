"""A signal's own program, NEMA or in stages, as what it can show and for how long."""

from collections.abc import Collection, Iterator
from itertools import groupby, product
from typing import NamedTuple
from xml.etree.ElementTree import Element

from spdl_edge.errors import InputError
from spdl_edge.importers.drafts import Keys, LayoutError
from spdl_edge.importers.sumo.config import Config
from spdl_edge.importers.sumo.files import elements, seconds
from spdl_edge.importers.sumo.net import Net
from spdl_edge.text import printable

GREEN = "Gg"
_BY_STRENGTH = "GgOosyYur"
_STAGED = ("static", "actuated", "delay_based")
_USUAL_MIN_S, _USUAL_MAX_S, _USUAL_YELLOW_S = 5.0, 60.0, 3.0
_LONGEST_RED_CLEAR_S = 8.0
_SHORTEST_STAGE_S = 4.0  # a shorter one only staggers the starts or the ends of greens

Showing = frozenset[int]  # some of a program's displays


class Phase(NamedTuple):
    state: str
    duration_s: float
    min_s: float | None
    max_s: float | None
    keys: dict[str, str]


class Group(NamedTuple):
    """Links that turn green together."""

    number: int  # a NEMA program's own, or else one over 8
    limits: Keys  # as in [phases]


class Program:
    """`displays` are the states in which it can dwell; `states` include those between them."""

    def __init__(self, phases: list[Phase]) -> None:
        self.phases = phases
        self.displays: list[str] = []
        self.states: list[str] = []
        self.guesses: list[str] = []

    def group(self, links: Collection[int], showing: Showing, arrow: bool) -> Group:
        raise NotImplementedError

    def lengthened(self, limits: Keys, links: Collection[int], beside: Collection[int]) -> Keys:
        """A phase's limits, given every link that it lights, and that its barrier does."""
        return limits


class Nema(Program):
    def __init__(self, logic: Element, phases: list[Phase]) -> None:
        super().__init__(phases)
        self.params = {p.get("key", ""): p.get("value", "") for p in logic.findall("param")}
        self.numbered = {int(phase.keys.get("name", "")): phase for phase in phases}
        self.rings = one, two = self.listed("ring1"), self.listed("ring2")
        if not (one and two) or {*one, *two} - {0, *self.numbered}:
            raise LayoutError("ring1 and ring2 must list the names of its phases")
        shown = [
            {a, b}
            for (a, side_a), (b, side_b) in product(self._sides(0), self._sides(1))
            if side_a == side_b and (a == b or not (b in one or a in two))
        ]
        shown += [{n} for n in sorted({*one, *two}.difference([0], *shown))]
        self._shown = shown
        self.states = self.displays = [
            "".join(min(letters, key=_BY_STRENGTH.index) for letters in zip(*states, strict=True))
            for states in ([self.numbered[n].state for n in numbers] for numbers in shown)
        ]

    def listed(self, key: str) -> list[int]:
        return [int(word) for word in self.params.get(key, "").split(",") if word.strip()]

    def group(self, links: Collection[int], showing: Showing, arrow: bool) -> Group:
        def merit(number: int) -> tuple[bool, bool, bool, int]:
            letters = {self.numbered[number].state[link] for link in links}
            lit = letters <= set(GREEN)
            return lit, lit and (letters == {"G"} or not arrow), number % 2 == arrow, -number

        number = max({n for at in showing for n in self._shown[at]}, key=merit)
        phase = self.numbered[number]
        limits = {
            "min_green_s": phase.min_s or phase.duration_s,
            "max_green_s": phase.max_s or phase.duration_s,
            "yellow_s": seconds(phase.keys.get("yellow", "0")) or _USUAL_YELLOW_S,
            "red_clear_s": seconds(phase.keys.get("red", "0")),
            "passage_s": seconds(phase.keys.get("vehext", "2")),
        }
        return Group(number, limits)

    def _sides(self, ring: int) -> Iterator[tuple[int, bool]]:
        """Each phase, and whether `barrierPhases` is the barrier that it comes to next."""
        order = self.rings[ring]
        last = self.listed("barrierPhases")[ring : ring + 1]
        other = (self.listed("barrier2Phases") or self.listed("coordinatePhases"))[ring : ring + 1]
        for at, number in enumerate(order):
            ends = [n for n in order[at:] + order[:at] if n and n in last + other]
            known = len(set(ends)) == 2
            if number:
                yield number, ends[0] in last if known else at >= len(order) / 2


class Stages(Program):
    def __init__(self, phases: list[Phase], vehicles: Collection[int]) -> None:
        super().__init__(phases)
        self.states = [phase.state for phase in phases]
        self._vehicles = vehicles
        steady = [at for at in range(len(phases)) if self._is_stage(at)]
        long = [at for at in steady if _longest_s(phases[at]) >= _SHORTEST_STAGE_S]
        served = {link for at in long for link in _greens(self.states[at])}
        self._staged = [at for at in steady if at in long or _greens(self.states[at]) - served]
        self.displays = [self.states[at] for at in self._staged]
        self._numbers: dict[Showing, int] = {}
        if not self.displays:
            raise LayoutError("its program never shows a steady green")

    def group(self, links: Collection[int], showing: Showing, arrow: bool) -> Group:
        stages = [self.phases[self._staged[at]] for at in sorted(showing)]
        # A stage may be written in two parts, the second to clear its crosswalks.
        parts = groupby(stages, lambda phase: [phase.state[link] for link in self._vehicles])
        lengths_s = [sum(phase.duration_s for phase in part) for _, part in parts]
        min_s = max((phase.min_s for phase in stages if phase.min_s), default=None)
        max_s = sum(map(_longest_s, stages))
        if min_s is None:
            min_s, max_s = min(_USUAL_MIN_S, sum(lengths_s)), max(max_s, _USUAL_MAX_S)
            self.guesses.append(
                f"Fixed-time stages give no limits, so greens may last from {_USUAL_MIN_S:g} to "
                f"{_USUAL_MAX_S:g} s, or as long as they do now."
            )
        ends = [end for link in links for end in self._clearances(link)]
        yellow_s = max((yellow_s for yellow_s, _ in ends), default=0.0)
        if not yellow_s:
            self.guesses.append(f"A green that ends with no yellow is given {_USUAL_YELLOW_S:g} s.")
        limits = {
            "min_green_s": min_s,
            "max_green_s": max_s,
            "yellow_s": yellow_s or _USUAL_YELLOW_S,
            "red_clear_s": max((red_s for _, red_s in ends), default=0.0),
        }
        return Group(self._numbers.setdefault(showing, 9 + len(self._numbers)), limits)

    def lengthened(self, limits: Keys, links: Collection[int], beside: Collection[int]) -> Keys:
        """Stages have one order, so the all-red before the cross street follows only the last.
        In a dual ring any phase may be the last."""
        yellows_s = (yellow_s for link in links for yellow_s, _ in self._clearances(link))
        reds_s = (red_s for link in beside for _, red_s in self._clearances(link))
        return limits | {
            "yellow_s": max([limits["yellow_s"], *yellows_s]),
            "red_clear_s": max([limits["red_clear_s"], *reds_s]),
        }

    def _is_stage(self, at: int) -> bool:
        """Not a yellow, nor a red clearance through which some greens run on."""
        phase, before = self.phases[at], self.states[at - 1]
        if set(phase.state) & set("yYu") or not set(phase.state) & set(GREEN):
            return False
        if self._starts_green(at) or phase.duration_s > _LONGEST_RED_CLEAR_S:
            return True
        # A green that goes on after another's yellow is a stage if it starts the next yellow.
        after = self.states[(at + 1) % len(self.states)]
        return not set(before) & set("yY") or bool(set(after) & set("yY"))

    def _starts_green(self, at: int) -> bool:
        pairs = zip(self.states[at - 1], self.states[at], strict=True)
        return any(now in GREEN and was not in ("G", now) for was, now in pairs)

    def _clearances(self, link: int) -> Iterator[tuple[float, float]]:
        """The yellow that follows each of a link's greens, and the red until the next stage."""
        count = len(self.phases)
        for end, state in enumerate(self.states):
            if self.states[end - 1][link] in GREEN and state[link] not in GREEN:
                yellow_s = red_s = 0.0
                for at in (n % count for n in range(end, end + count)):
                    if self.states[at][link] in "yY":
                        yellow_s += self.phases[at].duration_s
                    elif at in self._staged or self.states[at][link] in GREEN:
                        break
                    else:
                        red_s += self.phases[at].duration_s
                yield yellow_s, red_s


class Logics:
    """The program that each signal starts with: the last one loaded."""

    def __init__(self, config: Config, net: Net) -> None:
        self.active: dict[str, Element] = {}
        self._switched: set[str] = set()
        found = [(net.path, logic) for logic in net.programs]
        for path in config.files("additional-files"):
            found += ((path, element) for element in elements(path, ("tlLogic", "wautJunction")))
        self._paths = {}
        for path, element in found:
            name = element.get("id", "")
            if element.tag == "wautJunction":
                self._switched.add(element.get("junctionID", ""))
            elif path != net.path and name not in self.active:
                raise InputError(
                    f"{path}: tlLogic {printable(name)}: the network has no such signal"
                )
            elif element.find("phase") is not None:
                self.active[name], self._paths[name] = element, path
        self._net = net

    def read(self, name: str) -> Program:
        """Raises LayoutError for a program of another kind, and InputError for a broken one."""
        logic, connections = self.active[name], self._net.signalised[name]
        kind = logic.get("type", "static")
        if name in self._switched:
            raise LayoutError("a WAUT switches its program by time of day")
        if kind != "NEMA" and kind not in _STAGED:
            raise LayoutError(f"its program is of type {kind}")
        try:
            phases = [_phase(phase.attrib) for phase in logic.findall("phase")]
            links = max((connection.link + 1 for connection in connections), default=0)
            for state in (phase.state for phase in phases):
                if len(state) < links or len(state) != len(phases[0].state):
                    raise ValueError(
                        f"state {state!r} must have a letter for each of {links} links"
                    )
                if not set(state) <= set(_BY_STRENGTH):
                    raise ValueError(f"state {state!r} may have only the letters {_BY_STRENGTH}")
            if kind == "NEMA":
                return Nema(logic, phases)
            vehicles = sorted({c.link for c in connections if self._net.is_road(c.lane.edge)})
            return Stages(phases, vehicles)
        except LayoutError:
            raise
        except (KeyError, ValueError) as error:
            cause = f"a phase has no {error}" if isinstance(error, KeyError) else error
            where = f"{self._paths[name]}: tlLogic {name}"
            raise InputError(printable(f"{where}: {cause}", 600)) from error


def _longest_s(phase: Phase) -> float:
    return phase.max_s or phase.duration_s


def _greens(state: str) -> set[int]:
    return {link for link, letter in enumerate(state) if letter in GREEN}


def _phase(keys: dict[str, str]) -> Phase:
    times = {
        k: seconds(keys[k]) for k in ("minDur", "maxDur", "yellow", "red", "vehext") if k in keys
    }
    duration_s = seconds(keys["duration"])
    min_s, max_s = times.get("minDur"), times.get("maxDur")
    return Phase(keys["state"], duration_s, min_s, max_s, keys)
