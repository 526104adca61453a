"""What each of a controller's phases is for, and its limits.

Synchro has no word for a leading pedestrian interval or for a train. Engineers code both as a phase
in the HOLD column, so we tell them apart by their length and by what follows them.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from spdl_edge.importers.drafts import Keys, LayoutError
from spdl_edge.importers.utdf.controller import MAX_RECALL, PED_RECALL, REST_IN_WALK, Controller

_ABOVE_SPLIT = 1.5  # a split is an average need, and a maximum leaves room above that
_LONGEST_GREEN_S = 120
_USUAL_LEAD_S, _LONGEST_LEAD_S = 7, 10
_LONGEST_ALL_RED_S = 10
_USUAL_WALK_S, _SHORTEST_CLEAR_S = 7, 5
_WITHOUT_VEHICLES = {"MinGreen": 1.0, "Yellow": 3.0}  # where the file leaves these out


class Columns(NamedTuple):
    """The phases that [Lanes] lists, by the kind of column."""

    vehicles: Collection[int]
    needed: Collection[int]  # those without which some movement would never have green
    ped: Collection[int]
    hold: Collection[int]


class Phases(NamedTuple):
    keys: dict[int, Keys]  # as in [phases], of those that the draft keeps
    leads: dict[int, int]  # a phase with a leading walk, and the file's phase that stands for it


def phases_of(controller: Controller, columns: Columns, notes: list[str]) -> Phases:
    found = Phases({}, {})
    for phase in controller.phases:
        crossing = _crossing_keys(controller, phase, columns, notes)
        if led := _led_by(controller, phase, columns):
            found.leads.update(dict.fromkeys(led, phase))
        elif phase in columns.hold and phase not in columns.needed and not crossing:
            found.keys[phase] = _limits(controller, phase, False, notes) | {"train_only": True}
            notes.append(
                f"Phase {phase} is in the HOLD column, and is taken to hold traffic for a train."
            )
        elif phase in columns.vehicles or crossing:
            has_vehicles = phase in columns.vehicles
            keys = _limits(controller, phase, has_vehicles, notes) | crossing
            found.keys[phase] = keys | _recall(controller, phase, has_vehicles, bool(crossing))
            if has_vehicles and controller.recall(phase) == MAX_RECALL:
                notes.append("Maximum recall would be fixed time: it is kept only in [existing].")
    for phase in controller.phases:
        if phase not in found.keys and phase not in found.leads.values():
            notes.append(_leave_out(controller, phase, columns, found.keys))
    for phase, lead in found.leads.items():
        lead_s, keys = controller.split_s(lead), found.keys[phase]
        keys |= {"leading_walk_s": lead_s, "walk_s": round(keys["walk_s"] + lead_s, 1)}
        notes.append(
            f"The file's phase {lead} is taken as a leading pedestrian interval of {lead_s:g} s "
            f"for phase {phase}."
        )
    return found


def _leave_out(controller: Controller, phase: int, columns: Columns, kept: dict[int, Keys]) -> str:
    """A short phase that shows nothing, and that does run, is a further red clearance of the
    phases before it. Returns a note that says what was done."""
    said = f"Left out: phase {phase}, which serves no vehicle and has no walk."
    runs = controller.is_pretimed or controller.recall(phase) or phase in columns.ped
    split_s = controller.split_s(phase)
    if not runs or split_s > _LONGEST_ALL_RED_S:
        return said
    plan = controller.rings([*kept, phase])
    group = plan.groups[plan.barrier_of[phase] - 1]
    own = group[plan.ring_of[phase] - 1]
    before = list(own[: own.index(phase)][-1:])
    if not before and not any(ring for ring in group if ring != own):
        before = [ring[-1] for ring in plan.groups[plan.barrier_of[phase] - 2] if ring]
    for earlier in (earlier for earlier in before if earlier in kept):
        kept[earlier]["red_clear_s"] = round(kept[earlier]["red_clear_s"] + split_s, 1)
        said += f" Its {split_s:g} s are added to the red clearance of phase {earlier}."
    return said


def _led_by(controller: Controller, phase: int, columns: Columns) -> list[int]:
    """The phases for which this one is a leading pedestrian interval, if it is one."""
    split_s, walks = controller.split_s(phase), controller.states("Walk", phase)
    if phase in columns.vehicles or split_s > _LONGEST_LEAD_S:
        return []
    if not (walks or phase in columns.hold):
        return []
    led = [
        later
        for later in _next_phases(controller, phase, columns)
        if later in columns.vehicles and controller.has_crosswalk(later)
    ]
    barrier = controller.place(phase).barrier
    on_its_side = any(controller.place(later).barrier == barrier for later in led)
    if walks or on_its_side or controller.recall(phase) or split_s <= _USUAL_LEAD_S:
        return led
    return []


def _next_phases(controller: Controller, phase: int, columns: Columns) -> list[int]:
    """The next in its own ring, and in each ring that has nothing to show beside it."""
    plan = controller.rings(controller.phases)
    barrier, own_ring = plan.barrier_of[phase], plan.ring_of[phase]
    group, next_group = plan.groups[barrier - 1], plan.groups[barrier % len(plan.groups)]
    own = group[own_ring - 1]
    if later := own[own.index(phase) + 1 :]:
        return [later[0]]
    if any(other in columns.vehicles for ring in group if ring != own for other in ring):
        return list(next_group[own_ring - 1][:1])
    idle = (after for ring, after in zip(group, next_group, strict=True) if ring in ((), own))
    return [ring[0] for ring in idle if ring]


def _crossing_keys(controller: Controller, phase: int, columns: Columns, notes: list[str]) -> Keys:
    walk_s, clear_s = controller.time_s("Walk", phase), controller.time_s("DontWalk", phase)
    for_pedestrians = phase in columns.ped
    if controller.has_crosswalk(phase) or (for_pedestrians and walk_s and clear_s):
        return {"walk_s": walk_s, "ped_clear_s": clear_s}
    walk_s = walk_s or _USUAL_WALK_S
    clear_s = round(controller.time_s("MaxGreen", phase) - walk_s, 1)
    if for_pedestrians and clear_s >= _SHORTEST_CLEAR_S:
        notes.append(
            f"Phase {phase} is in the PED column without both pedestrian times. Its green is taken "
            f"as a walk of {walk_s:g} s and a clearance of {clear_s:g} s."
        )
        return {"walk_s": walk_s, "ped_clear_s": clear_s}
    return {}


def _limits(controller: Controller, phase: int, has_vehicles: bool, notes: list[str]) -> Keys:
    times_s = {name: controller.time_s(name, phase) for name in _WITHOUT_VEHICLES}
    for name, usual_s in _WITHOUT_VEHICLES.items():
        if not times_s[name] and has_vehicles:
            raise LayoutError(f"phase {phase} has no {name}")
        if not times_s[name]:
            times_s[name] = usual_s
            notes.append(f"Phase {phase} has no {name}; taken as {usual_s:g} s.")
    if has_vehicles and not controller.states("AllRed", phase):
        raise LayoutError(f"phase {phase} has no AllRed")
    least_s, most_s = times_s["MinGreen"], controller.time_s("MaxGreen", phase)
    if least_s > most_s:
        notes.append(f"Phase {phase} has a MinGreen above its MaxGreen, which is raised.")
    if controller.cycle_s and has_vehicles:
        most_s = max(most_s, min(math.ceil(_ABOVE_SPLIT * most_s), _LONGEST_GREEN_S))
        notes.append(
            f"The plan has splits, not maximums: max_green_s is {_ABOVE_SPLIT:g} times a split's "
            f"green, up to {_LONGEST_GREEN_S} s."
        )
    keys: Keys = {
        "min_green_s": least_s,
        "max_green_s": max(least_s, most_s),
        "yellow_s": times_s["Yellow"],
        "red_clear_s": controller.time_s("AllRed", phase),
    }
    if controller.states("VehExt", phase):
        keys["passage_s"] = controller.time_s("VehExt", phase)
    return keys


def _recall(controller: Controller, phase: int, has_vehicles: bool, has_crosswalk: bool) -> Keys:
    recall = controller.recall(phase)
    if not has_vehicles:
        return {"ped_recall": True} if recall or controller.is_pretimed else {}
    if has_crosswalk and recall in (PED_RECALL, REST_IN_WALK):
        return {"ped_recall": True}
    return {"recall": "min"} if recall else {}
