"""Who may use the service."""

import hmac
import ipaddress
import socket
from collections.abc import Iterable
from urllib.parse import urlsplit

from pbci.errors import PbciError


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _host_name(authority: str) -> str:
    try:
        parts = urlsplit(f"//{authority}")
    except ValueError:
        return ""
    return (parts.hostname or "") if parts.netloc == authority and "@" not in authority else ""


def _origin(text: str) -> str:
    origin = text.strip().lower().rstrip("/")
    scheme, _, authority = origin.partition("://")
    if not scheme or not _host_name(authority) or "*" in origin:
        raise PbciError(
            f"--allow-origin {text!r} is not an origin. Give the scheme, host and port of the "
            "page, such as http://localhost:8000."
        )
    return origin.removesuffix({"http": ":80", "https": ":443"}.get(scheme, ""))


def _with_plus(token: bytes) -> bytes:
    """The `+` of a base64 token that is pasted into an address arrives as a space."""
    return token.replace(b" ", b"+")


class Access:
    """For a service that listens on `host`. `hosts` are further names that it is reached by."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        token: str | None = None,
        *,
        hosts: Iterable[str] = (),
        origins: Iterable[str] = (),
    ) -> None:
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise PbciError(
                "The token holds a character that cannot be sent in a header. "
                "Set PBCI_TOKEN (or --token) to letters from A to Z, digits and hyphens."
            )
        self._token = _with_plus(token.encode())
        if not self._token and not is_loopback(host):
            raise PbciError(
                f"--host {host} would let other machines read EEG and workload, so it needs a "
                "token. Set PBCI_TOKEN (or --token) to a long random text, or leave --host out."
            )
        self.origins = frozenset(map(_origin, origins))
        self._hosts = {_host_name(name.lower()) for name in hosts}
        if self._hosts and not self._token:
            raise PbciError(
                "--allow-host lets other machines in through a proxy, so it needs a token. "
                "Set PBCI_TOKEN (or --token) to a long random text."
            )
        if self._token:
            machine = socket.gethostname().lower()
            self._hosts |= {host.lower(), machine, f"{machine}.local"}

    def allows_host(self, header: str) -> bool:
        """A foreign name that resolves to this machine would make a foreign page look like ours."""
        name = _host_name(header)
        if not name:
            return False
        return is_loopback(name) or name in self._hosts or bool(self._token and _address(name))

    def allows_origin(self, origin: str, host_header: str) -> bool:
        origin, own = origin.lower(), host_header.lower()
        return origin in (f"http://{own}", f"https://{own}") or origin in self.origins

    def allows_token(self, offered: bytes) -> bool:
        return not self._token or hmac.compare_digest(_with_plus(offered), self._token)
