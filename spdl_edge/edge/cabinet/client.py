"""SNMP requests to one cabinet. OIDs stay numeric, so pysnmp looks up no MIB."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pyasn1.type.univ import Null, ObjectIdentifier
from pysnmp.carrier.asyncio.dispatch import AsyncioDispatcher
from pysnmp.error import PySnmpError
from pysnmp.hlapi.v1arch import asyncio as snmp

from spdl_edge.edge.cabinet.objects import Oid, dotted
from spdl_edge.edge.mqtt.access import read_secret
from spdl_edge.site.schema import Cabinet

FIRST_TIMEOUT_S = 1.0  # until the round trip is known
_TOO_BIG, _NO_SUCH_NAME = 1, 2
_DENIED = 4, 6, 16, 17  # readOnly, noAccess, authorizationError, notWritable

Value = int | bytes | Oid


class SnmpError(Exception):
    """Its text holds nothing that the cabinet sent, and so never the community."""

    def __init__(self, reason: Literal["no_answer", "refused", "bad_answer"], cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


class NoSuchObjectError(SnmpError):
    def __init__(self, oid: Oid) -> None:
        super().__init__("refused", f"the cabinet has no object {dotted(oid)} that we may use")


class Carrier(AsyncioDispatcher):  # type: ignore[misc]
    """pysnmp takes an answer from anyone, and logs one that is damaged or comes after the close,
    quoting the datagram."""

    peer: tuple[str, int] | None = None

    async def target(self, snmp: Any, host: str, port: int) -> Any:
        """By this module of pysnmp's. The name is resolved in a thread."""
        kind = snmp.Udp6TransportTarget if ":" in host else snmp.UdpTransportTarget
        target = await kind.create((host, port), timeout=2 * FIRST_TIMEOUT_S, retries=0)
        self.peer = tuple(target.transport_address[:2])
        return target

    def _callback_function(self, transport: Any, sender: Any, datagram: bytes) -> None:
        if tuple(sender[:2]) == self.peer:
            with suppress(Exception):
                super()._callback_function(transport, sender, datagram)


class _Dispatcher(snmp.SnmpDispatcher):  # type: ignore[misc]
    PROTO_DISPATCHER = Carrier


class Community:
    """SNMP v1 and v2c."""

    secrets = "community"

    def __init__(self, community: str, version: str = "v1") -> None:
        self._community = snmp.CommunityData(community.encode(), mpModel=int(version == "v2c"))
        self._dispatcher = _Dispatcher()
        self._carrier: Carrier = self._dispatcher.transport_dispatcher
        self._target: Any = None

    def close(self) -> None:
        # The dispatcher's own `close` fails if a request is unanswered.
        self._carrier.close_dispatcher()

    async def open(self, host: str, port: int) -> None:
        self._target = self._target or await self._carrier.target(snmp, host, port)

    async def ask(self, verb: str, bindings: list[tuple[Oid, Any]]) -> Any:
        command = snmp.get_cmd if verb == "get" else snmp.set_cmd
        return await command(
            self._dispatcher, self._community, self._target, *bindings, lookupMib=False
        )


def client_of(cabinet: Cabinet, folder: Path) -> "Client":
    """Its secrets are in files relative to `folder`, or else in systemd credentials."""

    def secret(file: str | None, credential: str) -> str | None:
        return read_secret(folder / file if file else None, credential)

    access: Any
    if cabinet.snmp == "v3":
        from spdl_edge.edge.cabinet.usm import User

        password = secret(cabinet.password_file, "snmp-password")
        access = User(cabinet, password, secret(cabinet.privacy_file, "snmp-privacy"))
    else:
        community = secret(cabinet.community_file, "snmp-community")
        access = Community(community or "public", cabinet.snmp)
    return Client(cabinet, access)


class Client:
    """Make it on a running event loop. No request is sent twice: a late SET would be stale."""

    def __init__(self, cabinet: Cabinet, access: Community) -> None:
        self._address, self._access = (cabinet.host, cabinet.port), access
        self._most_oids = dict.fromkeys(("get", "set"), cabinet.max_oids)
        self.timeout_s = FIRST_TIMEOUT_S
        self.round_trip_s = 0.0  # of the last request

    @property
    def most_oids(self) -> int:
        return self._most_oids["get"]

    def close(self) -> None:
        self._access.close()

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
                self._most_oids["set"] = min(self._most_oids.values())
                continue
            if status:
                oid = oids[index - 1 if 1 <= index <= len(oids) else 0]
                if verb == "set" and status in (_NO_SUCH_NAME, *_DENIED):
                    cause = f"{dotted(oid)} may not be written; check the {self._access.secrets}"
                    raise SnmpError("refused", cause)
                if status == _NO_SUCH_NAME:
                    raise NoSuchObjectError(oid)
                raise SnmpError("refused", f"SNMP error {status} for {dotted(oid)}")
            if [tuple(oid) for oid, _ in answers] != oids:
                raise SnmpError("bad_answer", "the answer is about other objects")
            found |= {tuple(oid): _plain(tuple(oid), value) for oid, value in answers}
            bindings = bindings[len(part) :]
        return found

    async def _ask(self, verb: str, bindings: list[tuple[Oid, Any]]) -> tuple[int, int, Any]:
        try:
            await self._access.open(*self._address)
            sent_s = time.monotonic()
            async with asyncio.timeout(self.timeout_s):  # pysnmp's own runs on the wall clock
                failure, status, index, answers = await self._access.ask(verb, bindings)
        except TimeoutError:
            failure = True
        except (PySnmpError, OSError, UnicodeError):
            raise SnmpError("no_answer", "the host cannot be resolved or reached") from None
        if failure:
            secrets = self._access.secrets
            raise SnmpError("no_answer", f"no answer; check the host, the port and the {secrets}")
        self.round_trip_s = time.monotonic() - sent_s
        return int(status), int(index), answers


def _plain(oid: Oid, value: Any) -> Value:
    if isinstance(value, Null):  # how v2c and v3 say it
        raise NoSuchObjectError(oid)
    if isinstance(value, ObjectIdentifier):
        return tuple(value)
    if hasattr(value, "asOctets"):
        return bytes(value.asOctets())
    try:
        return int(value)
    except (TypeError, ValueError):
        raise SnmpError("bad_answer", f"{dotted(oid)} is neither a number nor octets") from None


def number(values: Mapping[Oid, Value], oid: Oid, most: int = 65_535) -> int:
    if not isinstance(value := values[oid], int) or not 0 <= value <= most:
        raise SnmpError("bad_answer", f"{dotted(oid)} is not a number from 0 to {most}")
    return value


def identifier(values: Mapping[Oid, Value], oid: Oid) -> Oid:
    if not isinstance(value := values[oid], tuple):
        raise SnmpError("bad_answer", f"{dotted(oid)} is not an OID")
    return value


def octets(values: Mapping[Oid, Value], oid: Oid) -> tuple[int, ...]:
    if not isinstance(value := values[oid], bytes) or len(value) > 255:
        raise SnmpError("bad_answer", f"{dotted(oid)} is not a list of phases")
    return tuple(phase for phase in value if phase)
