"""A replayed plan as tables, under the hospitals' names and the real dates."""

import numpy as np
import pandas as pd

from surgeflow.models.problem import Moves
from surgeflow.models.replay import Replay
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.estimate.census_arrays import long_table


def plan_tables(inputs: Inputs, played: Replay) -> dict[str, pd.DataFrame]:
    problem, care, groups = played.problem, played.problem.care, played.groups
    tables = {
        "transfers": _moves_table(inputs, played.patient_moves, "group", "patients"),
        "occupancy": long_table(
            inputs.dates,
            inputs.hospitals,
            "bed_type",
            list(care.bed_types),
            capacity=problem.capacity,
            admissions=care.by_bed_type(problem.admissions),
            sent=care.by_bed_type(played.sent[:groups]),
            received=care.by_bed_type(played.received[:groups]),
            census_before=played.before,
            census_after=played.after,
            **({} if problem.tiers is None else {"opened_beds": played.opened_beds}),
        ),
    }
    if problem.stocks:
        held = [played.stock_holdings(groups + index) for index in range(len(problem.stocks))]
        columns = {
            f"{measure}_{when}": np.array([getattr(pair[side], measure) for pair in held])
            for measure in ("demand", "supply", "shortage")
            for side, when in enumerate(("before", "after"))
        }
        columns = {"sent": played.sent[groups:], "received": played.received[groups:], **columns}
        names = [stock.name for stock in problem.stocks]
        tables["resources"] = long_table(inputs.dates, inputs.hospitals, "resource", names, **columns)
        tables["resource_transfers"] = _moves_table(
            inputs, played.moves[played.moves.cargo >= groups], "resource", "amount"
        )
    return tables


def bed_values_table(inputs: Inputs, values: np.ndarray) -> pd.DataFrame:
    """The most valuable first."""
    kinds = list(inputs.problem.care.bed_types)
    table = long_table(inputs.dates[:1], inputs.hospitals, "bed_type", kinds, value=values[:, :, None].round(3))
    table = table.drop(columns="date").assign(checked_value=np.nan)
    return table.sort_values("value", ascending=False, kind="stable", ignore_index=True)


def _moves_table(inputs: Inputs, moves: Moves, cargo: str, amount: str) -> pd.DataFrame:
    problem = inputs.problem
    moves = moves[np.lexsort((moves.cargo, moves.destination, moves.origin, moves.day))]
    cargoes = np.array([*problem.care.groups, *(stock.name for stock in problem.stocks)])
    return pd.DataFrame(
        {
            "date": inputs.dates[moves.day],
            "from": pd.array(inputs.hospitals[moves.origin], dtype="str"),
            "to": pd.array(inputs.hospitals[moves.destination], dtype="str"),
            cargo: cargoes[moves.cargo],
            amount: moves.amount.astype(float),
            "km": problem.network.km(moves.origin, moves.destination),
        }
    )
