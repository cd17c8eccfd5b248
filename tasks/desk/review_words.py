"""The review's main figures, under names that people read."""

from surgeflow.tasks.desk.calls import Record
from surgeflow.tasks.report.words.wording import number, percent

OUTCOME_NAMES = {
    "placed": "Placed",
    "kept": "Kept",
    "withdrawn": "Withdrawn",
    "outside": "Placed outside the network",
    "waiting": "Still waiting",
}


def review_figures(review: Record) -> list[tuple[str, str]]:
    return [
        *((f"Calls {name.lower()}", number(review["outcomes"][outcome])) for outcome, name in OUTCOME_NAMES.items()),
        ("Share of calls placed", percent(review["share_placed"], 0)),
        ("Patients placed", f"{review['patients_placed']:,} of {review['patients']:,}"),
        ("Transfers booked", number(review["transfers"])),
        ("Transfers declined", number(review["declined"])),
        ("Transfers cancelled", number(review["cancelled"])),
        ("Transfers not marked as arrived", number(review["unconfirmed"])),
        ("Median minutes from call to acceptance", number(review["median_minutes_to_acceptance"])),
        ("Mean distance of a patient, in km", number(review["mean_km"])),
        ("Transfers that followed the advice", percent(review["advice_followed"], 0)),
    ]
