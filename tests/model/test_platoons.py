from spdl_edge.model.platoons import Opening, Window, crossings, opening
from spdl_edge.model.problem import Arrival, Green, Timing
from tests.support import site_named

LEFT, THROUGH = 5, 2


def served(phases, windows, regroup, earliest=0):
    arrivals = [Arrival(phase, earliest) for phase in phases]
    offered = Opening({p: Window(*w) for p, w in windows.items()}, regroup)
    return [(c.arrival, c.cross_s, c.leads) for c in crossings(arrivals, [offered], 1.0)]


def test_case_1_a_vehicle_whose_green_has_ended_blocks_those_behind():
    windows = {LEFT: (10, 11), THROUGH: (10, 20)}
    assert served([THROUGH, LEFT, LEFT, THROUGH], windows, False) == [(0, 10, True), (1, 11, False)]


def test_case_2_1_the_second_group_would_meet_red_so_it_has_its_own_leader():
    windows = {LEFT: (10, 15), THROUGH: (20, 30)}
    assert served([THROUGH, LEFT], windows, True) == [(1, 10, True), (0, 20, True)]


def test_case_2_2_the_second_group_runs_on_in_the_same_platoon():
    windows = {LEFT: (10, 15), THROUGH: (11.5, 30)}
    expected = [(1, 10, True), (2, 11, False), (0, 12, False)]
    assert served([THROUGH, LEFT, LEFT], windows, True) == expected


def test_the_case_follows_from_the_sequence():
    site = site_named("speedway-mountain")
    ring_1 = (Green(1, 0, 10), Green(2, 16, 20))
    lead_lead = Timing(1, 42, (*ring_1, Green(5, 0, 15), Green(6, 21, 15)))
    lead_lag = Timing(1, 42, (*ring_1, Green(5, 21, 15), Green(6, 0, 15)))
    arm = site.arms["eastbound"]
    assert opening(site, arm, lead_lead, 100) == ({5: (102, 113), 2: (118, 134)}, True)
    assert opening(site, arm, lead_lag, 100) == ({2: (118, 134), 5: (123, 134)}, False)
