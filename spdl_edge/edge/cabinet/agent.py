"""An SNMP v1 and v2c agent: one datagram in, one out.

It uses pysnmp's message types without its engine, whose tables cost more than they give here.
"""

from bisect import bisect_right
from collections.abc import Callable, Collection
from typing import Any

from pyasn1.codec.ber import decoder, encoder
from pyasn1.type import univ
from pysnmp.proto import api, rfc1905

from spdl_edge.edge.cabinet.mib import Reader
from spdl_edge.edge.cabinet.objects import Oid

MAX_REQUEST_BYTES = 8192
MAX_BULK_OIDS = 200

Binding = tuple[Oid, Any]

# Error statuses (RFC 3416), and what each one of v2c is called in v1 (RFC 3584, section 4.4).
TOO_BIG, NO_SUCH_NAME, BAD_VALUE, WRONG_TYPE, WRONG_VALUE, NOT_WRITABLE = 1, 2, 3, 7, 10, 17
_IN_V1 = {WRONG_TYPE: BAD_VALUE, WRONG_VALUE: BAD_VALUE, NOT_WRITABLE: NO_SUCH_NAME}


class _RefusedError(Exception):
    def __init__(self, status: int, index: int) -> None:
        self.status, self.index = status, index


class Agent:
    """Serves `readers`. The `writable` objects are masks, and a SET of one goes to `write`."""

    def __init__(
        self,
        readers: dict[Oid, Reader],
        writable: Collection[Oid],
        write: Callable[[Oid, int], None],
        community: str,
        max_oids: int | None,
    ) -> None:
        self.sets = 0
        self._readers, self._order = readers, sorted(readers)
        self._writable, self._write = writable, write
        self._community, self._max_oids = community.encode(), max_oids

    def answer(self, datagram: bytes, listening: bool = True) -> bytes | None:
        """The reply; there is none to garbage or to a wrong community. Every SET is counted."""
        if len(datagram) > MAX_REQUEST_BYTES:
            return None
        try:
            snmp = api.PROTOCOL_MODULES[int(api.decodeMessageVersion(datagram))]
            message, _ = decoder.decode(datagram, asn1Spec=snmp.Message())
            request, kind = snmp.apiMessage.get_pdu(message), message["data"].getName()
            if kind not in ("get-request", "get-next-request", "get-bulk-request", "set-request"):
                return None
            asked = [(tuple(oid), value) for oid, value in snmp.apiPDU.get_varbinds(request)]
        except Exception:  # pyasn1 lets many kinds out of a damaged message
            return None
        self.sets += kind == "set-request"
        if not listening or bytes(message["community"]) != self._community:
            return None
        v1 = snmp is api.v1
        reply = snmp.apiMessage.get_response(message)
        response = snmp.apiMessage.get_pdu(reply)
        try:
            bindings = self._serve(kind, request, asked, v1)
        except _RefusedError as refusal:
            status = _IN_V1.get(refusal.status, refusal.status) if v1 else refusal.status
            snmp.apiPDU.set_error_status(response, status)
            snmp.apiPDU.set_error_index(response, refusal.index)
            bindings = [] if status == TOO_BIG and not v1 else asked
        snmp.apiPDU.set_varbinds(response, bindings)
        return bytes(encoder.encode(reply))

    def _serve(self, kind: str, request: Any, asked: list[Binding], v1: bool) -> list[Binding]:
        if self._max_oids is not None and len(asked) > self._max_oids:
            raise _RefusedError(TOO_BIG, 0)
        if kind == "set-request":
            return self._set(asked)
        oids = [oid for oid, _ in asked]
        if kind == "get-bulk-request":
            return self._bulk(oids, int(request["non-repeaters"]), int(request["max-repetitions"]))
        found = [self._get(oid) if kind == "get-request" else self._next(oid) for oid in oids]
        for index, (_, value) in enumerate(found, 1):
            if v1 and isinstance(value, univ.Null):
                raise _RefusedError(NO_SUCH_NAME, index)
        return found

    def _get(self, oid: Oid) -> Binding:
        if oid not in self._readers:
            return oid, rfc1905.noSuchObject
        value = self._readers[oid]()
        if isinstance(value, tuple):
            return oid, api.v2c.ObjectIdentifier(value)
        return oid, api.v2c.Integer(value) if isinstance(value, int) else api.v2c.OctetString(value)

    def _next(self, oid: Oid) -> Binding:
        at = bisect_right(self._order, oid)
        return self._get(self._order[at]) if at < len(self._order) else (oid, rfc1905.endOfMibView)

    def _bulk(self, oids: list[Oid], once: int, repetitions: int) -> list[Binding]:
        most = min(self._max_oids or MAX_BULK_OIDS, MAX_BULK_OIDS)
        found, repeated = [self._next(oid) for oid in oids[:once]], oids[once:]
        for _ in range(repetitions):
            row = [self._next(oid) for oid in repeated]
            found += row
            if len(found) >= most or all(isinstance(value, univ.Null) for _, value in row):
                break
            repeated = [oid for oid, _ in row]
        return found[:most]

    def _set(self, asked: list[Binding]) -> list[Binding]:
        """All of the values are written, or none."""
        for index, (oid, value) in enumerate(asked, 1):
            if oid not in self._writable:
                raise _RefusedError(NOT_WRITABLE, index)
            if value.tagSet != univ.Integer.tagSet:
                raise _RefusedError(WRONG_TYPE, index)
            if not 0 <= int(value) <= 255:
                raise _RefusedError(WRONG_VALUE, index)
        for oid, value in asked:
            self._write(oid, int(value))
        return asked
