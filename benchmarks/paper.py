"""Sets our figures beside each results table of Parker et al. (2020). Each cell reads ours / the paper's."""

from functools import cache
from typing import Any

from common import assembled, mirror_folder, publish, table

from surgeflow.tasks.plan.solving import audited_plan

# Each label with our metric, where {} stands for before or after, and its format.
ROWS = {
    "Overflow": ("overflow_{}", ",.0f"),
    "Overflow reduction": ("overflow_reduction", ".1%"),
    "Share of patient-days over capacity": ("share_patient_days_over_{}", ".1%"),
    "Surge beds": ("surge_beds_{}", ",.0f"),
    "Median non-zero overflow": ("median_overflow_{}", ".1f"),
    "Mean non-zero overflow": ("mean_overflow_{}", ".1f"),
    "Highest overflow": ("max_overflow_{}", ".0f"),
    "Median load": ("median_load_{}", ".0%"),
    "Mean load": ("mean_load_{}", ".0%"),
    "Highest load": ("max_load_{}", ".0%"),
    "Hospital-days over": ("share_hospital_days_over_{}", ".1%"),
    "Shortage": ("shortage_{}", ",.0f"),
    "Shortage reduction": ("shortage_reduction", ".1%"),
    "Median non-zero shortage": ("median_shortage_{}", ".1f"),
    "Mean non-zero shortage": ("mean_shortage_{}", ".1f"),
    "Highest shortage": ("max_shortage_{}", ".0f"),
    "Hospital-days short": ("share_hospital_days_short_{}", ".1%"),
    "Nurses moved": ("transferred", ",.0f"),
    "Patients moved": ("patients_transferred", ",.0f"),
    "Share of patients moved": ("share_patients_transferred", ".1%"),
    "Median transfer": ("median_transfer", ".0f"),
    "Mean transfer": ("mean_transfer", ".1f"),
    "Largest transfer": ("max_transfer", ".0f"),
    "Most sent in a day": ("max_sent_in_a_day", ".0f"),
    "Most sent by a hospital": ("max_sent_by_a_hospital", ".0f"),
    "Hospital-days with a transfer": ("share_hospital_days_with_transfer", ".1%"),
}
_OVERFLOW = ["Overflow", "Overflow reduction", "Median non-zero overflow", "Mean non-zero overflow", "Highest overflow"]
_LOAD = ["Median load", "Mean load", "Highest load"]
_SIZES = ["Median transfer", "Mean transfer", "Largest transfer", "Hospital-days with a transfer"]
_MOVES = ["Patients moved", "Share of patients moved", *_SIZES]
_PATIENTS = [*_OVERFLOW, *_LOAD, "Hospital-days over", *_MOVES]
_SHORTAGE = [label for label in ROWS if "short" in label.lower()]

