"""Where CAVs are placed, and what they are told, on each kind of signal."""

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import Signal, Stop, Trajectory, Unguided
from spdl_edge.control.events import PedCall, Sighting, VehicleReport
from spdl_edge.control.vehicles.geometry import Geometry
from spdl_edge.control.vehicles.road import Plane
from spdl_edge.site import Position
from spdl_edge.site.lanes import site_lanes
from spdl_edge.site.schema import Lane
from tests.control.bench import Car, state_on
from tests.control.layouts import detected, example
from tests.control.street import STEP_S, Street

GROUND = Plane(Position(33.0, -112.0))


def drive(street, arm, movement, seconds, every_s):
    """A stream of lone CAVs that keep to their orders, and otherwise stop for a red light.
    Returns each trajectory or stop, with its vehicle's soonest crossing."""
    turn, cars, told = street.site.phasing.turns[arm, movement], [], []
    for step in range(round(seconds / STEP_S)):
        street.run(STEP_S)
        if step % round(every_s / STEP_S) == 0:
            cars.append(Car(f"cav{step}", 180, 13.0, movement, arm))
        for car in cars:
            order = next(iter(street.told(car.id)[-1:]), None)
            if isinstance(order, Trajectory):
                car.distance_m, car.speed_mps = state_on(order, street.now)
            else:
                must_stop = shows(street, turn, street.now) == "red" and car.distance_m < 14
                car.speed_mps = 0 if must_stop else getattr(order, "advised_speed_mps", 0) or 13.0
                car.distance_m -= car.speed_mps * STEP_S
            if isinstance(order, Trajectory | Stop) and order not in [o for o, _ in told]:
                told.append((order, street.now + max(0, car.distance_m) / 13.0))
            street.report(car)
        cars = [car for car in cars if car.distance_m >= 0]
    street.run(15)
    return told


def shows(street, turn, t):
    signal = next(s for s in reversed(street.log) if isinstance(s, Signal) and s.t <= t)
    return turn.shows(signal.green, signal.yellow, signal.overlaps)


def overlap_site(cav_lane):
    """Stages that all run, with nobody but CAVs in the eastbound through lane."""
    site = example("stages")
    own = site.arms["eastbound"]
    lanes = (*own.lanes, Lane(("through",), cav=True)) if cav_lane else own.lanes
    arm = replace(own, lanes=lanes, volumes_vph={"left": 180})
    phases = {n: replace(p, recall="max", max_green_s=14) for n, p in site.phases.items()}
    phases[3] = replace(phases[3], max_green_s=6, walk_s=0, ped_clear_s=0)
    return detected(replace(site, arms=site.arms | {"eastbound": arm}, phases=phases))


@pytest.mark.parametrize("cav_lane", [False, True])
def test_a_cav_on_an_overlap_is_guided_into_either_green(cav_lane):
    street = Street(overlap_site(cav_lane))
    turn = street.site.phasing.turns["eastbound", "through"]
    told = drive(street, "eastbound", "through", 150, every_s=21)
    trajectories = [order for order, _ in told if isinstance(order, Trajectory)]
    assert {order.phase for order in trajectories} == {1, 2}
    for order in trajectories:
        assert shows(street, turn, order.cross_t) == "green"
    for due_t in (due_t for order, due_t in told if isinstance(order, Stop)):
        assert {shows(street, turn, due_t + s) for s in (-4, 0, 3)} != {"green"}


@pytest.mark.parametrize("cav_lane", [False, True])
@pytest.mark.parametrize("distance_m", [25, 50])
def test_a_cav_is_not_told_to_stop_while_its_movement_stays_green(cav_lane, distance_m):
    street = Street(overlap_site(cav_lane))
    while street.said(Signal)[-1].overlaps.get("eastbound.through") != 1:
        street.run(STEP_S)
    street.add(Car("cav", distance_m, 13.0))
    street.drive(distance_m / 13)
    assert not street.said(Stop)


def test_no_trajectory_leads_into_a_leading_pedestrian_interval():
    site = example("leading-walk")
    phase = next(n for n, limits in site.phases.items() if limits.leading_walk_s)
    turn = next(t for t in site.phasing.turns.values() if t.guided_in == (phase,))
    street, crossings_t = Street(site), []
    for _ in range(3):
        street.hear(PedCall(street.now, phase))
        told = drive(street, turn.arm, turn.movement, 40, every_s=41)
        crossings_t += (order.cross_t for order, _ in told if isinstance(order, Trajectory))
        street.log = [c for c in street.log if isinstance(c, Signal)]
    assert any(phase in s.walk and phase not in s.green for s in street.said(Signal))
    assert crossings_t
    assert {shows(street, turn, t) for t in crossings_t} == {"green"}


