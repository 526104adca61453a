"""Intersections that are not the paper's four arms and eight phases."""

from msgspec.structs import replace

from tests.support import site_named


def site_with(**arms):
    """The benchmark on short approaches, with only these arms: name=(left phase, through phase)."""
    site = site_named("benchmark", zones={"buffer_m": 80, "passing_m": 200})
    kept = {
        name: replace(site.arms[name], left_phase=left, through_phase=through)
        for name, (left, through) in arms.items()
    }
    phases = {n: site.phases[n] for arm in kept.values() for n in arm.phases}
    return replace(site, arms=kept, phases=dict(sorted(phases.items())))


ODD_SITES = {
    "three arms": site_with(eastbound=(None, 2), westbound=(1, 6), northbound=(3, None)),
    "no protected left": site_with(
        eastbound=(None, 2), westbound=(None, 6), northbound=(None, 8), southbound=(None, 4)
    ),
}
