"""Readiness and the watchdog, by systemd's notify protocol."""

import math
import os
import socket
import time
from contextlib import suppress


def notify(state: str) -> None:
    """Tell the service manager, if there is one. Never blocks and never fails."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Watchdog:
    """The control loop's pulse. Only that loop feeds it, so a stuck loop is noticed."""

    def __init__(self) -> None:
        self._fed_s: float | None = None
        self._told_s = -math.inf
        period_us = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._tell_every_s = int(period_us) / 4e6 if ours and period_us.isdecimal() else None

    def feed(self) -> None:
        self._fed_s = now_s = time.monotonic()
        if self._tell_every_s and now_s - self._told_s >= self._tell_every_s:
            self._told_s = now_s
            notify("WATCHDOG=1")

    @property
    def silent_s(self) -> float | None:
        """Time since the last feed, or None before the first."""
        return None if self._fed_s is None else time.monotonic() - self._fed_s
