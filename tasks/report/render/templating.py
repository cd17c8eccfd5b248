"""The templates of the HTML pages, in which users' text stays text."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from surgeflow.tasks.report.words.wording import one_line

TEMPLATES = Environment(
    loader=PackageLoader("surgeflow.tasks.report.render"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: value if isinstance(value, Markup) else one_line(value),
)
TEMPLATES.filters["kind"] = lambda block: type(block).__name__
TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
