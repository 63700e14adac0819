"""`--send`: scores and states as UDP datagrams. To the service it is one more client."""

import asyncio
import json
import logging
import math
import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from pbci.errors import PbciError
from pbci.server.http.auth import is_loopback
from pbci.server.http.schemas import Subscription
from pbci.server.operators.registry import Registry
from pbci.server.websocket.client_queue import ClientQueue
from pbci.server.websocket.history import Entry
from pbci.server.websocket.hub import Hub

logger = logging.getLogger(__name__)

_SUBSCRIPTION = Subscription(topics=frozenset(("score", "state")))
_RETRY_SECONDS = 1.0


@dataclass(frozen=True)
class Receiver:
    scheme: str
    host: str
    port: int

    @classmethod
    def at(cls, url: str) -> Self:
        with suppress(ValueError):
            parts = urlsplit(url.strip())
            extra = parts.path.strip("/") or parts.query or parts.fragment or parts.username
            if parts.scheme in ("udp", "osc") and parts.hostname and parts.port and not extra:
                parts.hostname.encode("idna")  # raises for what cannot be a host's name
                return cls(parts.scheme, parts.hostname, parts.port)
        raise PbciError(
            f"--send {url!r} is not the address of a receiver. Write it as udp://HOST:PORT "
            "for JSON, or as osc://HOST:PORT."
        )

    def datagram(self, entry: Entry) -> bytes:
        return _as_osc(entry) if self.scheme == "osc" else entry.text.encode()


def add_senders(registry: Registry, receivers: Iterable[Receiver]) -> None:
    registry.jobs += [_Sender(registry.hub, each).send for each in dict.fromkeys(receivers)]


class _Sender:
    def __init__(self, hub: Hub, receiver: Receiver) -> None:
        self._hub, self._receiver = hub, receiver
        self._outage_is_logged = False

    async def send(self) -> None:
        while True:
            try:
                with self._hub.subscribed(_SUBSCRIPTION) as queue:
                    await self._forward(queue)
            except OSError as error:  # an unknown name, or no route: either may come right
                if not self._outage_is_logged:
                    host, port = self._receiver.host, self._receiver.port
                    logger.warning(
                        "Cannot send to %s port %d (%s). Trying again.", host, port, error
                    )
                self._outage_is_logged = True
            await asyncio.sleep(_RETRY_SECONDS)

    async def _forward(self, queue: ClientQueue) -> None:
        found = await asyncio.get_running_loop().getaddrinfo(
            self._receiver.host, self._receiver.port, type=socket.SOCK_DGRAM
        )
        # `localhost` may be ::1 first, where few receivers listen.
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        # Never connected, so that a closed port is no error.
        with socket.socket(family, socket.SOCK_DGRAM) as udp:
            udp.setblocking(False)
            if is_loopback(str(address[0])):
                udp.bind(("127.0.0.1" if family == socket.AF_INET else "::1", 0))
            while not queue.overflowed.is_set():
                entry = await queue.get()
                if entry.topic in _SUBSCRIPTION.topics:
                    with suppress(BlockingIOError):
                        udp.sendto(self._receiver.datagram(entry), address)
                    self._outage_is_logged = False


def _as_osc(entry: Entry) -> bytes:
    """Only floats, strings and integers, which every receiver reads. OSC 1.0 has no null."""
    from pythonosc.osc_message_builder import OscMessageBuilder

    message = json.loads(entry.text)
    builder = OscMessageBuilder(f"/pbci/{entry.operator}/{entry.topic}")
    if entry.topic == "score":
        for name in ("workload", "sustained", "quality"):
            builder.add_arg(math.nan if message.get(name) is None else message[name], "f")
    builder.add_arg(message["state"], "s")
    builder.add_arg(message["reason"] or "", "s")
    builder.add_arg(int(message.get("simulated", False)), "i")
    return builder.build().dgram
