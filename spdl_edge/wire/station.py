"""The controller with its codecs: MQTT messages in, MQTT messages out. Every shell drives this."""

from collections.abc import Iterator

from spdl_edge.control.commands import Command, FellBack, Rejected, SolveRequest, Unguided
from spdl_edge.control.controller import Controller
from spdl_edge.control.events import Solved, SolveFailed
from spdl_edge.site import Site
from spdl_edge.wire import native
from spdl_edge.wire.native import Publish
from spdl_edge.wire.topics import Topics

Output = Publish | SolveRequest | Rejected | FellBack | Unguided

# A simulated clock that jumps further than this is not followed second by second: the
# controller sees one long stall, and starts afresh after it.
MAX_CLOCK_GAP_S = 3600.0


class Station:
    """`now` never goes back. Call `tick` once it reaches `deadline`, before anything else."""

    def __init__(self, site: Site, now: float) -> None:
        self.topics = Topics(site.id)
        self.controller = Controller(site, now)
        self._decoders = {
            self.topics.bsm: native.decode_vehicle,
            self.topics.queue: native.decode_queue,
        }

    @property
    def deadline(self) -> float:
        return self.controller.deadline

    def due(self, until: float) -> Iterator[float]:
        """The times to `tick` at, so that a simulated clock reaches `until` missing nothing."""
        while (deadline := self.controller.deadline) <= until:
            yield until if until - deadline > MAX_CLOCK_GAP_S else deadline

    def tick(self, now: float) -> list[Output]:
        return self._encode(self.controller.tick(now))

    def receive(self, topic: str, payload: bytes, now: float) -> list[Output]:
        """Take one input. It was believed unless a Rejected comes back."""
        decode = self._decoders.get(topic)
        event = decode(payload) if decode else Rejected("unknown_topic", topic)
        if isinstance(event, Rejected):
            return [event]
        commands = self.controller.handle(event, now)
        return self._encode(commands) if commands else []

    def answer(self, result: Solved | SolveFailed, now: float) -> list[Output]:
        return self._encode(self.controller.handle(result, now))

    def restate(self, now: float) -> list[Output]:
        """The commands that still hold, to send again after a reconnect."""
        return self._encode(self.controller.restate(now))

    def shut_down(self, now: float) -> list[Output]:
        """Withdraw every trajectory: nobody will be here to keep the timing."""
        return self._encode(self.controller.shut_down(now))

    def _encode(self, commands: list[Command]) -> list[Output]:
        return [
            command
            if isinstance(command, SolveRequest | Rejected | FellBack | Unguided)
            else native.encode_command(self.topics, command)
            for command in commands
        ]
