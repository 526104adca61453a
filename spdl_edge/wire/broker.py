"""Where the MQTT broker is, and a client for it."""

import socket
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import aiomqtt

from spdl_edge.errors import InputError
from spdl_edge.text import printable

DEFAULT_PORT = 1883


class Broker(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt://{host}:{self.port}"


def parse_broker(url: str) -> Broker:
    """`mqtt://HOST:PORT`; the scheme and the port may be left out."""
    url = url.strip()
    if "@" in url:  # not quoted back, since it may hold a password
        raise InputError("broker: a user name or password in the address is not supported")

    def refused(cause: str) -> InputError:
        return InputError(f"broker '{printable(url)}': {cause}; write it as mqtt://HOST:PORT")

    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError as error:
        raise refused(printable(str(error))) from error
    if parts.scheme not in ("mqtt", "tcp"):
        raise refused("only plain MQTT is supported")
    if not host or not host.isprintable() or " " in host:
        raise refused("the host is missing or misspelt")
    if port == 0:
        raise refused("the port must be 1 to 65535")
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise refused("nothing may follow the port")
    return Broker(host, port or DEFAULT_PORT)


def client(broker: Broker, **options: Any) -> aiomqtt.Client:
    """A client with Nagle's algorithm off, which otherwise adds 40 ms to a round trip."""
    no_delay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    socket_options = [no_delay, *options.pop("socket_options", ())]
    return aiomqtt.Client(broker.host, broker.port, socket_options=socket_options, **options)
