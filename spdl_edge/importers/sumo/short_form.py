"""Shortening a draft. It is first written with every movement spelt out, which few signals need."""

from msgspec.structs import replace

from spdl_edge.importers.drafts import Sketch
from spdl_edge.importers.safe_phasing import right_of_way
from spdl_edge.importers.short_keys import drop_usual_exits, shorten
from spdl_edge.site import Site
from spdl_edge.site.mirror import mirrored_arm, right_hand_twin
from spdl_edge.site.schema import Arm, TurnTable


def shortened(sketch: Sketch, site: Site) -> Sketch:
    """`site` is the sketch's. Stages keep their tables, and every crosswalk stays listed."""
    twin = right_hand_twin(site)
    phases = {
        number: keys | {"crosswalks": twin.phases[number].crosswalks}
        for number, keys in sketch.phases.items()
    }
    short = replace(sketch, arms=dict(twin.arms), phases=phases, driving_side="right")
    if sketch.stages:
        drop_usual_exits(short, right_of_way(short))
    else:
        short.arms = {name: _with_circular_green(arm) for name, arm in short.arms.items()}
        shorten(short)
    arms = {name: mirrored_arm(arm) if site.keeps_left else arm for name, arm in short.arms.items()}
    return replace(sketch, arms=arms, rings=short.rings)


def _with_circular_green(arm: Arm) -> Arm:
    """That is the phase of its through lanes, or else the one in which its left turn yields."""
    left, through, right = (arm.turns.get(m, TurnTable()) for m in ("left", "through", "right"))
    phases = through.phases or left.permitted or (() if left.phases else right.phases)
    return replace(arm, through_phase=phases[0] if phases else None)
