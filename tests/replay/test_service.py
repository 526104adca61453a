"""The longest waits in a replay's summary."""

from spdl_edge.control.commands import PREEMPTION, Signal
from spdl_edge.replay.service import Service


def waits(*spells):
    """Each spell is its seconds, its greens, and what else the signal says."""
    service, t = Service(), 1000
    for seconds, green, more in spells:
        for _ in range(seconds):
            service.take(Signal(t, green, (), 1000.0, **more))
            t += 1
    return service.waits()


def test_it_says_how_much_of_a_wait_the_limit_does_not_count():
    called = {"calls": (4,)}
    assert (
        waits(
            (32, (), called),
            (50, (2, 6), called),
            (20, (2, 5), {**called, "interrupted": PREEMPTION}),
            (6, (), {**called, "ped_calls": (8,)}),
            (1, (4, 8), {}),
        )
        == "108 s for phase 4 (32 s in the opening red and 20 s in preemption), "
        "6 s on foot for phase 8"
    )


def test_a_cabinet_in_flash_is_no_preemption():
    flash = {"calls": (4,), "interrupted": "cabinet_flash"}
    assert waits((1, (2, 6), {}), (9, (), flash), (1, (4,), {})) == "9 s for phase 4"


def test_a_run_with_no_call_has_no_wait():
    assert waits((9, (2, 6), {})) == "none"
