"""The log of stalls of the control loop."""

from structlog.testing import capture_logs

from spdl_edge.edge.monitoring.metrics import Metrics
from spdl_edge.edge.monitoring.stalls import StallWatch


def test_a_sleep_is_no_stall_and_short_stalls_never_hide_a_long_one():
    metrics = Metrics()
    watch = StallWatch(metrics.stalls)
    with capture_logs() as logs:
        watch.note_turn(100.0)
        watch.note_sleep(0.25)
        watch.note_turn(100.3)
        assert logs == []
        for monotonic_s in (100.5, 100.8, 105.8):
            watch.note_turn(monotonic_s)
    assert [(line["event"], line["stood_s"]) for line in logs] == [("stall", 0.2), ("stall", 5.0)]
    assert metrics.total("spdl_stalls_total") == 3
