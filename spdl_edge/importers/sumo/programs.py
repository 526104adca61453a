"""A signal's own program, in the terms of a site file. `nema` and `stages` read the two kinds."""

from collections.abc import Collection
from typing import NamedTuple
from xml.etree.ElementTree import Element

from spdl_edge.importers.drafts import Keys
from spdl_edge.importers.sumo.files import seconds
from spdl_edge.site.ring_plan import Group

GREEN, YELLOW = "Gg", "yY"  # a capital letter has priority, and a small one yields
LETTERS = "GgOosyYur"  # all that a link can show, from the one that allows most
USUAL_YELLOW_S = 3.0


class Step(NamedTuple):
    """One of SUMO's <phase> elements."""

    place: int  # in its program, from 0
    state: str  # a letter for each link
    duration_s: float
    min_s: float | None
    max_s: float | None
    keys: dict[str, str]


class Phase(NamedTuple):
    """A NEMA phase, or a stage."""

    state: str
    usual_s: float  # how long the program shows it
    limits: Keys  # as in [phases]
    pedestrian_limits: Keys  # those that apply only if it has a crosswalk


class Program(NamedTuple):
    phases: dict[int, Phase]
    groups: tuple[Group, ...]  # its rings, from barrier to barrier
    in_stages: bool
    displays: list[str]  # the states in which it can dwell
    states: list[str]  # those, and the states between them
    guesses: list[str]

    def steady(self, link: int) -> str | None:
        """The letter of a link that the program never stops, or never lets go."""
        letters = {display[link] for display in self.displays}
        if letters.isdisjoint(GREEN) or letters.isdisjoint("rs"):
            return next(letter for letter in "rsoOgGyYu" if letter in letters)
        return None

    def showing(self, links: Collection[int], letters: str = GREEN) -> list[int]:
        """The phases in which each of these links shows one of these letters."""
        return [
            number
            for number, phase in self.phases.items()
            if all(phase.state[link] in letters for link in links)
        ]


def greens(state: str) -> set[int]:
    return {link for link, letter in enumerate(state) if letter in GREEN}


def read_steps(logic: Element, links: int) -> list[Step]:
    """Raises ValueError, or KeyError for an attribute that is missing."""
    steps: list[Step] = []
    for place, element in enumerate(logic.findall("phase")):
        keys = element.attrib
        state = keys["state"]
        if len(state) < links or (steps and len(state) != len(steps[0].state)):
            raise ValueError(f"state {state!r} must have a letter for each of {links} links")
        if not set(state) <= set(LETTERS):
            raise ValueError(f"state {state!r} may have only the letters {LETTERS}")
        min_s, max_s = (seconds(keys[key]) if key in keys else None for key in ("minDur", "maxDur"))
        steps.append(Step(place, state, seconds(keys["duration"]), min_s, max_s, keys))
    return steps
