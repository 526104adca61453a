import asyncio
import signal

from spdl_edge.edge.mqtt import link as link_module
from spdl_edge.edge.mqtt.broker import parse_broker
from spdl_edge.edge.mqtt.link import Link
from spdl_edge.edge.tasks import running
from tests.conftest import PATIENCE_S


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def test_a_burst_arrives_whole_and_in_order_and_nothing_from_before_the_connection(broker):
    heard = []
    link = Link(parse_broker(broker.url), ["test/#"], lambda _, data, __: heard.append(data))
    link.publish("test/a", b"stale")
    burst = [str(n).encode() for n in range(500)]
    async with running(link.run(), asyncio.Event()):
        await until(link.connected.is_set)
        for payload in burst:
            link.publish("test/a", payload)
        await until(lambda: len(heard) >= len(burst) and not link.backlog)
    assert heard == burst
    assert link.discarded == 1


async def test_a_frozen_broker_is_given_up_and_rejoined(broker, monkeypatch):
    monkeypatch.setattr(link_module, "ANSWER_S", 0.5)
    link = Link(parse_broker(broker.url), ["test/#"], lambda *_: None)
    async with running(link.run(), asyncio.Event()):
        await until(link.connected.is_set)
        broker.process.send_signal(signal.SIGSTOP)
        try:
            link.publish("test/a", b"unacknowledged")
            await until(lambda: not link.connected.is_set())
        finally:
            broker.process.send_signal(signal.SIGCONT)
        await until(link.connected.is_set)
    assert (link.connections, link.discarded) == (2, 1)


async def test_a_message_that_waited_too_long_is_discarded(broker):
    heard = []
    link = Link(parse_broker(broker.url), ["a/#", "b"], lambda _, data, __: heard.append(data))
    async with running(link.run(), asyncio.Event()):
        await until(link.connected.is_set)
        link.publish("a/1", b"late", qos=0, keeps_s=-1)
        link.publish("b", b"fresh", qos=0, keeps_s=60)
        await until(lambda: heard)
    assert heard == [b"fresh"]
    assert link.discarded == 1
