"""A NEMA program, under its own phase numbers and rings."""

from collections.abc import Iterator
from itertools import product
from xml.etree.ElementTree import Element

from spdl_edge.importers.drafts import Keys, LayoutError
from spdl_edge.importers.sumo.files import seconds
from spdl_edge.importers.sumo.programs import LETTERS, USUAL_YELLOW_S, Phase, Program, Step
from spdl_edge.site.ring_plan import Group, Ring
from spdl_edge.site.values import HIGHEST_PHASE


class _Parameters:
    def __init__(self, logic: Element) -> None:
        self._values = {p.get("key", ""): p.get("value", "") for p in logic.findall("param")}

    def phases(self, key: str) -> list[int]:
        return [int(word) for word in self._values.get(key, "").split(",") if word.strip()]

    def on(self, key: str) -> bool:
        return self._values.get(key, "").lower() in ("true", "1", "yes", "on", "t", "x")

    @property
    def coordinated(self) -> list[int]:
        """The phases before the second barrier, which has two names."""
        return self.phases("barrier2Phases") or self.phases("coordinatePhases")


def read_nema(logic: Element, steps: list[Step]) -> Program:
    """Raises LayoutError, or ValueError for a number or a time that cannot be read."""
    parameters = _Parameters(logic)
    named = {int(step.keys.get("name", "")): step for step in steps}
    listed = [{*parameters.phases(key)} - {0} for key in ("ring1", "ring2")]
    numbers = sorted(listed[0] | listed[1])
    if not all(listed) or not named.keys() >= set(numbers):
        raise LayoutError("ring1 and ring2 must list the names of its phases")
    if numbers[0] < 1 or numbers[-1] > HIGHEST_PHASE:
        raise LayoutError(f"its phases must be numbered from 1 to {HIGHEST_PHASE}")

    guesses: list[str] = []
    phases = {}
    for number in numbers:
        step = named[number]
        limits = _limits(step) | _recall(parameters, number, guesses)
        phases[number] = Phase(step.state, limits["max_green_s"], limits, {})
    sides = zip(_sides(parameters, 0), _sides(parameters, 1), strict=True)
    groups = tuple(group for one, two in sides for group in _groups(one, two))
    displays = [
        _combined([phases[number].state for number in together])
        for group in groups
        for together in product(*filter(None, group))
    ]
    return Program(phases, groups, False, displays, displays, guesses)


def _limits(step: Step) -> Keys:
    return {
        "min_green_s": step.min_s or step.duration_s,
        "max_green_s": step.max_s or step.duration_s,
        "yellow_s": seconds(step.keys.get("yellow", "0")) or USUAL_YELLOW_S,
        "red_clear_s": seconds(step.keys.get("red", "0")),
        "passage_s": seconds(step.keys.get("vehext", "2")),
    }


def _recall(parameters: _Parameters, number: int, guesses: list[str]) -> Keys:
    if number not in parameters.phases("maxRecall"):
        return {"recall": "min"} if number in parameters.phases("minRecall") else {}
    if parameters.on("coordinate-mode"):
        guesses.append(
            "Under coordination, maximum recall holds a phase for its split of the program's "
            "cycle. We keep no cycle, so it is drafted as minimum recall."
        )
        return {"recall": "min"}
    return {"recall": "max"}


def _sides(parameters: _Parameters, ring: int) -> tuple[Ring, Ring]:
    """A ring's phases up to its second barrier, and from there up to its first."""
    order = parameters.phases(f"ring{ring + 1}")
    first = parameters.phases("barrierPhases")[ring : ring + 1]
    second = parameters.coordinated[ring : ring + 1]
    ends = [order.index(number) + 1 for number in first + second if number and number in order]
    if len(set(ends)) == 2:
        order = order[ends[0] :] + order[: ends[0]]
        barrier_at = (ends[1] - ends[0]) % len(order)
    else:
        barrier_at = (len(order) + 1) // 2
    before = tuple(dict.fromkeys(filter(None, order[:barrier_at])))
    return before, tuple(dict.fromkeys(n for n in order[barrier_at:] if n and n not in before))


def _groups(one: Ring, two: Ring) -> Iterator[Group]:
    """One side of the barrier. A phase that is in both rings runs alone, between barriers."""
    while shared := next((number for number in one if number in two), None):
        before = one[: one.index(shared)], two[: two.index(shared)]
        if any(before):
            yield before
        yield (shared,), ()
        one, two = one[one.index(shared) + 1 :], two[two.index(shared) + 1 :]
    if one or two:
        yield one, two


def _combined(states: list[str]) -> str:
    return "".join(min(letters, key=LETTERS.index) for letters in zip(*states, strict=True))
