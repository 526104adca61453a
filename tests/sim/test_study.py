import csv
import os
import signal
import subprocess
import sys

import pytest

from spdl_edge.sim.processes import Processes
from spdl_edge.sim.study.cells import gather
from spdl_edge.sim.study.grids import STUDIES, Grid
from spdl_edge.sim.study.plots import write_plots, write_steps
from spdl_edge.sim.study.runner import run_study
from spdl_edge.sim.study.sheets import write_sheets
from tests.sim.study_work import troubled
from tests.support import site_named

COMMAND = [sys.executable, "-m", "spdl_edge", "study"]


def study(*args):
    return subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, timeout=300)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_quick_study_resumes_after_ctrl_c(tmp_path):
    args = ["base", "--quick", "--seeds", "1", "--jobs", "1", "--out", str(tmp_path)]
    with subprocess.Popen(
        [*COMMAND, *args], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as first:
        assert "3 to do" in first.stderr.readline()
        assert "seed 1: took" in first.stderr.readline()
        os.killpg(first.pid, signal.SIGINT)  # as a terminal does
        said = first.stderr.read()  # ends only when the workers have, too
    assert first.returncode == 130
    assert "resumes" in said and "Traceback" not in said
    kept = {path: path.read_bytes() for path in (tmp_path / "cache").iterdir()}
    assert 1 <= len(kept) < 3

    second = study(*args)
    assert second.returncode == 0, second.stderr
    assert f"{len(kept)} cached, {3 - len(kept)} to do" in second.stderr
    assert all(path.read_bytes() == data for path, data in kept.items())
    folder = tmp_path / "base-quick"
    runs = rows(folder / "runs.csv")
    summary = {row["series"]: row for row in rows(folder / "summary.csv")}
    assert len(runs) == 3
    assert (summary["spdl"]["delay_s"], summary["spdl"]["demand_vph"]) == (
        runs[0]["delay_s"],
        "7200.0",
    )
    change = rows(folder / "comparison.csv")[0]
    assert (change["series"], change["baseline"]) == ("spdl", "blue-phase-paper")
    ratio = float(summary["spdl"]["delay_s"]) / float(summary["blue-phase-paper"]["delay_s"])
    assert float(change["change_pct"]) == pytest.approx(100 * (ratio - 1), abs=0.01)
    for name in ("delay", "paper-delay", "throughput", "time-space"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_failed_runs_are_reported_and_the_rest_go_on(tmp_path):
    grid = Grid(site_named("benchmark"), "quick")
    chosen, said = STUDIES["robustness"](grid), []
    outcomes = run_study(chosen, 2, tmp_path / "cache", Processes(1), said.append, troubled)
    assert sum("FAILED" in line for line in said) == 3
    assert len(list((tmp_path / "cache").iterdir())) == 7

    cells = gather(chosen, 2, outcomes)
    write_sheets(tmp_path, chosen, 2, outcomes, cells)
    write_plots(tmp_path, chosen, cells)
    write_steps(tmp_path / "steps.png", chosen, cells)
    errors = [row["error"] for row in rows(tmp_path / "runs.csv") if row["error"]]
    assert errors == ["ValueError: no luck"] * 2 + ["its process died with exit code 3"]
    assert [row["seeds"] for row in rows(tmp_path / "summary.csv")] == ["2", "2", "2", "1"]


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["bass"], "choose base, demand"),
        (["base", "--quick", "--brief"], "choose one"),
        (["base", "--reaction", "nan"], "--reaction must be"),
        (["base", "--reaction", "0"], "reaction_s"),
    ],
)
def test_bad_usage(tmp_path, args, words):
    done = study(*args, "--out", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert not list(tmp_path.iterdir())
