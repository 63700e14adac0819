"""The routes that a service and a gateway share."""

from functools import cache
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Response
from fastapi.responses import FileResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import TypeAdapter
from typing_extensions import TypedDict

from pbci.messages import PROTOCOL, Message, OpenReason, OperatorSummary, Score
from pbci.server.http.schemas import (
    SOCKET_REQUEST,
    Command,
    NewBaseline,
    NewMarker,
    NewUnlearn,
    NewWas,
)
from pbci.server.operators.registry import Registry

_CLIENT_FOLDER = Path(__file__).parents[2] / "client"
_CLIENT_TYPES = {"pbci.mjs": "text/javascript", "PbciClient.cs": "text/plain"}


class Marked(TypedDict):
    operator: str
    text: str
    lsl_time: float


class Readiness(TypedDict):
    ready: bool
    reason: OpenReason | None
    problem: str | None


@cache
def _schema(of_requests: bool) -> dict[str, Any]:
    adapter: TypeAdapter[Any] = SOCKET_REQUEST if of_requests else TypeAdapter(Message)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"pbci {'requests' if of_requests else 'messages'}, protocol {PROTOCOL}",
        **adapter.json_schema(),
    }


def shared_routes(registry: Registry) -> APIRouter:
    router = APIRouter()

    async def execute(operator: str, command: Command) -> Marked:
        stamp = await registry.execute(operator, command)
        return {"operator": operator, "text": command.text, "lsl_time": stamp}

    @router.head("/healthz", include_in_schema=False)  # as load balancers ask
    @router.get("/healthz")
    async def health() -> dict[str, str]:
        """The process is up and answering."""
        return {"status": "ok"}

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """For Prometheus."""
        text = generate_latest(registry.hub.metrics.registry)
        return Response(text, media_type=CONTENT_TYPE_LATEST)

    @router.get("/static/clients/{name}", include_in_schema=False)
    async def client_file(name: str) -> FileResponse:
        if name not in _CLIENT_TYPES:
            raise HTTPException(404, f"The clients are {' and '.join(_CLIENT_TYPES)}.")
        headers = {"Cache-Control": "no-cache"}  # the pages import it
        return FileResponse(_CLIENT_FOLDER / name, headers=headers, media_type=_CLIENT_TYPES[name])

    @router.get("/v1/schema")
    def message_schema() -> dict[str, Any]:
        """The JSON Schema of every message that `/v1/stream` sends."""
        return _schema(of_requests=False)

    @router.get("/v1/schema/requests")
    def request_schema() -> dict[str, Any]:
        """The JSON Schema of every message that `/v1/stream` takes."""
        return _schema(of_requests=True)

    @router.get("/v1/operators")
    async def list_operators() -> list[OperatorSummary]:
        """As in `hello`."""
        return registry.summaries()

    @router.get("/v1/operators/{id}")
    async def read_operator(id: str) -> OperatorSummary:
        """As in `hello`."""
        return registry.describe(id)

    @router.delete("/v1/operators/{id}", status_code=204)
    async def remove_operator(id: str) -> None:
        """Its recordings and models stay."""
        await registry.remove(id)

    @router.get("/v1/operators/{id}/ready", responses={503: {"model": Readiness}})
    async def readiness(id: str, response: Response) -> Readiness:
        """200 while the operator is being scored, else 503."""
        problem = registry.describe(id)["problem"]
        score, ready = registry.hub.latest.get(id), registry.is_ready(id)
        response.status_code = 200 if ready else 503
        reason = score["reason"] if score else "no_signal"
        return {"ready": ready, "reason": reason, "problem": problem}

    @router.get("/v1/operators/{id}/score")
    async def read_score(id: str, response: Response) -> Score:
        """The newest score. If that is stale, a withheld one with the reason `no_signal`."""
        response.headers["Cache-Control"] = "no-store"
        return registry.hub.current(id, registry.describe(id)["update_rate"])

    @router.post("/v1/operators/{id}/markers")
    async def add_marker(id: str, marker: NewMarker) -> Marked:
        """Stamp a marker now, or at its `time`, on the EEG's clock."""
        return await execute(id, marker)

    @router.post("/v1/operators/{id}/baseline")
    async def take_baseline(
        id: str, baseline: Annotated[NewBaseline | None, Body()] = None
    ) -> Marked:
        """Anchor the model on the rest that starts now."""
        return await execute(id, baseline or NewBaseline())

    @router.post("/v1/operators/{id}/was")
    async def was(id: str, block: NewWas) -> Marked:
        """Say what level the last seconds were. Never derive that from the score itself."""
        return await execute(id, block)

    @router.post("/v1/operators/{id}/unlearn")
    async def unlearn(id: str, undo: Annotated[NewUnlearn | None, Body()] = None) -> Marked:
        """Undo the last `was`, or all of them."""
        return await execute(id, undo or NewUnlearn())

    return router
