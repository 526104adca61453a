import socket
import subprocess
import sys

import pytest

from spdl_edge.edge.state.directory import hold_state_dir
from tests.conftest import PATIENCE_S
from tests.edge.support import eventually
from tests.support import SITES


def refusal(broker, *args):
    command = [sys.executable, "-m", "spdl_edge", "run", "--site", SITES / "paper.toml"]
    command += ["--broker", broker.url, "--http", "127.0.0.1:0", *args]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.mark.parametrize("address", ["localhost", "127.0.0.1:99999"])
def test_a_bad_http_address_is_refused(broker, address):
    assert "HOST:PORT" in refusal(broker, "--http", address)


def test_a_port_in_use_is_refused(broker):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "already in use" in refusal(broker, "--http", address)


def test_two_daemons_cannot_share_a_state_directory(broker, tmp_path):
    state = tmp_path / "new" / "state"
    with hold_state_dir(state):
        assert "another daemon" in refusal(broker, "--state-dir", state)
    with hold_state_dir(state):
        assert "not a directory" in refusal(broker, "--state-dir", state / "lock")


def test_a_sighup_during_the_first_imports_is_put_off_until_the_daemon_runs(daemon, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal, sys\n"
        "def hang_up(event, details):\n"
        "    if event == 'import' and details[0] == 'typer':\n"
        "        os.kill(os.getpid(), signal.SIGHUP)\n"
        "sys.addaudithook(hang_up)\n"
    )
    running = daemon(SITES / "paper.toml", env={"PYTHONPATH": str(tmp_path)})
    eventually(lambda: running.logs("reload_unchanged"))
    assert running.stop() == 0
