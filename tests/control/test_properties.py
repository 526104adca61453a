import pytest

from spdl_edge.control.commands import FellBack, Signal, Trajectory
from spdl_edge.site.rings import conflict
from tests.control.chaos import Chaos
from tests.support import site_named

SITES = [
    site_named("paper"),
    site_named("benchmark", zones={"use_buffer": False}),
    site_named("benchmark", optimizer={"solver": "dp", "solve_every": "cycle"}),
    site_named("speedway-mountain", signal={"yellow_s": 3.7, "max_green_s": 20}),
]


@pytest.mark.parametrize("seed", range(8))
def test_no_sequence_of_messages_and_failures_breaks_the_safety_rules(seed):
    world = Chaos(SITES[seed % len(SITES)], seed)
    for _ in range(1200):
        world.step()
    world.audit.finish()
    assert world.violations == []
    for signal in world.said(Signal):
        lit = signal.green + signal.yellow
        assert not any(conflict(a, b) for a in lit for b in lit)
    assert world.said(FellBack)
    assert len(world.said(Trajectory)) > 20
