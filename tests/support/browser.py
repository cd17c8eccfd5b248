"""Headless Chromium, and the checks that every page must pass. conftest.py offers the fixtures to all tests."""

import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest

DESKTOP, PHONE = 1280, 360
SMALLEST_CHART_TEXT = 9
PATIENCE = 60_000

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_ILLEGIBLE = Path(__file__).with_name("illegible.js").read_text()


@pytest.fixture(scope="module")
def browser():
    """One to a module: Playwright keeps an event loop running, beside which a Prefect flow cannot."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("browser tests need `chromium` on the PATH (on Debian: apt-get install chromium)")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        yield launched
        launched.close()


@pytest.fixture
def new_page(browser):
    """Opens pages that share no cookies, as different people's would. Nothing leaves this machine.

    The clock is west of Greenwich, where a careless date shows as the day before. A dialog that the test does not
    handle itself fails it, since that is how a name run as a script shows.
    """
    opened, alerts = [], []

    def on_dialog(dialog):
        alerts.append(dialog.message)
        dialog.dismiss()

    def open_page(width=DESKTOP, dialogs=on_dialog, **options):
        options = {"timezone_id": "America/Los_Angeles", "viewport": {"width": width, "height": 900}} | options
        opened.append(browser.new_context(**options))
        opened[-1].route(lambda url: urlsplit(url).hostname not in (None, "127.0.0.1"), lambda route: route.abort())
        page = opened[-1].new_page()
        page.set_default_timeout(PATIENCE)
        page.on("dialog", dialogs)
        return page

    yield open_page
    for context in opened:
        context.close()
    assert not alerts


@pytest.fixture
def page(new_page):
    return new_page()


def inaccessible(page):
    """What axe-core rates as serious or critical, a line for each element."""
    from axe_playwright_python.sync_playwright import Axe

    return [
        f"{rule['id']}: {node['html'][:160]}: {node['failureSummary']}"
        for rule in Axe().run(page).response["violations"]
        if rule["impact"] in ("serious", "critical")
        for node in rule["nodes"]
    ]


def illegible(page, width=None):
    """Figures that are cut off or split over lines, chart text that is too small, and a page that scrolls sideways.

    A figure that has to be scrolled sideways into view is cut off. A page whose charts are drawn to fit should be
    opened at the width, with `new_page(PHONE)`, rather than resized here.
    """
    if width:
        page.set_viewport_size({"width": width, "height": page.viewport_size["height"]})
    return page.evaluate(_ILLEGIBLE, SMALLEST_CHART_TEXT)
