"""The two ways to reach the controller: in this process, or a `--sim-time` daemon over MQTT."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager

from spdl_edge.control.commitments import Commitments
from spdl_edge.edge.mqtt.broker import Broker
from spdl_edge.records.trace import TraceLine
from spdl_edge.replay.harness import Lockstep
from spdl_edge.replay.remote import RemoteDaemon, remote_daemon
from spdl_edge.site import Site
from spdl_edge.station import Output
from spdl_edge.wire.native import Publish
from spdl_edge.wire.topics import Topics

# Delivers input lines, the last of them an `in/clock`, and returns every command that they caused.
Exchange = Callable[[Sequence[TraceLine]], list[Publish]]


@contextmanager
def in_process(site: Site, start_t: float, warm: bool) -> Iterator[Exchange]:
    saved = Commitments(start_t, clear_t=start_t) if warm and site.rolling else None
    lockstep, clock = Lockstep(site, start_t, saved=saved), Topics.of(site).clock

    def exchange(lines: Sequence[TraceLine]) -> list[Publish]:
        outputs: list[Output] = []
        for line in lines:
            outputs += lockstep.advance(line.t)
            if line.topic != clock:
                outputs += lockstep.receive(line.topic, line.payload)
        return [output for output in outputs if isinstance(output, Publish)]

    yield exchange


@contextmanager
def through_broker(site: Site, broker: Broker) -> Iterator[Exchange]:
    outputs: list[Publish] = []
    stack = AsyncExitStack()
    with asyncio.Runner() as runner:
        daemon: RemoteDaemon = runner.run(
            stack.enter_async_context(remote_daemon(site, broker, outputs.append))
        )

        def exchange(lines: Sequence[TraceLine]) -> list[Publish]:
            outputs.clear()
            runner.run(daemon.feed(lines))
            return list(outputs)

        try:
            yield exchange
        finally:
            runner.run(stack.aclose())
