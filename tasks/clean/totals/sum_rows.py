"""Finds the rows that are sums of other rows, such as a district or the whole country, and so are no hospitals."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import carried_forward, reports_of
from surgeflow.tasks.clean.totals.neighbours import runs_that_add_up
from surgeflow.tasks.clean.totals.row_names import names_a_hospital, names_a_region, names_a_total, names_an_area

NEWEST_DAYS = 120
# Small counts add up by chance.
FEWEST_PATIENTS = 10
# A sum of some of the rows must hold through this many different reports, as many subsets are tried.
FEWEST_DIFFERENT_DAYS = 3
# The share of the days on which a sum must hold. The rest allows for late revisions and slips.
MATCHING_SHARE = 0.8
# Up to this many smaller rows, every subset is tried. Beyond it, least squares proposes one.
MOST_ROWS_TO_ENUMERATE = 17
# The search among many rows ends after this many in turn were no sums.
MOST_FAILED_SEARCHES = 8
# How many runs of neighbouring rows, and subsets of a few rows, may be expected to match a census by chance. Their beds
# must match too, which is far likelier for a run, as most are short.
MOST_CHANCE_RUNS, MOST_CHANCE_SUBSETS = 0.05, 2
# A total of everything may also count a few sites that the file leaves out.
UNLISTED_SHARE = 0.1
# With more rows than days, a large district's members cannot be worked out. A row with no position, or with a
# region's name, is then taken as a total if it is this many times the largest of the other rows.
OUTSIZED_FACTOR = 2


def find_totals(grid: Grid, hospitals: pd.DataFrame, listings: Iterable[Sequence[str]]) -> dict[int, str]:
    """The number of each such row in the grid, with what it is the sum of. `listings` are those of the dataset."""
    counts = _comparable_counts(grid)
    size = np.nan_to_num(counts).sum(axis=(1, 2)) / np.maximum((~np.isnan(counts[:, 0])).sum(axis=1), 1)
    rows = np.argsort(size, kind="stable")
    rows = rows[np.nansum(counts[rows, 0], axis=1) > 0]
    if len(rows) < 3:
        return {}
    names = grid.hospitals.tolist()
    latitude = dict(zip(hospitals["hospital"].tolist(), hospitals.get("latitude", []), strict=False))
    placed = ~np.isnan([latitude.get(name, np.nan) for name in names])
    sums = _exact_sums(counts[rows], placed[rows])
    ordered = [names[row] for row in rows]
    sums = {
        row: parts
        for row, parts in sums.items()
        if not (
            _is_chance(ordered[row], counts[rows[parts]]) or _has_too_few_days(ordered[row], counts[rows[row], 0], row)
        )
    }
    sums = _steady_sums(counts[rows], ordered, placed[rows]) | sums
    sums = _neighbouring_sums(counts[rows], ordered, listings) | sums
    totals = {int(rows[total]): f"the sum of {len(parts)} other rows" for total, parts in sums.items()}
    totals |= {row: "named as a total" for row in rows[2:].tolist() if row not in totals and names_a_total(names[row])}
    if len(rows) > 3 or not _is_chance(ordered[-1], counts[rows[:-1]]):
        totals |= _covering_totals(counts, rows[~np.isin(rows, list(totals))])
    if len(rows) > max(counts.shape[2], MOST_ROWS_TO_ENUMERATE):
        is_region = np.array([names_a_region(name) for name in names])
        for sign, usual in {"it is named as a region": ~is_region, "it has no position": placed}.items():
            if usual[rows].mean() > MATCHING_SHARE:
                largest = np.delete(size * usual, list(totals)).max()
                outsized = rows[size[rows] > OUTSIZED_FACTOR * largest].tolist()
                totals = dict.fromkeys(outsized, f"{sign}, and is far larger than any hospital") | totals
    if totals:
        totals |= _districts_of_one(counts, rows[~np.isin(rows, list(totals))], names, placed, list(totals))
        # What the districts found so far leave over may be the last district and its hospitals.
        counted = [*totals, *(row for parts in sums.values() for row in rows[parts])]
        totals |= _covering_totals(counts, rows[~np.isin(rows, counted)])
    return totals


def _is_chance(name: str, parts: np.ndarray) -> bool:
    """Rows that are straight lines or multiples of one curve add up on every day if they do on two."""
    if not names_a_hospital(name):
        return False
    census = parts[:, 0, ~np.isnan(parts[:, 0]).any(axis=0)]
    return bool(census.size and np.linalg.matrix_rank(census - census[:, :1], tol=1e-6) <= 1)


def _chance_of_matching(census: np.ndarray) -> float:
    """A census of n equals another of its size about once in the root of n days."""
    return float(np.prod(np.unique(census[census >= 1]) ** -0.5))


def _has_too_few_days(name: str, census: np.ndarray, smaller_rows: int) -> bool:
    """Whether one of the subsets that were tried would match this census anyway, and its name is no area's."""
    tried = 2 ** min(smaller_rows, MOST_ROWS_TO_ENUMERATE)
    return tried * _chance_of_matching(census) > MOST_CHANCE_SUBSETS and not names_an_area(name)


