import io
import re
import subprocess
import sys

from msgspec.structs import replace
from rich.console import Console

from spdl_edge.cli.demo_session import DATA
from spdl_edge.cli.demo_view import Scene
from spdl_edge.control.commands import Outlook, PhaseTimes
from spdl_edge.replay.harness import Lockstep
from spdl_edge.site import load_site
from tests.conftest import PATIENCE_S
from tests.control.layouts import example


def test_the_ordinary_demo_follows_its_plans_and_is_clean():
    command = [sys.executable, "-m", "spdl_edge", "demo", "ordinary", "--speed", "1000"]
    done = subprocess.run(
        [*command, "--duration", "90"], capture_output=True, text=True, timeout=3 * PATIENCE_S
    )
    assert done.returncode == 0, done.stderr
    for row in (
        r"Audit +clean",
        r"[1-9]\d* from detectors",
        r"Calls served +[1-9]",
        "Fallbacks +0",
    ):
        assert re.search(row, done.stdout), done.stdout


def test_its_picture_shows_the_plan_in_a_small_terminal():
    site = load_site(DATA / "ordinary.toml")
    lockstep, screen = Lockstep(site, 100), io.StringIO()
    for t in range(100, 125):
        lockstep.advance(t)
    picture = Scene(site, 1).picture(lockstep.station.controller.status(124), 80)
    Console(file=screen, width=80, force_terminal=False).print(picture)
    rows = screen.getvalue().splitlines()
    assert len(rows) <= 24
    assert re.search(r"ring 1 +[1-4]", screen.getvalue())


def test_its_picture_numbers_a_phase_above_9():
    site, screen = example("bus-and-bicycle"), io.StringIO()
    status = Lockstep(site, 100).station.controller.status(100)
    status = replace(status, outlook=Outlook(100, (PhaseTimes(12, 100, 110, 113),), ()))
    Console(file=screen, width=80, force_terminal=False).print(Scene(site, 1).picture(status, 80))
    assert re.search(r"ring 2 +12 ", screen.getvalue())
