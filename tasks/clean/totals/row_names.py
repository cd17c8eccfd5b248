"""What a row's name says that it is. This decides only where the counts cannot tell a total from a coincidence."""

import re

_TOTAL = re.compile(r"\b(sub-?)?totals?\W*$|^(grand |sub-?)?totals?\s*([-:(,]|(for|of)\b)", re.IGNORECASE)
_HOSPITAL = re.compile(
    r"\b(hospital|general|memorial|medical|infirmary|clinic|cent(er|re)|campus|st|saint)\b|^(site\W*)?([a-z]|h?\d+)$",
    re.IGNORECASE,
)
_AREA = re.compile(
    r"\b(region|district|county|state|province|area|zone|system|network|nation(al)?|country|all|overall|combined|sum"
    r"|total|\w+wide|\w*shire)\b",
    re.IGNORECASE,
)
# A hospital can be called a county, a system or a network.
_REGION = re.compile(r"\b(region|district|province|zone|\w+wide)\b", re.IGNORECASE)


def names_a_total(name: str) -> bool:
    return bool(_TOTAL.search(name))


def names_a_hospital(name: str) -> bool:
    """Such as "Mercy Hospital", or the "A" and "H1" of a table that was made by hand."""
    return bool(_HOSPITAL.search(name))


def names_an_area(name: str) -> bool:
    """Such as "North District", but not "North District Hospital"."""
    return bool(_AREA.search(name)) and not names_a_hospital(name)


def names_a_region(name: str) -> bool:
    return bool(_REGION.search(name)) and not names_a_hospital(name)
