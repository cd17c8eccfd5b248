"""Starts flows from the command line, and shows what they did."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from surgeflow.config.catalog import load_case
from surgeflow.config.resolve import parse_overrides
from surgeflow.config.times import now
from surgeflow.data_lake.lake import Lake
from surgeflow.flows.runtime.secret_parameters import withheld, withheld_here
from surgeflow.flows.runtime.stopping import wind_down_on_signal
from surgeflow.tasks.jobs import resolve_jobs

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Launch:
    """Bad input is refused when this is made, before Prefect is imported or a server started."""

    cases: list[str]
    scenarios: list[str]
    assignments: list[str]
    lake: Path
    mirror: str | None

    def __post_init__(self) -> None:
        resolve_jobs(self.cases, self.scenarios, parse_overrides(self.assignments))
        Lake(self.lake)

    def run(
        self, flow: str, parameters: Mapping[str, Any], as_json: bool, summaries: bool = True, out: Path | None = None
    ) -> int:
        """`flow` is `module:name`. Importing it takes seconds, so that is done while the server starts.

        `out` is for the files of a comparison.
        """
        from surgeflow.flows.cli.output import print_json, run_entry, working
        from surgeflow.flows.server.connection import has_server, prefect_server, temporary_server, ui_address

        load = partial(resolve_name, f"surgeflow.flows.{flow}")
        shared = {
            "assignments": [withheld(assignment) for assignment in self.assignments],
            "lake": str(self.lake),
            "mirror": self.mirror and withheld_here(self.mirror),
        }
        with working(), prefect_server(None if has_server() else temporary_server(), meanwhile=load):
            from surgeflow.flows.cli.closing import deliver_comparison, print_links, print_runs
            from surgeflow.flows.runtime.outcome import JobsFailed

            failure, ui = None, ui_address()
            try:
                outcome = load()(**parameters, **shared)
            except JobsFailed as error:
                failure, outcome = error, error.outcome
        entries = [run_entry(each.run) | {"reused": each.reused} for each in outcome.stored]
        if outcome.comparison and outcome.folder:
            deliver_comparison(outcome.comparison, outcome.folder, out, quietly=as_json)
            entries = [
                {"option": each.name, **entry} for each, entry in zip(outcome.comparison.options, entries, strict=True)
            ]
        elif outcome.stored and not as_json:
            print_runs(outcome.stored, summaries)
        if as_json:
            print_json(entries)
        else:
            print_links(ui, outcome.artifacts, has_server())
        if failure is None:
            return 0
        log.error("%s", failure)
        return 2 if failure.only_bad_input else 1

    def serve(self, host: str, port: int, web_port: int | None = None) -> None:
        """With a `web_port`, the web pages are served beside Prefect."""
        started, lake = now(), Lake(self.lake)
        from prefect.runner import Runner

        from surgeflow.data_lake.accounts import Accounts
        from surgeflow.flows.cli.output import say
        from surgeflow.flows.deployments import case_deployments
        from surgeflow.flows.publish.alerts import emit
        from surgeflow.flows.publish.waiting import watching_queues
        from surgeflow.flows.server.connection import full_server, has_server, prefect_server, ui_address
        from surgeflow.flows.server.recovery import recover
        from surgeflow.flows.server.serving import serve_until
        from surgeflow.flows.web.running import WebServer
        from surgeflow.flows.web.site import Site

        mirror = self.mirror and withheld_here(self.mirror)
        deployments = [
            deployment
            for case in dict.fromkeys(self.cases)
            for deployment in case_deployments(case, self.lake, mirror, self.assignments)
        ]
        own = None if has_server() else full_server(host, port)
        web = None if web_port is None else WebServer(host, web_port, Accounts(lake))
        alerts = {
            job.case.name: job.settings.alerts
            for job in resolve_jobs(self.cases, [], parse_overrides(self.assignments))
        }
        asked_to_stop = wind_down_on_signal()
        with prefect_server(own), ExitStack() as beside:
            runner, ui = Runner("surgeflow"), ui_address()
            beside.enter_context(watching_queues(lake, list(alerts), web.address if web else ui, alerts, emit))
            if web:
                beside.enter_context(web.serving(Site(lake, self.cases, web.accounts, self.mirror)))
                say(f"The desk and Explore: {web.address}")
            ids = {each.full_name: runner.add_deployment(each) for each in deployments}
            recover(lake, [load_case(reference) for reference in self.cases], started)
            say(f"Prefect UI: {ui}\nDashboards: {ui}/artifacts")
            for name, deployment_id in ids.items():
                say(f"{name}: {ui}/deployments/deployment/{deployment_id}")
            say("Serving. Press Ctrl-C to stop.")
            asyncio.run(serve_until(asked_to_stop, runner, own, lake))
        say("Stopped.")
