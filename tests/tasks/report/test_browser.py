"""Opens the report and the real Prefect UI in headless Chromium."""

import datetime
import json
from dataclasses import replace
from functools import reduce
from operator import getitem

import pandas as pd
import pytest
from playwright.sync_api import expect
from support.browser import DESKTOP, PHONE, illegible, inaccessible
from support.forked import Command
from support.prefect_server import surgeflow
from support.views import ODD_NAMES, of_size, solved, write_census

from surgeflow.flows.cli import main
from surgeflow.tasks.report.pages.export import write_outputs
from surgeflow.tasks.report.pages.hospital_pages import render_hospital_pages


@pytest.fixture(scope="module")
def folder(browser, server, tmp_path_factory):
    """An as-of run on hospitals with odd names, in `lake`, and exported to `out`."""
    folder = tmp_path_factory.mktemp("browser")
    write_census(folder / "odd", ODD_NAMES)
    done = surgeflow("run", "odd", "--as-of", "latest", "--lake", "lake", env=server.env, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert main(["runs", "export", "odd/operational", f"--out={folder / 'out'}", f"--lake={folder / 'lake'}"]) == 0
    return folder


@pytest.fixture(scope="module")
def metrics(folder):
    return json.loads((folder / "out" / "metrics.json").read_text())


def open_report(page, folder):
    page.goto((folder / "out" / "report.html").as_uri())
    page.wait_for_selector("body[data-drawn]")


def open_newest(page, server, key):
    page.goto(f"{server.ui}/artifacts/key/{key}")
    page.get_by_role("link", name="Open the full page").click()
    page.wait_for_url("**/artifacts/artifact/*")


def test_the_report_draws_its_charts_without_errors_or_requests(page, folder, metrics):
    assert (folder / "out/report.html").stat().st_size < 800_000, "Vega alone is larger, unless it is compressed"
    errors, requests = [], []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    open_report(page, folder)
    marks = [figure.locator("svg .role-mark > *").count() for figure in page.locator("figure").all()]
    assert len(marks) >= 12 and min(marks) > 0
    assert (errors, requests) == ([], [page.url])

    shown = {figure.get_attribute("data-metric"): figure.inner_text() for figure in page.locator("[data-metric]").all()}
    assert len(shown) == 4
    for name, text in shown.items():
        value = reduce(getitem, name.split("."), metrics)
        assert text == (f"{value:.1%}" if name.endswith("reduction") else f"{value:,.0f}")


def test_the_report_keeps_names_as_text_in_tooltips_and_lists(page, folder):
    open_report(page, folder)
    assert sorted(page.locator("option").all_inner_texts()) == sorted(ODD_NAMES)
    cells = page.locator("figure", has_text="Load without transfers").locator(".mark-rect.role-mark path")
    tips = []
    for place in range(0, cells.count(), cells.count() // len(ODD_NAMES)):
        cells.nth(place).hover()
        tips.append(page.locator("#vg-tooltip-element td.value").all_inner_texts())
    assert sorted(tip[0] for tip in tips) == sorted(ODD_NAMES)
    assert {tip[1] for tip in tips} == {"Sat 15 Mar 2025"}


def test_choosing_a_hospital_redraws_its_chart(page, folder):
    open_report(page, folder)
    line = page.locator("figure", has_text="Any one hospital").locator(".mark-line path").first
    before = line.get_attribute("d")
    page.locator("select").select_option(label="A | B")
    expect(line).not_to_have_attribute("d", before)


def test_a_hospital_prints_its_own_page_alone(page, folder):
    page.goto((folder / "out" / "orders.html").as_uri())
    assert sorted(page.locator("h1").all_inner_texts()) == sorted(ODD_NAMES)
    assert page.pdf().count(b"/Type /Page\n") == len(ODD_NAMES)
    page.locator("select").select_option(label=ODD_NAMES[0])
    assert page.pdf().count(b"/Type /Page\n") == 1
    [order] = pd.read_csv(folder / "out" / "standing_orders.csv").query("hospital == @ODD_NAMES[0]").to_dict("records")
    assert page.locator("dd:visible").first.inner_text() == f"{order['send_above']:.0f}"
    assert page.locator("li:visible").count() == 4


def test_the_hospitals_pages_open_with_who_is_over_and_agree_with_their_list_after_back(page, folder):
    address = (folder / "out" / "orders.html").as_uri()
    page.goto(address)
    over = ODD_NAMES[::2]
    assert page.locator(".lead").inner_text() == "Over capacity: 4"
    assert set(page.locator("h1").all_inner_texts()[:4]) == set(page.locator("nav a").all_inner_texts()) == set(over)

    def shows(*names):
        expect(page.locator("h1:visible")).to_have_text(names)
        expect(page.locator("option:checked")).to_have_text(names)

    page.get_by_role("link", name=over[0]).click()
    shows(over[0])
    page.locator("select").select_option(label=ODD_NAMES[-1])
    page.goto("about:blank")
    page.go_back()
    shows(ODD_NAMES[-1])
    page.go_back()
    shows(over[0])
    page.goto(f"{address}#Gone")
    expect(page.locator("h1:visible")).to_have_count(len(ODD_NAMES))


LONG_NAMES = [
    "The Royal Wessex and South Mercia University Hospitals NHS Foundation Trust",
    "Kreiskrankenhausbetriebsgesellschaftsklinikum",
    "UNIVERSITY OF THE SOUTHWEST WILLIAM W. WHITWORTH MEMORIAL HOSPITAL (10223)",
]
REGIONS = {
    "long names": lambda folder: solved(write_census(folder, LONG_NAMES), "surge-operational", "latest"),
    "nothing to do": lambda folder: solved(write_census(folder, "ABCDE", growth=0), "operational", "latest"),
    "200 hospitals": lambda folder: of_size(200, 400),
}


@pytest.mark.parametrize(("region", "width"), [*((region, PHONE) for region in REGIONS), ("long names", DESKTOP)])
def test_every_page_is_legible_and_accessible(new_page, tmp_path, region, width):
    page = new_page(width)
    for path in write_outputs(REGIONS[region](tmp_path), tmp_path / "out"):
        if path.suffix == ".html":
            page.goto(path.as_uri())
            if path.stem == "report":
                page.wait_for_selector("body[data-drawn]")
                assert page.locator("figure").count() == page.locator(".chart > svg").count()
                # The finding, and then a chart of it, come before any table or list.
                opening = page.locator(".blocks > :is(.lead, figure, table, ul, details)")
                assert opening.evaluate_all("all => all.slice(0, 2).map(each => each.tagName)") == ["P", "FIGURE"]
            page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
            assert illegible(page) == []
            assert inaccessible(page) == []


def test_the_map_plays_through_the_days_and_keeps_its_day_when_the_phone_is_turned(page, folder):
    open_report(page, folder)
    figure = page.locator("figure", has_text="Day by day")
    loads = pd.read_csv(folder / "out" / "occupancy.csv").query("date == date.max()")

    def last_day_is_shown():
        expect(figure.locator(".player p")).to_contain_text("Friday 28 Mar 2025")
        marks = figure.locator(".mark-symbol.role-mark path").evaluate_all(
            "all => all.map(each => each.__data__.datum)"
        )
        drawn = sorted((mark["Hospital"], mark["Load"]) for mark in marks if "Load" in mark)
        assert drawn == sorted(
            (row.hospital.removeprefix("'"), f"{census / row.capacity:.0%}")
            for row in loads.itertuples()
            for census in (row.census_before, row.census_after)
        )

    page.clock.install()
    figure.get_by_role("button", name="Play").click()
    expect(figure.get_by_role("button")).to_have_text("Pause")
    page.clock.run_for(10_000)
    expect(figure.get_by_role("button")).to_have_text("Play")
    last_day_is_shown()
    page.set_viewport_size({"width": PHONE, "height": 800})
    page.wait_for_function(
        f"[...document.querySelectorAll('.chart > svg')].every(c => c.getAttribute('width') < {PHONE})"
    )
    last_day_is_shown()
    assert illegible(page) == []


@pytest.mark.parametrize("name", ["report.html", "orders.html"])
def test_a_page_says_when_its_day_has_passed(page, folder, name):
    for now, warns in (("2025-03-15T22:00-07:00", False), ("2025-03-16T06:00-07:00", True)):
        page.clock.set_fixed_time(datetime.datetime.fromisoformat(now))
        page.goto((folder / "out" / name).as_uri())
        assert page.locator("#stale").is_visible() == warns


def test_the_day_passes_where_the_hospitals_are(page, tmp_path):
    view = solved(write_census(tmp_path, "AB"), "base", "latest", forecast={"days": 2})
    html = render_hospital_pages(replace(view, timezone="Europe/London"))
    for now, warns in (("2025-03-15T23:30Z", False), ("2025-03-16T00:30Z", True)):
        page.clock.set_fixed_time(datetime.datetime.fromisoformat(now))
        page.set_content(html)
        assert page.locator("#stale").is_visible() == warns


def test_the_dashboard_shows_the_plan_and_links_to_its_table(page, server, folder, metrics):
    open_newest(page, server, "odd-dashboard")
    expect(page.get_by_role("heading", name="Standing orders for Saturday 15 Mar 2025")).to_be_visible()
    page.wait_for_function("document.images.length >= 5 && [...document.images].every(i => i.naturalWidth > 500)")
    text = page.locator("body").inner_text().replace("\u2060", "")
    assert f"from {metrics['overflow_before']:,.0f} to {metrics['overflow_after']:,.0f} patient-days" in text
    assert f"Transferring {metrics['patients_transferred']:,.0f} patients" in text

    orders = pd.read_parquet(next(folder.glob("lake/runs/odd/*/standing_orders.parquet"))).query(
        "last_census > capacity"
    )
    assert set(orders["hospital"]) == set(ODD_NAMES[::2])
    for order in orders.to_dict("records"):
        assert f"{order['hospital']}: 42 patients on 14 Mar" in text
        assert f"while the census is above {order['send_above']:.0f}: try" in text
    assert {cell.inner_text().replace("\u2060", "") for cell in page.locator("td").all()} >= set(ODD_NAMES[::2])
    assert page.locator("a[href*='example.invalid']").count() == 0

    page.get_by_role("link", name="Search the whole plan").click()
    page.get_by_placeholder("Search").fill("script>alert")
    expect(page.get_by_role("cell", name=ODD_NAMES[0], exact=True).first).to_be_visible()


def test_the_overview_leads_to_each_dashboard(page, server, folder):
    open_newest(page, server, "overview")
    page.get_by_role("link", name="The dashboard of odd").click()
    page.wait_for_url("**/artifacts/key/odd-dashboard")


def test_a_stopped_refresh_shows_above_the_last_plan(page, server, tmp_path):
    run = [
        "run",
        tmp_path / "stopped",
        "--scenario",
        "base",
        "--set",
        "checks.occupancy=stop",
        "--lake",
        tmp_path / "lake",
    ]
    for beds, code in ((30, 0), (2, 1)):
        write_census(tmp_path / "stopped", ["North", "South"], beds=beds)
        Command(*run, server=server, pages=True).ends_with(code)
    open_newest(page, server, "stopped-dashboard")
    expect(page.get_by_text("Data check occupancy stopped the run").first).to_be_visible()
    expect(page.get_by_role("heading", name="Hospitals at risk")).to_be_visible()
    checks = json.loads(server.get("/artifacts/stopped-checks/latest")["data"])
    assert [row["check"] for row in checks if row["level"] == "stop"] == ["occupancy"]
