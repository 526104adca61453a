from spdl_edge.edge.daemon import Daemon
from spdl_edge.edge.mqtt.broker import Broker
from spdl_edge.edge.mqtt.inbox import BYTES_PER_MESSAGE, Inbox, Input
from tests.control.corridor import EAST


def drained(inbox):
    return [inbox.pop().payload for _ in range(len(inbox))]


def test_a_flood_displaces_the_oldest_vehicle_reports_and_no_camera():
    dropped = []
    inbox = Inbox(3, dropped.append, priority=["queue"])
    inbox.put(Input("bsm", b"0", 0))
    inbox.put(Input("queue", b"camera", 0))
    for n in b"1234":
        inbox.put(Input("bsm", bytes([n]), 0))
    assert [message.payload for message in dropped] == [b"0", b"1"]
    assert drained(inbox) == [b"camera", b"2", b"3", b"4"]


def test_a_neighbours_report_does_not_wait_behind_vehicle_reports():
    daemon = Daemon(EAST, Broker("127.0.0.1", 1))  # never started
    daemon.loop.offer(Input(daemon.topics.bsm, b"vehicle", 0))
    daemon.loop.offer(Input(next(iter(daemon.inputs.neighbours)), b"neighbour", 0))
    assert drained(daemon.loop.inbox) == [b"neighbour", b"vehicle"]


def test_large_messages_fill_it_sooner():
    inbox = Inbox(10, lambda _: None)
    for _ in range(10):
        inbox.put(Input("bsm", b" " * (4 * BYTES_PER_MESSAGE), 0))
    assert len(inbox) == 2