def _steady_sums(counts: np.ndarray, names: list[str], placed: np.ndarray) -> dict[int, np.ndarray]:
    """Counts that hardly change can add up by chance, so such a row must also look unlike a hospital."""
    complete = ~np.isnan(counts).any(axis=(0, 1))
    if len(counts) > MOST_ROWS_TO_ENUMERATE or not complete.any():
        return {}
    sample, sums = counts[:, :, complete].reshape(len(counts), -1), {}
    is_odd_one_out = not names_a_hospital(names[-1]) and (
        all(map(names_a_hospital, names[:-1])) or (placed[:-1].all() and not placed[-1])
    )
    for row in range(2, len(counts)):
        if names_an_area(names[row]):
            parts = _closest_subset(sample[:row], sample[row])
        elif is_odd_one_out and row == len(counts) - 1:
            parts = np.arange(row)
        else:
            continue
        if len(parts) > 1 and np.allclose(sample[parts].sum(axis=0), sample[row]):
            sums[row] = parts
    return sums


def _neighbouring_sums(
    counts: np.ndarray, names: list[str], listings: Iterable[Sequence[str]]
) -> dict[int, np.ndarray]:
    """The rows that are the sum of a run of others in some listing, which holds however few the days are."""
    place, sums = {name: row for row, name in enumerate(names)}, dict[int, np.ndarray]()
    for listing in listings:
        listed = np.array([place[name] for name in listing if name in place], dtype=int)
        # A region's hospitals are a run only once the totals of its districts are out of the way.
        while len(rows := listed[~np.isin(listed, list(sums))]) > 2:
            listed_counts = counts[rows]
            found = {
                int(rows[total]): rows[parts]
                for total, parts in runs_that_add_up(listed_counts)
                if _is_sum_of_run(names[rows[total]], listed_counts, total, parts)
            }
            if not found:
                break
            sums |= found
    return sums


def _is_sum_of_run(name: str, counts: np.ndarray, row: int, run: np.ndarray) -> bool:
    """Among so many runs some add up by chance, for longer if the counts are small. So few days also need a name."""
    total, parts, is_beside_them = counts[row], counts[run], run[0] - 1 <= row <= run[-1] + 1
    if not np.fmax.reduce(total[0]) >= FEWEST_PATIENTS:
        return False
    matches = (np.abs(np.nan_to_num(total) - np.nansum(parts, axis=0)) < 0.5).all(axis=0)
    if is_beside_them and names_an_area(name) and matches.all():
        return True
    chance = _chance_of_matching(total[0, matches])
    runs_tried = len(counts) * (3 if is_beside_them else len(counts))
    return chance * runs_tried < MOST_CHANCE_RUNS and _adds_up(total, parts) and not _is_chance(name, parts)


