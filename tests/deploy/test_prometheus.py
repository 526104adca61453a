"""The alert rules under promtool, and the dashboards' queries under a real Prometheus."""

import gzip
import json
import math
import re
import shutil
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from spdl_edge.cli.demo_session import DATA
from spdl_edge.edge.mqtt.embedded import LOOPBACK, free_port
from tests.conftest import end, wait_until_started
from tests.edge.support import site_file
from tests.support import ROOT, need

SHIPPED = ROOT / "deploy" / "prometheus"
RULES = [
    r for g in yaml.safe_load((SHIPPED / "rules.yml").read_text())["groups"] for r in g["rules"]
]
ALERTS = [rule for rule in RULES if "alert" in rule]

LIVE, CONFIGURED = 'spdl_camera_live{phase="2"}', 'spdl_camera_configured{phase="2"}'
EMPTY = 'spdl_count_doubted{phase="2",reading="empty"}'
OCCUPIED = 'spdl_count_doubted{phase="2",reading="occupied"}'
OTHER_LIVE, OTHER_VPH = 'spdl_camera_live{phase="4"}', 'spdl_demand_vph{phase="4"}'
LATE, FAILED = 'spdl_fallbacks_total{reason="late"}', 'spdl_fallbacks_total{reason="failed"}'
OFF_PLAN = 'spdl_interrupted{reason="cabinet_off_plan"}'
SILENT = 'spdl_interrupted{reason="cabinet_silent"}'
FLASH = 'spdl_interrupted{reason="cabinet_flash"}'
REFUSED_CONTROL = 'spdl_interrupted{reason="cabinet_refused"}'
PREEMPTED = 'spdl_interrupted{reason="preemption"}'
NO_ANSWER = 'spdl_cabinet_errors_total{reason="no_answer"}'
STALE = 'spdl_messages_rejected_total{reason="stale"}'
REPEATED = 'spdl_messages_rejected_total{reason="duplicate"}'
TAKEN = 'spdl_messages_taken_total{kind="bsm"}'
UNSENT = 'spdl_rsu_forwards_total{result="failed"}'
STRANGER = 'spdl_rsu_datagrams_total{result="stranger"}'
UNSAVED = 'spdl_state_save_failures_total{reason="disk"}'
DISCARDED, STARTED = "spdl_commands_discarded_total", "process_start_time_seconds"
CONNECTED, CONNECTIONS = "spdl_broker_connected", "spdl_broker_connections_total"
ACTUATED, REPLACED = "spdl_actuated", "spdl_worker_restarts_total"
STUCK, CHATTER = (
    f'spdl_detector_fault{{channel="3",fault="{f}"}}' for f in ("stuck_on", "chatter")
)

