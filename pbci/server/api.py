"""The guarded application that a service and a gateway both start from."""

import json

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.middleware.cors import CORSMiddleware

from pbci import __version__
from pbci.errors import PbciError
from pbci.server.access import Access
from pbci.server.guard import Guard
from pbci.server.requests import explain
from pbci.server.roster import Roster, UnknownOperator
from pbci.server.routes import shared_routes
from pbci.server.stream import Clients


def create_api(roster: Roster, access: Access, most_clients: int) -> FastAPI:
    app = FastAPI(
        title="pbci",
        version=__version__,
        lifespan=lambda app: roster.running(),
        docs_url=None,  # these pages would load scripts from the internet
        redoc_url=None,
    )
    app.add_middleware(Guard, access=access, metrics=roster.hub.metrics)
    if access.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=sorted(access.origins),
            allow_methods=["*"],
            allow_headers=["Authorization"],
        )

    @app.exception_handler(PbciError)
    async def refuse(request: Request, error: PbciError) -> Response:
        return _detail(404 if isinstance(error, UnknownOperator) else 400, str(error))

    @app.exception_handler(RequestValidationError)
    async def refuse_malformed(request: Request, error: RequestValidationError) -> Response:
        return _detail(422, explain(error.errors()))

    app.router.add_websocket_route("/v1/stream", Clients(roster, most_clients).serve)
    app.include_router(shared_routes(roster))
    return app


def _detail(status: int, text: str) -> Response:
    # Escaped to ASCII, since the text may quote a client's broken Unicode.
    return Response(json.dumps({"detail": text}), status, media_type="application/json")
