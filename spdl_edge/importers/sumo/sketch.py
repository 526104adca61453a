"""The sketch of one signal's site file."""

import math
from collections.abc import Iterator
from itertools import count

from msgspec.structs import replace

from spdl_edge.errors import InputError
from spdl_edge.importers import drafts
from spdl_edge.importers.drafts import Draft, Keys, LayoutError, Sketch, safe_name
from spdl_edge.importers.sumo import crosswalks, detectors, phasing
from spdl_edge.importers.sumo.approaches import Approach, Column
from spdl_edge.importers.sumo.arms import changing, kerb_turn, node_of
from spdl_edge.importers.sumo.config import Config
from spdl_edge.importers.sumo.demand import Demand
from spdl_edge.importers.sumo.heads import Heads
from spdl_edge.importers.sumo.junction import LONGEST_LINK_M, Junction
from spdl_edge.importers.sumo.net import Connection
from spdl_edge.importers.sumo.short_form import shortened
from spdl_edge.site.schema import Arm, Detector, Lane, LaneUsers, Movement

_MOST_VPH = 20_000
_CYCLING_MPS = 5.5
_ROUNDED_UP = ("min_green_s", "yellow_s", "red_clear_s", "walk_s", "ped_clear_s", "leading_walk_s")


def sketch_of(junction: Junction, config: Config, demand: Demand) -> Sketch:
    """Raises LayoutError."""
    return _Sketcher(junction, demand).sketch(config)


def write(sketch: Sketch) -> Draft:
    try:
        return drafts.write(sketch, "its draft")
    except InputError as error:
        raise LayoutError(" ".join(map(str.strip, str(error).splitlines()[:2]))) from error


def on_steps(limits: Keys, step_s: float) -> Keys:
    """SUMO's lamps change only between steps, which would cut a time that is no multiple of one."""

    def up(seconds: float) -> float:
        return round(math.ceil(seconds / step_s - 1e-6) * step_s, 3)

    limits = limits | {key: up(limits[key]) for key in _ROUNDED_UP if key in limits}
    if "max_green_s" in limits:
        limits["max_green_s"] = max(limits["min_green_s"], -up(-min(600, limits["max_green_s"])))
    return limits


