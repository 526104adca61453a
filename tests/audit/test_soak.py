"""A short turn of the soak test at each of its set-ups."""

import pytest

from spdl_edge.control.traffic.memory import CallMemory
from tests.control.layouts import SET_UPS
from tests.control.rolling_chaos import RollingChaos


def quiet_run(name, seed):
    world = RollingChaos(SET_UPS[name], seed, spells=("quiet",))
    for _ in range(800):
        world.step()
    world.audit.finish()
    assert world.seen["lone drivers"] >= 2
    return world.findings()


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SET_UPS)))
def test_every_lone_driver_is_served_safely(seed, name):
    assert quiet_run(name, seed) == []


def test_a_controller_that_forgets_its_calls_is_found_out(monkeypatch):
    monkeypatch.setattr(CallMemory, "hear", lambda *_: None)
    findings = (found for seed in range(2, 8) for found in quiet_run("loops behind the line", seed))
    assert any("from detector" in str(found) for found in findings)
