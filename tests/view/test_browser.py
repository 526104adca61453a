import json
import socket
import time

from paho.mqtt.publish import single

from tests.edge.support import site_file
from tests.support import SITES
from tests.view.traces import MARKUP, START_T, inputs, line, outputs, report, tee_site

TABLETS = ({"width": 768, "height": 1024}, {"width": 1024, "height": 768})


def assert_fits_a_tablet(page):
    for size in TABLETS:
        page.set_viewport_size(size)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]


def assert_clean(page, path):
    assert (page.errors, page.urls) == ([], [path.as_uri()])
    assert page.locator("img").count() == 0


def test_the_live_page_follows_the_signal_and_says_when_it_is_stale(page, daemon, broker, tmp_path):
    site = site_file(tmp_path, min_green_s=2, max_green_s=3, yellow_s=1, red_clear_s=1)
    running = daemon(site)
    origin = f"http://127.0.0.1:{running.port}/"
    response = page.goto(origin)
    assert "default-src 'none'" in response.headers["content-security-policy"]
    phase = page.locator("[data-lamp=green]").first.get_attribute("data-phase")
    page.wait_for_selector(f"[data-phase='{phase}'][data-lamp=red]")
    assert "✓ Broker connected" in page.inner_text("#health")
    assert "⚠ Cameras all silent" in page.inner_text("#health")
    assert page.is_hidden("#stale")

    place = {"arm": "northbound", "distance_m": 60, "movement": "through"}
    payload = json.dumps({"id": MARKUP, "t": time.time(), "speed_mps": 5, **place})
    single("spdl/paper/in/bsm", payload, qos=1, hostname=broker.host, port=broker.port)
    page.wait_for_selector("#platoons .id")
    assert page.inner_text("#platoons .id") == MARKUP
    assert page.locator("img").count() == 0
    assert_fits_a_tablet(page)
    assert page.errors == []

    assert running.stop() == 0
    page.wait_for_selector("#stale:has-text('STALE: no answer')")
    assert all("net::ERR_" in error for error in page.errors)  # Chromium's own, for each poll
    assert set(page.urls) == {origin, origin + "live.json"}


def test_a_clock_that_stands_still_is_stale_too(page, daemon, broker, tmp_path):
    running = daemon(tee_site(tmp_path), "--sim-time")
    page.goto(f"http://127.0.0.1:{running.port}/")
    page.wait_for_selector("#stale:has-text('has not started')")
    single("spdl/paper/in/clock", '{"t":100}', qos=1, hostname=broker.host, port=broker.port)
    page.wait_for_selector("#stale:has-text('stood still')")
    assert page.locator("[data-phase]").count() == 4
    assert page.errors == []


def test_a_report_of_three_arms_moves_in_time_and_shows_markup_as_text(page, tmp_path):
    trace = inputs(tmp_path, [line(START_T + 1, "ped", phase=2)])
    path = report(tmp_path, trace, site=tee_site(tmp_path))
    page.goto(path.as_uri())
    page.wait_for_selector("#moment:has-text('08:01:15')")
    assert page.text_content("#moments [data-arm=eastbound] title") == MARKUP
    assert MARKUP in page.inner_text("#rejected")
    assert "clean" in page.inner_text("#audit")
    assert page.locator("#arms .chart").count() == 3
    assert page.locator("#arms .driven").count() == 1
    assert page.locator("#rings .walk-bar").count() == 1
    assert page.locator("[data-arm=northbound]").first.get_attribute("transform") == "rotate(20)"

    before = page.inner_text("#moments .strong")
    page.click("#zoom-in")
    page.wait_for_selector("#window:has-text('08:00:37 to 08:01:52')")
    page.click("#earlier")
    page.wait_for_selector("#window:has-text('08:00:00 to 08:01:15')")
    assert page.inner_text("#moments .strong") != before
    box = page.locator("#rings .chart").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 20, box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"], box["y"] + 30)
    page.mouse.up()
    page.wait_for_selector("#window:has-text('08:01:15 to 08:02:30')")
    assert_fits_a_tablet(page)
    assert_clean(page, path)


def test_a_comparison_opens_at_the_first_difference(page, tmp_path):
    preempt = line(START_T + 50, "preempt", arm="westbound")
    plain, preempted = inputs(tmp_path), inputs(tmp_path, [preempt], "preempted.jsonl")
    path = report(tmp_path, outputs(plain), outputs(preempted))
    page.goto(path.as_uri())
    page.wait_for_selector("#moment:has-text('08:00:50')")
    assert "08:00:50" in page.inner_text("#first")
    assert "preemption" in page.text_content("#rings")
    assert page.locator("#arms .chart").count() == 8
    assert MARKUP in page.locator("#differences .id").all_inner_texts()
    button = page.locator("#differences button").last
    button.click()
    page.wait_for_selector(f"#moment:has-text('{button.inner_text()}')")
    assert_fits_a_tablet(page)
    assert_clean(page, path)


def test_the_live_page_of_a_silent_cabinet_shows_no_indication(page, daemon, tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        cabinet = f'[cabinet]\nhost = "127.0.0.1"\nport = {silent.getsockname()[1]}\n'
        (site := tmp_path / "site.toml").write_text((SITES / "ordinary.toml").read_text() + cabinet)
        page.goto(f"http://127.0.0.1:{daemon(site).port}/")
        page.wait_for_selector("#headline:has-text('Indications unknown')")
        assert "The cabinet is silent" in page.inner_text("#reason")
        assert page.locator("[data-lamp]:not([data-lamp=unknown])").count() == 0
        assert page.locator(".crosswalk.unknown").count() == 4
        assert page.errors == []
