"""Shortening a draft. It is first written with every movement spelt out, which few signals need."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations

from msgspec.structs import replace

from spdl_edge.errors import InputError
from spdl_edge.importers import drafts
from spdl_edge.importers.drafts import Keys, Sketch
from spdl_edge.site import Site
from spdl_edge.site.mirror import mirrored_arm
from spdl_edge.site.schema import Arm, TurnTable


def shortened(sketch: Sketch, site: Site) -> Sketch:
    """The shortest form that still means the same as `site`, which is the sketch's."""
    meaning = _meaning(site)

    def first_alike(*shorter: Sketch) -> Sketch:
        for candidate in shorter:
            with suppress(InputError):
                if _meaning(drafts.write(candidate, "its draft").site) == meaning:
                    return candidate
        return sketch

    arms = {name: _with_usual_exits(arm) for name, arm in sketch.arms.items()}
    sketch = first_alike(replace(sketch, arms=arms))
    if sketch.stages:
        return sketch
    for name, arm in sketch.arms.items():
        if site.keeps_left:
            forms = [mirrored_arm(form) for form in _short_forms(mirrored_arm(arm))]
        else:
            forms = list(_short_forms(arm))
        sketch = first_alike(*(replace(sketch, arms=sketch.arms | {name: form}) for form in forms))
    return first_alike(replace(sketch, rings=()))


def _meaning(site: Site) -> list[object]:
    """Who goes when, who yields, and whose paths meet."""
    phasing = site.phasing
    turns = phasing.turns
    return [
        {key: (set(t.phases), set(dict(t.opposed_in)), t.feeds) for key, t in turns.items()},
        [phasing.cross(a, b) for a, b in combinations(turns, 2)],
        [set(phasing.exits(a)).isdisjoint(phasing.exits(b)) for a, b in combinations(turns, 2)],
        [[walk.is_crossed_by(key) for key in turns] for walk in phasing.crosswalks.values()],
        [phasing.conflict(a, b) for a, b in combinations(sorted(site.phases), 2)],
        [[ring for ring in group if ring] for group in phasing.diagram.groups],
    ]


def _with_usual_exits(arm: Arm) -> Arm:
    return replace(arm, turns={m: replace(turn, exit_deg=()) for m, turn in arm.turns.items()})


def _short_forms(arm: Arm) -> Iterator[Arm]:
    """The arm with keys such as `through_phase`, and then with a table for its right turn only.
    Traffic keeps right. Whether either means the same is for the caller to check."""
    left, through, right = (arm.turns.get(m, TurnTable()) for m in ("left", "through", "right"))
    main = next(iter(through.phases or left.phases or right.phases))
    keys: Keys = {"through_phase": main} if through.phases or not left.phases else {}
    if left.protected:
        keys["left_phase"] = left.protected[0]
    if left.permitted:
        keys["left"] = "protected-permissive" if left.protected else "permissive"
        keys["through_phase"] = main = next(iter(through.phases or left.permitted))
        keys["flashing_yellow_arrow"] = left.permitted[0] != main
    # What the short keys cannot say stays in the tables.
    tables = {
        movement: TurnTable(exit_deg=turn.exit_deg, feeds=turn.feeds)
        for movement, turn in arm.turns.items()
        if turn.exits_deg or turn.feeds
    }
    overlap = next((number for number in right.phases if number != main), None)
    right_keys: Keys = {"right": "free"} if right.free else {"right_overlap_phase": overlap}
    yield replace(arm, turns=tables, **keys, **right_keys)
    if right.phases:
        yield replace(arm, turns=tables | {"right": right}, **keys)
