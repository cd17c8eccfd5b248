"""The care type of each hospital in the federal file, from its subtype and its name."""

import pandas as pd

from surgeflow.tasks.read.publishers.care_types import GENERAL, UNLABELLED, built_in_labels

_SUBTYPES = {
    "short term": GENERAL,
    "critical access hospitals": "critical-access",
    "long term": "long-term",
    "childrens hospitals": "children",
    "psychiatric": "psychiatric",
    "rehabilitation": "rehabilitation",
}
# The third and fourth digits of a Medicare number give the same subtype.
_MEDICARE_NUMBERS = {"13": "critical-access", "20": "long-term", "21": "long-term", "22": "long-term", "33": "children"}
# "Short Term" holds specialist hospitals too. These patterns are model-made, and the first that fits stands.
_NAMES = {
    "cancer": r"\bCANCER\b",
    "eye-and-ear": r"\bEYE\b",
    "children": r"\bCHILDREN|\bPEDIATRIC",
    "women": r"\bWOM[AE]N|\bMATERNITY",
    "rehabilitation": r"\bREHAB",
    "psychiatric": r"\bPSYCHIATRIC|\bBEHAVIORAL",
    "palliative": r"\bHOSPICE",
    "heart": r"(?<!SACRED )\bHEART(?: HOSPITAL| CENTER| INSTITUTE| AND | & |$)|\bCARDIOVASCULAR",
    "orthopaedic": r"\bORTHO|\bSPINE\b",
    "surgical": r"\bSURG",
    "addiction": r"\bRECOVERY\b",
    "specialist": r"\bSPECIALTY\b|\bDEVELOPMENTAL\b",
    "small": r"\bEMERGENCY\b",
}


def hhs_labels(hospitals: pd.DataFrame) -> pd.Series:
    """`hospitals` has `name` and `subtype` by id. A subtype that is not known leaves its hospital unlabelled."""
    by_number = hospitals.index.to_series().str.extract(r"^\w\w(\d\d)\w\w$")[0].map(_MEDICARE_NUMBERS).fillna(GENERAL)
    labels = hospitals["subtype"].str.lower().map(_SUBTYPES).fillna(UNLABELLED).astype(str)
    labels = labels.mask(hospitals["subtype"] == "", by_number)
    for label, pattern in _NAMES.items():
        labels[(labels == GENERAL) & hospitals["name"].str.upper().str.contains(pattern)] = label
    labels.update(built_in_labels("hhs-care-types.csv")["care_type"])
    return labels
