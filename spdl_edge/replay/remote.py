"""Feeding a trace to a running `--sim-time` daemon, through its broker.

The daemon echoes each `in/clock` after the outputs that it caused. That tells us when it is done,
and lets us send no more than the broker will queue.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager

import aiomqtt
import msgspec

from spdl_edge.control.commands import SpatFrame
from spdl_edge.edge.mqtt.broker import Broker, client, explain
from spdl_edge.errors import InputError
from spdl_edge.records.trace import TraceLine
from spdl_edge.site import Site
from spdl_edge.station import MAX_CLOCK_GAP_S
from spdl_edge.text import printable
from spdl_edge.wire import native
from spdl_edge.wire.native import Clock, Publish
from spdl_edge.wire.spat.message import from_json
from spdl_edge.wire.topics import Topics

WINDOW = 200  # unechoed messages; Mosquitto drops what exceeds 1,000 queued for a client
WINDOW_S = 25.0  # unechoed trace time, each second of which may bring 20 SPaT messages
MESSAGES_PER_CLOCK = 50
CLOCK_STEP_S = 1.0  # a quiet spell is crossed in steps, so that its outputs come in no burst
GREETING_TIMEOUT_S = 5.0
ECHO_TIMEOUT_S = 30.0


async def feed_daemon(
    inputs: Iterable[TraceLine],
    site: Site,
    broker: Broker,
    on_output: Callable[[Publish], None],
    speed: float | None = None,
) -> None:
    """Send a site's input lines (see `inputs.input_lines`), and pass on each command in return.

    `speed` is in trace seconds a second; None is as fast as the daemon goes. Returns once the
    daemon has answered the last line. Raises InputError if broker or daemon will not play along.
    """
    async with remote_daemon(site, broker, on_output, speed) as daemon:
        await daemon.feed(inputs)


@asynccontextmanager
async def remote_daemon(
    site: Site, broker: Broker, on_output: Callable[[Publish], None], speed: float | None = None
) -> AsyncIterator["RemoteDaemon"]:
    """A connection that can be fed again and again, as a simulator needs."""
    try:
        async with client(broker) as mqtt:
            daemon = RemoteDaemon(mqtt, Topics.of(site), on_output, speed)
            # One QoS throughout, since a broker keeps order only within one.
            await mqtt.subscribe(daemon.topics.outputs + "#", qos=0)
            try:
                yield daemon
            finally:
                await _cancel(daemon.listening)
    except aiomqtt.MqttError as error:
        raise InputError(f"broker {broker}: {explain(broker, error)}") from error


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)


class RemoteDaemon:
    def __init__(
        self,
        mqtt: aiomqtt.Client,
        topics: Topics,
        on_output: Callable[[Publish], None],
        speed: float | None,
    ) -> None:
        self.topics = topics
        self._mqtt = mqtt
        self._on_output = on_output
        self._speed = speed
        self._heard = asyncio.Event()
        self._state: str | None = None
        self._clock_t = -math.inf
        self._began = (0.0, 0.0)  # trace time and monotonic time
        self._sent = self._echoed = self._since_clock = 0
        self._unechoed: deque[tuple[float, int]] = deque()  # each clock's t, and `_sent` after it
        self._early: list[Publish] = []  # held until the first echo shows whose they are
        self._spat_uper: bytes | None = None  # held until its JSON twin tells the time
        self.listening = asyncio.create_task(self._listen())

    async def feed(self, inputs: Iterable[TraceLine]) -> None:
        """Returns once the daemon has answered the last line."""
        sending = asyncio.create_task(self._send(inputs))
        try:
            done, _ = await asyncio.wait(
                [sending, self.listening], return_when=asyncio.FIRST_COMPLETED
            )
            for task in done:
                task.result()
        except aiomqtt.MqttError as error:
            raise InputError(f"lost the broker: {printable(str(error))}") from error
        finally:
            await _cancel(sending)

    async def _send(self, inputs: Iterable[TraceLine]) -> None:
        for line in inputs:
            if not self._sent:
                await self._greet(line.t)
            await self._advance(line.t)
            if line.topic != self.topics.clock and _publishable(line.topic):
                if self._since_clock >= MESSAGES_PER_CLOCK:
                    await self._send_clock(self._clock_t)
                await self._publish(line.topic, line.payload)
        if self._sent:
            await self._send_clock(self._clock_t)
            await self._catch_up(0)

    async def _listen(self) -> None:
        async for message in self._mqtt.messages:
            topic, payload = message.topic.value, bytes(message.payload)
            if topic == self.topics.status:
                self._take_status(payload)
            elif message.retain or not self._sent:
                continue
            elif topic == self.topics.clock_echo:
                self._take_echo(payload)
            elif topic == self.topics.spat_uper:
                self._spat_uper = payload
            elif topic == self.topics.spat_json:
                self._take_spat(payload)
            else:
                self._take_command(topic, payload)

    async def _greet(self, t: float) -> None:
        await self._wait(lambda: self._state is not None, GREETING_TIMEOUT_S)
        if self._state != "online":
            raise InputError(
                f"no daemon is online under {self.topics.prefix} on this broker; "
                "start one with `spdl-edge run --sim-time` and the same site file"
            )
        self._began = (t, time.monotonic())
        await self._send_clock(t)
        if await self._wait(lambda: self._echoed > 0, GREETING_TIMEOUT_S):
            return
        # Commands stamped with the time of day tell a real clock from a slow first solve.
        if not self._early or abs(self._early[-1].command.t - time.time()) < GREETING_TIMEOUT_S:
            raise InputError(
                "the daemon does not echo in/clock, so it is on the real clock; "
                "start it with --sim-time"
            )
        await self._catch_up(0)

    async def _advance(self, t: float) -> None:
        if t - self._clock_t > MAX_CLOCK_GAP_S:
            self._began = (t, time.monotonic())  # a stall to the daemon, and no wait for us
            await self._send_clock(t)
        while self._clock_t < t:
            await self._send_clock(min(t, self._clock_t + CLOCK_STEP_S))

    async def _send_clock(self, t: float) -> None:
        await self._catch_up(WINDOW)
        while self._unechoed and t - self._unechoed[0][0] > WINDOW_S:
            await self._catch_up(self._sent - self._unechoed[0][1])
        if self._speed:
            began_t, began_s = self._began
            wait_s = began_s + (t - began_t) / self._speed - time.monotonic()
            if wait_s > 0:
                await asyncio.sleep(wait_s)
        self._clock_t = t
        self._unechoed.append((t, self._sent + 1))
        await self._publish(self.topics.clock, msgspec.json.encode(Clock(t)))
        self._since_clock = 0

    async def _publish(self, topic: str, payload: bytes) -> None:
        self._sent += 1
        self._since_clock += 1
        try:
            # With a timeout of its own, publish() can swallow a cancellation.
            async with asyncio.timeout(ECHO_TIMEOUT_S):
                await self._mqtt.publish(topic, payload, qos=0, timeout=math.inf)
        except TimeoutError as error:
            raise InputError("the broker has stopped taking messages") from error

    async def _catch_up(self, unechoed: int) -> None:
        if self._sent - self._echoed > unechoed and not await self._wait(
            lambda: self._sent - self._echoed <= unechoed, ECHO_TIMEOUT_S
        ):
            raise InputError(
                f"the daemon has echoed no in/clock for {ECHO_TIMEOUT_S:g} s; see its log"
            )

    async def _wait(self, ready: Callable[[], bool], patience_s: float) -> bool:
        """False if `patience_s` passes with neither status nor echo."""
        while not ready():
            self._heard.clear()
            try:
                async with asyncio.timeout(patience_s):
                    await self._heard.wait()
            except TimeoutError:
                return False
        return True

    def _take_status(self, payload: bytes) -> None:
        try:
            self._state = native.decode_status(payload)
        except (ValueError, msgspec.DecodeError, RecursionError):
            return
        if self._sent and self._state != "online":
            raise InputError(f"the daemon went offline at t = {self._clock_t:.3f} of the trace")
        self._heard.set()

    def _take_echo(self, payload: bytes) -> None:
        echo = native.decode_clock(payload)
        if not isinstance(echo, Clock) or not self._unechoed:
            return
        t, sent = self._unechoed.popleft()
        if echo.t > t and not self._echoed:
            raise InputError(
                f"the daemon's clock ({echo.t:.3f}) is already past the start of the trace "
                f"({t:.3f}) and never goes back; restart the daemon"
            )
        if echo.t != t:
            raise InputError(
                f"the daemon echoed t = {echo.t:.3f} for {t:.3f}: "
                "a message was lost, or something else is driving its clock"
            )
        self._echoed = sent
        for output in self._early:
            self._on_output(output)
        self._early.clear()
        self._heard.set()

    def _take_command(self, topic: str, payload: bytes) -> None:
        try:
            command = native.decode_command(self.topics, topic, payload)
        except ValueError as error:
            raise InputError(
                f"unreadable message on {printable(topic)}: {printable(str(error))}"
            ) from error
        if command is not None:
            self._deliver(Publish(topic, payload, command))

    def _take_spat(self, payload: bytes) -> None:
        near_t = self._unechoed[0][0] if self._unechoed else self._clock_t
        try:
            frame = SpatFrame(from_json(payload).time(near_t))
        except ValueError as error:
            raise InputError(
                f"unreadable message on {self.topics.spat_json}: {printable(str(error))}"
            ) from error
        if self._spat_uper is not None:
            self._deliver(Publish(self.topics.spat_uper, self._spat_uper, frame))
            self._spat_uper = None
        self._deliver(Publish(self.topics.spat_json, payload, frame))

    def _deliver(self, output: Publish) -> None:
        (self._on_output if self._echoed else self._early.append)(output)


def _publishable(topic: str) -> bool:
    """Whether MQTT can carry the topic. No topic that the daemon knows fails this."""
    short = len(topic) <= 4096 and topic.count("/") < 200
    return short and topic.isprintable() and "+" not in topic and "#" not in topic
