"""A site's approach lanes, listed or implied, and the detectors on them."""

from typing import NamedTuple

from spdl_edge.site.mirror import mirrored_lane, right_hand_twin
from spdl_edge.site.movements import Turn, base_vph, turns
from spdl_edge.site.schema import MOVEMENTS, Detector, Lane, LaneUsers, Movement, Site

STOP_BAR_WITHIN_M = 10.0  # a detector set further back than this sees arrivals, not the queue
STOP_BAR_LENGTH_M = 12.0
ADVANCE_M = 150.0
_FREE_VPH = 1650.0
# A lane's saturation flow, as a multiple of its phase's. A bus counts as two cars, as a heavy
# vehicle does in the Highway Capacity Manual, which gives a bicycle lane 2,000 an hour.
_OF_CARS_FLOW = {"all": 1.0, "bus": 0.5, "bicycle": 2000 / 1800}


class SiteLane(NamedTuple):
    arm: str
    number: int  # from 1, as the arm lists them
    turns: tuple[Turn, ...]
    flows_vph: tuple[float, ...]  # its usual share of each of those
    saturation_vph: float
    cav: bool
    bay_m: float | None
    users: LaneUsers = "all"

    @property
    def phases(self) -> tuple[int, ...]:
        """Those that let any of its vehicles go."""
        return tuple(dict.fromkeys(phase for turn in self.turns for phase in turn.phases))

    @property
    def movements(self) -> tuple[Movement, ...]:
        return tuple(turn.movement for turn in self.turns)

    @property
    def own_phases(self) -> tuple[int, ...]:
        """The phase by which a timing sheet would name each of its signalised movements."""
        return tuple(dict.fromkeys(turn.own_phase for turn in self.turns if turn.own_phase))


class Stretch(NamedTuple):
    """The part of a site's lane that is one lane of a simulated network."""

    lane: str
    far_m: float  # from the stop line to its start
    length_m: float


def listed_lanes(site: Site, name: str) -> tuple[Lane, ...]:
    """An arm's lanes as the file lists them, or else from the centre line as its phases count
    them. A turn with no lane of its own then shares the nearest, and a CAV lane comes last."""
    arm = site.arms[name]
    if arm.lanes:
        return arm.lanes
    if site.keeps_left:
        return tuple(map(mirrored_lane, listed_lanes(right_hand_twin(site), name)))
    can = {movement for arm_name, movement in turns(site) if arm_name == name}
    counted: list[list[Movement]] = []
    for phase in arm.phases:
        movement: Movement = "through" if phase == arm.through_phase else "left"
        counted += [[movement] for _ in range(site.phases[phase].lanes)]
    if "left" in can and counted[0] != ["left"]:
        counted[0].insert(0, "left")
    if arm.right == "free":
        counted.append(["right"])
    elif "right" in can:
        counted[-1].append("right")
    lanes = [Lane(tuple(movements)) for movements in counted]
    if site.has_cav_lane(name):
        lanes.append(Lane(tuple(m for m in MOVEMENTS if arm.phase_for(m)), cav=True))
    return tuple(lanes)


def site_lanes(site: Site) -> list[SiteLane]:
    every_turn, found = turns(site), []
    for name, arm in site.arms.items():
        lanes = listed_lanes(site, name)
        for number, (lane, flows) in enumerate(zip(lanes, _flows(site, name, lanes), strict=True)):
            served = [every_turn[name, m] for m in lane.movements if (name, m) in every_turn]
            phases = [arm.phase_for(m) for m in _through_first(site) if m in lane.movements]
            phase = next(filter(None, (*phases, arm.main_phase)))
            signalised = any(turn.phases for turn in served)
            cars_vph = site.phases[phase].saturation_vph if signalised else _FREE_VPH
            found.append(
                SiteLane(
                    name,
                    number + 1,
                    tuple(served),
                    tuple(flows[turn.movement] for turn in served),
                    _OF_CARS_FLOW[lane.users] * cars_vph,
                    lane.cav,
                    lane.bay_m,
                    lane.users,
                )
            )
    return found


def covered(detector: Detector, lanes: list[SiteLane]) -> list[SiteLane]:
    if detector.phase is None:
        return [n for n in lanes if (n.arm, n.number) == (detector.arm, detector.lane)]
    return lanes_of_phase(detector.phase, lanes)


def lanes_of_phase(phase: int, lanes: list[SiteLane]) -> list[SiteLane]:
    """Those that a sensor is on if it is given only a phase: the lanes that the phase is named
    for or, if it only continues overlaps, all that it serves."""
    served = [lane for lane in lanes if phase in lane.phases and not lane.cav]
    return [lane for lane in served if phase in lane.own_phases] or served


def usual_detectors(site: Site) -> tuple[Detector, ...]:
    """One at the stop bar of each lane that has a signal, and one upstream unless it is a bay."""
    signalised = [lane for lane in site_lanes(site) if lane.phases]
    places = [(lane, 0.0, min(STOP_BAR_LENGTH_M, lane.bay_m or 99)) for lane in signalised]
    for lane in signalised:
        room_m = min(site.zones.approach_m, site.arms[lane.arm].upstream_signal_m or 9999)
        setback_m = min(ADVANCE_M - 2, 0.8 * room_m)
        if lane.bay_m is None and setback_m > 3 * STOP_BAR_WITHIN_M:
            places.append((lane, setback_m, 2.0))
    return tuple(
        Detector(channel, lane.arm, lane.number, None, setback_m, length_m)
        for channel, (lane, setback_m, length_m) in enumerate(places, 1)
    )


def _through_first(site: Site) -> tuple[Movement, ...]:
    """Then the turn across oncoming traffic, and last the turn at the kerb."""
    return ("through", "right", "left") if site.keeps_left else ("through", "left", "right")


def _open_lanes(lanes: tuple[Lane, ...], movement: Movement, cav: bool) -> list[int]:
    """The indices of the lanes that carry a movement's volume. That is a volume of cars, unless
    only buses or bicycles make the movement."""
    serving = [index for index, lane in enumerate(lanes) if movement in lane.movements]
    for_cars = [index for index in serving if lanes[index].users == "all"]
    return [index for index in for_cars or serving if lanes[index].cav == cav]


def _flows(site: Site, name: str, lanes: tuple[Lane, ...]) -> list[dict[Movement, float]]:
    """Drivers take the least used of the lanes that go their way; those with least choice first."""
    flows = [dict.fromkeys(lane.movements, 0.0) for lane in lanes]
    arm, portions = site.arms[name], 20
    from_the_centre = MOVEMENTS[::-1] if site.keeps_left else MOVEMENTS
    for cav in (False, True):
        choices = {m: [flows[index] for index in _open_lanes(lanes, m, cav)] for m in MOVEMENTS}
        for movement in sorted(from_the_centre, key=lambda m: len(choices[m])):
            phase, vph = arm.phase_for(movement), base_vph(site, name, movement)
            cav_vph = site.phases[phase].base_cav_vph if phase and site.has_cav_lane(name) else 0
            vph = min(vph, cav_vph) if cav else max(0.0, vph - cav_vph)
            for _ in range(portions if choices[movement] else 0):
                min(choices[movement], key=lambda f: sum(f.values()))[movement] += vph / portions
    return flows
