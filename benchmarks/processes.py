"""A broker and a daemon on loopback, as the tests start them."""

import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.conftest import BrokerProcess, DaemonProcess, wait_until_started


@contextmanager
def mosquitto():
    with tempfile.TemporaryDirectory() as folder:
        broker = BrokerProcess(Path(folder))
        if not broker.is_mosquitto:
            sys.exit("this benchmark needs Mosquitto")
        broker.start()
        try:
            yield broker
        finally:
            broker.stop()


@contextmanager
def daemon(broker, site_text):
    """As it is deployed: saving its state, with the flight recorder on."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "site.toml").write_text(site_text)
        arguments, log = ["--state-dir", folder / "state"], folder / "log"
        running = DaemonProcess(broker, folder / "site.toml", arguments, log, {})
        try:
            wait_until_started(running.process, lambda: running.get("/healthz")[0] == 200, log)
            yield running
        finally:
            running.stop()


def peak_mb(pid):
    status = dict(
        line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines()
    )
    return int(status["VmHWM"].split()[0]) / 1024
