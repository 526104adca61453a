"""The site file, validated into frozen structs."""

from spdl_edge.site.load import load_site, parse_site
from spdl_edge.site.schema import Arm, Cav, Phase, Position, Site

__all__ = ["Arm", "Cav", "Phase", "Position", "Site", "load_site", "parse_site"]
