"""The service's application."""

from fastapi import FastAPI

from pbci.messages import OperatorSummary
from pbci.server import console
from pbci.server.access import Access
from pbci.server.api import create_api
from pbci.server.limits import MOST_CLIENTS
from pbci.server.service import Service
from pbci.state import Thresholds


def create_app(
    service: Service, access: Access | None = None, most_clients: int = MOST_CLIENTS
) -> FastAPI:
    app = create_api(service, access or Access(), most_clients)

    @app.put("/v1/operators/{operator}/thresholds")
    async def set_thresholds(operator: str, thresholds: Thresholds) -> OperatorSummary:
        """For all of the operator's clients. What is left out goes back to its default."""
        await service.set_thresholds(operator, thresholds)
        return service.describe(operator)

    console.install(app, service)
    return app
