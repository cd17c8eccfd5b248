"""Socrata's interfaces: SODA 2.1 at /resource/, and SODA 3 at /api/v3/."""

import math
import re
from datetime import date
from typing import Any
from urllib.parse import unquote

from surgeflow.config.errors import InputError
from surgeflow.tasks.fetch.service import Page, Row, Service, identifier

_SODA_1 = re.compile(r"/api/views/(\w{4}-\w{4})/rows\.\w+$")
_SODA_3 = re.compile(r"(.*/api/v3/views/[^/]+)(/[^/]*)?$")


class Socrata(Service):
    @staticmethod
    def endpoint(url: str) -> str:
        """SODA 1 is withdrawn, so its export address stands for the same dataset in SODA 2.1."""
        base, mark, query = url.partition("?")
        if _SODA_1.search(base):
            base, query = _SODA_1.sub(r"/resource/\1", base), _without(query, "accessType")
        return base.removesuffix(".csv").removesuffix(".json") + ".json" + (mark + query if query else "")

    def day_bounds(self, day: date) -> tuple[str, str]:
        return (f"'{day}T00:00:00'",) * 2

    def count(self, where: str) -> int | None:
        def read(answer: Any) -> int | None:
            return int(answer[0]["count"]) if "count" in answer[0] else None

        return self.ask(self.count_query(where), read)

    def count_query(self, where: str) -> dict[str, str]:
        return {"$select": "count(*) AS count", **_filter(where)}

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


class Socrata3(Socrata):
    """Takes one whole statement, and pages by number where SODA 2.1 pages by offset."""

    _page_rows: int | None = None

    @staticmethod
    def serves(url: str) -> bool:
        return bool(_SODA_3.match(url.partition("?")[0]))

    @staticmethod
    def endpoint(url: str) -> str:
        base, _, query = url.partition("?")
        if _without(query, "query") != query:
            raise InputError("Leave `query` out of a Socrata address, and choose rows with `select` and `match`.")
        query = _without(query, "pageNumber", "pageSize", "accessType")
        return _SODA_3.sub(r"\1/query.json", base) + (f"?{query}" if query else "")

    def count_query(self, where: str) -> dict[str, str]:
        return {"query": _statement(super().count_query(where))}

    def query(self, where: str, offset: int, size: int, newest_by: str | None = None) -> dict[str, str]:
        # The first page shows how many rows the portal gives at once, which may be fewer than were asked for.
        self._page_rows = (self._page_rows or offset) if offset else None
        size = self._page_rows or size
        statement = _statement(super().query(where, offset, size, newest_by))
        return {"query": statement, "pageNumber": str(math.ceil(offset / size) + 1), "pageSize": str(size)}


def _statement(parameters: dict[str, str]) -> str:
    words = {"$select": "SELECT", "$where": "WHERE", "$order": "ORDER BY"}
    parameters = {"$select": "*"} | parameters
    return " ".join(f"{word} {parameters[name]}" for name, word in words.items() if name in parameters)


def _without(query: str, *names: str) -> str:
    """The other parameters stay exactly as they were written, since one may be a signed token."""
    return "&".join(part for part in query.split("&") if unquote(part.partition("=")[0]) not in names)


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
