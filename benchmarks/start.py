"""How long the command line and the daemon take to start."""

import subprocess
import sys
import time
from statistics import median

from benchmarks import processes
from benchmarks.table import header, row
from tests.support import SITES


def python_s(*arguments):
    began_s = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began_s


def ready_s(broker):
    began_s = time.perf_counter()
    with processes.daemon(broker, (SITES / "benchmark.toml").read_text()):
        return time.perf_counter() - began_s


def main(options):
    def show(name, measure, baseline, *arguments):
        seconds = (median(f() for _ in range(7)) for f in (measure, lambda: python_s(*arguments)))
        ours, theirs = (f"{s:.2f}" for s in seconds)
        row(name, ours, baseline, theirs)

    header("Start", "Median of 7, s", "Baseline", "s")
    show("`--help`", lambda: python_s("-m", "spdl_edge", "--help"), "Python alone", "-c", "")
    with processes.mosquitto() as broker:
        imports = "import numpy, aiomqtt"
        show("Daemon healthy", lambda: ready_s(broker), f"`{imports}`", "-c", imports)
