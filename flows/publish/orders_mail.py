"""Mails each new day's orders, once, to the list in `alerts.orders_to`."""

import datetime
import logging

from pydantic import BaseModel

from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings.operating import Alerts
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError, read_sealed, seal
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.orders_in_use import orders_in_use
from surgeflow.flows.publish.mail import Mail, mail_server, send_mail
from surgeflow.tasks.report.pages.export import table_csv
from surgeflow.tasks.report.pages.hospital_pages import render_hospital_pages
from surgeflow.tasks.report.pages.letter import orders_letter
from surgeflow.tasks.store.loading import stored_view

log = logging.getLogger(__name__)


class _Mailed(BaseModel):
    day: datetime.date = datetime.date.min
    to: list[str] = []


def mail_orders(lake: Lake, case: str, alerts: Alerts, link: str) -> None:
    """Hold the case's lock. Whoever could not be reached is tried again at the next refresh."""
    if not (alerts.orders_to and (orders := orders_in_use(lake, case))):
        return
    # Tomorrow's orders go out as soon as they are made, since no refresh may come between then and the morning.
    issued = orders.coming or orders.issued
    record = f"alerts/{safe_name(case)}/orders.json"
    mailed = _read(lake, record)
    if mailed.day != issued.day:
        mailed = _Mailed(day=issued.day)
    if not (waiting := [address for address in dict.fromkeys(alerts.orders_to) if address not in mailed.to]):
        return
    view = stored_view(orders.run(next(iter(issued.runs.values()))))
    files = {"orders.html": render_hospital_pages(view), "standing_orders.csv": table_csv(view, "standing_orders")}
    mail = Mail(*orders_letter(view, orders.day, link), files)
    refused = send_mail(mail_server(alerts.mail_server or ""), alerts, waiting, mail)
    mailed.to += (reached := [address for address in waiting if address not in refused])
    lake.write_file(record, seal(mailed.model_dump(mode="json")))
    log.info("Mailed the orders for %s to %s", issued.day, ", ".join(reached))
    if refused:
        answers = "; ".join(f"{address} with {answer}" for address, answer in refused.items())
        raise SurgeflowError(f"the mail server refused {answers}.")


def _read(lake: Lake, record: str) -> _Mailed:
    try:
        return _Mailed.model_validate(read_sealed(lake.root / record)) if (lake.root / record).exists() else _Mailed()
    except DamageError as error:
        log.warning("%s Orders that were mailed before may be mailed again.", error)
        return _Mailed()
