"""Small sites and traces for the pages."""

import json
import re

from typer.testing import CliRunner

from spdl_edge.cli import app
from tests.support import SITES

PAPER = SITES / "paper.toml"
MARKUP = '</script><img src=x onerror="alert(1)"><!--'
START_T = 1_767_254_400


def tee_site(folder):
    """Three arms, one of them skewed, with four phases and a crosswalk."""
    text = re.sub(r"(?s)\[arms\.southbound\].*?\n\n", "", PAPER.read_text())
    text = re.sub(r"(?m)^(left_phase = 5|through_phase = 8|[4578] = \{.*)\n", "", text)
    text = text.replace("heading_deg = 0", "heading_deg = 20")
    text = text.replace("\n6 = { ", "\n6 = { max_green_s = 50, ")
    path = folder / "tee.toml"
    path.write_text(text.replace("\n2 = { ", "\n2 = { walk_s = 6, ped_clear_s = 8, "))
    return path


def line(t, name, **payload):
    return {"t": t, "topic": f"spdl/paper/in/{name}", "payload": {"t": t, **payload}}


def inputs(folder, more=(), name="in.jsonl"):
    """150 s with a queue on phase 2, one CAV whose id is markup, and one report that is refused."""
    lines = [line(START_T + s, "queue", phase=2, queue=6) for s in range(151)]
    for step in range(100):
        place = {"arm": "eastbound", "distance_m": 499 - 5 * step, "movement": "through"}
        lines.append(line(START_T + 60 + step / 2, "bsm", id=MARKUP, speed_mps=10, **place))
    lines.append(line(START_T + 9, "bsm", id="x", speed_mps=1, **place | {"arm": MARKUP}))
    path = folder / name
    ordered = sorted([*lines, *more], key=lambda entry: entry["t"])
    path.write_text("".join(json.dumps(entry) + "\n" for entry in ordered))
    return path


def cli(*words, site=PAPER):
    return CliRunner().invoke(app, [*map(str, words), "--site", str(site)], catch_exceptions=False)


def outputs(trace, site=PAPER):
    out = trace.with_suffix(".out")
    assert cli("replay", trace, "--out", out, site=site).exit_code == 0
    return out


def report(folder, *traces, site=PAPER):
    out = folder / "report.html"
    assert cli("report", *traces, "--out", out, site=site).exit_code == 0
    return out


def data_of(page_path):
    return json.loads(re.search(r'id="data">(.*?)</script>', page_path.read_text())[1])
