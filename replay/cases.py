"""The reference cases, and the site of each."""

from pathlib import Path

from spdl_edge.site import Site, load_site
from tests.control.layouts import example
from tests.edge.cabinet.virtual import wired

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "sites" / "phasing"
PHASING = HERE / "phasing"  # each folder in it is named for one of those examples
CASES = sorted([*(path.parent for path in HERE.glob("*/site.toml")), *PHASING.glob("*/")])


def site_of(case: Path) -> Site:
    """The example that it is named for, with the usual detectors, or else its own site file."""
    if case.parent != PHASING:
        return load_site(case / "site.toml")
    site = example(case.name)
    return wired(site) if has_trains(site) else site  # only a cabinet shows a train's phase


def has_trains(site: Site) -> bool:
    return any(phase.train_only for phase in site.phases.values())
