"""The commands for planning ahead: comparing options, and scoring past forecasts."""

from typing import Annotated

from cyclopts import Parameter

from surgeflow.flows.cli import options

_SCORE_COLUMNS = {
    "days_ahead": ("Days ahead", ",.0f"),
    "forecasts": ("Forecasts", ",.0f"),
    "census_error": ("Error", ",.1f"),
    "same_as_before_error": ("If no change", ",.1f"),
    "bias": ("Too high by", "z,.1f"),
    "within_range": ("In range", ".0%"),
    "expected_over": ("Expected over", ",.0f"),
    "were_over": ("Were over", ",.0f"),
}


def compare(
    case: options.Case,
    /,
    *,
    names: Annotated[
        list[str] | None, Parameter(name="--option", help="Repeatable. Default: all the case's.", json_list=False)
    ] = None,
    scenarios: Annotated[
        list[str] | None,
        Parameter(
            name="--scenario", help="For the baseline and options that name none. Further ones are compared too."
        ),
    ] = None,
    assignments: options.Set = None,
    as_of: options.AsOf = None,
    force: options.Force = False,
    out: Annotated[options.Out, Parameter(help="Write comparison.html and comparison.csv here.")] = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
    what_if: Annotated[bool, Parameter(show=False)] = True,  # Taken as `run` takes it, though it always holds.
) -> int:
    """Plan a case's named options beside the case as it is, and write one page that compares them."""
    from surgeflow.config.resolve import parse_overrides
    from surgeflow.flows.cli.launch import Launch
    from surgeflow.tasks.plan.options import resolve_options

    day = options.parse_as_of(as_of)
    jobs = resolve_options(case, names or [], scenarios or [], parse_overrides(assignments or []), day)
    options.check_out_folder(out)
    launch = Launch([case], [jobs[0].scenario], assignments or [], lake, mirror)
    parameters = {"case": case, "options": names, "scenarios": scenarios, "as_of": day, "force": force}
    return launch.run("comparing:compare", parameters, as_json, out=out)


def score(
    case: Annotated[str, Parameter(help="The case's name in the lake, or the case as `run` takes it.")],
    /,
    *,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
) -> None:
    """Score the stored forecasts against what was reported later, by days ahead."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.flows.cli.output import print_json, print_table, say
    from surgeflow.tasks.report.words.risk import SCORES_MEANING, how_it_did
    from surgeflow.tasks.store.scoring import case_outcomes, scores

    name, rows = case_outcomes(Lake(lake), case, mirror)
    table = scores(rows).to_dict("records")
    if as_json:
        print_json(table)
        return
    if not table:
        say(f"No report has come yet for any day that {name}'s stored forecasts cover. Score them after a later run.")
        return
    cells = [
        [format(row[key], form).replace("nan%", "-") for key, (_, form) in _SCORE_COLUMNS.items()] for row in table
    ]
    columns = [heading for heading, _ in _SCORE_COLUMNS.values()]
    print_table(f"The forecasts of {name} against later reports", columns, cells, numbers=len(columns))
    say(f"\n{SCORES_MEANING}\n{how_it_did(rows[rows['as_of'] == rows['as_of'].max()])}")
