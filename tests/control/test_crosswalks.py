"""Nothing protected drives over a crosswalk in use, and pedestrians get their lead."""

import pytest
from msgspec.structs import replace

from spdl_edge.control.commands import FellBack, Signal
from spdl_edge.control.events import PedCall, PreemptRequest
from spdl_edge.errors import InputError
from spdl_edge.site.cautions import cautions, require_safe_to_control
from spdl_edge.site.schema import Cabinet
from tests.control.bench import Bench
from tests.control.layouts import arm, example, rolling_site, yielding_site
from tests.control.street import Street, at_rest, solved
from tests.control.test_rolling import EITHER_WAY, taken_over

WALK = "{ walk_s = 7, ped_clear_s = 15 }"
MAIN_STREET = {"eastbound": arm("TR", through_phase=2), "westbound": arm("T", through_phase=6)}
# Northbound has no through movement. Its crosswalk is on the east leg, which phase 7 turns into.
ARROW = rolling_site(
    {
        **MAIN_STREET,
        "northbound": arm("L R", left_phase=3),
        "southbound": arm("L T", left_phase=7, through_phase=4),
    },
    f"3 = {WALK}",
)
OVERLAP = rolling_site(
    {
        "eastbound": arm("T R60", through_phase=2, right_overlap_phase=4, right_added_lane=True),
        "westbound": arm("T", through_phase=6),
        "southbound": arm("T", through_phase=4),
    },
    f"4 = {WALK}",
)


def lit_during_walks(bench, walk):
    in_use = [s for s in bench.said(Signal) if walk in s.walk + s.ped_clear]
    assert in_use
    return {phase for signal in in_use for phase in signal.green + signal.yellow}


@EITHER_WAY
def test_a_left_arrow_stays_red_while_pedestrians_cross_the_road_that_it_enters(answer):
    street = Street(ARROW, answer, factor=3)
    for _ in range(3):
        street.run(50).hear(PedCall(street.now, 3))
    assert 7 not in lit_during_walks(street.run(60), 3)
    assert street.served().count(7) >= 2


@pytest.mark.parametrize("sequence", ["lead-lead", "lag-lag", "lead-lag", "lag-lead"])
def test_barrier_timing_keeps_them_apart_too(sequence):
    walk = {"walk_s": 7, "ped_clear_s": 15, "ped_recall": True}
    site = yielding_site(without=(), phases={3: walk}, optimizer={"sequences": (sequence,)})
    bench = Bench(site, solved).until(1150)
    bench.hear(PreemptRequest(bench.now, "engine", "southbound"))
    assert 7 not in lit_during_walks(bench.until(1250), 3)
    assert not bench.said(FellBack)


def test_an_overlap_over_a_crosswalk_of_its_own_phase_is_never_given():
    assert OVERLAP.phasing.turns["eastbound", "right"].phases == (2,)


@pytest.mark.parametrize(
    ("site", "key"), [(ARROW, "phases.3.walk_s"), (OVERLAP, "arms.eastbound.right_overlap_phase")]
)
def test_such_a_site_gets_a_warning_and_may_not_control_a_cabinet(site, key):
    assert [caution.key for caution in cautions(site) if caution.dangerous] == [key]
    with pytest.raises(InputError, match="over the crosswalk of phase"):
        require_safe_to_control(replace(site, cabinet=Cabinet("127.0.0.1", mode="control")), "x")


def first_t(street, since_t, **shown):
    ((interval, phase),) = shown.items()
    return next(
        s.t for s in street.said(Signal) if s.t >= since_t and phase in getattr(s, interval)
    )


@EITHER_WAY
@pytest.mark.parametrize(("phase", "lead_s"), [(8, 3), (2, 4)], ids=["on red", "on green"])
def test_pedestrians_lead_their_green(answer, phase, lead_s):
    street = at_rest(example("leading-walk"), answer)
    pushed_t = street.now
    street.hear(PedCall(pushed_t, phase))
    walk_t = first_t(street.run(50), pushed_t, walk=phase)
    assert walk_t - pushed_t < 10
    assert first_t(street, walk_t, green=phase) - walk_t == pytest.approx(lead_s)
    assert first_t(street, walk_t, ped_clear=phase) - walk_t == pytest.approx(7)


def test_a_green_with_no_pedestrians_does_not_wait_for_them():
    street = at_rest(example("leading-walk"))
    came_t = street.now
    street.come("northbound", 1)
    street.run(30)
    assert first_t(street, came_t, green=8) - first_t(street, came_t, yellow=2) == pytest.approx(5)


def test_a_restart_during_the_lead_leaves_the_green_its_whole_minimum():
    site = example("leading-walk")
    short = replace(site.phases[8], walk_s=4, ped_clear_s=4)
    street = at_rest(replace(site, phases=site.phases | {8: short}))
    street.hear(PedCall(street.now, 8))
    while not street.said(Signal)[-1].walk:
        street.run(0.5)
    street.come("eastbound", 2)
    taken_over(street, after_s=9).run(30)
    _, green_t, yellow_t = street.shown[8]
    assert yellow_t - green_t >= 6


@EITHER_WAY
@pytest.mark.parametrize(("name", "phase"), [("all-pedestrian", 9), ("mid-block", 4)])
def test_a_pedestrian_phase_runs_alone_and_only_for_a_push(answer, name, phase):
    street = Street(example(name), answer, factor=0.5).run(120)
    assert phase not in street.served()
    street.hear(PedCall(street.now, phase))
    assert lit_during_walks(street.run(130), phase) == {phase}
    assert street.served().count(phase) == 1
