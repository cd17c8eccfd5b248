from dataclasses import replace

import pytest
from support.planning import census_table

from surgeflow.config.case import Case
from surgeflow.config.resolve import resolve_settings
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.estimate.assembly import assemble
from surgeflow.tasks.plan import sweeps
from surgeflow.tasks.plan.solving import solve_inputs
from surgeflow.tasks.read.tables.user import dataset_from_frames


def test_each_patient_moved_saves_three_days_and_a_bed_saves_four():
    # A admits 10 for four days into 2 beds, and B has 5 beds to spare.
    settings = resolve_settings(Case(name="test"), "base", {"stay.days": 4, "admissions.source": "reported"})
    census = census_table([[0, 10, 0, 0, 0], [0] * 5], [2, 5])
    inputs = assemble(clean(dataset_from_frames({"census": census}, settings, None), settings, None), settings, None)
    unlimited = solve_inputs(inputs)
    points = [sweeps.sweep_point(inputs, budget) for budget in sweeps.sweep_budgets(inputs, unlimited)]
    unchanged = sweeps.unchanged_optimum(inputs)
    checked = [sweeps.check_bed(inputs, *bed, unchanged) for bed in sweeps.beds_to_check(inputs, unlimited)]
    tables = sweeps.sweep_result(unlimited, points, checked).tables
    assert tables["sweep"]["budget"].tolist() == [0, 1, 2, 3, 4, 5]
    assert tables["sweep"]["overflow_after"].tolist() == [32, 29, 26, 23, 20, 17]
    assert tables["bed_values"]["hospital"].tolist() == ["A", "B"]
    assert tables["bed_values"][["value", "checked_value"]].to_numpy().ravel() == pytest.approx([4, 4, 3, 3])

    def timed_out(points, checked):
        return sweeps.sweep_result(unlimited, points, checked).metrics["timed_out"]

    hurried = resolve_settings(Case(name="test"), "base", {"solver.time_limit": 1e-9})
    hurried = replace(inputs, problem=replace(inputs.problem, settings=hurried))
    assert not timed_out(points, checked)
    assert timed_out([*points, sweeps.sweep_point(hurried, 2.5)], checked)
    assert timed_out(points, [sweeps.check_bed(hurried, "A", "all")])
