"""The command that serves the web pages."""

from contextlib import nullcontext
from typing import Annotated

from cyclopts import Parameter, validators

from surgeflow.flows.cli import options

DEFAULT_PORT = 8200
Port = Annotated[
    int, Parameter(help="The pages' port. 0 takes any free one.", validator=validators.Number(gte=0, lte=65535))
]
_CASES_HELP = "Cases, by their names in the lake or as `run` takes them. Default: a simulated region."


def web(
    cases: Annotated[list[str] | None, Parameter(help=_CASES_HELP, json_list=False)] = None,
    /,
    *,
    host: Annotated[str, Parameter(help="The address to listen on. Any but loopback needs accounts.")] = "127.0.0.1",
    port: Port = DEFAULT_PORT,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
) -> None:
    """Serve the transfer desk and Explore as web pages, until stopped."""
    from surgeflow.data_lake.accounts import Accounts
    from surgeflow.data_lake.lake import Lake
    from surgeflow.flows.cli.output import say
    from surgeflow.flows.publish.waiting import watching_queues
    from surgeflow.flows.runtime.stopping import wind_down_on_signal
    from surgeflow.flows.web.running import WebServer
    from surgeflow.flows.web.simulated import simulated_region
    from surgeflow.flows.web.site import Site

    server = WebServer(host, port, Accounts(Lake(lake)))
    with nullcontext((Lake(lake), cases)) if cases else simulated_region() as (store, references):
        site = Site(store, references, server.accounts, mirror, is_throwaway=not cases)
        asked_to_stop = wind_down_on_signal()
        with server.serving(site), watching_queues(store, list(site.cases), server.address):
            what = ", ".join(site.cases) if cases else "a simulated region, which is thrown away afterwards,"
            say(f"Serving {what} at {server.address} . Press Ctrl-C to stop.")
            server.wait(asked_to_stop)
    say("Stopped.")