# Twenty minutes, a sample each 15 s, in promtool's notation.
ZERO, ONE, DROPS, RISES, ONCE = "0x80", "1x80", "1x19 0x60", "0x19 1x60", "0x19 1x60"
CLIMBS = "0+1x80"
HEALTHY = (
    dict.fromkeys(("up", STARTED, CONNECTED, CONNECTIONS, LIVE), ONE)
    | dict.fromkeys((CONFIGURED, LATE, FAILED, OFF_PLAN, SILENT, FLASH, PREEMPTED), ZERO)
    | dict.fromkeys(("spdl_cabinet_answering", NO_ANSWER, STALE, REPEATED), ZERO)
    | {EMPTY: ZERO, OCCUPIED: ZERO, OTHER_LIVE: ONE, OTHER_VPH: "900x80"}
    | {UNSAVED: ZERO, DISCARDED: ZERO, TAKEN: "0+1500x80"}
    | dict.fromkeys((ACTUATED, REPLACED, STUCK, CHATTER, UNSENT, STRANGER), ZERO)
)
# What differs from a healthy site, and every alert that then fires at some time.
SITUATIONS = {
    "a healthy site": ({}, ""),
    "the daemon stops": ({"up": DROPS}, "DaemonDown"),
    "one restart": ({"up": "1x19 0 1x59", STARTED: "1x19 300x60"}, ""),
    "a crash loop": ({STARTED: "1+15x80"}, "Restarting"),
    "the broker goes": ({CONNECTED: DROPS, DISCARDED: "0x19 1+9x60"}, "BrokerLost"),
    "two daemons share an id": ({CONNECTIONS: "1+5x80"}, "BrokerLost"),
    "the broker restarts": ({CONNECTED: "1x19 0 1x59", CONNECTIONS: "1x20 2x59"}, ""),
    "every solve fails": ({FAILED: CLIMBS}, "OnFallback"),
    "every solve is late": ({LATE: CLIMBS}, "OnFallback SolvesLate"),
    "some solves are late": ({LATE: "0x9 1x23 2x23 3x22"}, "SolvesLate"),
    "one solve is late": ({LATE: ONCE}, ""),
    "no plan comes any more": ({ACTUATED: RISES, LATE: ONCE}, "Actuated"),
    "a reload runs actuated for a moment": ({ACTUATED: "0x19 1 0x59", LATE: ONCE}, ""),
    "the solver hangs once": ({ACTUATED: "0x19 1 0x59", LATE: ONCE, REPLACED: ONCE}, "SolverLost"),
    "the solver is replaced unnoticed": ({REPLACED: ONCE}, ""),
    "a detector sticks": ({STUCK: RISES}, "DetectorFailed"),
    "a detector sticks and chatters by turns": (
        {STUCK: "1x7 0x7 " * 5 + "1", CHATTER: "0x7 1x7 " * 5 + "0"},
        "DetectorFailed",
    ),
    "a truck parks on a detector": ({STUCK: "0x19 1x11 0x48"}, ""),
    "a camera stops": ({LIVE: DROPS}, "CameraSilent"),
    "a named camera never reports": ({LIVE: ZERO, CONFIGURED: ONE}, "CameraSilent"),
    "a site without cameras": ({LIVE: ZERO}, ""),
    "a camera reboots": ({LIVE: "1x19 0x8 1x51"}, ""),
    "a queue never moves": ({LIVE: DROPS, OCCUPIED: RISES}, "CountStuck"),
    "one phase is empty at a busy hour": ({LIVE: ZERO, EMPTY: ONE}, "CountStuck"),
    "one phase has a lull at a busy hour": ({LIVE: DROPS, EMPTY: RISES}, ""),
    "the cabinet stays off plan": ({OFF_PLAN: RISES}, "CabinetOffPlan"),
    "the cabinet keeps departing": ({OFF_PLAN: "0x7 1x1 " * 8 + "0"}, "CabinetOffPlan"),
    "the cabinet joins after a start": ({OFF_PLAN: "1x7 0x72"}, ""),
    "the cabinet takes no command": ({SILENT: RISES}, "CabinetSilent"),
    "a shadowed cabinet is silent": ({NO_ANSWER: CLIMBS}, "CabinetSilent"),
    "some polls are lost": ({NO_ANSWER: CLIMBS, "spdl_cabinet_answering": ONE}, ""),
    "the cabinet flashes": ({FLASH: RISES}, "CabinetOverridden"),
    "the cabinet fails its checks": ({REFUSED_CONTROL: RISES}, "CabinetRefused"),
    "a preemption": ({PREEMPTED: "0x19 1x7 0x52"}, ""),
    "a tenth of the inputs are stale": ({STALE: "0+150x80"}, "MessagesDropped"),
    "all of a few inputs are stale": ({STALE: CLIMBS, TAKEN: ZERO}, "MessagesDropped"),
    "repeats and a few stale inputs": ({STALE: "0+15x80", REPEATED: "0+1500x80"}, ""),
    "commands are discarded": ({DISCARDED: CLIMBS}, "CommandsDropped"),
    "the roadside unit is off": ({UNSENT: CLIMBS}, "RsuUnreachable"),
    "the roadside unit moves to another address": ({STRANGER: CLIMBS}, "RsuStranger"),
    "one datagram goes astray each way": ({UNSENT: ONCE, STRANGER: ONCE}, ""),
    "the disk is full": ({UNSAVED: CLIMBS}, "StateNotSaved"),
    "one save fails": ({UNSAVED: ONCE}, ""),
}


