"""Socrata's SODA 2.1 interface."""

from datetime import date
from typing import Any

from surgeflow.tasks.fetch.service import Page, Row, Service, identifier


class Socrata(Service):
    @staticmethod
    def endpoint(url: str) -> str:
        return url.removesuffix(".csv").removesuffix(".json") + ".json"

    def day_literal(self, day: date) -> str:
        return f"'{day}T00:00:00'"

    def count(self, where: str) -> int | None:
        def read(answer: Any) -> int | None:
            return int(answer[0]["count"]) if "count" in answer[0] else None

        return self.ask({"$select": "count(*) AS count", **_filter(where)}, read)

    def query(self, where: str, offset: int, size: int, newest_by: str | None = None) -> dict[str, str]:
        parameters = {
            "$order": f"{newest_by} DESC" if newest_by else ":id",
            "$limit": str(size),
            "$offset": str(offset),
        }
        if columns := [newest_by] if newest_by else self.source.select:
            parameters["$select"] = ",".join(map(identifier, columns))
        return parameters | _filter(where)

    def page(self, answer: Any) -> Page:
        if not isinstance(answer, list):
            raise TypeError
        # A short page proves nothing, as a portal may cap pages below the size asked for.
        return Page([_flat(row) for row in answer], more=bool(answer))


def _filter(where: str) -> dict[str, str]:
    return {"$where": where} if where else {}


def _flat(row: Row, prefix: str = "") -> Row:
    flat: Row = {}
    for name, value in row.items():
        if name.startswith(":"):  # The portal's own bookkeeping.
            continue
        column = prefix + name
        if isinstance(value, dict) and value.get("type") == "Point":
            longitude, latitude = value["coordinates"][:2]
            flat[column] = f"POINT ({longitude} {latitude})"  # As the portal's CSV export has it.
            flat |= {f"{column}.longitude": longitude, f"{column}.latitude": latitude}
        elif isinstance(value, dict):
            flat |= _flat(value, f"{column}.")
        else:
            flat[column] = str(value) if isinstance(value, list) else value
    return flat
