"""`/v1/stream`: one WebSocket client, from its subscription to its end."""

import asyncio
import json
import logging
from contextlib import suppress
from typing import NamedTuple

from pydantic import ValidationError
from starlette.websockets import WebSocket, WebSocketDisconnect

from pbci.errors import PbciError
from pbci.messages import Ack, Refusal
from pbci.server import open_files
from pbci.server.http.auth import peer_of
from pbci.server.http.schemas import SOCKET_REQUEST, Subscription
from pbci.server.limits import MESSAGES_PER_SECOND, RateLimit
from pbci.server.operators.registry import Registry, UnknownOperator
from pbci.server.tasks import first_completed
from pbci.server.websocket.client_queue import ClientQueue
from pbci.util.settings import explain

logger = logging.getLogger(__name__)

_POLICY_VIOLATION = 1008
_TRY_AGAIN_LATER = 1013
_CLOSE_SECONDS = 2.0
# Which of these a lost connection raises depends on who notices first.
_GONE = (WebSocketDisconnect, RuntimeError, OSError)


class _Close(NamedTuple):
    code: int
    cause: str
    message: str


def _refusal(message: str, request_id: int | str | None = None) -> Refusal:
    return {"type": "error", "operator": None, "id": request_id, "message": message}


class StreamEndpoint:
    def __init__(self, registry: Registry, max_clients: int) -> None:
        self._registry, self._hub, self._max_clients = registry, registry.hub, max_clients
        self._log_lines = RateLimit(2)
        self._hub.metrics.clients.set_function(lambda: self._hub.clients)

    async def serve(self, socket: WebSocket) -> None:
        # Even a client that will be refused is accepted: a browser sees no reason otherwise.
        with suppress(*_GONE, TimeoutError):
            await socket.accept()
            if close := await self._subscribe(socket):
                self._hub.metrics.refused.labels(close.cause.replace(" ", "_")).inc()
                if self._log_lines.allows():
                    logger.warning("Closed %s: %s", peer_of(socket.scope), close.cause)
                async with asyncio.timeout(_CLOSE_SECONDS):
                    await socket.send_text(self._hub.encode(_refusal(close.message)))
                    await socket.close(close.code, close.cause)

    async def _subscribe(self, socket: WebSocket) -> _Close | None:
        if self._hub.clients >= self._max_clients:
            message = f"The service takes {self._max_clients} clients at most. Raise --max-clients."
            return _Close(_TRY_AGAIN_LATER, "too many clients", message)
        if not open_files.has_room():
            return _Close(_TRY_AGAIN_LATER, "too many files", open_files.ADVICE)
        query = socket.query_params
        try:
            subscription = Subscription.model_validate(
                {
                    key: ",".join(query.getlist(key))
                    for key in query
                    if key != "token" and query[key]
                }
            )
        except ValidationError as error:
            remedy = f"The parameters are {', '.join(Subscription.model_fields)} and token."
            return _Close(
                _POLICY_VIOLATION, "bad subscription", f"{explain(error.errors())}. {remedy}"
            )
        self._hub.clients += 1
        try:
            with self._hub.subscribed(subscription, self._registry.hello()) as queue:
                return await self._exchange(socket, queue)
        finally:
            self._hub.clients -= 1

    async def _exchange(self, socket: WebSocket, queue: ClientQueue) -> _Close | None:
        names = self._registry.names()
        # The client stays, since the operator may yet be added.
        for name in sorted(queue.subscription.operator.difference(names))[:10]:
            self._hub.send(queue, _refusal(str(UnknownOperator(name, names))))
        return await first_completed(
            _write(socket, queue), self._read(socket, queue), _overflow(queue)
        )

    async def _read(self, socket: WebSocket, queue: ClientQueue) -> _Close | None:
        limit = RateLimit(MESSAGES_PER_SECOND)
        while (event := await socket.receive())["type"] == "websocket.receive":
            if not limit.allows():
                message = f"A client may send at most {MESSAGES_PER_SECOND} messages a second."
                return _Close(_POLICY_VIOLATION, "too many messages", message)
            data = event.get("text") or event.get("bytes") or ""
            self._hub.send(queue, await self._answer(data, queue.subscription))
        return None

    async def _answer(self, data: str | bytes, subscription: Subscription) -> Ack | Refusal:
        try:
            request = SOCKET_REQUEST.validate_json(data)
        except ValidationError as error:
            problem = explain(error.errors(), skip=1)
            return _refusal(f"{problem}. See /v1/schema/requests.", _id_in(data))
        try:
            operator = request.operator or self._registry.only(subscription.operator)
            stamp = await self._registry.execute(operator, request)
        except PbciError as error:
            return _refusal(str(error), request.id)
        return {
            "type": "ack",
            "id": request.id,
            "operator": operator,
            "text": request.text,
            "lsl_time": stamp,
        }


async def _write(socket: WebSocket, queue: ClientQueue) -> _Close | None:
    with suppress(*_GONE):
        while True:
            await socket.send({"type": "websocket.send", "text": (await queue.get()).text})
    await asyncio.sleep(_CLOSE_SECONDS)  # the reader ends first, with what was sent before leaving
    return None


async def _overflow(queue: ClientQueue) -> _Close | None:
    await queue.overflowed.wait()
    message = "This client is too slow to learn of every change. Connect again with `since`."
    return _Close(_TRY_AGAIN_LATER, "too slow", message)


def _id_in(data: str | bytes) -> int | str | None:
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        if isinstance(found := json.loads(data)["id"], int | str):
            return found
    return None
