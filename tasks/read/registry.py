"""Finds the reader that a case names."""

import datetime
import pkgutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.validation import suggestion
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read import publishers
from surgeflow.tasks.read.stays.counting import Counts
from surgeflow.tasks.read.tables.user import read_user_tables, with_surge_table

Reader = Callable[[Case, Mapping[str, RawFile], Settings, datetime.date | None], Dataset]


def read_case(
    case: Case, files: Mapping[str, RawFile], settings: Settings, until: datetime.date | None, latest: bool = False
) -> Dataset:
    """Reads a case's files, using no row dated after `until`. `latest` says that the plan follows the newest day."""
    with suppress(MemoryError):
        return _read(case, files, settings, until, latest)
    # Outside the handler, so that the half-read table has been let go.
    largest = max(files.values(), key=lambda file: len(file.content), default=None)
    raise InputError(
        f"The memory ran out while {largest.origin if largest else case.name} was read. A table needs about 0.5 GB for "
        "each million rows. Keep only the region, dates and columns that you plan for, or use a larger machine."
    )


def _read(
    case: Case, files: Mapping[str, RawFile], settings: Settings, until: datetime.date | None, latest: bool
) -> Dataset:
    if "stays" in case.sources:
        return _read_counted_stays(case, files, settings, until, latest)
    if case.reader == "tables":
        return read_user_tables(case, files, settings, until, latest)
    reader = _reader(case.reader)
    if reader is None:
        known = ["tables", *filter(_reader, _module_names())]
        raise InputError(
            f"Case {case.name}: there is no reader {case.reader!r}.{suggestion(case.reader, known)} "
            f"On offer: {', '.join(known)}."
        )
    dataset = reader(case, files, settings, until)
    if "surge" in files and (settings.surge.enabled or until or latest):
        return with_surge_table(dataset, files["surge"], case.sources["surge"], settings)
    return dataset


def _read_counted_stays(
    case: Case, files: Mapping[str, RawFile], settings: Settings, until: datetime.date | None, latest: bool
) -> Dataset:
    """The counts stand for the census table. The extract's own map and filters were applied as it was counted."""
    if "hospitals" not in case.sources:
        raise InputError("Stays do not tell the beds. Give a table of hospital and beds under [sources.hospitals].")
    counts = Counts.of(files["stays"])
    tables = {key: file for key, file in files.items() if key != "stays"}
    tables["census"] = counts.census_file(files["stays"].origin)
    dataset = read_user_tables(case, tables, settings, until, latest)
    notes, warnings = (*counts.notes, *dataset.notes), (*counts.warnings, *dataset.warnings)
    return replace(dataset, nights=counts.life_table(), notes=notes, warnings=warnings)


def _reader(name: str) -> Reader | None:
    """A publisher's reader `a-b` is the function `read_a_b` in the module `publishers/a_b.py`."""
    if name not in _module_names():
        return None
    module = name.replace("-", "_")
    return getattr(import_module(f"{publishers.__name__}.{module}"), f"read_{module}", None)


def _module_names() -> list[str]:
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(publishers.__path__)]
