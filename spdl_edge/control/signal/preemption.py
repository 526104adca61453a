"""Who has asked for a preemption, and whose turn it is.

An id that asks for another arm keeps its place in the queue. If it goes on asking for both, they
are two requests.
"""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from spdl_edge.control.commands import Rejected
from spdl_edge.control.commitments import Request
from spdl_edge.control.events import PreemptRequest
from spdl_edge.control.signal.times import ms
from spdl_edge.site import Site

_MAX_REQUESTS = 16
_REMEMBERED_S = 30.0  # how long a request that has ended is remembered after its last message
_NO_ID = PreemptRequest(0.0).id

Key = tuple[str, str | None]  # an id and an arm


class Requests:
    """First come, first served. One that runs out is ignored until it is ended or falls silent.

    A request is known by its id and its arm, since senders may share an id or have none.
    """

    def __init__(self, site: Site, saved: Sequence[Request]) -> None:
        self._site = site
        self.waiting: dict[Key, Request] = {(r.id, r.arm): r for r in saved if r.arm in site.arms}
        self._heard: dict[Key, PreemptRequest] = {}
        self._moved: dict[Key, Key] = {}  # requests that their id has since made for another arm

    @property
    def served(self) -> Request | None:
        return next(iter(self.waiting.values()), None)

    @property
    def deadline(self) -> float:
        return (self.served and self.served.until_t) or math.inf

    def hear(self, message: PreemptRequest, now: float) -> Rejected | None:
        arm = message.arm if message.arm in self._site.arms else None
        if message.phase and self._site.arms_of(message.phase):
            arm = self._site.arm_of(message.phase)
        if message.active and arm is None:
            return Rejected("out_of_range", "a preemption needs an arm or a phase of the site")
        self._heard = {k: m for k, m in self._heard.items() if now - m.t <= _REMEMBERED_S}
        self._moved = {old: new for old, new in self._moved.items() if old in self._heard}
        key = message.id, arm
        last = self._heard.get(key)
        if last and not _is_after(message, last):
            detail = f"preemption {message.id!r}: t is not after {last.t}"
            return Rejected("duplicate" if message.t == last.t else "out_of_order", detail)
        if not message.active:
            self._end(key, message)
        elif arm and (rejected := self._ask(message, arm)):
            return rejected
        self.advance(now)
        return None

    def advance(self, now: float) -> None:
        if (served := self.served) and now >= self.deadline:
            del self.waiting[served.id, served.arm]
        if (served := self.served) and served.until_t is None:
            until_t = ms(now + self._site.preemption.max_s)
            self.waiting[served.id, served.arm] = replace(served, until_t=until_t)

    def _ask(self, message: PreemptRequest, arm: str) -> Rejected | None:
        key = message.id, arm
        last, namesakes = self._heard.get(key), [k for k in self.waiting if k[0] == message.id]
        if (other := self._moved.pop(key, None)) and other in self.waiting:
            # Both arms go on asking, so two senders share the id. The first gets its turn back.
            second = self._move(other, arm)
            self.waiting[other] = replace(second, until_t=None)
        elif key in self.waiting or (last and last.active and not other):
            pass
        elif message.id != _NO_ID and len(namesakes) == 1:
            if (before := self._heard.get(namesakes[0])) and message.t < before.t:
                return Rejected(
                    "out_of_order", f"preemption {message.id!r}: t is before {before.t}"
                )
            self._move(namesakes[0], arm)
            self._moved[namesakes[0]] = key
        elif len(self.waiting) >= _MAX_REQUESTS:
            return Rejected("overload", f"{_MAX_REQUESTS} preemptions are already waiting")
        else:
            self.waiting[key] = Request(message.id, arm)
        self._remember(key, message)
        return None

    def _move(self, key: Key, arm: str) -> Request:
        """Give a request's place in the queue to another arm. Returns it as it was."""
        was = self.waiting[key]
        requests = (replace(r, arm=arm) if r is was else r for r in self.waiting.values())
        self.waiting = {(r.id, r.arm): r for r in requests}
        return was

    def _end(self, key: Key, message: PreemptRequest) -> None:
        """An end that names no arm is for all of its id; with no id either, for the oldest."""
        asking = [k for k, m in self._heard.items() if m.active and k not in self.waiting]
        asking = [k for k in (*asking, *self.waiting) if k[0] == message.id]
        if key[1] and (message.id == _NO_ID or key in asking):
            ended = []
        elif message.id == _NO_ID and asking:
            ended = asking[:1]
        else:
            ended = [(message.id, arm) for arm in self._site.arms]
        for each in dict.fromkeys([key, *ended]):
            if (last := self._heard.get(each)) is None or _is_after(message, last):
                self.waiting.pop(each, None)
                self._moved.pop(each, None)
                self._remember(each, message)

    def _remember(self, key: Key, message: PreemptRequest) -> None:
        if key in self._heard or len(self._heard) < 256 * _MAX_REQUESTS:
            self._heard[key] = message


def _is_after(message: PreemptRequest, last: PreemptRequest) -> bool:
    return (message.t, not message.active) > (last.t, not last.active)
