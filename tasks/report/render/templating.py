"""The templates of the HTML pages, in which users' text stays text."""

import base64
import functools
import gzip

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from surgeflow.tasks.report.words.wording import one_line


@functools.lru_cache(1)
def _gzipped(script: str) -> Markup:
    """As base64. Every stored report carries Vega, which takes less than half the room this way."""
    return Markup(base64.b64encode(gzip.compress(script.encode(), mtime=0)).decode())


TEMPLATES = Environment(
    loader=PackageLoader("surgeflow.tasks.report.render"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: value if isinstance(value, Markup) else one_line(value),
)
TEMPLATES.filters["kind"] = lambda block: type(block).__name__
TEMPLATES.filters["gzipped"] = _gzipped
TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
