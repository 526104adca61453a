"""A site with cameras, outside BSM topics and SPaT, and messages for it."""

import json

from tests.support import SITES

AXIS = "axis/B8A44F000001/event/CameraApplicationPlatform/ObjectAnalytics/Device1Scenario1"
AXIS_STATUS = "axis/B8A44F000001/event/connection"
TABLES = f"""
[inputs]
bsm_topics = ["rsu/+/bsm", "rsu/north/#"]

[spat]
intersection_id = 7

[[cameras]]
kind = "frigate"
phase = 2
zones = ["near", "far"]

[[cameras]]
kind = "axis"
phase = 4
topic = "{AXIS}"
"""


def site_text(tables=TABLES):
    return (SITES / "speedway-mountain.toml").read_text() + tables


def site_path(folder):
    path = folder / "field.toml"
    path.write_text(site_text())
    return path


def occupancy(t, **data):
    data = {"scenarioType": "OccupancyInArea"} | {key: str(n) for key, n in data.items()}
    return json.dumps({"timestamp": round(t * 1000), "message": {"data": data}}).encode()
