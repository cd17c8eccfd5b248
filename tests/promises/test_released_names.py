"""Programs written against a released commit keep working."""

import json
import os

from support import released
from support.forked import Command

RELEASED = [json.loads((released.FOLDER / commit / "names.json").read_text()) for commit in released.COMMITS]
# Callers may pass these by position, or read them by it.
ORDERED = ("function", "flow", "table")


def broken_promises(released_names, todays):
    broken = {}
    for subject, names in released_names.items():
        now = todays.get(subject, [])
        if not set(names) <= set(now) or (subject.startswith(ORDERED) and now[: len(names)] != names):
            broken[subject] = {"released": names, "today": now}
    return broken


def test_every_released_name_key_and_column_is_still_there(server, tmp_path):
    def record():
        os.chdir(tmp_path)
        released.write_ward()
        (tmp_path / "names.json").write_text(json.dumps(released.declared_names() | released.produced_names()))

    Command(server=server, first=record).ends_with(0)
    todays = json.loads((tmp_path / "names.json").read_text())
    assert [broken_promises(names, todays) for names in RELEASED] == [{}] * len(RELEASED)


def test_a_lost_name_or_a_moved_column_would_be_noticed():
    promised = {"settings": ["a", "b"], "table t": ["a", "b"]}
    assert broken_promises(promised, {"settings": ["c", "b", "a"], "table t": ["a", "b", "c"]}) == {}
    assert broken_promises(promised, {"settings": ["a"], "table t": ["a", "c", "b"]}).keys() == promised.keys()
