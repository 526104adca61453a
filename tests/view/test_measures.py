"""The report's measures, on traces whose right answers can be worked out by hand."""

import json
from types import SimpleNamespace

import pytest
from paho.mqtt.publish import single

from spdl_edge.cli.demo_session import DATA
from spdl_edge.edge.monitoring.served import Green
from spdl_edge.view.history import Lamps
from spdl_edge.view.measures import _ped_waits_s, _waits_s
from tests.view.test_browser import assert_clean, assert_fits_a_tablet
from tests.view.traces import PAPER, START_T, data_of, inputs, line, report, tee_site

ORDINARY = DATA / "ordinary.toml"
STOP_BAR, ADVANCE, TRAVEL_S = 2, 10, 120 / 17.9  # of an eastbound through lane


def write(folder, site_id, messages, name="trace.jsonl"):
    lines = (
        {"t": t, "topic": f"spdl/{site_id}/{topic}", "payload": {"t": t, **payload}}
        for s, topic, payload in sorted(messages, key=lambda message: message[0])
        for t in [round(START_T + s, 3)]
    )
    (folder / name).write_text("".join(json.dumps(each) + "\n" for each in lines))
    return folder / name


def signals(rolling, green_s=20):
    """Five minutes. In each, phase 2 is green from 30 s, called from 10 s, and walks for 7 s."""
    for s in range(301):
        cycle, at = divmod(s, 60)
        end = 30 + green_s
        shown = {"green": [2] * (30 <= at < end) + [4] * (2 <= at < 22)}
        shown |= {"yellow": [2] * (end <= at < end + 4), "walk": [2] * (30 <= at < 37)}
        if rolling:
            shown |= {"calls": [2] * (10 <= at < 30), "ped_calls": [2] * (18 <= at < 30)}
            shown["ended"] = {"2": "max_out" if cycle == 1 else "gap_out"} if at >= end else {}
        yield s, "out/signal", shown


def occupied(channel, from_s, until_s):
    for s, on in ((from_s, True), (until_s, False)):
        yield s, "in/detector", {"channel": channel, "on": on}


def rolling_trace(folder):
    messages = list(signals(rolling=True))
    for cycle in range(0, 300, 60):
        for due_s in (10, 35, 40, 45):
            messages += occupied(ADVANCE, cycle + due_s - TRAVEL_S, cycle + due_s - TRAVEL_S + 0.2)
        # Busy all through the third green too, but empty as its red begins.
        messages += occupied(STOP_BAR, cycle + 10, cycle + {60: 59.5, 120: 52}.get(cycle, 36))
    messages += occupied(ADVANCE, 10.4 - TRAVEL_S, 10.5 - TRAVEL_S)  # a trailer
    promised = [{"phase": 2, "from_t": START_T + 33, "until_t": START_T + 39}]
    for s in range(28, 45):  # it is given up at 37 s
        messages.append((s, "out/plan", {"greens": [], "promised": promised * (s < 37)}))
    return write(folder, "ordinary", messages)


def test_the_measures_of_rolling_timing_with_detectors(tmp_path):
    [run] = data_of(report(tmp_path, rolling_trace(tmp_path), site=ORDINARY))["runs"]
    phase, arm = run["measures"]["phases"]["2"], run["measures"]["arms"]["eastbound"]
    assert (arm["source"], arm["vehicles"], arm["vph"]) == ("advance detectors", 20, 240)
    assert [vph for _, _, vph in arm["bins"]] == [240] * 5
    assert phase["green_s"] == {"count": 5, "mean": 20, "most": 20}
    assert phase["endings"] == {"gap_out": 4, "max_out": 1}
    assert (phase["on_green"], phase["arrivals"]) == (15, 20)
    assert [failed for *_, failed in phase["greens"]] == [False, True, False, False, False]
    assert (phase["wait_s"]["mean"], phase["ped_wait_s"]["mean"]) == (20, 12)
    assert run["measures"]["phases"]["4"]["judged"] == 0
    assert ["Mean cycle", "60.0 s"] in run["figures"]
    assert run["promised"] == [[START_T + 33, START_T + 37, 2]]


def test_a_push_that_is_served_at_once_has_waited_no_time(tmp_path):
    shown = [(s, topic, said | {"ped_calls": []}) for s, topic, said in signals(rolling=True)]
    trace = write(tmp_path, "ordinary", [*shown, (90, "in/ped", {"phase": 2})])
    [run] = data_of(report(tmp_path, trace, site=ORDINARY))["runs"]
    assert run["measures"]["phases"]["2"]["ped_wait_s"] == {"count": 1, "mean": 0, "most": 0}


