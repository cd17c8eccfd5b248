"""Local HTTP stand-ins for a file server, Socrata and ArcGIS. SQLite runs the queries that they are sent."""

import hashlib
import json
import re
import sqlite3
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import pandas as pd

_SCRAMBLED = "ObjectId % 7, ObjectId"
QUICK = {"retries": 2, "backoff_seconds": 0}


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    delivery: str = "whole"  # or "cut", "hang", "trickle"


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    status: int = 0


def json_reply(value, status=200):
    return Reply(json.dumps(value).encode(), status)


def tagged(reply):
    """The tag covers only this answer, which is the least that a client can rely on."""
    reply.headers["ETag"] = f'"{hashlib.sha256(reply.body).hexdigest()}"'
    return reply


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address, server = urlsplit(self.path), self.server
        request = Request(unquote(address.path), dict(parse_qsl(address.query)), dict(self.headers))
        server.requests.append(request)
        reply = server.interfere(request, server.answer(request))
        if "ETag" in reply.headers and reply.headers["ETag"] == self.headers["If-None-Match"]:
            reply = Reply(status=304, headers=reply.headers)
        request.status = reply.status
        if reply.delivery == "hang":
            server.stopping.wait()
            return
        with suppress(OSError):
            self._send(reply)

    def do_CONNECT(self):
        """As a proxy that inspects TLS: it answers inside the tunnel itself, under its `inspecting` certificate."""
        self.server.requests.append(Request(self.path, {}, dict(self.headers), 200))
        self.send_response(200)
        self.end_headers()
        with suppress(OSError), self.server.inspecting.wrap_socket(self.connection, server_side=True) as tunnel:
            _Handler(tunnel, self.client_address, self.server)

    def _send(self, reply):
        self.send_response(reply.status)
        length = {} if "Transfer-Encoding" in reply.headers else {"Content-Length": len(reply.body)}
        for name, value in (length | reply.headers).items():
            self.send_header(name, value)
        self.end_headers()
        if reply.delivery == "trickle":
            for byte in reply.body:
                self.wfile.write(bytes([byte]))
                if self.server.stopping.wait(0.02):
                    return
        else:
            self.wfile.write(reply.body[: len(reply.body) // 2] if reply.delivery == "cut" else reply.body)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(answer, tls=None):
    """A server on loopback. Set its `interfere(request, reply)` to spoil answers; `requests` lists what came."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.answer, server.interfere = answer, lambda request, reply: reply
        server.requests, server.stopping = [], threading.Event()
        server.url = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            server.stopping.set()
            server.shutdown()


def folder_server(folder):
    def answer(request):
        path = folder / request.path.lstrip("/")
        return tagged(Reply(path.read_bytes())) if path.is_file() else Reply(b"Not found", 404)

    return answer


class _Table:
    """`rows` may be replaced between requests. A page holds at most `cap` of them."""

    def __init__(self, rows, cap):
        self.rows, self.cap = rows, cap
        self._loaded, self._lock = None, threading.Lock()

    def _run(self, rows, select, where, order, limit, offset):
        query = f"SELECT {select} FROM rows WHERE {where} ORDER BY {order} LIMIT {limit} OFFSET {offset}"
        with self._lock:
            if self._loaded is not rows:
                self._loaded, self._database = rows, sqlite3.connect(":memory:", check_same_thread=False)
                rows.to_sql("rows", self._database, index=False)
            cursor = self._database.execute(query)
            return [dict(zip([column[0] for column in cursor.description], row, strict=True)) for row in cursor]


class SocrataDataset(_Table):
    def __call__(self, request):
        query = request.query
        order = query.get("$order", "random()").replace(":id", "rowid")
        limit = min(int(query.get("$limit", 1000)), self.cap)
        try:
            rows = self._run(
                self.rows, query.get("$select", "*"), query.get("$where", "1"), order, limit, query.get("$offset", 0)
            )
        except sqlite3.OperationalError as error:
            return json_reply({"error": True, "message": str(error)}, 400)
        flat = [{name: self._value(value) for name, value in row.items() if value is not None} for row in rows]
        return tagged(json_reply(flat))

    @staticmethod
    def _value(value):
        if point := re.fullmatch(r"POINT \((\S+) (\S+)\)", str(value)):
            return {"type": "Point", "coordinates": [float(point[1]), float(point[2])]}
        return str(value)


class Socrata3Dataset(SocrataDataset):
    """Ignores SODA 2.1's parameters, and numbers its pages by the size that it really gives."""

    def __call__(self, request):
        if not request.path.endswith("/query.json"):
            return Reply(b"Not found", 404)
        statement = request.query.get("query", "SELECT *")
        clauses = re.fullmatch(r"SELECT (?P<select>.*?)( WHERE (?P<where>.*?))?( ORDER BY (?P<order>.*))?", statement)
        size = min(int(request.query.get("pageSize", self.cap)), self.cap)
        query = {f"${name}": text for name, text in clauses.groupdict().items() if text}
        query |= {"$limit": size, "$offset": (int(request.query.get("pageNumber", 1)) - 1) * size}
        return super().__call__(replace(request, query=query))


class ArcGISLayer(_Table):
    """Columns of timestamps are its date fields, those in `date_only` hold plain dates, and `x` and `y` its points."""

    first_id = 1
    date_only = ()
    paging = "supported"  # or "refused", "ignored"
    _source = None

    def __call__(self, request):
        if not request.path.endswith("/query"):
            return Reply(b"Not found", 404)
        paging = {"resultOffset", "resultRecordCount", "orderByFields"} if self.paging != "supported" else set()
        if self.paging == "refused" and paging & request.query.keys():
            return json_reply({"error": {"code": 400, "message": "Pagination is not supported.", "details": []}})
        query = {name: value for name, value in request.query.items() if name not in paging}
        try:
            return tagged(json_reply(self._answer(query)))
        except sqlite3.OperationalError as error:
            return json_reply({"error": {"code": 400, "message": "Cannot perform query.", "details": [str(error)]}})

    def _stored(self):
        """The rows as the layer keeps them, with gaps in their ids, and the names of their date fields."""
        if self._source is not self.rows:
            dates = self.rows.select_dtypes("datetime").columns
            rows = self.rows.assign(
                ObjectId=range(self.first_id, self.first_id + 3 * len(self.rows), 3),
                **{name: (self.rows[name] - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1) for name in dates},
            )
            self._source, self._kept = self.rows, (rows, dates)
        return self._kept

    def _answer(self, query):
        rows, dates = self._stored()
        if any(re.search(rf"{name} [<>=]+ (?!date ')\w", query["where"]) for name in self.date_only):
            raise sqlite3.OperationalError("'where' parameter is invalid")
        where = re.sub(r"TIMESTAMP '([^']+)'", self._milliseconds, query["where"]).replace(" date '", " '")
        if query.get("returnCountOnly") == "true":
            return self._run(rows, "count(*) AS count", where, "1", 1, 0)[0]
        if query.get("returnIdsOnly") == "true":
            ids = [row["ObjectId"] for row in self._run(rows, "ObjectId", where, _SCRAMBLED, -1, 0)]
            return {"objectIdFieldName": "ObjectId", "objectIds": ids or None}
        size = min(int(query.get("resultRecordCount", self.cap)), self.cap)
        order = query.get("orderByFields", "random()" if self.paging == "supported" else _SCRAMBLED)
        found = self._run(rows, query["outFields"], where, order, size + 1, query.get("resultOffset", 0))
        answer = {"objectIdFieldName": "ObjectId", "features": [self._feature(row, query) for row in found[:size]]}
        if found:
            types = {"ObjectId": "OID", **dict.fromkeys(dates, "Date"), **dict.fromkeys(self.date_only, "DateOnly")}
            answer["fields"] = [
                {"name": name, "type": f"esriFieldType{types.get(name, 'String')}"} for name in found[0]
            ]
        return answer | ({"exceededTransferLimit": True} if len(found) > size else {})

    @staticmethod
    def _feature(row, query):
        point = {axis: row.pop(axis) for axis in "xy" if axis in row}
        return {"attributes": row} | ({"geometry": point} if point and query.get("returnGeometry") != "false" else {})

    @staticmethod
    def _milliseconds(match):
        return str(int(datetime.fromisoformat(match[1]).replace(tzinfo=UTC).timestamp() * 1000))
