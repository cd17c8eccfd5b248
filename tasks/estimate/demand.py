"""Each hospital's own demand over the reported days: its admissions and its initial patients."""

from dataclasses import dataclass

import numpy as np

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.patients import Stay
from surgeflow.models.admissions import estimate, steady_rates, usual_initial, whole_admissions, whole_initial
from surgeflow.models.care import CarePaths
from surgeflow.models.replay import census_by_bed_type
from surgeflow.models.stay import fit_stay
from surgeflow.tasks.estimate.census_arrays import CensusArrays

FEWEST_DAYS_TO_FIT = 7


@dataclass(frozen=True)
class Demand:
    """By group, hospital and day from day 1; `initial` is from day 0."""

    admissions: np.ndarray
    unrounded: np.ndarray
    initial: np.ndarray
    sent: np.ndarray  # transfers that really took place
    received: np.ndarray
    filled: np.ndarray  # the hospital-days whose blank admissions were estimated

    def fitted_census(self, admissions: np.ndarray, reports: CensusArrays, care: CarePaths) -> np.ndarray:
        """The census that these admissions give from day 1, counted as the reports count it."""
        at_both_ends = census_by_bed_type(care, admissions, self.initial, self.sent, self.received)
        return at_both_ends - _left_by_bed_type(reports, care)[:, :, 1:]


def care_paths(reports: CensusArrays, settings: Settings) -> tuple[CarePaths, list[str]]:
    """The care paths, with a note if their stay was fitted."""
    if not settings.stay.fit:
        return CarePaths.declared(settings.care, settings.stay), []
    stay = fitted_stay(reports, settings)
    note = f"The stay was fitted to the reported admissions: a Weibull of shape {stay.shape} and scale {stay.scale}."
    return CarePaths.declared(settings.care, stay), [note]


def fitted_stay(reports: CensusArrays, settings: Settings) -> Stay:
    admissions = _reported(reports, "stay.fit")
    if not np.nansum(admissions) or admissions.shape[1] < FEWEST_DAYS_TO_FIT:
        raise InputError(f"stay.fit needs at least {FEWEST_DAYS_TO_FIT} days of data with some reported admissions.")
    sent, received = real_transfers(reports)
    staying = reports.columns["census"] - sent + reports.columns.get("left", 0)
    return fit_stay(staying, admissions + (received - sent)[:, 1:], settings.stay)


def real_transfers(reports: CensusArrays) -> np.ndarray:
    """What was sent, then what was received, by hospital and day from day 0."""
    nothing = np.zeros(reports.columns["census"].shape)
    return np.nan_to_num([reports.columns.get(name, nothing) for name in ("sent", "received")])


def sent_by_bed_type(reports: CensusArrays, care: CarePaths) -> np.ndarray:
    """The patients really sent on each day from day 0, whom that day's census still counts at the sender."""
    return care.by_bed_type(_transfers_by_group(reports, care)[0]) - _left_by_bed_type(reports, care)


def without_real_transfers(reports: CensusArrays, care: CarePaths) -> np.ndarray:
    """The census by bed type had nobody been transferred after day 0, with those sent on day 0 gone."""
    census, (sent, received) = reports.by_bed_type(care, "census").copy(), _transfers_by_group(reports, care)
    if sent.any() or received.any():
        census += _left_by_bed_type(reports, care)
        census[:, :, 0] -= care.by_bed_type(sent[:, :, 0])
        census[:, :, 1:] -= census_by_bed_type(care, 0 * sent[:, :, 1:], None, sent[:, :, 1:], received[:, :, 1:])
    return np.maximum(census, 0)


def own_demand(reports: CensusArrays, care: CarePaths, settings: Settings) -> Demand:
    if settings.admissions.source != "reported":
        return estimated_demand(reports, care, settings)
    own, (sent, received) = without_real_transfers(reports, care), _transfers_by_group(reports, care)[..., 1:]
    admissions, filled = _as_reported(reports, care, own, settings)
    initial = usual_initial(care, own[:, :, 0], len(reports.dates) - 1)
    return Demand(admissions, admissions, initial, sent, received, filled)


