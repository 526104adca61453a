"""Where each phase's pedestrians cross, and the movements that drive over that place."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from spdl_edge.site.paths import Key, Leg, Paths
from spdl_edge.site.schema import MOVEMENTS, Site


class Crosswalk(NamedTuple):
    """All the crossings that walk with one phase."""

    phase: int
    approaches: frozenset[str]  # the arms whose stop line it lies before
    exits: frozenset[Leg]  # the legs whose outbound lanes it lies across
    leaving: frozenset[Key]  # the movements that leave by those legs

    def is_crossed_by(self, key: Key) -> bool:
        return key[0] in self.approaches or key in self.leaving

    def can_be_yielded_to(self, key: Key) -> bool:
        """Drivers give way to pedestrians only as they turn into a road."""
        arm, movement = key
        return arm not in self.approaches and movement != "through"


def crosswalks(site: Site, paths: Paths) -> dict[int, Crosswalk]:
    """By phase, for a site whose traffic keeps right."""
    found = {}
    for number, phase in site.phases.items():
        if not phase.crossing_s:
            continue
        if phase.crosswalks is None:
            exits = _usual_legs(site, paths, number)
            approaches = {name for name, leg in paths.entry.items() if leg in exits}
        else:
            approaches, exits = _listed(paths, phase.crosswalks)
        every_key = ((name, movement) for name in site.arms for movement in MOVEMENTS)
        leaving = (key for key in every_key if exits.intersection(paths.exits(key)))
        found[number] = Crosswalk(
            number, frozenset(approaches), frozenset(exits), frozenset(leaving)
        )
    return found


def problems(site: Site) -> Iterator[str]:
    places = {f"{name}.{part}" for name in site.arms for part in ("entry", *MOVEMENTS)}
    for number, phase in site.phases.items():
        key = f"phases.{number}"
        if not phase.crossing_s and (phase.crosswalks or phase.leading_walk_s):
            name = "crosswalks" if phase.crosswalks else "leading_walk_s"
            yield f"{key}.{name}: the phase has no walk_s and ped_clear_s"
        elif phase.leading_walk_s > phase.crossing_s:
            yield f"{key}.leading_walk_s: it is longer than walk_s and ped_clear_s together"
        for place in phase.crosswalks or ():
            if place not in site.arms and place not in places:
                yield (
                    f'{key}.crosswalks: {place!r} is not "ARM", "ARM.entry" or "ARM.MOVEMENT"; '
                    f"the arms are {', '.join(site.arms)}"
                )


def _usual_legs(site: Site, paths: Paths, phase: int) -> set[Leg]:
    """The leg on the right of each arm that the phase serves. A phase that serves no arm is
    for pedestrians alone, and has every leg."""
    arms = [name for name, arm in site.arms.items() if phase in arm.main_phases]
    if not arms:
        arms = [name for name, arm in site.arms.items() if phase in arm.phases]
    if not arms:
        return set(paths.legs)
    return {paths.exits((name, "right"))[0] for name in arms}


def _listed(paths: Paths, places: Collection[str]) -> tuple[set[str], set[Leg]]:
    approaches, exits = set[str](), set[Leg]()
    for place in places:
        if place in paths.entry:
            approaches |= {name for name, leg in paths.entry.items() if leg == paths.entry[place]}
            exits.add(paths.entry[place])
            continue
        name, _, part = place.rpartition(".")
        if part == "entry":
            approaches.add(name)
        for movement in MOVEMENTS:
            if part == movement:
                exits.update(paths.exits((name, movement)))
    return approaches, exits
