"""The words that unknown headings are made of, in English and the commoner languages of hospitals' exports."""

import re
import unicodedata

from surgeflow.tasks.read.headers.headings import words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


OCCUPIED = _set(
    "occupied census hospitalized hospitalised inuse use used taken filled occ belegt belegte belegung bel ocupadas "
    "ocupados ocupacion uso occupes occupati bezet hospitalizados ricoverati"
)
PATIENTS = _set("patients inpatients inpatient active occupancy currently current heads patienten pacientes pazienti")
FREE = _set("free vacant empty unoccupied frei freie libres livres liberi vrij")
# These mean the free beds in some files, and all the beds in others.
AVAILABLE = _set("available avail disponibles disponiveis disponibili verfugbar beschikbaar")
BEDS = _set("beds bed bds capacity betten kap kapazitat camas plazas capacidad lits capacite leitos letti posti bedden")
ALL_OF = _set("total all staffed open operational ges gesamt totales totale abiertas habilitadas ouverts")
ICU = _set("icu itu intensive critical ccu intensiv uci uti")
ADMITTED = _set("admissions admitted admits admission adm arrivals")
NO_COUNT = _set("% percent percentage pct rate ratio utilization coverage county age id code cumulative per")
OTHER_COUNTS = _set(
    "discharged discharges deaths dead ventilator ventilators ventilated intubated staff nurses new newly increase "
    "latitude longitude lat lon lng zip fips length los blocked closed"
)
SUBGROUPS = _set("covid confirmed suspected influenza flu grippe pediatric paediatric adult sum licensed")
NOT = _set("non not no other without excl excluding nicht ohne sin hors")
_FILLERS = _set(
    "of the in at on as for with and en de number no num count hospital now today this morning midnight daily avg "
    "average 19"
)
_PERIOD = re.compile(r"(\d+|previous)[ _-]day|'d\b", re.IGNORECASE)
_PLAIN = OCCUPIED | PATIENTS | FREE | AVAILABLE | BEDS | ALL_OF | _FILLERS


def plain_words(heading: str) -> list[str]:
    return words(
        "".join(letter for letter in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(letter))
    )


def scope(heading: str) -> frozenset[str]:
    """The words that narrow a heading to some of the patients or beds, with "non-COVID" as one: `-covid`."""
    found, negated = set(), False
    for word in plain_words(_PERIOD.sub("", heading)):
        if (word in NOT and word not in _FILLERS) or (word == "no" and "covid" in heading.casefold()):
            negated = True
        elif word not in _PLAIN:
            found.add(f"-{word}" if negated else word)
            negated = False
    return frozenset(found | ({"-"} if negated else set()))
