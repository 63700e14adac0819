"""For WebSockets on which only the service speaks."""

import asyncio
from collections.abc import AsyncIterator

from fastapi import WebSocket


async def ticks(socket: WebSocket, seconds: float) -> AsyncIterator[None]:
    """At once, and then every `seconds` until the client has gone."""

    async def until_closed() -> None:
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass

    closed = asyncio.create_task(until_closed())
    try:
        while not closed.done():
            yield
            await asyncio.wait([closed], timeout=seconds)
    finally:
        closed.cancel()
