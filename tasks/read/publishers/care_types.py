"""The care that a feed's hospitals give: the built-in labels, a user's corrections, and what each label allows."""

import difflib
from collections.abc import Iterator, Mapping
from importlib.resources import files

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.read.formats.grid import read_grid
from surgeflow.tasks.read.publishers.feed_rows import spelled

SOURCE = "care_types"  # The source that holds a user's table of corrections.
GENERAL, UNLABELLED = "general", "unlabelled"
# General hospitals that cannot take a larger one's admissions, but may send it theirs.
SEND_ONLY = ("critical-access", "small")
# Nothing says that two such sites could care for each other's patients.
ON_THEIR_OWN = ("outpatient", "specialist", UNLABELLED)
SPECIALIST = (
    *("addiction", "cancer", "children", "eye-and-ear", "heart", "long-term", "orthopaedic", "palliative"),
    *("psychiatric", "rehabilitation", "surgical", "women"),
)
LABELS = (GENERAL, *SEND_ONLY, *SPECIALIST, *ON_THEIR_OWN)

_KEY_HEADINGS = ("id", "facility_id", "facility_pfi", "pfi", "hospital_pk", "hospital")
_TYPO_LIKENESS = 0.8


def built_in_labels(file: str) -> pd.DataFrame:
    """A table beside the built-in cases, by id."""
    with files("surgeflow.config").joinpath("cases").joinpath(file).open("rb") as stream:
        return pd.read_csv(stream, comment="#", dtype={"id": str}, index_col="id")


def corrected(
    labels: pd.Series, aliases: Mapping[str, str], sources: Mapping[str, RawFile], settings: Settings
) -> tuple[pd.Series, list[str]]:
    """The labels by id with the user's on top, and any warning. `aliases` gives the id of a name or a former id."""
    ids = {_plain(alias): facility for alias, facility in [*aliases.items(), *((key, key) for key in labels.index)]}
    given = [*_from_table(sources[SOURCE], settings)] if SOURCE in sources else []
    given += [(key, label, f"data.care_types.{key}") for key, label in settings.data.care_types.items()]
    labels, unknown = labels.copy(), []
    for key, text, where in given:
        label = _label(text, where)
        if _plain(key) in ids:
            labels[ids[_plain(key)]] = label
        else:
            unknown.append(key)
    warning = f"A care type was given for {some_names(unknown)}, but no hospital in the data has that id or name."
    return labels, [warning] if unknown else []


def abilities(labels: pd.Series) -> pd.DataFrame:
    """The hospitals table's columns for these labels."""
    return pd.DataFrame(
        {
            "care_type": labels.mask(labels.isin(SEND_ONLY), GENERAL),
            "can_send": (~labels.isin(ON_THEIR_OWN)).astype(float),
            "can_receive": (~labels.isin([*SEND_ONLY, *ON_THEIR_OWN])).astype(float),
        }
    )


def unlabelled_warnings(labels: pd.Series, names: pd.Series, planned: pd.Series) -> list[str]:
    """`labels` and `names` are by id. Only the `planned` names matter, as the rest have no beds to offer."""
    waiting = names[(labels.reindex(names.index) == UNLABELLED) & names.isin(planned)]
    if waiting.empty:
        return []
    listed = some_names(f"{name} (id {facility})" for facility, name in waiting.items())
    return [
        f"No care type is known for {listed}. A hospital without one neither receives nor sends patients. "
        f"Give it one, as with --set data.care_types.{waiting.index[0]}={GENERAL}."
    ]


def _plain(key: str) -> str:
    """Feeds pad an id with zeros, and spreadsheets drop them."""
    return " ".join(key.split()).casefold().lstrip("0")


def _label(text: str, where: str) -> str:
    """A user may name a type of their own, but a slip of the pen would cut the hospital off unseen."""
    label = "-".join(text.lower().replace("_", " ").split())
    if not label:
        raise InputError(f"{where}: the care type is blank. Give one of {', '.join(LABELS)}.")
    if label not in LABELS and (near := difflib.get_close_matches(label, LABELS, 1, _TYPO_LIKENESS)):
        raise InputError(f"{where}: {text!r} is not a care type. Did you mean {near[0]}?")
    return label


def _from_table(file: RawFile, settings: Settings) -> Iterator[tuple[str, str, str]]:
    """Each row's id or name, its label, and where it stands."""
    grid = read_grid(file, settings.tables)
    filled = [(line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if any(row)]
    header = [spelled(str(name)) for name in filled[0][1]] if filled else []
    if "care_type" not in header or not set(header) & set(_KEY_HEADINGS):
        raise InputError(f"{file.origin} needs the column care_type, and the column id or hospital.")
    seen: dict[str, str] = {}
    for line, row in filled[1:]:
        cells, where = dict(zip(header, map(str, row), strict=False)), f"{file.origin}, row {line}"
        key = next((cells[name] for name in _KEY_HEADINGS if cells.get(name)), None)
        if key is None:
            raise InputError(f"{where}: the id is blank.")
        label = _label(cells.get("care_type", ""), where)
        if seen.setdefault(_plain(key), label) != label:
            raise InputError(f"{where}: an earlier row gives {key} another care type. Keep one of them.")
        yield key, label, where
