import doctest
import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *(ROOT / "benchmarks").glob("*.md")]


def test_the_settings_page_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "settings_page.py"))
    assert generator["PAGE"].read_text("utf-8") == generator["page"]()


def test_the_python_examples_run_as_shown():
    text = (ROOT / "docs" / "python.md").read_text("utf-8").replace("```", "")
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0))
    assert outcome.attempted > outcome.failed == 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    links = [
        (page.name, page.parent / (file or page.name), anchor)
        for page in PAGES
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    ]
    assert links
    assert [
        (name, file, anchor)
        for name, file, anchor in links
        if not file.exists() or (anchor and anchor not in anchors(file))
    ] == []


def test_the_users_pages_stay_a_short_manual():
    pages = [ROOT / "README.md", *(page for page in (ROOT / "docs").glob("*.md") if page.name != "settings.md")]
    assert sum(len(page.read_text("utf-8").split()) for page in pages) <= 22_000
