"""Words a drafted case file, with each guess and each open question in its comments."""

import os
from collections.abc import Sequence
from pathlib import Path

from surgeflow.config.case import Source
from surgeflow.config.text import printable
from surgeflow.tasks.read.drafting.questions import Map, Question
from surgeflow.tasks.read.headers.column_map import map_line, match_columns, names_in, toml_value
from surgeflow.tasks.read.values.findings import listed

CARE_TYPES = "care_types.csv"
MEANINGS = {
    "date": "the day",
    "hospital": "the hospital's name",
    "hospital_id": "tells apart hospitals with one name, and follows a change of name",
    "measure": "the column that says what each row counts",
    "value": "the column with the number",
    "census": "patients in a bed",
    "beds": "beds open to those patients, occupied or free",
    "admitted": "when the stay began",
    "discharged": "when it ended, or blank for a patient who is still in",
    "stay_id": "joins the rows of one stay",
}
_STAY = """
# [stay]
# mean = 5  # The mean stay in days. The default is about 12, as for COVID-19; all-cause stays are far shorter.
"""
_SETTINGS = """
# [window]
# start = 2025-01-10
# end = 2025-01-20

# [tables]
# date_order = "day-first"  # For dates such as 03/04/2025, when the series cannot settle them.
"""
_CENSUS_SETTINGS = """\
# repeated_rows = "last"    # Or "sum" or "highest", for rows of one hospital and day that disagree.
# missing_values = ["-1"]   # Codes that stand for an unknown count.
"""


def case_text(
    folder: Path,
    table: str,
    source: Source,
    *,
    sheets: Sequence[str],
    optional: Map,
    lacking: Sequence[str],
    questions: Sequence[Question],
    hospitals: Path | None,
    with_care_types: bool,
) -> str:
    """`table` is census or stays. `optional` columns are offered, and `lacking` ones were not found."""
    lines = [
        "# A drafted Surgeflow case. Check each guess below against your export before you act on a plan.",
        "",
        f"title = {toml_value(folder.resolve().name)}",
        "",
        f"[sources.{table}]",
        f"path = {toml_value(_path_from(folder, str(source.path)))}",
    ]
    if source.sheet:
        lines.append(
            f"sheet = {toml_value(source.sheet)}  # Guessed. Others: {_comment(listed(map(toml_value, sheets)))}."
        )
    lines += [
        '# match = { county = ["Essex", "Union"] }  # Keeps only some rows; exclude leaves some out.',
        '# timezone = "America/New_York"  # For times given as seconds since 1970, which are otherwise in UTC.',
        "",
        "# Our name = your heading." + " A list is added up, less any heading with a minus." * (table == "census"),
        f"[sources.{table}.columns]",
    ]
    for question in questions:
        lines += [f"# UNSURE: {_comment(question.text)}", *(f"#   {_comment(choice)}" for choice in question.choices)]
    unsure = {column for question in questions for column in question.choices[0].columns}
    for column, entry in source.columns.items():
        known = len(headings := names_in(entry)) == 1 and match_columns(headings, [column], {})
        state = "UNSURE" if column in unsure else "Recognised" if known else "Guessed"
        lines.append(f"{map_line(column, headings)}  # {state}: {MEANINGS[column]}.")
    for column, headings in optional.items():
        known = len(headings) == 1 and match_columns(headings, [column], {})
        lines.append(
            f"{'' if known else '# '}{map_line(column, headings)}  # {'Recognised' if known else 'Guessed'}: optional."
        )
    lines += [f'# {column} = ""  # No such heading was found: {MEANINGS[column]}.' for column in lacking]
    if hospitals:
        lines += ["", "# The export has no beds, so they stand here.", "[sources.hospitals]"]
        lines.append(f"path = {toml_value(_path_from(folder, str(hospitals)))}")
    if with_care_types:
        lines += [
            "",
            f"# {CARE_TYPES} has care types that were guessed from the names. It is not used yet. Correct it,",
        ]
        if hospitals:
            lines.append("# then add its care_type column to the hospitals table.")
        else:
            lines += ["# then take the # off these two lines.", "# [sources.hospitals]", f'# path = "{CARE_TYPES}"']
    return "\n".join(lines) + "\n" + (_STAY + _SETTINGS + _CENSUS_SETTINGS if table == "census" else _SETTINGS)


def _path_from(folder: Path, path: str) -> str:
    """A relative path if the file lies in or beside the case's folder, so that the two can move together."""
    if Path(path).is_relative_to(folder.resolve().parent):
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    return Path(path).as_posix()


def _comment(text: object) -> str:
    return " ".join(printable(text).splitlines())
