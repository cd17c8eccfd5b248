"""The query interface of an ArcGIS FeatureServer layer."""

from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from surgeflow.tasks.fetch.http import Fault
from surgeflow.tasks.fetch.service import Page, Row, Service, identifier

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# A layer that is emptied and loaded again gets new ids and editing stamps for the same data.
_VOLATILE_TYPES = ("esriFieldTypeOID", "esriFieldTypeGlobalID")
_EDITING_STAMPS = (
    *("CreationDate", "Creator", "EditDate", "Editor"),
    *("created_date", "created_user", "last_edited_date", "last_edited_user"),
)


class ArcGIS(Service):
    @staticmethod
    def endpoint(url: str) -> str:
        return url.rstrip("/").removesuffix("/query") + "/query"

    def day_literal(self, day: date) -> str:
        midnight = datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(self.source.timezone))
        return f"TIMESTAMP '{midnight.astimezone(UTC):%Y-%m-%d %H:%M:%S}'"

    def count(self, where: str) -> int | None:
        def read(answer: Any) -> int | None:
            return None if "features" in answer else int(answer["count"])

        return self.ask({"f": "json", "where": where or "1=1", "returnCountOnly": "true"}, read)

    def query(self, where: str, offset: int, size: int, newest_by: str | None = None) -> dict[str, str]:
        columns = [newest_by] if newest_by else self.source.select
        return {
            "f": "json",
            "where": where or "1=1",
            "outFields": ",".join(map(identifier, columns)) or "*",
            "returnGeometry": str("geometry.latitude" in self._named).lower(),
            "outSR": "4326",
            "orderByFields": f"{newest_by} DESC" if newest_by else self._object_id,
            "resultOffset": str(offset),
            "resultRecordCount": str(size),
        }

    def page(self, answer: Any) -> Page:
        types = {field["name"]: field["type"] for field in answer.get("fields", [])}
        volatile = {name for name, kind in types.items() if kind in _VOLATILE_TYPES}
        dropped = {*volatile, *_EDITING_STAMPS, answer.get("objectIdFieldName")} - self._named
        rows = [self._row(feature, types, dropped) for feature in answer["features"]]
        return Page(rows, more=bool(answer.get("exceededTransferLimit")))

    def _row(self, feature: Row, types: dict[str, str], dropped: set[str]) -> Row:
        row = {name: value for name, value in feature["attributes"].items() if name not in dropped}
        for name, value in row.items():
            if value is not None and types.get(name) == "esriFieldTypeDate":
                moment = (_EPOCH + timedelta(milliseconds=value)).astimezone(ZoneInfo(self.source.timezone))
                row[name] = moment.replace(tzinfo=None).isoformat(timespec="seconds")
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
