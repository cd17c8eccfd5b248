"""A real web server on a free loopback port, over a region's lake."""

import datetime
from contextlib import contextmanager

import httpx
import pandas as pd
from support.desk import DAY, Region

from surgeflow.config.times import today
from surgeflow.data_lake.accounts import Accounts
from surgeflow.data_lake.lake import Lake
from surgeflow.flows.web.running import WebServer
from surgeflow.flows.web.site import Site

PASSWORD = "correct horse"


def todays_region(folder, *arguments, scenario="base", **keywords):
    """Its orders are for today, in a zone where it is about noon, so that the day does not turn during a test."""
    zone = f"Etc/GMT{datetime.datetime.now(datetime.UTC).hour - 12:+d}"
    region = Region.written(folder, *arguments, zone=zone, **keywords)
    region.census["date"] += pd.Timedelta(today(zone) - DAY)
    region.save()
    region.refresh(scenario=scenario)
    return region


@contextmanager
def serving(lake, cases=("region",), port=0):
    """Gives the server's address."""
    server = WebServer("127.0.0.1", port, Accounts(Lake(lake)))
    with server.serving(Site(Lake(lake), cases, server.accounts)):
        yield server.address


def client(address, **options):
    return httpx.Client(base_url=f"{address}/api/cases/region/", trust_env=False, timeout=60, **options)


def add_users(lake, **roles):
    for name, role in roles.items():
        Accounts(Lake(lake)).add(name, role, PASSWORD)