def promtool(*args, text=None):
    need(shutil.which("promtool"), "promtool")
    done = subprocess.run(["promtool", *args], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def series(site, values):
    for name, samples in values.items():
        metric, _, labels = name.removesuffix("}").partition("{")
        target = f'job="spdl-edge",instance="{site}:9464",site="{site}"'
        yield {"series": f"{metric}{{{target},{labels}}}", "values": samples}


def test_promtool_accepts_the_configuration_and_the_rules():
    promtool("check", "config", SHIPPED / "prometheus.yml")
    promtool("check", "rules", "--lint-fatal", SHIPPED / "rules.yml")


@pytest.mark.parametrize("situation", SITUATIONS)
def test_just_the_right_alerts_fire_and_none_for_the_healthy_site_next_door(situation, tmp_path):
    changes, alerts = SITUATIONS[situation]
    expect(alerts, [*series("a", HEALTHY | changes), *series("b", HEALTHY)], tmp_path)


@pytest.mark.parametrize(("hours", "alerts"), [(7, ""), (9, "CountStuck")])
def test_an_empty_street_pages_nobody_until_the_night_is_over(hours, alerts, tmp_path):
    night = {LIVE: 0, CONFIGURED: 1, EMPTY: 1, OTHER_LIVE: 1, OTHER_VPH: 60}
    inputs = series("a", {name: f"{value}x2200" for name, value in night.items()})
    expect(alerts, list(inputs), tmp_path, until=f"{hours}h")


def expect(alerts, inputs, tmp_path, until="20m"):
    fired = {
        "expr": 'group by (alertname, site) (max_over_time(ALERTS{alertstate="firing"}[1h]))',
        "eval_time": until,
        "exp_samples": [
            {"labels": f'{{alertname="Spdl{name}",site="a"}}', "value": 1}
            for name in alerts.split()
        ],
    }
    case = {"interval": "15s", "input_series": inputs, "promql_expr_test": [fired]}
    suite = {"rule_files": [str(SHIPPED / "rules.yml")], "evaluation_interval": "15s"}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(suite | {"tests": [case]}))
    promtool("test", "rules", tmp_path / "test.yml")


def test_every_alert_is_fired_above_and_says_what_to_do():
    fired = {f"Spdl{name}" for _, alerts in SITUATIONS.values() for name in alerts.split()}
    assert fired == {rule["alert"] for rule in ALERTS}
    for rule in ALERTS:
        assert "$labels.site" in rule["annotations"]["summary"]
        assert rule["annotations"]["action"]
        assert rule["labels"]["severity"] in ("critical", "warning")


def test_promtool_accepts_a_daemons_metrics_and_the_rules_name_only_those(daemon, tmp_path):
    site = site_file(tmp_path)
    site.write_text(site.read_text() + "[[detectors]]\nchannel = 3\nphase = 2\n")
    text = daemon(site).get("/metrics")[1]
    promtool("check", "metrics", text=text)
    used = re.findall(r"(?<![\w:])(?:spdl|process)_\w+", " ".join(r["expr"] for r in RULES))
    for name in {*used, *HEALTHY} - {"up"}:
        assert f"\n{name}" in text


@pytest.fixture
def prometheus(tmp_path):
    """`prometheus(*ports)` scrapes daemons as shipped, and gives a function that calls its API."""
    need(shutil.which("prometheus"), "prometheus")
    address, log_path, started = f"{LOOPBACK}:{free_port()}", tmp_path / "prometheus.log", []
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(path, **query):
        url = f"http://{address}/api/v1/{path}?{urllib.parse.urlencode(query)}"
        with direct.open(url, timeout=10) as response:
            return json.load(response)["data"]

    def start(*ports):
        (tmp_path / "targets").mkdir()
        target = [
            {"targets": [f"{LOOPBACK}:{port}" for port in ports], "labels": {"site": "benchmark"}}
        ]
        (tmp_path / "targets" / "benchmark.yml").write_text(yaml.safe_dump(target))
        config = (SHIPPED / "prometheus.yml").read_text()
        config = config.replace("/etc/prometheus/spdl-edge/", f"{tmp_path}/targets/")
        (tmp_path / "prometheus.yml").write_text(config)
        shutil.copy(SHIPPED / "rules.yml", tmp_path)
        command = ["prometheus", f"--web.listen-address={address}"]
        with log_path.open("wb") as log:
            started.append(
                subprocess.Popen(
                    [*command, "--config.file=prometheus.yml", "--storage.tsdb.path=data"],
                    cwd=tmp_path,
                    stderr=log,
                )
            )
        all_up = f"sum(up) == {len(ports)}"
        wait_until_started(started[0], lambda: ask("query", query=all_up)["result"], log_path)
        return ask

    yield start
    for process in started:
        end(process)


