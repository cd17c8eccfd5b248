import doctest
import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def test_the_settings_page_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "settings_page.py"))
    assert generator["PAGE"].read_text("utf-8") == generator["page"]()


def test_the_python_examples_run_as_shown():
    text = (ROOT / "docs" / "python.md").read_text("utf-8").replace("```", "")
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0))
    assert outcome.attempted > outcome.failed == 0


def test_every_link_leads_somewhere():
    links = [
        page.parent / link for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [link for link in links if not link.exists()] == []
