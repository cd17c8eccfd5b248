"""A draft is right, or says that it is unsure. It is never wrong in silence."""

import io

import numpy as np
import pandas as pd
import pytest

from surgeflow.flows.cli import main
from surgeflow.tasks.read.drafting.draft import write_draft

RANDOM = np.random.default_rng(3)
BEDS = np.repeat([80, 140, 60], 15)
CENSUS = (BEDS * np.tile(np.linspace(0.65, 0.93, 15), 3)).astype(int) + RANDOM.integers(-3, 4, 45)
SOME, SMALL = RANDOM.binomial(CENSUS, 0.3), BEDS // 4
FREE, NOISE = BEDS - CENSUS, RANDOM.poisson(9, 45)
KEYS = {
    "Date": np.tile(pd.date_range("2025-02-01", periods=15).strftime("%Y-%m-%d"), 3),
    "Name of site": np.repeat(["Ash", "Beech", "Cedar"], 15),
}
SURE = {
    "a part and the rest": {"Beds": BEDS, "Flu in use": SOME, "Non-flu in use": CENSUS - SOME},
    "a part and the whole": {"Capacity": BEDS, "COVID occupied": SOME, "Total occupied": CENSUS},
    "parts that free beds prove": {"Bed total": BEDS, "A occupied": SOME, "B occupied": CENSUS - SOME, "Empty": FREE},
    "bed types": {"Main beds": BEDS - SMALL, "Main used": CENSUS - SOME, "Day beds": SMALL, "Day used": SOME},
    "available is all": {"Beds available": BEDS, "Beds in use": CENSUS, "Deaths": NOISE},
    "available is free": {"Beds available": FREE, "Beds in use": CENSUS},
    "no census": {"Bed capacity": BEDS, "Available": FREE},
    "wider beds": {"Licensed beds": BEDS + 30, "Adult beds": BEDS, "Adult beds used": CENSUS, "Adult free": FREE},
    "another language": {"Lits ouverts": BEDS, "Lits occupés": CENSUS, "Sorties": NOISE},
}
OPEN = {
    "wider beds": {"Total beds": BEDS + 30, "G&A": BEDS, "G&A occupied": CENSUS},
    "parts that may overlap": {"Beds": BEDS, "Adults occupied": CENSUS - SOME, "Flu occupied": SOME},
    "only some patients": {"Total beds": BEDS, "COVID patients": SOME},
    "no known word": {"Paikat": BEDS, "Vapaat": FREE},
    "no known word, and parts": {"Ágyak": BEDS, "Egyik": SOME, "Másik": CENSUS - SOME, "Üres": FREE},
    "swapped headings": {"census": BEDS, "beds": CENSUS},
    "a census that never moves": {"Total beds": BEDS, "Available beds": BEDS - 5},
}


def drafted(tmp_path, table, ask=None):
    pd.DataFrame(table).to_csv(tmp_path / "export.csv", index=False)
    return write_draft(tmp_path / "case", tmp_path / "export.csv", ask)


def is_right(draft):
    return draft.dataset.census[["census", "beds"]].to_numpy().tolist() == np.column_stack([CENSUS, BEDS]).tolist()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("kind", SURE)
def test_what_the_words_and_the_numbers_settle_is_drafted_without_a_question(tmp_path, kind, order):
    draft = drafted(tmp_path, KEYS | dict(list(SURE[kind].items())[::order]))
    assert (draft.questions, is_right(draft)) == ([], True)


@pytest.mark.parametrize("kind", OPEN)
def test_what_they_leave_open_is_a_question(tmp_path, kind):
    draft = drafted(tmp_path, KEYS | OPEN[kind])
    assert draft.questions[0].text.startswith("I cannot tell") and "UNSURE" in draft.paths[0].read_text()


@pytest.mark.parametrize("kind", ["wider beds", "no known word", "no known word, and parts", "swapped headings"])
def test_the_right_reading_is_among_the_candidates_and_an_answer_settles_it(tmp_path, kind):
    def ask(question):
        return next(each for each in question.choices if each.example == f"Ash: {CENSUS[14]} patients in 80 beds")

    draft = drafted(tmp_path, KEYS | OPEN[kind], ask)
    assert is_right(draft) and "UNSURE" not in draft.paths[0].read_text()


@pytest.mark.parametrize("across", [False, True])
def test_a_column_of_measures_is_found_by_its_shape(tmp_path, across):
    table = pd.DataFrame(KEYS | {"Paikat": BEDS, "Potilaat": CENSUS}).melt(list(KEYS), var_name="Laji", value_name="N")
    if across:
        table = table.pivot(index=["Name of site", "Laji"], columns="Date", values="N").reset_index()
    draft = drafted(tmp_path, table)
    assert 'measure = "Laji"' in draft.columns and is_right(draft) and draft.questions


def test_two_columns_of_dates_are_a_question(tmp_path):
    later = (pd.to_datetime(KEYS["Date"]) + pd.Timedelta(days=1)).strftime("%Y-%m-%d")
    table = {"Alku": KEYS["Date"], "Loppu": later, "hospital": KEYS["Name of site"], "census": CENSUS, "beds": BEDS}
    assert [str(choice) for choice in drafted(tmp_path, table).questions[0].choices] == [
        'date = "Alku"',
        'date = "Loppu"',
    ]


def test_init_shows_the_newest_day_and_asks_only_on_a_terminal(tmp_path, capsys, monkeypatch):
    pd.DataFrame(KEYS | OPEN["wider beds"]).to_csv(tmp_path / "export.csv", index=False)
    for is_terminal, beds in ((False, 80), (True, 110)):
        keyboard = io.StringIO("7\n2\n")
        keyboard.isatty = lambda is_terminal=is_terminal: is_terminal
        monkeypatch.setattr("sys.stdin", keyboard)
        assert main(["init", str(tmp_path / str(beds)), "--from", str(tmp_path / "export.csv")]) == 0
        printed = " ".join(capsys.readouterr().out.split())
        assert "The newest day, 2025-02-15" in printed and f"Ash {CENSUS[14]} {beds} " in printed
        assert ("marked UNSURE" in printed) != is_terminal