@pytest.mark.parametrize(
    ("name", "arm", "movement", "cause"),
    [
        ("diamond", "eastbound", "through", "link"),
        ("diamond", "bridge-eastbound", "left", "link"),
        ("left-hand", "northbound", "right", "yields"),
        ("left-hand", "northbound", "left", "no_phase"),
    ],
)
def test_a_cav_that_cannot_be_guided_gets_no_orders(name, arm, movement, cause):
    street = Street(example(name))
    assert not drive(street, arm, movement, 20, every_s=30)
    assert [notice.cause for notice in street.said(Unguided)] == [cause]


def on_the_ground(site, **stop_lines_m):
    lines = {name.replace("_", "-"): GROUND.position(*at) for name, at in stop_lines_m.items()}
    arms = {name: replace(arm, stop_line=lines.get(name)) for name, arm in site.arms.items()}
    return replace(site, arms=arms)


def eastbound_at(east_m, north_m, **fields):
    at = GROUND.position(east_m, north_m)
    return VehicleReport("car", 0, 10, "through", lat=at.lat, lon=at.lon, heading_deg=90, **fields)


@pytest.mark.parametrize("listed", [list, reversed])
@pytest.mark.parametrize(
    ("east_m", "arm", "distance_m"),
    [(-200, "eastbound", 200), (-2, "eastbound", 2), (20, "bridge-eastbound", 65)],
)
def test_a_vehicle_is_placed_before_the_next_of_two_junctions(listed, east_m, arm, distance_m):
    site = on_the_ground(example("diamond"), eastbound=(0, 0), bridge_eastbound=(85, 0))
    site = replace(site, arms=dict(listed(site.arms.items())))
    assert Geometry(site).place(eastbound_at(east_m, 0)) == (arm, pytest.approx(distance_m, abs=1))


def with_bus_lane(mapped):
    site = on_the_ground(example("bus-and-bicycle"), eastbound=(0, 0), eastbound_bus=(0, -3.5))
    arms = dict(site.arms)
    for name, north_m in (("eastbound", 0), ("eastbound-bus", -3.5)) if mapped else ():
        ends = (GROUND.position(east_m, north_m) for east_m in (0, -200))
        lane = replace(arms[name].lanes[0], points=tuple((p.lat, p.lon) for p in ends))
        arms[name] = replace(arms[name], lanes=(lane,))
    return replace(site, arms=arms)


@pytest.mark.parametrize(
    ("mapped", "kind", "north_m", "arm"),
    [
        (False, None, -3.5, "eastbound"),
        (False, "bus", -3.5, "eastbound-bus"),
        (False, "bus", 0, "eastbound"),
        (True, "car", -3.5, "eastbound"),
        (True, None, -2.2, "eastbound"),
        (True, None, -3.5, "eastbound-bus"),
    ],
)
def test_only_a_bus_is_placed_in_the_bus_lane(mapped, kind, north_m, arm):
    assert Geometry(with_bus_lane(mapped)).place(eastbound_at(-80, north_m, kind=kind)).arm == arm


def test_a_bus_that_moves_over_into_its_lane_changes_arm_and_is_still_trusted():
    street = Street(with_bus_lane(mapped=True))
    for step, north_m in enumerate([0, 0, -2, -3.5, -3.5]):
        report = eastbound_at(-120 + 5 * step, north_m, kind="bus")
        street.run(STEP_S).hear(replace(report, t=street.now))
        assert street.tracked()["car"].arm == ("eastbound-bus" if step > 2 else "eastbound")


def test_a_plain_bsm_in_the_bay_of_a_left_hand_site_is_taken_to_turn_across_traffic():
    site = on_the_ground(example("left-hand"), eastbound=(0, 0))
    own = site.arms["eastbound"]
    ends = tuple((p.lat, p.lon) for p in (GROUND.position(east_m, 0) for east_m in (0, -60)))
    arm = replace(own, lanes=(replace(own.lanes[0], points=ends), *own.lanes[1:]))
    cav = replace(site.cav, assume_automated=True)
    street = Street(replace(site, arms=site.arms | {"eastbound": arm}, cav=cav))
    at = GROUND.position(-40, 0)
    street.hear(Sighting("0000ABCD", street.now, at.lat, at.lon, 10, 90))
    assert street.tracked()["0000ABCD"].phase == own.right_phase


def test_a_bus_lane_passes_fewer_vehicles_than_a_bicycle_lane():
    flows_vph = {n.users: n.saturation_vph for n in site_lanes(example("bus-and-bicycle"))}
    assert flows_vph == pytest.approx({"all": 1800, "bus": 900, "bicycle": 2000})