def estimated_demand(reports: CensusArrays, care: CarePaths, settings: Settings) -> Demand:
    """The demand that explains the census, whatever admissions were reported."""
    own, (sent, received) = without_real_transfers(reports, care), _transfers_by_group(reports, care)[..., 1:]
    unrounded, initial = _estimated(care, own, settings)
    filled = np.zeros(sent.shape[1:], dtype=bool)
    return Demand(whole_admissions(unrounded), unrounded, whole_initial(initial), sent, received, filled)


def among_groups(totals: np.ndarray, like: np.ndarray, groups: list[int]) -> np.ndarray:
    """Shares counts of hospitals by days among some groups as `like` does, keeping whole running totals."""
    shares = np.zeros(like.shape)
    first, *others = groups
    weights = like[groups] + 1e-9
    shares[first] = totals
    for group, weight in zip(others, weights[1:], strict=True):
        exact = np.nan_to_num(totals) * weight / weights.sum(axis=0)
        shares[group] = np.minimum(whole_admissions(exact), shares[first])
        shares[first] -= shares[group]
    return shares


def can_be_estimated(care: CarePaths) -> bool:
    """Whether the census tells the entry groups apart."""
    return bool(np.linalg.matrix_rank(care.by_bed_type(care.steady_census())) == len(care.entries))


def _estimated(care: CarePaths, census: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    if not can_be_estimated(care):
        names = [care.groups[group] for group in care.entries]
        raise InputError(
            f"The census cannot tell admissions to {', '.join(names)} apart, as they hold the same kinds of bed. Give "
            f'the columns {", ".join(f"{name}_admissions" for name in names)} and set admissions.source = "reported".'
        )
    return estimate(care, census, settings.admissions.smoothing)


def _as_reported(
    reports: CensusArrays, care: CarePaths, census: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The estimate only fills blanks, and shares what is left of the total among entry groups with no column."""
    admissions = np.zeros((len(care.groups), census.shape[1], census.shape[2] - 1))
    named = {group: f"{name}_admissions" for group, name in enumerate(care.groups)}
    named = {group: column for group, column in named.items() if column in reports.columns}
    for group, column in named.items():
        admissions[group] = reports.columns[column][:, 1:]
    if unnamed := [group for group in care.entries if group not in named]:
        rest = np.maximum(_reported(reports, 'admissions.source = "reported"') - np.nansum(admissions, axis=0), 0)
        like = _estimated(care, census, settings)[0] if len(unnamed) > 1 else np.ones(admissions.shape)
        admissions[unnamed] = among_groups(rest, like, unnamed)[unnamed]
    blank = np.isnan(admissions)
    if blank.any():
        admissions = np.where(blank, np.round(_estimated(care, census, settings)[0]), admissions)
    return admissions, blank.sum(axis=0) > 0


def _reported(reports: CensusArrays, wanted_by: str) -> np.ndarray:
    if "admissions" not in reports.columns:
        raise InputError(f"{wanted_by} needs an admissions column, which the data lacks.")
    return reports.columns["admissions"][:, 1:]


def _transfers_by_group(reports: CensusArrays, care: CarePaths) -> np.ndarray:
    return _group_shares(reports, care) * real_transfers(reports)[:, None]


def _left_by_bed_type(reports: CensusArrays, care: CarePaths) -> np.ndarray:
    """The model holds a patient at both ends on the day of a move, but a real report no longer has those who left."""
    if "left" not in reports.columns:
        return np.zeros((len(care.bed_types), *reports.columns["census"].shape))
    return care.by_bed_type(_group_shares(reports, care) * reports.columns["left"])


def _group_shares(reports: CensusArrays, care: CarePaths) -> np.ndarray:
    """Real transfers carry no group, so they are taken to be a cross-section of all admissions."""
    shares = np.zeros(len(care.groups))
    shares[care.entries] = steady_rates(care, reports.by_bed_type(care, "census").sum(axis=1)).sum(axis=1) + 1e-9
    return (shares / shares.sum())[:, None, None]
