"""The listening socket, and the uvicorn server that runs until Ctrl-C or SIGTERM."""

import asyncio
import gc
import os
import signal
import socket
import ssl
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self, cast

import uvicorn
from starlette.types import ASGIApp
from threadpoolctl import threadpool_limits
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from uvicorn.server import HANDLED_SIGNALS

from pbci.errors import PbciError
from pbci.server import open_files
from pbci.server.limits import MAX_BYTES

_SEND_BUFFER_BYTES = 32 * 1024
_UNSENT_BYTES = 1024
_UNREAD_MILLISECONDS = 60_000


@dataclass(frozen=True)
class Tls:
    certificate: Path
    key: Path | None  # None: it is in the certificate's file

    @classmethod
    def of(cls, certificate: Path | None, key: Path | None) -> Self | None:
        if not certificate:
            if key:
                raise PbciError("--tls-key needs its certificate. Give --tls-cert too.")
            return None
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise PbciError(
                f"Cannot use the certificate {certificate} with the key {key or 'in it'}: "
                f"{error.strerror}. Give --tls-cert and --tls-key as PEM files that belong "
                "together, the key without a password."
            ) from error
        return cls(certificate, key)


def listen(host: str, port: int) -> socket.socket:
    """Bind at once, so that a port in use is reported before any work is done."""
    open_files.raise_limit()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        bound = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise PbciError(
            f"Cannot listen on {host} port {port}: {cause}. Stop the program that uses the port, "
            "or choose another with --port; --host must be an address of this machine."
        ) from error
    # asyncio sets TCP_NODELAY only on sockets that name their protocol.
    listener = open_files.Listener(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, bound.detach())
    # Left alone, the system would queue minutes of old scores for a slow client, out of our reach.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
    if sys.platform == "linux":
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREAD_MILLISECONDS)
    return listener


class _WebSocketProtocol(WebSocketsSansIOProtocol):
    """Leaves a slow client's messages in its queue, where old scores can still be dropped."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        cast(asyncio.Transport, transport).set_write_buffer_limits(_UNSENT_BYTES)
        super().connection_made(transport)


def _without_tickets(_: uvicorn.Config, default: Callable[[], ssl.SSLContext]) -> ssl.SSLContext:
    """A session ticket can hang a client that reads on one thread while it sends on another."""
    context = default()
    context.num_tickets = 0
    return context


def make_server(app: ASGIApp, tls: Tls | None = None) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,  # an address may hold the token
        proxy_headers=False,
        server_header=False,
        # Windows' default, the Proactor loop, closes the listener if a client resets during accept.
        loop="asyncio:SelectorEventLoop",
        ws=_WebSocketProtocol,
        ws_max_size=MAX_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=1,
        ssl_certfile=tls.certificate if tls else None,
        ssl_keyfile=tls.key if tls else None,
        ssl_context_factory=_without_tickets if tls else None,
    )
    return uvicorn.Server(config)


def run(
    app: ASGIApp, listener: socket.socket, *, tls: Tls | None = None, announce: bool = False
) -> None:
    server = make_server(app, tls)
    # uvicorn raises the signal again once it has stopped; its own handler makes that harmless.
    before = {number: signal.signal(number, server.handle_exit) for number in HANDLED_SIGNALS}
    gc.freeze()  # a full collection would otherwise walk every imported module, for tens of ms
    try:
        if announce:
            host, port = listener.getsockname()[:2]
            address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
            print(f"Serving on http{'s' if tls else ''}://{address}/", file=sys.stderr, flush=True)
        with threadpool_limits(1):
            server.run([listener])
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