# Each table: its rows, then for each column the case, the scenario, the part of our metrics, and the paper's figures
# in the rows' order. A scenario after "before" stands for no transfers; a dash is a figure that the paper lacks.
TABLES = {
    "New Jersey": (
        _PATIENTS,
        {
            "new-jersey before base": "33,406 - 27.5 44.7 244 41% 62% 2000% 13.9%",
            "new-jersey base": "3,800 88.6% 8 27.7 220 52% 55% 400% 2.5% 4,298 14.3% 7 9.7 55 12.8%",
            "new-jersey operational": "3,930 88.2% 11 30.2 220 52% 55% 400% 2.4% 3,932 13.0% 1 2.4 19 24.3%",
            "new-jersey robust": "4,173 87.5% 21 35.4 220 53% 55% 400% 2.2% 4,894 16.2% 5 7.8 52 17.4%",
            "new-jersey robust-operational": "4,544 86.4% 9 26.6 220 54% 57% 900% 3.2% 4,255 14.1% 2 2.6 25 24.7%",
        },
    ),
    "New Jersey, care paths: ICU beds": (
        _PATIENTS,
        {
            "new-jersey before care-paths bed_types.icu": "13,452 - 8 12 89 50% 84% 736% 32.5%",
            "new-jersey care-paths bed_types.icu": "1,129 91.6% 1 3.6 37 79% 72% 433% 9.1% 1,432 39.4% 1 2 13 29.9%",
            "new-jersey care-paths-operational bed_types.icu": (
                "3,189 76.3% 2 4.1 37 75% 73% 433% 22.6% 1,016 27.9% 1 1.4 13 25.2%"
            ),
        },
    ),
    "New Jersey, care paths: ward beds": (
        _PATIENTS,
        {
            "new-jersey before care-paths bed_types.ward": "37,068 - 25 37.3 231 63% 82% 592% 28.8%",
            "new-jersey care-paths bed_types.ward": (
                "18,270 50.7% 16 24 148 73% 77% 415% 22.0% 3,060 17.6% 3 4.8 52 24.3%"
            ),
            "new-jersey care-paths-operational bed_types.ward": (
                "28,912 22.0% 26 37.3 226 69% 80% 581% 22.5% 1,395 8.0% 1 2.2 36 18.9%"
            ),
        },
    ),
    "New Jersey, nurses": (
        [*_SHORTAGE, "Nurses moved", *_SIZES],
        {
            "new-jersey before nurses resources.nurses": "55,119 - 38 47 145 67.9%",
            "new-jersey nurses resources.nurses": "34,354 37.7% 22 32 202 62.0% 8,851 8 18.2 195 32.6%",
            "new-jersey nurses-operational resources.nurses": "34,629 37.2% 22 31.9 203 62.8% 1,025 1 3.1 74 22.4%",
        },
    ),
    "New York City": (
        [*_OVERFLOW[:2], *_LOAD, *_MOVES],
        {
            "nyc before base": "13,954 - 88% 91% 205%",
            "nyc base": "13,011 6.8% 96% 92% 191% 394 5.7% 3 6 29 12.9%",
            "nyc balance": "13,560 2.8% 92% 93% 160% 1,065 15.5% 2 2.9 26 61.3%",
            "nyc balance-operational": "13,275 4.9% 94% 93% 174% 453 6.6% 2 2.2 8 35.7%",
        },
    ),
    "The three case studies": (
        [
            *_PATIENTS,
            "Share of patient-days over capacity",
            "Surge beds",
            "Most sent in a day",
            "Most sent by a hospital",
        ],
        {
            "new-jersey operational": "3,930 88.2% - - 220 - - 400% 2.4% 3,932 13.0% 1 2.4 19 24.3% 1.2% 1,141 483 455",
            "texas operational": "42 99.7% 2 2.3 5 70% 60% 120% 1.3% 1,719 12.2% 2 3.7 25 40.9%",
            "miami operational": "51 89.7% 1 1.7 21 88% 86% 121% 3.3% 251 3.9% 1 0.6 6 42.1%",
        },
    ),
}


@cache
def _metrics(case: str, scenario: str) -> dict[str, Any]:
    return audited_plan(assembled(mirror_folder(), case, scenario).problem)[2]


def _column(name: str, published: str, labels: list[str]) -> list[str]:
    before = " before " in name
    case, scenario, *part = name.replace(" before ", " ").replace(".", " ").split()
    metrics = _metrics(case, scenario)
    metrics = metrics[part[0]][part[1]] if part else metrics
    cells, figures = ["No transfers" if before else f"`{case}` `{scenario}`"], published.split()
    for label, theirs in zip(labels, figures + ["-"] * (len(labels) - len(figures)), strict=True):
        key, style = ROWS[label]
        ours = metrics[key.format("before" if before else "after")]
        cells.append("" if before and "{}" not in key else f"{ours:{style}} / {theirs}")
    return cells


def comparison(title: str) -> str:
    labels, columns = TABLES[title]
    cells = [_column(name, published, labels) for name, published in columns.items()]
    header, *rows = map(list, zip(["", *labels], *cells, strict=True))
    return f"### {title}\n\n{table(header, rows)}"


if __name__ == "__main__":
    publish("../benchmarks/paper.md", "tables", "\n\n".join(map(comparison, TABLES)))
