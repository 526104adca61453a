"""Headless Chromium, and a page that notes every error and request."""

import shutil
from importlib.util import find_spec

import pytest

from tests.support import need

_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


# Playwright keeps an event loop running, so it must be gone before another module's async tests.
@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    need(chromium and find_spec("playwright"), "playwright, and chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    opened = browser.new_page(viewport={"width": 1280, "height": 800}, timezone_id="UTC")
    opened.set_default_timeout(15_000)
    opened.errors, opened.urls = [], []
    opened.on("console", lambda m: m.type in ("error", "warning") and opened.errors.append(m.text))
    opened.on("pageerror", lambda error: opened.errors.append(str(error)))
    opened.on("request", lambda request: opened.urls.append(request.url))
    yield opened
    opened.close()
