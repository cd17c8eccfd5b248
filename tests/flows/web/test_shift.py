"""Two coordinators work a shift in real browsers."""

import shutil

import pytest
from support.browser import PHONE, illegible, inaccessible
from support.desk import Region
from support.web import PASSWORD, add_users, serving, todays_region

MARKUP = "<img src=x onerror=alert(1)> Royal Infirmary and University Teaching Hospitals NHS Foundation Trust"
REGION = {
    "Alder Vale": (125, 100),
    "Birch Hill": (50, 100),
    "Cedar Point": (50, 100),
    "Dove Cross": (50, 100),
    MARKUP: (99, 100),
}
TIER = {"hospital": "Alder Vale", "tier": "<b>Annexe</b>", "beds": 20, "lead_days": 0, "daily_cost": 0.01}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    columns = {"phone": {"Birch Hill": "555 0101"}, "capabilities": {"Dove Cross": "dialysis"}}
    return todays_region(tmp_path_factory.mktemp("shift"), REGION, scenario="surge", tiers=[TIER], **columns)


@pytest.fixture
def region(planned, tmp_path):
    shutil.copytree(planned.folder, tmp_path, dirs_exist_ok=True)
    return Region(tmp_path, planned.census)


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


def signed_in(page, address, name):
    page.goto(address)
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.locator("#board li").first.wait_for()
    return page


def take_call(page, *fields):
    page.locator("#call [name=from]").focus()
    for place, text in enumerate(fields, 1):
        page.keyboard.type(text)
        page.keyboard.press("Enter" if place == len(fields) else "Tab")


def test_two_coordinators_work_a_shift(region, new_page, expect):
    add_users(region.lake, day="coordinator", night="coordinator")
    with serving(region.lake) as address:
        one, two = (signed_in(new_page(), address, name) for name in ("day", "night"))
        expect(one.locator("#headline")).to_have_text("Nobody is waiting. 1 hospital is over capacity.")
        two.locator("#call [name=from]").press_sequentially("Ced")

        # From the keyboard alone: the call, and Enter again to hold the first choice.
        take_call(one, "ald", "3", "128")
        first = one.locator("#choices li").first
        for fact in ("Birch Hill", "555 0101", "11 km", "room for 50", "50 in 100 beds"):
            expect(first).to_contain_text(fact)
        expect(first.get_by_role("button", name="Hold 3")).to_be_focused()
        one.keyboard.press("Enter")
        expect(one.locator("#call [name=from]")).to_be_focused()
        expect(two.locator("#transfers")).to_contain_text("Alder Vale → Birch Hill")
        expect(two.locator("#board li", has_text="Birch Hill")).to_contain_text("3 held")
        expect(two.locator("#call [name=from]")).to_have_value("Ced")
        expect(two.locator("#call [name=from]")).to_be_focused()

        # The colleague hears a no, and has the next choice at once. What they type outlasts the other's count.
        two.get_by_role("button", name="Declined by Birch Hill").click()
        expect(two.locator("#choices li").first).to_contain_text("Cedar Point")
        two.get_by_label("The census that Cedar Point gives").press_sequentially("10")
        one.get_by_role("button", name="Count Cedar Point").click()
        one.get_by_label("Census now").fill("53")
        one.keyboard.press("Enter")
        expect(two.locator("#choices li").first).to_contain_text("53 in 100 beds")
        two.keyboard.type("0")
        two.keyboard.press("Enter")
        expect(two.locator("#choices li").first).to_contain_text("Dove Cross")
        two.get_by_role("button", name="Hold 3 at Dove Cross").click()

        # A slip is undone.
        transfer = one.locator("#transfers li", has_text="Dove Cross")
        transfer.get_by_role("button", name="Arrived").click()
        expect(one.locator("#board li", has_text="Dove Cross")).to_contain_text("53 / 100")
        one.get_by_role("button", name="Undo").click()
        expect(one.locator("#board li", has_text="Dove Cross")).to_contain_text("50 / 100")
        transfer.get_by_role("button", name="Accepted").click()

        one.locator("#due").get_by_role("button", name="Open now").click()
        expect(two.locator("#board li", has_text="Alder Vale")).to_contain_text("128 / 120")
    log = region.log(clock=None)[["to", "state", "by", "marked_by", "advised"]].to_numpy().tolist()
    assert log == [["Birch Hill", "declined", "day", "night", True], ["Dove Cross", "accepted", "night", "day", True]]

    expect(one.locator("#connection")).to_contain_text("The connection is lost")
    with serving(region.lake, port=int(address.rpartition(":")[2])):
        expect(one.locator("#connection")).to_be_hidden()


def test_every_page_is_legible_on_a_phone_and_accessible_and_names_stay_text(region, new_page, expect):
    region.book("Alder Vale", 2, to=MARKUP, reference="<script>alert(2)</script>", clock=None)
    region.mark(region.booked("Alder Vale", 1, to="Birch Hill", clock=None), "declined", clock=None)
    add_users(region.lake, day="coordinator", ward="viewer")
    with serving(region.lake) as address:
        page = new_page(PHONE)
        page.goto(address)
        assert (inaccessible(page), illegible(page)) == ([], [])
        signed_in(page, address, "day")
        take_call(page, "royal inf", "2", "104")
        expect(page.locator("#answer-title")).to_contain_text(MARKUP)
        expect(page.locator("#transfers")).to_contain_text("<script>alert(2)</script>")
        expect(page.locator("#board")).to_contain_text("Old count")
        assert (inaccessible(page), illegible(page)) == ([], [])
        for link, shown in (("Hospitals", "#live li"), ("Alder Vale", ".orders"), ("Review", "figure svg")):
            page.get_by_role("link", name=link, exact=True).click()
            page.locator(shown).nth(int(link == "Review")).wait_for()
            assert (link, inaccessible(page), illegible(page)) == (link, [], [])
        viewer = signed_in(new_page(), address, "ward")
        assert (viewer.locator("main button:visible").count(), inaccessible(viewer)) == (0, [])


def test_stale_orders_are_plain_to_see(tmp_path, page, expect):
    with serving(Region.planned(tmp_path).lake) as address:
        page.goto(address)
        expect(page.locator("#warnings")).to_contain_text("made for Saturday 22 Mar 2025, which is not today")