def _covering_totals(counts: np.ndarray, rows: np.ndarray) -> dict[int, str]:
    """Takes off the largest of these rows for as long as they add up to the rest."""
    totals: dict[int, str] = {}
    while leading := _leading_totals(counts[rows]):
        rest = len(rows) - leading
        sum_of = f"the sum of {rest} other rows" if leading == 1 else f"one of {leading} that add up to {rest} others"
        totals |= dict.fromkeys(rows[-leading:].tolist(), sum_of)
        rows = rows[:-leading]
    return totals


def _districts_of_one(
    counts: np.ndarray, rows: np.ndarray, names: list[str], placed: np.ndarray, totals: list[int]
) -> dict[int, str]:
    """In a file with totals, of two rows that are always equal, the one that looks more like those totals."""
    words = {word for row in totals for word in names[row].split()}
    copies = {}
    for pair in pairwise(rows.tolist()):
        likeness = [(not placed[row], len(words.intersection(names[row].split()))) for row in pair]
        varies = len(np.unique(reports_of(counts[pair[0], 0]))) >= FEWEST_DIFFERENT_DAYS
        if likeness[0] != likeness[1] and varies and np.array_equal(counts[pair[0]], counts[pair[1]], equal_nan=True):
            hospital, copy = pair if likeness[0] < likeness[1] else pair[::-1]
            copies[copy] = f"a copy of {names[hospital]}"
    return copies


def _comparable_counts(grid: Grid) -> np.ndarray:
    """Rows by census and beds by days, on the newest days with a report. Beds count where there is a census."""
    census = grid.values["census"]
    days = np.flatnonzero(~np.isnan(census).all(axis=0))[-NEWEST_DAYS:]
    beds = np.where(np.isnan(census), np.nan, carried_forward(grid.values["beds"]))
    return np.stack([census[:, days], beds[:, days]], axis=1)


def _exact_sums(counts: np.ndarray, placed: np.ndarray) -> dict[int, np.ndarray]:
    """The rows, given from the smallest up, that equal a sum of smaller ones, each with those parts."""
    # A total may or may not count a hospital that missed the day, so such days are avoided where there are others.
    complete = ~np.isnan(counts).any(axis=(0, 1))
    sample = np.nan_to_num(counts[:, :, complete] if 2 * complete.sum() > len(complete) else counts)
    sample = sample.reshape(len(counts), -1)
    sums, failed = {}, 0
    for row in _suspects(counts, sample, placed):
        few = row <= MOST_ROWS_TO_ENUMERATE
        if not few and failed >= MOST_FAILED_SEARCHES:
            continue
        parts = _closest_subset(sample[:row], sample[row]) if few else _fitted_subset(sample[:row], sample[row])
        if len(parts) > 1 and _adds_up(counts[row], counts[parts]):
            sums[row], failed = parts, 0
        else:
            failed += not few
    return sums


def _suspects(counts: np.ndarray, sample: np.ndarray, placed: np.ndarray) -> list[int]:
    """The rows that vary, but hardly in any way that smaller rows do not. Those with no position come first."""
    unexplained = np.zeros(len(sample))
    independent = np.abs(np.diag(np.linalg.qr(sample[: sample.shape[1]].T, mode="r")))
    unexplained[: len(independent)] = independent
    census = np.nan_to_num(counts[:, 0])
    wobble = np.sqrt((np.diff(census) ** 2).sum(axis=1))
    suspects = np.flatnonzero((unexplained < wobble / 2) & (census.max(axis=1) >= FEWEST_PATIENTS))
    return sorted(suspects[suspects >= 2].tolist(), key=lambda row: (placed[row], -row))


