"""What each of a signal's links shows for a site's phases, and whether that is safe."""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

from spdl_edge.importers.drafts import LayoutError
from spdl_edge.importers.sumo.approaches import Approach
from spdl_edge.importers.sumo.net import Connection, Net
from spdl_edge.importers.sumo.phasing import steady
from spdl_edge.importers.sumo.programs import GREEN, Program
from spdl_edge.site import Site
from spdl_edge.site.movements import Turn, turns
from spdl_edge.site.rings import conflict
from spdl_edge.site.schema import Movement

_THROUGH_FIRST: tuple[Movement, ...] = ("through", "left", "right")


class Head(NamedTuple):
    """A link of a turn. It may have to yield even on an arrow, as a U-turn often does."""

    name: str
    turn: Turn
    protected: str

    def shows(
        self,
        green: Collection[int],
        yellow: Collection[int],
        overlaps: Mapping[str, int] | None = None,
    ) -> str:
        shown = self.turn.shows(green, yellow, overlaps)
        if shown == "red":
            return "s" if self.turn.on_red else "r"
        if shown == "green":
            return self.protected
        return "y" if shown.endswith("yellow") else "g"


class Heads:
    """Raises LayoutError unless the site shows together only what the program does, or what does
    not cross."""

    def __init__(
        self, net: Net, signal: str, program: Program, approaches: list[Approach], site: Site
    ) -> None:
        self._program, self._site = program, site
        self._foes = net.foes(net.signalised[signal])
        self._steady = [steady(program, link) or "r" for link in range(len(program.states[0]))]
        self._heads: dict[int, Head] = {}
        self.walks: dict[int, int] = {}  # each crosswalk's link, and its phase
        self.cycles: dict[int, int] = {}  # likewise for cycle lanes
        self._wire_turns(approaches)
        if clash := next(self._clashes(), None):
            raise LayoutError(clash)
        changing = [c for c in net.signalised[signal] if not steady(program, c.link)]
        self.crosswalks = [c for c in changing if net.edges[c.to.edge].function == "crossing"]
        for link in sorted({c.link for c in self.crosswalks}):
            if link in self._heads:
                raise LayoutError(f"a crosswalk shares its lamp with the {self._heads[link].name}")
            self._place(link, self.walks, "crosswalk")
        for c in changing:  # a crosswalk can have another head for the way back
            for there in (k for k in self.crosswalks if k.to == c.lane):
                self.walks[c.link] = self.walks[there.link]
        self.cycle_links = [c for c in net.links(signal, cycles=True) if c in changing]
        for link in sorted({c.link for c in self.cycle_links} - self.walks.keys()):
            self._place(link, self.cycles, "cycle lane")
        for c in net.signalised[signal]:
            self._check_served(c)

    def state(
        self,
        green: Collection[int],
        yellow: Collection[int] = (),
        walk: Collection[int] = (),
        overlaps: Mapping[str, int] | None = None,
    ) -> str:
        letters = list(self._steady)
        for link, phase in self.cycles.items():
            lit = "g" if any(state[link] == "g" for state in self._program.displays) else "G"
            letters[link] = lit if phase in green else "y" if phase in yellow else "r"
        for link, head in self._heads.items():
            letters[link] = head.shows(green, yellow, overlaps)
        for link, phase in self.walks.items():
            letters[link] = "G" if phase in walk else "r"
        return "".join(letters)

    def _wire_turns(self, approaches: list[Approach]) -> None:
        """Several turns may share a link's lamp, if they go in the same phases."""
        every_turn = turns(self._site)
        for movement, approach in product(_THROUGH_FIRST, approaches):
            name, turn = f"{approach.name} {movement}", every_turn.get((approach.name, movement))
            links = [k for k in approach.links(movement) if not steady(self._program, k.link)]
            for link in links:
                if not (turn and turn.phases):
                    raise LayoutError(f"the site gives the {name} no phase")
                head = Head(name, turn, self._letter(link, links))
                first = self._heads.setdefault(link.link, head)
                if not set(turn.phases) <= set(first.turn.phases):
                    raise LayoutError(
                        f"the {first.name} and the {name} share a lamp, but a dual ring would "
                        "time them apart"
                    )

    def _check_served(self, connection: Connection) -> None:
        """What the program lets go must never be left at a red for good."""
        link = connection.link
        letters = {state[link] for state in self._program.states}
        wired = link in self._heads or link in self.walks or link in self.cycles
        if not wired and self._steady[link] == "r" and letters & set("GgOos"):
            what = f"link {link}, from lane {connection.lane.id},"
            if connection.lane.id.startswith(":"):
                raise LayoutError(f"{what} is a second stop line inside the junction")
            raise LayoutError(f"{what} is let go, but never by a steady green")

    def _letter(self, link: Connection, beside: list[Connection]) -> str:
        """It yields if the program has it yield where its movement is at its best."""
        displays, at = self._program.displays, link.link
        letters = {state[at] for state in displays if state[at] in GREEN}
        if link.direction in "lL" and "G" in letters:
            return "G"
        if link.turns_back:
            lefts = [k.link for k in beside if not k.turns_back] or [at]
            letters = {state[at] for state in displays if state[lefts[0]] == "G"}
        return "G" if letters == {"G"} else "g"

    def _place(self, link: int, placed: dict[int, int], what: str) -> None:
        """With the through phase that is green beside it in the program."""

        def together(phase: int) -> tuple[float, bool]:
            own = [k for k, head in self._heads.items() if head.turn.movement != "right"]
            own = [k for k in own or self._heads if self._heads[k].turn.phases[-1] == phase]
            shared = sum(
                s[link] in GREEN and s[k] in GREEN for s in self._program.states for k in own
            )
            rights = (k for k, head in self._heads.items() if phase in head.turn.phases)
            return min(shared, 1), any((link, k) in self._foes for k in rights)

        mains = [arm.main_phase for arm in self._site.arms.values()]
        for phase in sorted(mains, key=together, reverse=True):
            placed[link] = phase
            if not any(self._clashes()):
                return
        raise LayoutError(f"a {what} has a stage of its own, or runs with no one phase")

    def _clashes(self) -> Iterator[str]:
        states = self._program.states
        for pair in combinations_with_replacement(self._site.phases, 2):
            if conflict(*pair):
                continue
            ours = self.state(pair, (), pair)
            for a, b in combinations([k for k, letter in enumerate(ours) if letter in GREEN], 2):
                letters = "G" if ours[a] == ours[b] == "G" else GREEN
                if (a, b) in self._foes and not any(
                    state[a] in letters and state[b] in letters for state in states
                ):
                    one, other = (
                        self._heads[k].name if k in self._heads else f"link {k}" for k in (a, b)
                    )
                    yield (
                        f"a dual ring would let the {one} and the {other} go together, "
                        "but they cross and its program keeps them apart"
                    )
