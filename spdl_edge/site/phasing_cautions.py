"""What a phasing allows but probably does not mean. Each note is a key, a cause, and whether it is
too dangerous for control of a cabinet."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import product

from spdl_edge.site.paths import angle_between
from spdl_edge.site.schema import SEQUENCES, Site
from spdl_edge.site.waits import shortest_wait_s

Note = tuple[str, str, bool]

_WRONG_SIDE_DEG = 20  # a turn that ends this far to the other side of straight ahead


def phasing_cautions(site: Site) -> Iterator[Note]:
    phasing = site.phasing
    for key, cause in phasing.remedies():
        yield key, f"{cause}, which a cabinet would not do for us", True
    if site.rolling and (wait_s := shortest_wait_s(site, phasing.groups)) > site.max_wait_s:
        cause = f"with phases kept apart for pedestrians, a call can wait {math.ceil(wait_s)} s"
        yield "signal.max_wait_s", cause, True
    yield from _no_effect(site)
    yield from _unheld_turns(site)
    yield from _trapped_windows(site)
    if site.spells_out_phasing:
        yield from ((key, cause, False) for key, cause in phasing.merges())
        yield from _free_through_traffic(site)
        yield from _yielding_through_traffic(site)
        yield from _exits(site)
        yield from _lone_arms(site)


def _no_effect(site: Site) -> Iterator[Note]:
    if (site.rings or site.stages) and site.optimizer.sequences != SEQUENCES:
        cause = "it has no effect on a site's own rings or stages; see signal.fixed_order"
        yield "optimizer.sequences", cause, False
    if site.fixed_order and not site.rings:
        yield "signal.fixed_order", "it has no effect without signal.rings", False


def _unheld_turns(site: Site) -> Iterator[Note]:
    """A leading pedestrian interval holds only its own phase's traffic."""
    phasing = site.phasing
    for number, crosswalk in phasing.crosswalks.items():
        if not site.phases[number].leading_walk_s:
            continue
        crossing = (turn for turn in phasing.turns.values() if crosswalk.is_crossed_by(turn.key))
        for turn in crossing:
            for other in turn.phases:
                if not phasing.conflict(number, other) and not site.phases[other].leading_walk_s:
                    cause = (
                        f"{turn.name} turns over this crosswalk on phase {other}, which has no "
                        "leading_walk_s and so is not held for these pedestrians"
                    )
                    yield f"phases.{number}.leading_walk_s", cause, False


def _trapped_windows(site: Site) -> Iterator[Note]:
    for index, pattern in enumerate(site.coordination):
        for phase, oncoming in sorted(site.phasing.yielding) if pattern.cycle_s else ():
            if oncoming in pattern.phases and phase not in pattern.phases:
                cause = (
                    f"a turn yields on phase {phase} to phase {oncoming}, so the two must end "
                    f"together and some windows will be missed; coordinate phase {phase} too"
                )
                yield f"coordination[{index}].phases", cause, False


def _free_through_traffic(site: Site) -> Iterator[Note]:
    """Nothing stops it, so nothing can protect a movement or a pedestrian from it."""
    phasing = site.phasing
    for free in phasing.turns.values():
        if free.phases or free.movement != "through":
            continue
        crossed = [
            f"protected {turn.name}"
            for turn in phasing.turns.values()
            if turn.protected and phasing.cross(free.key, turn.key)
        ]
        crossed += (
            f"the crosswalk of phase {number}"
            for number, crosswalk in phasing.crosswalks.items()
            if crosswalk.is_crossed_by(free.key)
        )
        if crossed:
            cause = f"this traffic has no signal, but it crosses {' and '.join(crossed)}"
            yield f"arms.{free.arm}.turns.through.free", cause, True


def _yielding_through_traffic(site: Site) -> Iterator[Note]:
    phasing = site.phasing
    throughs = [turn for turn in phasing.turns.values() if turn.movement == "through"]
    for turn, other in product(throughs, repeat=2):
        if other.key in turn.gives_way_to and phasing.cross(turn.key, other.key):
            cause = f"through traffic has to cross {other.name} while that has its green"
            yield f"arms.{turn.arm}.turns.through.permitted", cause, False


def _exits(site: Site) -> Iterator[Note]:
    for name, arm in site.arms.items():
        for movement, turn in arm.turns.items():
            other_side_deg = arm.heading_deg + (90 if movement == "left" else -90)
            for exit_deg in turn.exits_deg if movement != "through" else ():
                if angle_between(exit_deg, other_side_deg) < 90 - _WRONG_SIDE_DEG:
                    cause = f"{exit_deg:g} is no {movement} turn from heading {arm.heading_deg:g}"
                    yield f"arms.{name}.turns.{movement}.exit_deg", cause, False


def _lone_arms(site: Site) -> Iterator[Note]:
    """Paths cross only within one junction, so a misspelt name would hide an arm's conflicts."""
    arm_counts = Counter(arm.junction for arm in site.arms.values())
    crosswalks = site.phasing.crosswalks.values()
    for name, arm in site.arms.items():
        own = [key for key in site.phasing.turns if key[0] == name]
        is_crossed = any(walk.is_crossed_by(key) for walk in crosswalks for key in own)
        if len(arm_counts) > 1 and arm_counts[arm.junction] == 1 and not is_crossed:
            cause = f"no other arm is at {arm.junction!r}, so nothing is taken to cross this one"
            yield f"arms.{name}.junction", cause, False
