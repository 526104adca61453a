"""A rolling solve's processor time: against the last release's, and for each kind of phasing."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import msgspec

from benchmarks.table import header, row
from spdl_edge.control.commands import SolveRequest
from spdl_edge.model.solve import solve
from spdl_edge.site import load_site
from tests.control.layouts import detected, example
from tests.control.street import Street
from tests.support import ROOT, SITES

RELEASE = "a7f1348"
SECONDS, TURNS = 300, 3
EIGHT_PHASES = Path(__file__).with_name("eight-phases.toml")
# Run by each version in its own process, on the same site file and the same problems.
TIMED = """
import sys, time, msgspec
from spdl_edge.model.rolling.problem import RollingProblem
from spdl_edge.model.solve import solve
from spdl_edge.site import load_site
site = load_site(sys.argv[1])
problems = msgspec.json.decode(sys.stdin.buffer.read(), type=list[RollingProblem])
for problem in problems[:64]:  # the changes to try are drawn on first use
    solve(site, problem)
began_s = time.process_time()
for problem in problems:
    solve(site, problem)
print((time.process_time() - began_s) / len(problems))
"""


def problems_of(site):
    street = Street(site, factor=1).run(SECONDS)
    return [request.problem for request in street.said(SolveRequest)]


def solve_s(folder, site_path, problems):
    done = subprocess.run(
        [sys.executable, "-c", TIMED, site_path],
        input=msgspec.json.encode(problems),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        check=True,
    )
    return float(done.stdout)


def against_the_release():
    archive = subprocess.run(
        ["git", "archive", RELEASE, "spdl_edge"], cwd=ROOT, capture_output=True, check=True
    )
    header("Site", f"{RELEASE}, ms", "Now, ms", "Ratio")
    with tempfile.TemporaryDirectory() as released:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released)
        for path in EIGHT_PHASES, SITES / "ordinary.toml":
            problems = problems_of(detected(load_site(path)))
            turns = [[solve_s(at, path, problems) for at in (released, ROOT)] for _ in range(TURNS)]
            then_s, now_s = map(min, zip(*turns, strict=True))
            row(path.stem, f"{1e3 * then_s:.2f}", f"{1e3 * now_s:.2f}", f"{now_s / then_s:.2f}")


def by_phasing():
    def mean_s(site):
        problems = problems_of(site)
        began_s = time.process_time()
        for problem in problems:
            solve(site, problem)
        return (time.process_time() - began_s) / len(problems)

    standard_s = mean_s(detected(load_site(EIGHT_PHASES)))
    header("Phasing", "ms", "Divided by that of eight phases")
    for path in sorted(Path(SITES, "phasing").glob("*.toml")):
        own_s = mean_s(example(path.stem))
        row(path.stem, f"{1e3 * own_s:.2f}", f"{own_s / standard_s:.2f}")


def main(options=None):
    against_the_release()
    print()
    by_phasing()


if __name__ == "__main__":
    main()