def dashboard_queries():
    for path in sorted((ROOT / "deploy" / "grafana" / "dashboards").glob("*.json")):
        board = json.loads(path.read_text())
        site = "(benchmark|other)" if board["templating"]["list"][0]["multi"] else "benchmark"
        for panel in board["panels"]:
            for target in panel.get("targets", ()):
                expr = target["expr"].replace("$site", site).replace("$__rate_interval", "4s")
                yield f"{path.stem}: {panel['title']}", expr, target["legendFormat"]


def traffic_with_pedestrians(folder):
    """The recorded platoons, at a site with a crosswalk whose button is pushed every 10 s."""
    case = ROOT / "replay" / "platoons"
    site = (case / "site.toml").read_text().replace("2 = { ", "2 = { walk_s = 7, ped_clear_s = 8, ")
    (folder / "site.toml").write_text(site)
    lines, pushed_t = [], -math.inf
    for line in gzip.decompress((case / "trace.jsonl.gz").read_bytes()).decode().splitlines():
        lines.append(line)
        if (t := json.loads(line)["t"]) >= pushed_t + 10:
            call = {"t": t, "topic": "spdl/benchmark/in/ped", "payload": {"t": t, "phase": 2}}
            lines.append(json.dumps(call))
            pushed_t = t
    (folder / "trace.jsonl").write_text("\n".join(lines) + "\n")
    return folder / "site.toml", folder / "trace.jsonl"


def test_every_dashboard_query_has_data_from_a_real_daemon(broker, daemon, prometheus, tmp_path):
    """One under each timing. They share a label here, so that each panel can draw on either."""
    rows = gzip.decompress((DATA / "ordinary.jsonl.gz").read_bytes()).splitlines(keepends=True)
    (tmp_path / "ordinary.jsonl").write_bytes(b"".join(rows[: len(rows) // 2]))
    cases = (
        traffic_with_pedestrians(tmp_path),
        (DATA / "ordinary.toml", tmp_path / "ordinary.jsonl"),
    )
    ports = [daemon(site, "--sim-time").port for site, _ in cases]
    ask, began_t = prometheus(*ports), time.time()

    def feed(site, trace):
        command = [sys.executable, "-m", "spdl_edge", "replay", trace, "--site", site]
        command += ["--broker", broker.url, "--speed", "10"]
        return subprocess.run(command, capture_output=True, text=True, timeout=180)

    with ThreadPoolExecutor() as feeders:
        for fed in feeders.map(lambda case: feed(*case), cases):
            # The recorded CAVs do not obey the new plan.
            assert fed.returncode in (0, 1), fed.stderr
    time.sleep(1.5)  # one more scrape

    def lines(expr):
        return ask("query_range", query=expr, start=began_t, end=time.time(), step=1)["result"]

    def values(expr):
        return {float(v) for line in lines(expr) for _, v in line["values"] if v != "NaN"}

    queries = list(dashboard_queries())
    assert {title.split(":")[0] for title, _, _ in queries} == {"site", "fleet"}
    assert [title for title, expr, _ in queries if not values(expr)] == []
    for title, expr, legend in queries:
        for label in re.findall(r"{{(\w+)}}", legend):
            assert all(label in line["metric"] for line in lines(expr)), title
    assert ask("label/site/values", **{"match[]": 'up{job="spdl-edge"}'}) == ["benchmark"]
    assert values("spdl_signal_state") >= {0, 2}
    assert all(
        38 <= cycle_s <= 116
        for cycle_s in values(f'spdl_cycle_seconds{{instance=~".*:{ports[0]}"}}')
    )
    assert max(values("spdl_largest_platoon_vehicles")) > 1
    assert not values('ALERTS{alertstate="firing"}')
    assert not [r for g in ask("rules")["groups"] for r in g["rules"] if r["health"] == "err"]
