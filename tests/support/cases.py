"""Reads a built-in case as the pipeline does, without a lake."""

from surgeflow.config.catalog import load_case
from surgeflow.config.resolve import resolve_settings
from surgeflow.tasks.readers.registry import read_case
from surgeflow.tasks.sources.fetch import fetch_case


def read_built_in(name, mirror=None, overrides=None, until=None, options=None):
    """Gives the dataset as read, and the settings."""
    case = load_case(name)
    if options is not None:
        case = case.model_copy(update={"options": options})
    assert mirror or not case.sources, "a test never downloads"
    settings = resolve_settings(case, None, overrides)
    files = fetch_case(case, settings, None, mirror and str(mirror)).files
    return read_case(case, files, settings, until), settings
