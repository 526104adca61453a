"""Reading from a cabinet while the driver has the link, one request between two of its polls."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from spdl_edge.edge.cabinet.client import Client, SnmpError, Value
from spdl_edge.edge.cabinet.objects import Oid

_Values = dict[Oid, Value]


class Errands:
    """For one reader at a time."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._next: tuple[Sequence[Oid], asyncio.Future[_Values | SnmpError]] | None = None
        self._taken = False
        self.round_trip_s = 0.0  # of the last errand

    @property
    def most_oids(self) -> int:
        return self._client.most_oids

    @property
    def waiting(self) -> bool:
        return self._next is not None

    @contextmanager
    def taking(self) -> Iterator[None]:
        """Outside this block nobody runs errands, so they fail at once."""
        self._taken = True
        try:
            yield
        finally:
            waiting, self._next, self._taken = self._next, None, False
            if waiting and not waiting[1].done():
                waiting[1].set_result(_silence())

    async def get(self, oids: Sequence[Oid]) -> _Values:
        found, most = _Values(), self.most_oids
        for at in range(0, len(oids), most):
            if not self._taken:
                raise _silence()
            self._next = oids[at : at + most], asyncio.get_running_loop().create_future()
            if isinstance(answer := await self._next[1], SnmpError):
                raise answer
            found |= answer
        return found

    async def run_one(self) -> None:
        assert self._next
        (oids, asker), self._next = self._next, None
        try:
            answer: _Values | SnmpError = await self._client.get(oids)
        except SnmpError as error:
            answer = error
        self.round_trip_s = self._client.round_trip_s
        if not asker.cancelled():
            asker.set_result(answer)


def _silence() -> SnmpError:
    return SnmpError("no_answer", "the cabinet does not answer")
