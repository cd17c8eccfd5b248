"""`surgeflow check` says what the data holds, and plans and stores nothing."""

import json

import pytest

from surgeflow.flows.cli import main

CENSUS = "date,hospital,census,beds\n" + "".join(
    f"2025-03-0{day},Ash,{ash},100\n2025-03-0{day},Beech,{60 + day},90\n"
    for day, ash in enumerate([97, 101, 99, 104, 10], 1)
)


@pytest.fixture
def check(tmp_path, capsys):
    def check(*options, census=CENSUS):
        (tmp_path / "census.csv").write_text(census)
        code = main(["check", str(tmp_path), "--lake", str(tmp_path / "lake"), *options])
        assert not (tmp_path / "lake").exists()
        return code, *capsys.readouterr()

    return check


def test_it_shows_the_newest_day_and_every_check(check):
    code, printed, _ = check()
    words = " ".join(printed.split())
    assert code == 0 and "Ash 10 100 10%" in words and words.endswith("with 1 warning.")
    levels = {row["check"]: row["level"] for row in json.loads(check("--as-of", "latest", "--json")[1])}
    assert (levels["surprise"], levels["frozen"]) == ("warn", "ok")


def test_any_refusal_exits_with_2(check):
    assert check("--set", "checks.surprise=stop")[0] == check("--as-of", "2025-04-01")[0] == 2
    assert check(census=CENSUS.replace("104", "many"))[0] == 2