def _closest_subset(rows: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Compares every subset's sum with the total through their products with each other, which takes no long array."""
    products, towards = rows @ rows.T, rows @ total
    errors = np.zeros(1)
    for row in range(len(rows)):
        shared = np.zeros(1)
        for product in products[row, :row]:
            shared = np.concatenate([shared, shared + product])
        errors = np.concatenate([errors, errors + products[row, row] + 2 * (shared - towards[row])])
    return np.flatnonzero(errors.argmin() >> np.arange(len(rows)) & 1)


def _fitted_subset(rows: np.ndarray, total: np.ndarray) -> np.ndarray:
    try:
        return np.flatnonzero(nnls(rows.T, total)[0] > 0.5)
    except RuntimeError:
        return np.empty(0, dtype=int)  # A fit that does not settle has found no sum.


def _adds_up(total: np.ndarray, parts: np.ndarray) -> bool:
    """Whether the census and the beds are both the parts' sum on most days, and that is no chance."""
    days = ~np.isnan(total[0]) & ((~np.isnan(parts[:, 0])).sum(axis=0) >= 2)
    total, parts = np.nan_to_num(total[:, days]), parts[:, :, days]
    difference = total - np.nansum(parts, axis=0)
    # Averages and shares of beds are rounded row by row.
    rounding = np.minimum(len(parts) / 2, 0.005 * total) + 1e-6
    matches = (np.abs(difference) <= rounding).all(axis=0)
    with_a_late_part = np.isnan(parts[:, 0]).any(axis=0) & (difference >= 0).all(axis=0)
    if not matches.any() or matches.sum() < MATCHING_SHARE * (matches | ~with_a_late_part).sum():
        return False
    return len(np.unique(total[0, matches])) >= FEWEST_DIFFERENT_DAYS


def _leading_totals(counts: np.ndarray) -> int:
    """How many of the largest rows together cover all the others: one for a country, or several for its regions."""
    if len(counts) < 3 or np.nanmax(counts[-1, 0]) < FEWEST_PATIENTS:
        return 0
    known = np.nan_to_num(counts)
    largest = np.cumsum(known[::-1], axis=0)
    days = ~np.isnan(counts[-1, 0])
    top, others, parts = known[-1][:, days], (largest[-1] - known[-1])[:, days], len(counts) - 1
    if _covers(top, others, parts):
        return 1
    # Above a layer of regions, the country is half of all the other rows.
    if parts >= 6 and _moves_with(top, others / 2, UNLISTED_SHARE):
        return 1
    half = int(np.abs(2 * largest.sum(axis=(1, 2)) - largest[-1].sum()).argmin())
    regions = half + 1
    is_layer = 3 * regions <= len(counts) and _moves_with(largest[half], largest[-1] - largest[half], 0.001)
    return regions if is_layer else 0


def _covers(total: np.ndarray, others: np.ndarray, parts: int) -> bool:
    """With only one set of rows to try, less evidence is needed than for a subset."""
    if (np.abs(total - others) < 1e-6).all(axis=0).mean() >= MATCHING_SHARE:
        return parts >= 3 or np.ptp(total[0]) > 0
    # No hospital is as large as a dozen others together and as full as they are on average, day after day.
    if parts >= 12 and _is_near(total, others, UNLISTED_SHARE / 2):
        return True
    return parts >= 3 and _moves_with(total, others, UNLISTED_SHARE)


def _is_near(total: np.ndarray, others: np.ndarray, share: float) -> bool:
    return bool((np.abs(total - others) <= share * total).all(axis=0).mean() >= MATCHING_SHARE)


def _moves_with(total: np.ndarray, others: np.ndarray, share: float) -> bool:
    """Near in level, and alike in the wobble from day to day, which a shared wave does not explain."""
    if total.shape[1] < 5 or not _is_near(total, others, share):
        return False
    wobble, unshared = (np.median(np.abs(np.diff(census, 2))) for census in (total[0], total[0] - others[0]))
    return bool(unshared < 0.4 * wobble or (unshared == 0 and np.ptp(total[0]) > 0 and np.ptp(others[0]) > 0))
