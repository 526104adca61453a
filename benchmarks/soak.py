"""Rolling timing through random faults, for far longer than the tests run it."""

import argparse
from collections import Counter
from itertools import count, cycle
from pathlib import Path

from tests.control.layouts import ROLLING, SET_UPS, example
from tests.control.rolling_chaos import RollingChaos, drawn_world

RUN_S = 5000
SHOWN = (
    "planned",
    "actuated",
    "preemption",
    "Trajectory",
    "Withdrawal",
    "Walked",
    "Doubted",
    "lone drivers",
    "lost",
    "overlaps",
)
EXAMPLES = Path(__file__).parents[1] / "sites" / "phasing"


def worlds(first_seed):
    """Each seed has a world at a site that was written by hand, and one at a random signal."""
    examples = {path.stem: example(path.stem) for path in sorted(EXAMPLES.glob("*.toml"))}
    for seed, (name, site) in zip(count(first_seed), cycle((ROLLING | SET_UPS | examples).items())):
        yield seed, name, RollingChaos(site, seed)
        yield seed, "random phasing", drawn_world(seed)


def soak(seconds, first_seed=100):
    """Only the seconds in which the controller runs count: not its stalls or outages."""
    seen, findings = Counter(), 0
    for seed, name, world in worlds(first_seed):
        for _ in range(2 * RUN_S):
            world.step(0.5)
            world.log.clear()
        world.audit.finish()
        seen += world.seen + Counter(seconds=RUN_S)
        findings += len(world.findings())
        print(
            f"{seen['seconds']:>9,} s  seed {seed}  {name}: {world.findings()[:3] or 'clean'}",
            flush=True,
        )
        if seen["seconds"] >= seconds:
            break
    print(f"{findings} findings;", ", ".join(f"{kind} {seen[kind]:,}" for kind in SHOWN))
    return findings


def main(options=None):
    soak(1_000_000)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--seconds", type=int, default=1_000_000)
    parser.add_argument("--first-seed", type=int, default=100)
    raise SystemExit(bool(soak(*vars(parser.parse_args()).values())))
