"""Where traffic keeps left, the MAP is drafted in a mirror. This turns that draft back."""

from msgspec.structs import replace

from spdl_edge.control.vehicles.road import Plane
from spdl_edge.importers.drafts import Sketch
from spdl_edge.site import Arm, Position
from spdl_edge.site.mirror import mirrored_arm, mirrored_words, other_way


def turn_back(sketch: Sketch, plane: Plane) -> None:
    names = tuple(sketch.arms)
    sketch.driving_side = "left"
    sketch.arms = {name: _arm(arm, plane) for name, arm in sketch.arms.items()}
    sketch.guesses = [mirrored_words(guess, names) for guess in sketch.guesses]
    sketch.guesses.append(
        "The exits lie on the approaches' right, so traffic is taken to keep left."
    )
    for keys in sketch.phases.values():
        if "crosswalks" in keys:
            keys["crosswalks"] = tuple(mirrored_words(place, names) for place in keys["crosswalks"])
    turn_groups = sketch.tables["spat"].get("turn_groups", {})
    for name, numbers in turn_groups.items():
        turn_groups[name] = {other_way(movement): number for movement, number in numbers.items()}


def _arm(twin: Arm, plane: Plane) -> Arm:
    def across(lat: float, lon: float) -> tuple[float, float]:
        east_m, north_m = plane.metres(lat, lon)
        spot = plane.position(-east_m, north_m)
        return spot.lat, spot.lon

    arm = mirrored_arm(twin)
    stop_line = arm.stop_line and Position(*across(arm.stop_line.lat, arm.stop_line.lon))
    lanes = (replace(lane, points=tuple(across(*p) for p in lane.points)) for lane in arm.lanes)
    return replace(arm, stop_line=stop_line, lanes=tuple(lanes))