def test_the_measures_of_barrier_timing_with_cameras(tmp_path):
    messages = list(signals(rolling=False))
    for s in range(301):
        queued = 5 <= s % 60 < (55 if s // 60 == 2 else 40)
        total = s // 10 if s < 200 else s // 10 - 20  # the camera restarts
        messages.append((s, "in/queue", {"phase": 2, "queue": 3 * queued, "total": total}))
        messages.append((s, "in/queue", {"phase": 5, "total": 0}))
    messages += [(s, "in/ped", {"phase": 2}) for s in (75, 80)]
    site = tmp_path / "site.toml"
    site.write_text(PAPER.read_text().replace("\n2 = { ", "\n2 = { walk_s = 6, ped_clear_s = 8, "))
    [run] = data_of(report(tmp_path, write(tmp_path, "paper", messages), site=site))["runs"]
    phase, arm = run["measures"]["phases"]["2"], run["measures"]["arms"]["eastbound"]
    assert (arm["source"], arm["vehicles"]) == ("cameras", 29)
    assert (phase["failures"], phase["judged"], phase["endings"]) == (1, 5, {"force_off": 5})
    assert phase["wait_s"] == {"count": 5, "mean": 25, "most": 25}
    assert phase["ped_wait_s"] == {"count": 1, "mean": 15, "most": 15}


def test_a_cav_arrives_once_when_it_would_reach_the_line(tmp_path):
    [run] = data_of(report(tmp_path, inputs(tmp_path)))["runs"]
    [due_t] = run["measures"]["phases"]["2"]["arrivals_t"]
    assert due_t == pytest.approx(START_T + 95 + 149 / 14, abs=1)
    assert run["measures"]["arms"]["eastbound"]["source"] == "connected vehicles only"


def test_a_rolling_report_draws_its_measures_and_goes_to_a_tap(page, tmp_path):
    path = report(tmp_path, rolling_trace(tmp_path), site=ORDINARY)
    page.goto(path.as_uri())
    row = page.inner_text("#service tr:has-text('φ2')")
    assert "1 of 5" in row and "75% of 20" in row
    assert page.get_attribute("#arrivals .chart .arrivals", "d").count("M") == 20
    assert page.locator("#splits .failure").count() == 1
    page.wait_for_selector("#rings .promised")
    page.wait_for_selector(f"#moments .detector.on[data-channel='{STOP_BAR}']")
    chart = page.locator("#arrivals .chart")
    chart.click(position={"x": chart.bounding_box()["width"] - 12, "y": 50})
    page.wait_for_selector("#moment:has-text('08:04:5')")
    assert_fits_a_tablet(page)
    assert_clean(page, path)


def test_two_rolling_traces_are_compared_by_their_greens(page, tmp_path):
    a, b = (write(tmp_path, "ordinary", signals(True, s), f"{s}.jsonl") for s in (20, 22))
    path = report(tmp_path, a, b, site=ORDINARY)
    page.goto(path.as_uri())
    assert "Greens that differ: 5 of 10" in page.inner_text("#differences")
    assert_clean(page, path)


def test_the_cav_lane_is_drawn_and_no_number_stands_alone(page, tmp_path):
    trace = inputs(tmp_path, [line(START_T + 1, "ped", phase=2)])
    page.goto(report(tmp_path, trace, site=tee_site(tmp_path)).as_uri())
    page.wait_for_selector("#moments .junction")
    assert page.locator("#moments .cav-lane").count() == 3
    texts = page.locator("#moments .junction text").all_text_contents()
    assert {"6 queued", "φ2"} <= set(texts)
    assert not any(text.isdigit() for text in texts)


def test_the_live_page_of_a_rolling_site(page, daemon, broker):
    def send(topic, **payload):
        where = {"hostname": broker.host, "port": broker.port}
        single(f"spdl/ordinary/in/{topic}", json.dumps(payload), qos=1, **where)

    running = daemon(ORDINARY, "--sim-time")
    send("clock", t=100)
    send("clock", t=110)
    send("detector", t=110, channel=STOP_BAR, on=True)
    for n in range(44):
        send("detector", t=110 + n / 100, channel=9, on=n % 2 == 0)
    send("clock", t=112)
    page.goto(f"http://127.0.0.1:{running.port}/")
    page.wait_for_selector("#health:has-text('⚠ Detectors 9 chatter')")
    assert "Cameras" not in page.inner_text("#health")
    assert page.locator("#junction [data-lane]").count() == 9
    assert page.locator("#junction .detector").count() == 15
    assert page.get_attribute("#junction .detector.on", "data-channel") == str(STOP_BAR)
    assert page.get_attribute("#junction .detector.failed", "data-channel") == "9"
    assert page.locator("#rings .planned-green").count() == 1
    assert "s a vehicle" in page.inner_text("#vitals")
    assert_fits_a_tablet(page)
    assert page.errors == []


def test_no_wait_is_measured_across_a_time_of_unknown_indications():
    """The cabinet may have served the call meanwhile."""
    walk, unknown = {"walk": 1 << 2}, {"interrupted": "cabinet_silent"}
    lamps = [Lamps(0), Lamps(10, **unknown), Lamps(50), Lamps(60, **walk), Lamps(67)]
    lamps += [Lamps(100, **walk)]
    queue = SimpleNamespace(since=lambda t: 5 if t < 80 else 88)
    sensed = SimpleNamespace(ped_calls_t={2: [5, 88]}, stop_bars={2: []}, queued={2: queue})
    greens = [Green(60, 10, 2, "force_off"), Green(100, 10, 2, "force_off")]
    assert list(_ped_waits_s(2, sensed, lamps)) == [12]
    assert list(_waits_s(greens, sensed, lamps)) == [12]
