"""Lets calls to this machine go direct, while all others still go through the proxy.

Prefect's client sends every call through the proxy, its own server's too, unless NO_PROXY names the host.
"""

import ipaddress
import os
import re
import sys
from contextlib import suppress
from fnmatch import fnmatchcase
from urllib.parse import urlsplit
from urllib.request import getproxies, getproxies_environment

LOOPBACK = ("localhost", "127.0.0.1", "::1")


def bypass_proxy(*hosts: str) -> None:
    """Adds the hosts to NO_PROXY, for this process and those that it starts."""
    proxies = getproxies()
    direct = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if not proxies or direct == ["*"]:
        return
    if not getproxies_environment():
        # The proxy is the system's, on Windows or macOS. Python stops looking there once NO_PROXY is set.
        os.environ.update({f"{scheme}_proxy": address for scheme, address in proxies.items()})
        direct = no_proxy_entries(_windows_exceptions())
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(dict.fromkeys([*direct, *hosts]))


def goes_direct(host: str) -> bool:
    """Whether an exception to the proxy covers the host. httpx knows neither `10.*` nor `10.0.0.0/8`."""
    host = host.lower()
    patterns = [*re.split(r"[,;]", getproxies().get("no", "")), *_windows_exceptions().split(";")]
    return any(_covers(pattern.strip().lower(), host) for pattern in patterns if pattern.strip())


def honour_exceptions(address: str | None) -> None:
    """Names the address's host in NO_PROXY if a pattern covers it, for clients that understand only names."""
    with suppress(ValueError):
        if (host := urlsplit(address or "").hostname) and goes_direct(host):
            bypass_proxy(host)


def _covers(pattern: str, host: str) -> bool:
    if pattern == "<local>":
        return "." not in host and ":" not in host
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(pattern, strict=False)
    except ValueError:
        # `10.*` means numbers, and not a name such as 10.example.org.
        if re.fullmatch(r"[\d.]+\*[.*]*", pattern) and not re.fullmatch(r"[\d.]+", host):
            return False
        return fnmatchcase(host, pattern) or host.endswith("." + pattern.lstrip("."))


def no_proxy_entries(exceptions: str) -> list[str]:
    """Windows's list of hosts that go direct, such as `*.example.org;10.*`, as far as NO_PROXY can say it."""
    entries = []
    for pattern in (part.strip() for part in exceptions.split(";")):
        if network := re.fullmatch(r"((?:\d+\.){1,3})\*(?:\.\*)*", pattern):
            numbers = network[1].rstrip(".").split(".")
            entries.append(f"{'.'.join([*numbers, '0', '0', '0'][:4])}/{8 * len(numbers)}")
        elif re.fullmatch(r"\*?[\w.-]+", pattern):
            entries.append(pattern.removeprefix("*"))
    return entries


def _windows_exceptions() -> str:
    if sys.platform != "win32":
        return ""
    import winreg

    try:
        path = r"Software\Microsoft\Windows\CurrentVersion\Internet Settings"
        with winreg.OpenKey(winreg.HKEY_CURRENT_USER, path) as settings:
            return str(winreg.QueryValueEx(settings, "ProxyOverride")[0])
    except OSError:
        return ""
