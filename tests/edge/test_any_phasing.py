"""Metrics, reloads and snapshots of sites that are no plain dual ring."""

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import Signal
from spdl_edge.control.status import Status
from spdl_edge.edge.monitoring.plan_metrics import plan_metrics
from spdl_edge.edge.monitoring.served import Cycle, Green, Served
from spdl_edge.edge.reload import changed_keys, needs_restart, phasing_changes
from spdl_edge.errors import InputError
from spdl_edge.records.snapshot import read_snapshot
from tests.control.layouts import ROLLING, SET_UPS, example


def with_phase(site, number, **keys):
    return replace(site, phases=site.phases | {number: replace(site.phases[number], **keys)})


@pytest.mark.parametrize(
    ("site", "greens", "cycles_s"),
    [
        (example("five-legs"), [2, 4, 9, 2, 4, 9, 2, 9, 2], [3, 2]),
        (example("stages"), [1, 2, 3, 1, 3, 2, 3, 1], [2, 2]),
        (replace(example("diamond"), rings=("2 1 4", "6 5 8")), [2, 4, 2, 1, 4, 2], [3]),
    ],
)
def test_greens_and_cycles_are_measured_for_any_barriers(site, greens, cycles_s):
    served = Served(site)
    done = [each for t, phase in enumerate(greens) for each in served.take(Signal(t, (phase,), ()))]
    assert [each.length_s for each in done if isinstance(each, Cycle)] == cycles_s
    assert [each.phase for each in done if isinstance(each, Green)] == greens[1:-1]


def test_the_metrics_show_an_overlap_that_stays_green():
    signal = Signal(0, (), (1,), overlaps={"eastbound.through": 1})
    metrics = plan_metrics(example("stages"), Status(0, signal, (), {}, (), None))
    (states,) = (metric for metric in metrics if metric.name == "spdl_overlap_state")
    shown = {sample.labels["movement"]: sample.value for sample in states.samples}
    assert [shown[f"eastbound.{movement}"] for movement in ("through", "left")] == [2, 1]
    assert shown["southbound.right"] == 0


def is_refused(old, new):
    return any(map(needs_restart, changed_keys(old, new))) or any(phasing_changes(old, new))


def test_a_reload_may_retime_any_phase():
    bus, walk = example("bus-and-bicycle"), example("leading-walk")
    assert not is_refused(bus, with_phase(bus, 11, max_green_s=12))
    assert not is_refused(walk, with_phase(walk, 2, leading_walk_s=5))
    plain = ROLLING["protected"]
    assert not is_refused(plain, with_phase(plain, 4, walk_s=7, ped_clear_s=10))


def test_a_reload_may_not_change_the_phasing():
    stages, rail, bus = example("stages"), example("light-rail"), example("bus-and-bicycle")
    assert changed_keys(stages, replace(stages, stages=(1, 3, 2))) == ["signal.stages"]
    assert is_refused(stages, replace(stages, stages=(1, 3, 2)))
    assert is_refused(stages, with_phase(stages, 3, crosswalks=("eastbound",)))
    assert is_refused(rail, with_phase(rail, 12, train_only=False))
    assert is_refused(bus, replace(bus, arms=dict(reversed(bus.arms.items()))))


@pytest.mark.parametrize(
    ("name", "phase"), [("overlap over a crosswalk", 4), ("arrow over a crosswalk", 3)]
)
def test_a_reload_may_not_put_a_crosswalk_under_a_green_arrow(name, phase):
    site = SET_UPS[name]
    assert is_refused(with_phase(site, phase, walk_s=0, ped_clear_s=0), site)


@pytest.mark.parametrize("name", ["stages", "leading-walk", "left-hand"])
def test_a_snapshot_is_refused_where_barrier_timing_cannot_solve_it(name, tmp_path):
    (path := tmp_path / "snapshot.json").write_text("{}")
    with pytest.raises(InputError, match="needs the standard dual ring"):
        read_snapshot(path, example(name))
