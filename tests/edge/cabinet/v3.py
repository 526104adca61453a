"""pysnmp's own SNMP v3 agent, in front of an emulator's objects."""

import socket
from contextlib import asynccontextmanager

from pysnmp.carrier.asyncio.dgram import udp
from pysnmp.entity import config, engine
from pysnmp.entity.rfc3413 import cmdrsp, context
from pysnmp.proto import rfc1902, rfc1905
from pysnmp.smi.instrum import AbstractMibInstrumController

from spdl_edge.edge.cabinet.emulator import HOST


class Instruments(AbstractMibInstrumController):
    def __init__(self, mib):
        self._mib = mib

    def read_variables(self, *bindings, **_):
        return [(oid, self._read(tuple(oid))) for oid, _ in bindings]

    def write_variables(self, *bindings, **_):
        for oid, value in bindings:
            self._mib.write(tuple(oid), int(value))
        return bindings

    def _read(self, oid):
        if oid not in self._mib.readers:
            return rfc1905.noSuchObject
        value = self._mib.readers[oid]()
        if isinstance(value, tuple):
            return rfc1902.ObjectIdentifier(value)
        return rfc1902.Integer(value) if isinstance(value, int) else rfc1902.OctetString(value)


@asynccontextmanager
async def v3_agent(emulator, auth, privacy):
    """Gives its port."""
    agent, listener = engine.SnmpEngine(), socket.socket(type=socket.SOCK_DGRAM)
    listener.bind((HOST, 0))
    config.add_transport(agent, udp.DOMAIN_NAME, udp.UdpTransport().open_server_mode(sock=listener))
    encrypts = (config.USM_PRIV_CFB128_AES, privacy) if privacy else ()
    config.add_v3_user(agent, "signals", auth, "first-secret", *encrypts)
    served = context.SnmpContext(agent)
    served.unregister_context_name(b"")
    served.register_context_name(b"", Instruments(emulator.mib))
    cmdrsp.GetCommandResponder(agent, served)
    cmdrsp.SetCommandResponder(agent, served)
    try:
        yield listener.getsockname()[1]
    finally:
        agent.close_dispatcher()
