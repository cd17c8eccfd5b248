"""How requests leave the machine: through its proxy, trusting its certificates, and keeping tokens to their host."""

import logging
import re
import ssl
from typing import Any
from urllib.parse import urlsplit

import requests
import truststore
from requests.adapters import HTTPAdapter

from surgeflow.config.addresses import HIDDEN, is_loopback

TOKEN_HEADERS = {
    "file": ("Authorization", "Bearer "),
    "socrata": ("X-App-Token", ""),
    "arcgis": ("X-Esri-Authorization", "Bearer "),
}


class Session(requests.Session):
    def __init__(self) -> None:
        super().__init__()
        adapter = _Adapter()
        self.mount("http://", adapter)
        self.mount("https://", adapter)

    def rebuild_auth(self, prepared_request: requests.PreparedRequest, response: requests.Response) -> None:
        # On a redirect to another host, requests itself drops only `Authorization`.
        if self.should_strip_auth(response.url, prepared_request.url or ""):
            for header, _ in TOKEN_HEADERS.values():
                prepared_request.headers.pop(header, None)
        super().rebuild_auth(prepared_request, response)


class _Adapter(HTTPAdapter):
    """Every request passes here, a redirected one too."""

    def __init__(self) -> None:
        super().__init__()
        # A network that inspects TLS signs with a certificate that only the system's store holds. requests adds its
        # own bundle, or REQUESTS_CA_BUNDLE, to this context.
        self._context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    def send(self, request: requests.PreparedRequest, *arguments: Any, **options: Any) -> requests.Response:
        if is_loopback(urlsplit(request.url or "").hostname or ""):
            options["proxies"] = {}
            request.headers.pop("Proxy-Authorization", None)
        return super().send(request, *arguments, **options)

    def build_connection_pool_key_attributes(self, *arguments: Any, **options: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*arguments, **options)
        return host, ({**pool, "ssl_context": self._context} if host["scheme"] == "https" else pool)

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        if proxy.lower().startswith("https:"):
            options["proxy_ssl_context"] = self._context
        return super().proxy_manager_for(proxy, **options)


def _hide_paths(record: logging.LogRecord) -> bool:
    record.msg, record.args = re.sub(r"((?<![:/])(?<!HTTP)[/?;])\S+", rf"\1{HIDDEN}", record.getMessage()), ()
    return True


# urllib3 logs each request's path and query: always at debug level, and as a warning after a malformed header.
for _logger in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_logger).addFilter(_hide_paths)
