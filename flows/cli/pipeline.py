"""The commands that run Prefect flows."""

from typing import Annotated

from cyclopts import Parameter, validators

from surgeflow.flows.cli import options, web

Cases = Annotated[list[str] | None, Parameter(help=f"{options.CASE_HELP} Default: demo.", json_list=False)]


def run(
    cases: Cases = None,
    /,
    *,
    scenarios: Annotated[
        list[str] | None, Parameter(name="--scenario", help="Repeatable. Default: the case's own list.")
    ] = None,
    assignments: options.Set = None,
    as_of: options.AsOf = None,
    force: options.Force = False,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
    what_if: options.WhatIf = False,
    use: options.Use = False,
) -> int:
    """Run the Prefect pipeline, and store a plan for each case and scenario."""
    from surgeflow.flows.cli.launch import Launch

    cases = cases or ["demo"]
    launch = Launch(cases, scenarios or [], assignments or [], lake, mirror)
    parameters = {"cases": cases, "scenarios": scenarios, "as_of": options.parse_as_of(as_of), "force": force}
    return launch.run("planning:refresh_and_replan", parameters | {"what_if": what_if, "use": use}, as_json)


def backfill(
    case: options.Case,
    /,
    *,
    start: Annotated[str, Parameter(name="--from", help="The first as-of date, as YYYY-MM-DD.")],
    end: Annotated[str, Parameter(name="--to", help="The last as-of date.")],
    scenario: options.Scenario = "operational",
    assignments: options.Set = None,
    force: options.Force = False,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
) -> int:
    """Store one as-of plan per date, skipping those that are done."""
    from surgeflow.flows.cli.launch import Launch
    from surgeflow.tasks.jobs import days_between

    launch = Launch([case], [scenario], assignments or [], lake, mirror)
    days = days_between(options.parse_date("--from", start), options.parse_date("--to", end))
    parameters = {"case": case, "scenario": scenario, "start": days[0], "end": days[-1], "force": force}
    return launch.run("backfilling:backfill", parameters, as_json, summaries=False)


def sweep(
    case: options.Case,
    /,
    *,
    scenario: options.Scenario = "operational",
    assignments: options.Set = None,
    as_of: options.AsOf = None,
    force: options.Force = False,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
) -> int:
    """Show what each transfer budget buys, and what one more bed is worth."""
    from surgeflow.flows.cli.launch import Launch

    launch = Launch([case], [scenario], assignments or [], lake, mirror)
    parameters = {"case": case, "scenario": scenario, "as_of": options.parse_as_of(as_of), "force": force}
    return launch.run("studies:sweep", parameters, as_json)


def serve(
    cases: Cases = None,
    /,
    *,
    port: Annotated[
        int,
        Parameter(
            help="The server's port, unless PREFECT_API_URL names a server.",
            validator=validators.Number(gte=1, lte=65535),
        ),
    ] = 4200,
    host: Annotated[
        str,
        Parameter(help="The address to listen on. Any but loopback needs a login in PREFECT_SERVER_API_AUTH_STRING."),
    ] = "127.0.0.1",
    assignments: options.Set = None,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
    with_web: Annotated[
        bool, Parameter(name="--web", help="Serve the desk and Explore beside Prefect.", show_default=False)
    ] = False,
    web_port: web.Port = web.DEFAULT_PORT,
) -> None:
    """Start a Prefect server with its UI, and run the cases' schedules until stopped."""
    from surgeflow.flows.cli.launch import Launch

    Launch(cases or ["demo"], [], assignments or [], lake, mirror).serve(host, port, web_port if with_web else None)
