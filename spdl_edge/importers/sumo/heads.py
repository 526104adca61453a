"""What each of a signal's links shows for a site's phases, and whether that is safe.

The site says when a link is green. The program says whether it may have priority then, and which
links that cross may be green together at all.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from spdl_edge.importers.drafts import LayoutError
from spdl_edge.importers.sumo import crosswalks
from spdl_edge.importers.sumo.arms import changing, kerb_turn
from spdl_edge.importers.sumo.junction import Junction
from spdl_edge.importers.sumo.net import Connection
from spdl_edge.importers.sumo.programs import GREEN, greens
from spdl_edge.site import Site
from spdl_edge.site.movements import Indication, Turn

_LETTERS: dict[Indication, str] = {
    "green": "G",
    "permissive": "g",
    "free": "g",
    "yellow": "y",
    "permissive-yellow": "y",
    "red": "r",
}


class Head(NamedTuple):
    name: str
    turn: Turn


class Heads:
    """Raises LayoutError unless the site shows together only what the program does, or what does
    not cross."""

    def __init__(self, junction: Junction, site: Site) -> None:
        assert junction.program
        self._net, self._program, self._site = junction.net, junction.program, site
        self._arms = junction.arms_for(site)
        net, program, connections = self._net, self._program, self._net.signalised[junction.signal]
        self._foes = sorted(net.foes(connections))
        # For each pair of foes, the letters that the program shows them at one time.
        self._shown = {(a, b): {s[a] + s[b] for s in program.states} for a, b in self._foes}
        links = range(len(program.states[0]))
        self._ever_has_priority = [any(d[link] == "G" for d in program.displays) for link in links]
        self._resting = [program.steady(link) or "r" for link in links]

        self._heads: dict[int, Head] = {}
        self.walks: dict[int, list[int]] = {}  # each crosswalk's link, and the phases it walks in
        self.followers: dict[int, int] = {}  # any other link that is in no arm, and its phase
        self._wire_turns()
        if clash := next(self._clashes(), None):
            raise LayoutError(clash)
        signalised = changing(program, connections)
        self.crosswalks = changing(program, net.crosswalks(junction.signal))
        for crosswalk in self.crosswalks:
            self._wire_crosswalk(crosswalk)
        for back, there in product(signalised, self.crosswalks):
            if back.lane == there.to:  # a second head, for the way back
                self.walks[back.link] = self.walks[there.link]
        self.cycle_links = changing(program, net.links(junction.signal, cycles=True))
        for connection in signalised:
            is_inside = not net.is_road(connection.lane.edge)
            if (is_inside or connection in self.cycle_links) and not self._is_wired(connection):
                self._wire_follower(connection)
        for connection in connections:
            self._check_served(connection)

    def state(
        self,
        green: Collection[int],
        yellow: Collection[int] = (),
        walk: Collection[int] = (),
        overlaps: Mapping[str, int] | None = None,
    ) -> str:
        """SUMO's letters for all of the signal's links."""
        letters = ["G" if letter == "g" else letter for letter in self._resting]
        for link, phase in self.followers.items():
            letters[link] = "G" if phase in green else "y" if phase in yellow else "r"
        for link, (_, turn) in self._heads.items():
            letters[link] = _LETTERS[turn.shows(green, yellow, overlaps)]
            if letters[link] == "r" and turn.on_red:
                letters[link] = "s"
        for link, phases in self.walks.items():
            letters[link] = "G" if any(phase in walk for phase in phases) else "r"
        yielding = self._yielding(letters) - self.walks.keys()
        return "".join("g" if link in yielding else letter for link, letter in enumerate(letters))

    def _yielding(self, letters: list[str]) -> set[int]:
        """The links that the site protects, but that the program would have yield just now. A
        U-turn often has to yield even on an arrow."""
        protected = {link for link, letter in enumerate(letters) if letter == "G"}
        found = {link for link in protected if not self._ever_has_priority[link]}
        for link, foe in self._foes:
            if link in protected and letters[foe] in "Ggy":
                shown = self._shown[link, foe]
                goes_first = "Gg" in shown and not ("gG" in shown and foe in protected)
                if not ("GG" in shown or goes_first):
                    found.add(link)
        return found

    def _wire_turns(self) -> None:
        """Several turns may share a link's lamp, if one of them has every phase of the others."""
        sharing: dict[int, list[Head]] = {}
        for arm in self._arms:
            for movement in arm.movements:
                name = f"{arm.name} {movement}"
                turn = self._site.phasing.turns.get((arm.name, movement))
                for link in changing(self._program, arm.links(movement)):
                    if not (turn and turn.phases):
                        raise LayoutError(f"the site gives the {name} no phase")
                    sharing.setdefault(link.link, []).append(Head(name, turn))
        for number, heads in sharing.items():
            first = max(heads, key=lambda h: (len(h.turn.phases), h.turn.movement == "through"))
            self._heads[number] = first
            for name, turn in heads:
                if not set(turn.phases) <= set(first.turn.phases):
                    raise LayoutError(
                        f"the {first.name} and the {name} share a lamp, "
                        "but the site times them apart"
                    )

    def _wire_crosswalk(self, crosswalk: Connection) -> None:
        """It walks in the phases that list its place, or else in the one that suits it best."""
        link, phases = crosswalk.link, self._site.phases
        if link in self._heads:
            raise LayoutError(f"a crosswalk shares its lamp with the {self._heads[link].name}")
        if link in self.walks:
            return
        safe = []
        for number in self._by_fit(link):
            self.walks[link] = [number]
            if not any(self._clashes()):
                safe.append(number)
        if not safe:
            raise LayoutError("a crosswalk can walk in none of the site's phases")
        walking = [number for number in safe if phases[number].crossing_s]
        if not walking:
            raise LayoutError(f"phases.{safe[0]}: it has a crosswalk, so it needs a walk_s")
        places = set(crosswalks.places(self._net, crosswalk, self._arms))
        listed = [n for n in walking if places and places <= set(phases[n].crosswalks or ())]
        self.walks[link] = listed or walking[:1]

    def _wire_follower(self, connection: Connection) -> None:
        for number in self._by_fit(connection.link):
            self.followers[connection.link] = number
            if number in self._site.phasing.vehicle_phases and not any(self._clashes()):
                return
        what = "a cycle lane" if connection in self.cycle_links else "a stop line in the junction"
        raise LayoutError(f"{what} (link {connection.link}) can go in none of the site's phases")

    def _by_fit(self, link: int) -> list[int]:
        """The site's phases, starting with those beside which the program shows this link green.
        Of those, a main phase whose turns drive over the link is the one that runs alongside it."""
        displays = [greens(state) for state in self._program.displays if state[link] in GREEN]
        kerb = kerb_turn(self._net)

        def fit(number: int) -> tuple[bool, bool, bool, bool]:
            lit = {k for k, head in self._heads.items() if number in head.turn.phases}
            own = {k for k in lit if self._heads[k].turn.movement != kerb} or lit
            return (
                any(own <= display for display in displays),
                bool(lit),
                number in self._site.phasing.main_phases,
                any((link, k) in self._shown for k in lit),
            )

        return sorted(self._site.phasing.running, key=fit, reverse=True)

    def _is_wired(self, connection: Connection) -> bool:
        return any(connection.link in own for own in (self._heads, self.walks, self.followers))

    def _check_served(self, connection: Connection) -> None:
        """What the program lets go must never be left at a red for good."""
        link = connection.link
        is_let_go = any(state[link] in "GgOos" for state in self._program.states)
        if is_let_go and self._resting[link] == "r" and not self._is_wired(connection):
            raise LayoutError(
                f"link {link}, from lane {connection.lane.id}, is let go, "
                "but never by a steady green"
            )

    def _clashes(self) -> Iterator[str]:
        phasing = self._site.phasing
        for pair in combinations_with_replacement(phasing.running, 2):
            if phasing.conflict(*pair):
                continue
            lit = greens(self.state(pair, (), pair))
            for a, b in self._foes:
                if a in lit and b in lit and self._shown[a, b].isdisjoint(("GG", "Gg", "gG", "gg")):
                    yield (
                        f"the site would let {self._name(a)} and {self._name(b)} go together, "
                        "but they cross and its program keeps them apart"
                    )

    def _name(self, link: int) -> str:
        return f"the {self._heads[link].name}" if link in self._heads else f"link {link}"
