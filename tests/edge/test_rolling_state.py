"""What is saved, reloaded and measured under rolling timing, without a daemon."""

import json
from types import SimpleNamespace

import msgspec
import pytest

from spdl_edge.control.commands import Promised, Signal, Trajectory
from spdl_edge.control.commitments import Commitments
from spdl_edge.control.signal.rings import Shown
from spdl_edge.edge.monitoring.metrics import Metrics
from spdl_edge.edge.monitoring.served import Cycle, Green, Served, Wait
from spdl_edge.edge.state import saver as saver_module
from spdl_edge.edge.state import state_file
from spdl_edge.edge.state.unsaved import UnsavedOutputs
from spdl_edge.errors import InputError
from spdl_edge.wire.native import Publish
from tests.control.layouts import ROLLING

GOOD = Commitments(
    1000.0,
    shown=(Shown(2, 990.0, None, None, 997.0, 1008.0), Shown(4, 970.0, 984.0, 988.0)),
    clear_t=900.0,
    calls={4: 995.0},
    promised=(Promised(2, 1002.0, 1006.0),),
)
BAD = {
    "out of range": {"clear_t": -1e300},
    "all-red, is hours ahead": {"clear_t": 1e9},
    "a call": {"calls": {"4": 1e9}},
    "not one of 1 to 32": {"calls": {"33": 1.0}},
    "1 to 32": {"excused_s": [[33, False, 1.0]]},
    "shown twice": {"shown": [{"phase": 2, "green_t": 1}] * 2},
    "before its green": {"shown": [{"phase": 2, "green_t": 2000}]},
    "lacks its start or its end": {"shown": [{"phase": 2, "green_t": 1, "yellow_t": 9}]},
    "phase 4 lacks": {"shown": [{"phase": 4, "green_t": 1, "dont_walk_t": 9}]},
    "out of order": {"shown": [{"phase": 2, "green_t": 1, "yellow_t": 9, "red_t": 8}]},
    "a promise": {"promised": [{"phase": 2, "from_t": 1001, "until_t": 1e9}]},
}


@pytest.mark.parametrize("cause", BAD)
def test_rings_that_could_not_have_been_saved_are_refused(tmp_path, cause):
    path = tmp_path / state_file.NAME
    state_file.write(path, state_file.Saved(1, "elm", "", 1.0, True, GOOD), durable=False)
    assert state_file.read(path, "elm").commitments == GOOD
    saved = json.loads(path.read_text())
    saved["commitments"] |= BAD[cause]
    path.write_text(json.dumps(saved))
    with pytest.raises(InputError, match=cause):
        state_file.read(path, "elm")


async def test_a_promise_is_in_memory_before_its_order_and_the_disk_follows_slowly(
    tmp_path, monkeypatch
):
    now_s, on_disk = [100.0], []
    monkeypatch.setattr(saver_module, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    monkeypatch.setattr(saver_module.StateSaver, "_save_on_disk", lambda *_: on_disk.append(*now_s))
    publisher = SimpleNamespace(unsaved=UnsavedOutputs(print), metrics=Metrics())
    saver = saver_module.StateSaver("elm", tmp_path, tmp_path / "memory", publisher)

    def save(command, **changes):
        commitments = msgspec.structs.replace(GOOD, vehicles=("a1",), **changes)
        output = Publish(topic="", payload=b"", command=command)
        saver.save_for([output], lambda: commitments, SimpleNamespace(offset_s=0.0))
        return state_file.read(tmp_path / "memory", "elm").commitments

    for now_s[0] in range(100, 230):
        save(Signal(1000.0, (2,), ()))
    assert on_disk == [100, 160, 220]
    later = (Promised(2, 1002.0, 1020.0),)
    order = Trajectory(1000.0, "a1", "eastbound", 2, (), 1000.0, 99, 9, (), 1018.0, 9, 1001.0)
    assert save(order, promised=later).promised == later
    assert len(on_disk) == 3


def test_greens_waits_and_cycles_are_measured_but_not_across_a_step_of_the_clock():
    served = Served(ROLLING["ordinary"])

    def run(from_t, until_t, green, **more):
        signals = (Signal(t, green, (), **more) for t in range(from_t, until_t))
        return [done for signal in signals for done in served.take(signal)]

    assert run(0, 5, (4,), calls=(2,)) == []
    assert run(5, 30, (2,), ped_calls=(4,)) == [Wait(2, 5, False)]
    assert run(30, 34, (), ped_calls=(4,), ended={2: "max_out"}) == [Green(5, 25, 2, "max_out")]
    assert run(34, 50, (4,), walk=(4,)) == [Wait(4, 29, True)]
    assert run(50, 60, (2,), calls=(4,)) == [Green(34, 16, 4, "force_off"), Cycle(45)]
    assert run(3660, 3670, (4,)) == []
