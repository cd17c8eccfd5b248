"""Hospitals whose names say that they give one kind of care. That is only a guess, so it never changes a plan."""

import re

import pandas as pd

from surgeflow.config.text import some_names

# The first that fits counts. The labels are those of the built-in cases, where they have one.
_WORDS = {
    "children": r"children'?s?|child health|pa?ediatrics?|kinder(?:klinik|krankenhaus|spital)|infantil|enfants",
    "women": r"wom[ae]n'?s?|maternity|maternit[eé]|frauenklinik",
    "cancer": r"cancer|oncolog\w+",
    "heart": r"(?<!sacred )(?<!immaculate )heart(?! of\b)|cardiac|cardio\w+|herzzentrum",
    "eye-and-ear": r"eyes?|ophthalm\w+|augenklinik",
    "psychiatric": r"psychiatr\w+|mental health|behaviou?ral",
    "rehabilitation": r"rehab\w*",
    "orthopaedic": r"orthopa?edics?|special surgery",
    "neurology": r"neurolog\w+|neuroscience\w*|neurosurg\w+",
    "palliative": r"hospice|palliative",
    "addiction": r"addictions?|substance abuse",
    "long-term": r"long[- ]term|ltach?",
}
_PATTERNS = {label: re.compile(rf"\b(?:{words})\b") for label, words in _WORDS.items()}


def likely_care_type(name: str) -> str | None:
    plain = " ".join(name.lower().replace("\u2019", "'").replace("_", " ").split())
    return next((label for label, pattern in _PATTERNS.items() if pattern.search(plain)), None)


def unlabelled_specialists(hospitals: pd.DataFrame) -> dict[str, str]:
    """The likely care type of each hospital that has a specialist's name and was given none."""
    table = hospitals.reindex(columns=["hospital", "care_type"])
    names = table.loc[table["care_type"].isna(), "hospital"]
    return {name: label for name in names if (label := likely_care_type(name))}


def specialist_warnings(hospitals: pd.DataFrame) -> list[str]:
    if not (likely := unlabelled_specialists(hospitals)):
        return []
    names = some_names(f"{name} ({label})" for name, label in likely.items())
    return [
        f"These have a specialist's name and no care type, so they may be sent any patient: {names}. Give each a "
        'care_type in the hospitals table, which is "general" for one that takes all kinds.'
    ]
