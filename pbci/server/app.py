"""The FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import FastAPI, WebSocket, WebSocketDisconnect

from pbci import __version__
from pbci.messages import PROTOCOL
from pbci.server import console
from pbci.server.service import Service


def create_app(service: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        service.hub.loop = asyncio.get_running_loop()
        service.start()
        yield
        await asyncio.to_thread(service.stop)

    app = FastAPI(
        title="pbci", version=__version__, lifespan=lifespan, docs_url=None, redoc_url=None
    )

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        return {"status": "ok"}

    @app.websocket("/v1/stream")
    async def stream(socket: WebSocket, topics: str = "score,state") -> None:
        await socket.accept()
        outbox: asyncio.Queue[str] = asyncio.Queue(1000)
        service.hub.clients[outbox] = frozenset(topics.split(","))
        for operator in service.operators.values():
            operator.monitor.topics |= service.hub.clients[outbox]
        operators = [operator.describe() for operator in service.operators.values()]
        with suppress(WebSocketDisconnect):
            await socket.send_json({"type": "hello", "protocol": PROTOCOL, "operators": operators})
            while True:
                await socket.send_text(await outbox.get())
        del service.hub.clients[outbox]

    console.install(app, service)
    return app
