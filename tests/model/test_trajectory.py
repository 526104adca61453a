import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from spdl_edge.model import trajectory
from spdl_edge.model.following import crossing_behind, follow
from tests.support import shared_data, site_named

CAV = site_named("benchmark").cav


def test_trajectories_match_the_independent_reference():
    with shared_data("reference/trajectories.csv").open() as file:
        rows = [{k: float(v) if v else None for k, v in r.items()} for r in csv.DictReader(file)]
    assert len(rows) > 40
    for row in rows:
        cav = replace(CAV, **{k: row[k] for k in ("max_speed_mps", "accel_mps2", "decel_mps2")})
        start = (row["distance_m"], row["speed_mps"], row["green_start_s"], row["green_end_s"])
        profile = trajectory.plan(cav, *start)
        if row["cross_s"] is None:
            assert profile is None, row
        else:
            assert profile.cross_s == pytest.approx(row["cross_s"], abs=0.001), row
            assert profile.cross_speed_mps == pytest.approx(row["cross_speed_mps"], abs=0.02), row


@settings(max_examples=600, derandomize=True, deadline=None)
@given(
    distance=st.floats(0, 600),
    speed=st.floats(0, 20),
    open_s=st.floats(0, 90),
    accel=st.floats(0.5, 4),
    decel=st.floats(0.5, 4),
)
def test_a_profile_reaches_the_line_in_its_window_within_the_limits(
    distance, speed, open_s, accel, decel
):
    cav = replace(CAV, accel_mps2=accel, decel_mps2=decel)
    profile = trajectory.plan(cav, distance, speed, open_s, open_s + 15)
    if profile is None:
        too_far = trajectory.earliest_s(cav, distance, speed) > open_s + 15
        assert too_far or speed**2 / (2 * decel) > distance
        return
    assert open_s - 1e-5 <= profile.cross_s <= open_s + 15 + 1e-5
    assert profile.state(profile.cross_s)[0] == pytest.approx(0, abs=1e-3)
    assert len(profile.legs) <= 3
    assert {leg.accel_mps2 for leg in profile.legs} <= {accel, 0, -decel}
    times = np.linspace(0, profile.cross_s, 30)
    distances, speeds = zip(*map(profile.state, times), strict=True)
    assert min(speeds) >= -1e-5
    assert max(speeds) <= max(14, speed) + 1e-5
    assert profile.distances_m(times) == pytest.approx(distances, abs=1e-6)


def test_the_recommended_passing_zone_is_that_of_equation_42():
    assert trajectory.recommended_passing_m(site_named("paper")) == pytest.approx(501.75)
    assert trajectory.recommended_passing_m(site_named("benchmark-wide")) == pytest.approx(277.75)


@pytest.mark.parametrize(("distance", "speed"), [(500, 14), (500, 3), (20, 0)])
def test_car_following_crosses_when_the_recurrence_says(distance, speed):
    leader = trajectory.plan(CAV, distance, speed, 45, 60)
    times = np.arange(0, 60, 0.25)
    path, expected = leader.distances_m(times), (leader.cross_s, leader.cross_speed_mps)
    for _ in range(4):
        behind = follow(CAV, path, path[0] + 6 + speed * CAV.reaction_s, speed, 0.25)
        expected = crossing_behind(CAV, *expected)
        assert (behind - path).min() >= 5.99
        assert np.interp(1e-6, -behind, times) == pytest.approx(expected[0], abs=0.3)
        path = behind
