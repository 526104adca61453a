"""The draft's [spat] table, and what is said of each signal group that is not its own phase."""

from collections import Counter
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from spdl_edge.importers.drafts import Keys, Sketch
from spdl_edge.importers.maps.arms import MapArm
from spdl_edge.importers.maps.crosswalks import Walk
from spdl_edge.importers.maps.intersection import Intersection, MapLane
from spdl_edge.importers.maps.lanes import named
from spdl_edge.site import Site
from spdl_edge.site.movements import Turn
from spdl_edge.site.paths import Key
from spdl_edge.site.radio import MOST_MAP_PARTS
from spdl_edge.site.schema import Spat
from spdl_edge.site.signal_groups import SignalGroup, signal_groups

Walks = dict[int, list[Walk]]  # by phase


def add_spat(
    sketch: Sketch, site: Site, intersection: Intersection, arms: Sequence[MapArm], walks: Walks
) -> None:
    """The table is commented out if anyone who follows the MAP could read another's green."""
    stated = {(a.name, m): set(a.groups(m)) for a in arms for m in site.arms[a.name].volumes_vph}
    own = _own_groups(site, stated, walks)
    groups = signal_groups(replace(site, spat=Spat(intersection.id, **own)))
    sent = {group.number: group for group in groups}
    notes = sketch.guesses
    misled = [*_movements(site, stated, sent, notes), *_crosswalks(walks, sent, notes)]
    misled += _dropped(intersection, arms, walks, sent, notes)
    if len(sent) < len(groups):
        misled.append("turning")
    notes += _lanes_without_a_group(arms)
    table: Keys = {"intersection_id": intersection.id}
    if intersection.region is not None:
        table["region"] = intersection.region
    if misled:
        sketch.commented_out.add("spat")
        notes.append(
            "[spat] is commented out. SPaT's signal groups are our phase numbers, so with this MAP "
            f"{' and '.join(dict.fromkeys(misled))} traffic could read another movement's green. "
            "Correct the MAP."
        )
    else:
        table |= own
        if 0 < len(intersection.frames) <= MOST_MAP_PARTS:
            table["map"] = intersection.frames
    sketch.tables["spat"] = table


def _own_groups(site: Site, stated: dict[Key, set[int]], walks: Walks) -> Keys:
    """The groups that are no vehicle phase, and that one movement or crosswalk has alone."""
    vehicle_phases = set(site.phasing.vehicle_phases)
    walked = {
        phase: {group for walk in own for group in walk.groups} - vehicle_phases
        for phase, own in walks.items()
    }
    uses = Counter(group for groups in (*stated.values(), *walked.values()) for group in groups)
    keys: Keys = {}
    for (arm, movement), groups in stated.items():
        if len(groups) == 1 and uses[min(groups)] == 1 and min(groups) not in site.phases:
            keys.setdefault("turn_groups", {}).setdefault(arm, {})[movement] = min(groups)
    for phase, groups in walked.items():
        if len(groups) == 1 and uses[min(groups)] == 1:
            keys.setdefault("crosswalk_groups", {})[phase] = min(groups)
    return keys


def _movements(
    site: Site, stated: dict[Key, set[int]], sent: dict[int, SignalGroup], notes: list[str]
) -> Iterator[str]:
    """Notes each movement whose phases are not its groups. Yields the arms that are misled."""
    for key, groups in stated.items():
        turn = site.phasing.turns[key]
        follows_its_arm = turn.movement == "right" and not groups
        if groups != set(turn.phases) and not follows_its_arm:
            has = _counted("signal group", sorted(groups)) if groups else "no signal group"
            given = _counted("phase", turn.phases)
            notes.append(f"{turn.arm} {turn.movement} has {has} in the MAP; given {given}.")
        if any(not _fits(site, turn, sent[group]) for group in groups if group in sent):
            yield turn.arm


def _fits(site: Site, turn: Turn, group: SignalGroup) -> bool:
    """A left turn that yields may go by the group of the traffic that it yields to."""
    if turn.key in group.movements:
        return True
    oncoming = (site.phasing.turns[key] for key in turn.gives_way_to if key[1] == "through")
    opposing = [phase for other in oncoming for phase in other.phases if turn.movement == "left"]
    return group.number in (*turn.phases, *opposing) and not group.crosswalk


def _crosswalks(walks: Walks, sent: dict[int, SignalGroup], notes: list[str]) -> Iterator[str]:
    for phase, own in walks.items():
        for walk in own:
            for group in sorted(walk.groups - {phase}):
                notes.append(
                    f"Crosswalk {walk.lane.id} has signal group {group}; given phase {phase}."
                )
                if group in sent and not (sent[group].crosswalk and sent[group].phase == phase):
                    yield "crosswalk"


def _dropped(
    intersection: Intersection,
    arms: Sequence[MapArm],
    walks: Walks,
    sent: dict[int, SignalGroup],
    notes: list[str],
) -> Iterator[str]:
    """Notes the groups of the lanes that the draft leaves out. Yields those that are misled."""
    told = {(one.lane.id, group) for arm in arms for one in arm.lanes for group in one.every_group}
    told |= {(w.lane.id, group) for own in walks.values() for w in own for group in w.groups}
    served = {group for _, group in told}
    dropped: dict[int, list[MapLane]] = {}
    for lane in intersection.lanes:
        for link in lane.connections:
            if link.group and told.isdisjoint({(lane.id, link.group), (link.to_lane, link.group)}):
                dropped.setdefault(link.group, []).append(lane)
    for group, having in sorted(dropped.items()):
        which = named(dict.fromkeys(having))
        if group in served:
            notes.append(f"Signal group {group} is kept, but without {which}.")
        else:
            notes.append(f"Signal group {group} is dropped: no phase serves {which}.")
            if group in sent:
                yield which


def _lanes_without_a_group(arms: Sequence[MapArm]) -> Iterator[str]:
    for arm in arms:
        silent = [
            one.lane
            for one in arm.lanes
            if any(arm.groups(m) and not own for m, own in one.groups.items() if m != "right")
        ]
        if silent:
            yield f"{arm.name}: {named(silent)} lacks a signal group; taken as the lane beside it."


def _counted(noun: str, numbers: Sequence[int]) -> str:
    return f"{noun}{'s' if len(numbers) > 1 else ''} {' and '.join(map(str, numbers))}"
