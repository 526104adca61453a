"""What can be checked of the dashboards without Grafana. test_prometheus.py runs their queries."""

import itertools
import json
import runpy

import pytest
import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from spdl_edge.control.commands import PhaseCommand, Signal
from spdl_edge.control.status import Status, VehicleStatus
from spdl_edge.edge.monitoring.plan_metrics import plan_metrics
from tests.support import ROOT, site_named

GRAFANA = ROOT / "deploy" / "grafana"
FILES = {path.name: path.read_text() for path in (GRAFANA / "dashboards").glob("*.json")}


def test_the_json_is_what_the_script_builds():
    built = runpy.run_path(str(GRAFANA / "build.py"))["dashboards"]()
    assert built == FILES, "run python deploy/grafana/build.py"


@pytest.mark.parametrize("name", sorted(FILES))
def test_it_loads_back_through_the_models_unchanged(name):
    register_default_plugins()
    board = json.loads(FILES[name])
    assert json.loads(JSONEncoder().encode(Dashboard.from_json(board))) == board


@pytest.mark.parametrize("name", sorted(FILES))
def test_panels_have_their_own_id_and_place_and_the_provisioned_source(name):
    provisioned = GRAFANA / "provisioning" / "datasources" / "spdl-edge.yml"
    (source,) = yaml.safe_load(provisioned.read_text())["datasources"]
    scraping = yaml.safe_load((ROOT / "deploy" / "prometheus" / "prometheus.yml").read_text())
    assert source["jsonData"]["timeInterval"] == scraping["scrape_configs"][0]["scrape_interval"]
    panels = json.loads(FILES[name])["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = []
    for panel in panels:
        x, y, w, h = (panel["gridPos"][key] for key in "xywh")
        assert x + w <= 24
        cells += itertools.product(range(x, x + w), range(y, y + h))
        if panel["type"] != "row":
            assert panel["datasource"] == {"type": source["type"], "uid": source["uid"]}
            assert all("$site" in target["expr"] for target in panel["targets"])
    assert len(set(cells)) == len(cells)


def gauges(signal, barriers=(), vehicles=()):
    site = site_named("paper", signal={"walk_s": 7.0, "ped_clear_s": 8.0})
    return {
        (sample.name.removeprefix("spdl_"), *sample.labels.values()): sample.value
        for family in plan_metrics(site, Status(0.0, signal, barriers, {}, vehicles, None))
        for sample in family.samples
    }


def test_the_timelines_name_the_values_as_the_daemon_means_them():
    shown = gauges(Signal(0.0, green=(2,), yellow=(6,), walk=(2,), ped_clear=(6,)))
    panels = {panel["title"]: panel for panel in json.loads(FILES["site.json"])["panels"]}

    def words(title, metric):
        (mapping,) = panels[title]["fieldConfig"]["defaults"]["mappings"]
        return [mapping["options"][f"{shown[metric, phase]:.0f}"]["text"] for phase in "264"]

    assert words("Signal state", "signal_state") == ["Green", "Yellow", "Red"]
    assert words("Crosswalks", "walk_state") == ["Walk", "Clearance", "Don't walk"]


def test_unknown_lamps_are_not_shown_as_red():
    shown = gauges(Signal(0.0, (), (), interrupted="cabinet_silent"))
    assert ("signal_state", "2") not in shown
    panels = {panel["title"]: panel for panel in json.loads(FILES["site.json"])["panels"]}
    for panel in panels["Signal state"], panels["Crosswalks"]:
        assert panel["targets"][-1]["expr"].startswith("3 + spdl_indications_known")
        (mapping,) = panel["fieldConfig"]["defaults"]["mappings"]
        assert mapping["options"][f"{3 + shown['indications_known',]:.0f}"]["text"] == "Unknown"


def test_the_cycle_is_the_last_two_whole_barriers():
    def cycle_s(*ends_t, interrupted=None):
        barriers = tuple(
            PhaseCommand(0.0, n, n % 2, start_t, end_t, "optimizer", (), interrupted)
            for n, (start_t, end_t) in enumerate(itertools.pairwise(ends_t))
        )
        return gauges(Signal(0.0, (), ()), barriers).get(("cycle_seconds",))

    assert cycle_s(0, 38, 80, 130) == 92
    assert cycle_s(0, 38) is None
    assert cycle_s(0, 38, 80, interrupted="preemption") is None


def test_platoons_are_counted_short_of_the_line():
    rows = [(-5, True, 0.0), (9, False, 1.0), (200, True, 40.0), (220, False, 41.0)]
    rows += [(700, False, None), (900, False, None)]  # waiting; not yet in the buffer zone
    vehicles = tuple(VehicleStatus(str(m), "eastbound", 2, m, 10.0, *slot) for m, *slot in rows)
    shown = gauges(Signal(0.0, (), ()), vehicles=vehicles)
    names = "platoons", "platooned_vehicles", "largest_platoon_vehicles", "waiting_vehicles"
    assert [shown[name, "eastbound"] for name in names] == [2, 3, 2, 1]
    assert [shown[name, "westbound"] for name in names] == [0, 0, 0, 0]