class _Sketcher:
    def __init__(self, junction: Junction, demand: Demand) -> None:
        assert junction.program
        self._junction, self._demand = junction, demand
        self._net, self._program, self._arms = junction.net, junction.program, junction.arms
        self._joined = len({node_of(self._net, arm) for arm in self._arms}) > 1

    def sketch(self, config: Config) -> Sketch:
        junction, program = self._junction, self._program
        arms = {arm.name: self._arm(arm) for arm in self._arms}
        used = {number for arm in arms.values() for number in arm.phases}
        sketch = Sketch(
            id=junction.id,
            origin=f"signal {junction.signal} of {config.path.name}",
            arms=arms,
            phases={number: dict(program.phases[number].limits) for number in used},
            driving_side="left" if self._net.keeps_left else "right",
            guesses=list(program.guesses),
            detectors=list(self._detectors()),
        )
        if not self._demand:
            sketch.guesses.append("No vehicle's route could be found, so every volume is 0.")
        walks = {
            crosswalk: crosswalks.add_walks(sketch, program, crosswalk)
            for crosswalk in changing(program, self._net.crosswalks(junction.signal))
        }
        if not arms or len(sketch.phases) < 2:
            raise LayoutError(
                "its red serves no other traffic and no crosswalk, as at a ramp meter, so we "
                "would never end its green"
            )
        exact = dict(sorted(sketch.phases.items()))
        sketch.phases = {n: on_steps(limits, config.step_s) for n, limits in exact.items()}
        if sketch.phases != exact:
            sketch.guesses.append(
                f"Times are rounded to the safe side, to {config.step_s:g} s steps."
            )
        phasing.set_rings(sketch, program)
        self._settle_right_of_way(sketch, walks)

        site = write(sketch).site
        heads = Heads(junction, site)  # which checks it against the junction's conflicts
        self._recall_the_unseen(sketch, heads)
        short = shortened(sketch, site)
        try:
            Heads(junction, write(short).site)
        except LayoutError:  # the short keys protect a turn that has to yield here
            return sketch
        return short

    def _settle_right_of_way(self, sketch: Sketch, walks: dict[Connection, list[int]]) -> None:
        layout = write(phasing.unprotected(sketch)).site
        phasing.yield_where_paths_cross(sketch, layout)
        for crosswalk, numbers in walks.items():
            for place in crosswalks.places(self._net, crosswalk, self._arms):
                for number in numbers:
                    crosswalks.add_place(sketch, layout, number, place)

    def _recall_the_unseen(self, sketch: Sketch, heads: Heads) -> None:
        """Nothing calls for a vehicle that waits inside a junction, where no detector can lie."""
        numbers = set(heads.followers.values())
        for arm in self._arms:
            if not all(map(detectors.has_room, arm.columns)):
                turns = sketch.arms[arm.name].turns.values()
                numbers.update(turn.phases[0] for turn in turns if turn.phases)
        for number in sorted(numbers):
            sketch.phases[number].setdefault("recall", "min")
            sketch.guesses.append(
                f"Phase {number} is on recall, as one of its stop lines has no room for a loop."
            )

    def _arm(self, arm: Approach) -> Arm:
        net, program = self._net, self._program
        turns = {
            movement: replace(
                phasing.turn_table(net, program, arm, movement),
                exit_deg=phasing.exits_deg(net, arm.links(movement), self._arms),
                feeds=self._fed_by(arm, movement),
            )
            for movement in arm.movements
        }
        bays = not all(column.bay for column in arm.columns)
        lanes = tuple(
            Lane(c.movements, bay_m=_length_m(c) if c.bay and bays else None, users=_users(c))
            for c in arm.columns
        )
        speed_mps = max(1.0, *(column.lane.speed_mps for column in arm.columns))
        on_red = phasing.goes_on_red(program, arm.links(kerb_turn(net)))
        return Arm(
            None,
            arm.heading_deg,
            lanes=lanes,
            speed_limit_mps=min(speed_mps, _CYCLING_MPS if lanes[0].users == "bicycle" else 60.0),
            volumes_vph={m: self._volume_vph(arm.links(m)) for m in arm.movements},
            upstream_signal_m=self._upstream_signal_m(arm),
            turns=turns,
            junction=self._junction_name(arm),
            right_on_red=on_red and not net.keeps_left,
            left_on_red=on_red and net.keeps_left,
        )

    def _junction_name(self, arm: Approach) -> str:
        if not self._joined:
            return ""
        nodes = list(dict.fromkeys(node_of(self._net, each) for each in self._arms))
        node = node_of(self._net, arm)
        return node if node == safe_name(node) else f"junction-{nodes.index(node) + 1}"

    def _upstream_signal_m(self, arm: Approach) -> int | None:
        return max(1, min(5000, int(arm.length_m))) if arm.feeders else None

    def _fed_by(self, arm: Approach, movement: Movement) -> str | None:
        """The arm at another of its junctions that takes most of this movement's traffic."""
        flows_vph: dict[str, float] = {}
        for other in self._arms:
            is_link = other.length_m < LONGEST_LINK_M
            if not is_link or node_of(self._net, other) == node_of(self._net, arm):
                continue
            sources = {link for k in other.feeders for link, _ in self._junction.sources(k)}
            own = [k for k in arm.links(movement) if k in sources and not k.turns_back]
            if own and _users(other.columns[0]) != "bicycle":
                flows_vph[other.name] = min(
                    self._volume_vph(own), self._volume_vph(other.every_link)
                )
        return max(flows_vph, key=flows_vph.__getitem__, default=None)

    def _volume_vph(self, links: list[Connection]) -> float:
        """Each class of vehicle is shared among the lanes that it may use, with a signal or not."""
        total_vph = 0.0
        for edges, link in {link.edges: link for link in links}.items():
            ours = {k.lane for k in links if k.edges == edges}
            beside = {k.lane for k in self._net.alongside(link)}
            for kind, vph in self._demand.by_class_vph(*edges).items():
                usable = {lane for lane in beside if lane.allows(kind)}
                if kind == "bicycle":  # they are counted only in cycle lanes
                    usable = {lane for lane in usable if lane.for_cycles_only}
                if usable:
                    total_vph += vph * len(ours & usable) / len(usable)
        return min(round(total_vph), _MOST_VPH)

    def _detectors(self) -> Iterator[Detector]:
        channels = count(1)
        for arm in self._arms:
            for_cycles = _users(arm.columns[0]) == "bicycle"
            setback_m = None if for_cycles else detectors.advance_m(self._net, self._demand, arm)
            for number, column in enumerate(arm.columns, 1):
                if changing(self._program, (link for link, _ in column.links)):
                    lane = arm.name, number, None
                    yield Detector(next(channels), *lane, 0.0, detectors.stop_bar_m(column))
                    if setback_m and setback_m + detectors.LOOP_M < _length_m(column):
                        yield Detector(next(channels), *lane, setback_m, detectors.LOOP_M)


def _users(column: Column) -> LaneUsers:
    if column.lane.for_cycles_only:
        return "bicycle"
    return "all" if column.lane.for_cars else "bus"


def _length_m(column: Column) -> float:
    return max(0.1, min(5000, round(column.stretches[-1].far_m, 1)))
