"""`spdl-edge check`: validate a site file and show what it says."""

import sys

from spdl_edge.cli.options import SiteOption


def check(site_file: SiteOption) -> None:
    """Validate a site file and show its ring-barrier diagram."""
    from spdl_edge.cli.describe import cautions, describe
    from spdl_edge.site import load_site

    site = load_site(site_file)
    print(f"Site {site.id} is valid: {len(site.arms)} arms, {len(site.phases)} phases\n")
    print("\n".join(describe(site)))
    for caution in cautions(site):
        print(f"warning: {caution}", file=sys.stderr)
