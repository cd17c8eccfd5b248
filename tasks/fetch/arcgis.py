"""The query interface of an ArcGIS FeatureServer layer."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, partial
from typing import Any
from zoneinfo import ZoneInfo

from surgeflow.tasks.fetch.failures import Fault, Refusal
from surgeflow.tasks.fetch.service import Days, EmptyPage, Page, PagingIgnored, Row, Service, identifier

_BAD_REQUEST = 400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# A layer that is emptied and loaded again gets new ids and editing stamps for the same data.
_VOLATILE_TYPES = ("esriFieldTypeOID", "esriFieldTypeGlobalID")
_EDITING_STAMPS = (
    *("CreationDate", "Creator", "EditDate", "Editor"),
    *("created_date", "created_user", "last_edited_date", "last_edited_user"),
)


class ArcGIS(Service):
    _can_page = True
    _date_column_type: str | None = None

    @staticmethod
    def endpoint(url: str) -> str:
        base, mark, query = url.partition("?")
        return base.rstrip("/").removesuffix("/query") + "/query" + mark + query

    def day_bounds(self, day: date) -> tuple[str, str]:
        """Whether the field's days start at local midnight or at UTC's shows only in its rows."""
        if self._date_column_type is None:  # Any page that holds the field tells its type.
            column = identifier(self.source.date_column or "")
            self.newest_rows(f"{column} IS NOT NULL", column)
        if self._date_column_type == "esriFieldTypeDateOnly":
            return f"date '{day}'", f"date '{day}'"
        midnights = (datetime.combine(day, time(), zone) for zone in (UTC, ZoneInfo(self.source.timezone)))
        early, late = sorted(f"TIMESTAMP '{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S}'" for moment in midnights)
        return early, late

    def count(self, where: str) -> int | None:
        def read(answer: Any) -> int | None:
            return None if "features" in answer else int(answer["count"])

        return self.ask({"f": "json", "where": where or "1=1", "returnCountOnly": "true"}, read)

    def query(self, where: str, offset: int, size: int, newest_by: str | None = None) -> dict[str, str]:
        return self._selection(where, newest_by) | {
            "orderByFields": f"{newest_by} DESC" if newest_by else self._object_id,
            "resultOffset": str(offset),
            "resultRecordCount": str(size),
        }

    def rows(self, where: str, total: int | None) -> list[Row]:
        return self._paged_or_by_ids(partial(super().rows, where, total), where, None)

    def newest_rows(self, where: str, column: str) -> list[Row]:
        def paged() -> list[Row]:
            page = self.ask(self.query(where, 0, 1, column), self.page)
            if len(page.rows) > 1:  # A layer that ignores the size may ignore the order too.
                raise PagingIgnored
            return page.rows

        return self._paged_or_by_ids(paged, where, column)

    def finished(self, rows: list[Row], days: Days) -> list[Row]:
        """Gives each time on its own day, and drops the rows that `day_bounds` let in beyond the days."""
        zone = ZoneInfo(self.source.timezone)
        for name in {name for row in rows for name, value in row.items() if isinstance(value, datetime)}:
            dated = [row for row in rows if isinstance(row.get(name), datetime)]
            # A field of plain dates stores each as midnight UTC, which is the evening before in America.
            plain_dates = 2 * sum(row[name].time() == time() for row in dated) > len(dated)
            for row in dated:
                moment = row[name] if plain_dates and row[name].time() == time() else row[name].astimezone(zone)
                row[name] = moment.replace(tzinfo=None).isoformat(timespec="seconds")
        column, first, last = self.source.date_column, str(days.first or date.min), str(days.last or date.max)
        if column is None or days == Days():
            return rows
        return [row for row in rows if column not in row or first <= str(row[column])[:10] <= last]

    def page(self, answer: Any) -> Page:
        types = {field["name"]: field["type"] for field in answer.get("fields", [])}
        self._date_column_type = types.get(self.source.date_column, self._date_column_type)
        volatile = {name for name, kind in types.items() if kind in _VOLATILE_TYPES}
        dropped = {*volatile, *_EDITING_STAMPS, answer.get("objectIdFieldName")} - self._named
        rows = [self._row(feature, types, dropped) for feature in answer["features"]]
        return Page(rows, more=bool(answer.get("exceededTransferLimit")))

    def _selection(self, where: str, only: str | None) -> dict[str, str]:
        return {
            "f": "json",
            "where": where or "1=1",
            "outFields": ",".join(map(identifier, [only] if only else self.source.select)) or "*",
            "returnGeometry": str("geometry.latitude" in self._named).lower(),
            "outSR": "4326",
        }

    def _paged_or_by_ids(self, paged: Callable[[], list[Row]], where: str, only: str | None) -> list[Row]:
        """A layer without paging refuses its parameters or ignores them. Any other bad request fails again by ids."""
        if self._can_page:
            try:
                return paged()
            except Refusal as refusal:
                if not (isinstance(refusal, PagingIgnored) or refusal.status == _BAD_REQUEST):
                    raise
                self._can_page = False
        return self._by_ids(where, only)

    def _by_ids(self, where: str, only: str | None) -> list[Row]:
        """The list of object ids has no cap, so the rows can be asked for in ranges of them."""

        def read(answer: Any) -> tuple[str, list[int]]:
            return answer["objectIdFieldName"], sorted(map(int, answer["objectIds"] or []))

        field, ids = self.ask({"f": "json", "where": where or "1=1", "returnIdsOnly": "true"}, read)
        rows: list[Row] = []
        size = self.source.page_size
        while wanted := ids[len(rows) : len(rows) + size]:
            in_range = f"({where or '1=1'}) AND {identifier(field)} >= {wanted[0]} AND {field} <= {wanted[-1]}"
            got = self.ask(self._selection(in_range, only), partial(self._some_rows, len(wanted)))
            if len(got) == len(wanted):
                rows += got
            else:  # The layer's cap cut the range short, and nothing says which rows it left out.
                size = len(got)
        return rows

    def _some_rows(self, most: int, answer: Any) -> list[Row]:
        rows = self.page(answer).rows
        if not 0 < len(rows) <= most:
            raise EmptyPage(f"sent {len(rows)} rows for {most} object ids")
        return rows

    def _row(self, feature: Row, types: dict[str, str], dropped: set[str]) -> Row:
        row = {name: value for name, value in feature["attributes"].items() if name not in dropped}
        for name, value in row.items():
            if value is not None and types.get(name) == "esriFieldTypeDate":
                row[name] = _EPOCH + timedelta(milliseconds=value)
        if "x" in (point := feature.get("geometry") or {}):
            row |= {"geometry.longitude": point["x"], "geometry.latitude": point["y"]}
        return row

    @cached_property
    def _named(self) -> set[str]:
        """The fields that the case asks for by name."""
        names = [*self.source.select, self.source.date_column or ""]
        for mapped in self.source.columns.values():
            names += [mapped] if isinstance(mapped, str) else mapped
        return set(names)

    @cached_property
    def _object_id(self) -> str:
        """Each layer has its own name for the one field that gives a fixed order."""

        def read(answer: Any) -> str:
            names = [field["name"] for field in answer.get("fields", []) if field["type"] == "esriFieldTypeOID"]
            if name := answer.get("objectIdFieldName") or next(iter(names), None):
                return str(name)
            raise Fault("sent no rows, or no object id to page them by")

        name = self.ask({"f": "json", "where": "1=1", "outFields": "*", "resultRecordCount": "1"}, read)
        self.client.receipts.pop()  # It shows any one row, so a different answer would not mean changed data.
        return name
