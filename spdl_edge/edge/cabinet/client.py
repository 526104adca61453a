"""SNMP v1 requests to one cabinet. OIDs stay numeric, so pysnmp loads no MIB."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

from pysnmp.error import PySnmpError
from pysnmp.hlapi.v1arch import asyncio as snmp

from spdl_edge.edge.cabinet.objects import Oid, dotted

TIMEOUT_S = 0.3
_TOO_BIG, _NO_SUCH_NAME = 1, 2

Value = int | bytes


class SnmpError(Exception):
    """Its text holds nothing that the cabinet sent, and so never the community."""

    def __init__(self, reason: Literal["no_answer", "refused", "bad_answer"], cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


class NoSuchObjectError(SnmpError):
    def __init__(self, oid: Oid) -> None:
        super().__init__("refused", f"the cabinet has no object {dotted(oid)} for this community")


class _Dispatcher(snmp.SnmpDispatcher):  # type: ignore[misc]
    peer: tuple[str, int] | None = None

    def _recv_callback(self, engine: Any, domain: Any, sender: Any, datagram: bytes) -> None:
        """pysnmp takes an answer from anyone, and its decoding errors quote the datagram."""
        if tuple(sender[:2]) == self.peer:
            with suppress(Exception):
                super()._recv_callback(engine, domain, sender, datagram)


class Client:
    """Make it on a running event loop. No request is sent twice: a late SET would be stale."""

    def __init__(self, host: str, port: int, community: str) -> None:
        self._address = host, port
        self._community = snmp.CommunityData(community.encode(), mpModel=0)
        self._dispatcher = _Dispatcher()
        self._target: Any = None
        self._most_oids = {"get": 16, "set": 16}

    def close(self) -> None:
        # The dispatcher's own `close` fails if a request is unanswered.
        self._dispatcher.transport_dispatcher.close_dispatcher()

    async def get(self, oids: Sequence[Oid]) -> dict[Oid, Value]:
        return await self._in_parts("get", [(oid, snmp.Null("")) for oid in oids])

    async def set(self, values: Mapping[Oid, int]) -> None:
        """In one request if the cabinet takes that many, and otherwise in order."""
        await self._in_parts("set", [(oid, snmp.Integer(value)) for oid, value in values.items()])

    async def _in_parts(self, verb: str, bindings: list[tuple[Oid, Any]]) -> dict[Oid, Value]:
        found: dict[Oid, Value] = {}
        while part := bindings[: self._most_oids[verb]]:
            status, index, answers = await self._ask(verb, part)
            oids = [oid for oid, _ in part]
            if status == _TOO_BIG and len(part) > 1:
                self._most_oids[verb] = (len(part) + 1) // 2
                continue
            if status:
                oid = oids[index - 1 if 1 <= index <= len(oids) else 0]
                if status == _NO_SUCH_NAME:
                    raise NoSuchObjectError(oid)
                raise SnmpError("refused", f"SNMP error {status} for {dotted(oid)}")
            if [tuple(oid) for oid, _ in answers] != oids:
                raise SnmpError("bad_answer", "the answer is about other objects")
            found |= {tuple(oid): _plain(tuple(oid), value) for oid, value in answers}
            bindings = bindings[len(part) :]
        return found

    async def _ask(self, verb: str, bindings: list[tuple[Oid, Any]]) -> tuple[int, int, Any]:
        command = snmp.get_cmd if verb == "get" else snmp.set_cmd
        try:
            target = self._target or await self._resolve()
            async with asyncio.timeout(TIMEOUT_S):  # pysnmp's own runs on the wall clock
                failure, status, index, answers = await command(
                    self._dispatcher, self._community, target, *bindings, lookupMib=False
                )
        except TimeoutError:
            failure = True
        except (PySnmpError, OSError, UnicodeError):
            raise SnmpError("no_answer", "the host cannot be resolved or reached") from None
        if failure:
            raise SnmpError("no_answer", "no answer; check the host, the port and the community")
        return int(status), int(index), answers

    async def _resolve(self) -> Any:
        """Once, and in a thread."""
        kind = snmp.Udp6TransportTarget if ":" in self._address[0] else snmp.UdpTransportTarget
        self._target = await kind.create(self._address, timeout=2 * TIMEOUT_S, retries=0)
        self._dispatcher.peer = tuple(self._target.transport_address[:2])
        return self._target


def _plain(oid: Oid, value: Any) -> Value:
    if hasattr(value, "asOctets"):
        return bytes(value.asOctets())
    try:
        return int(value)
    except (TypeError, ValueError):
        raise SnmpError("bad_answer", f"{dotted(oid)} is neither a number nor octets") from None


def number(values: Mapping[Oid, Value], oid: Oid) -> int:
    if not isinstance(value := values[oid], int) or not 0 <= value <= 65_535:
        raise SnmpError("bad_answer", f"{dotted(oid)} is not a number from 0 to 65535")
    return value


def octets(values: Mapping[Oid, Value], oid: Oid) -> tuple[int, ...]:
    if not isinstance(value := values[oid], bytes) or len(value) > 255:
        raise SnmpError("bad_answer", f"{dotted(oid)} is not a list of phases")
    return tuple(phase for phase in value if phase)
