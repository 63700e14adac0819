"""The service's application."""

from fastapi import FastAPI

from pbci.messages import OperatorSummary
from pbci.server import console
from pbci.server.config import OperatorSpec, confine
from pbci.server.http.application import create_api
from pbci.server.http.auth import Access
from pbci.server.limits import MAX_CLIENTS
from pbci.server.service import Service
from pbci.state import Thresholds


def create_app(
    service: Service, access: Access | None = None, max_clients: int = MAX_CLIENTS
) -> FastAPI:
    app = create_api(service, access or Access(), max_clients)

    @app.post("/v1/operators", status_code=201)
    def add_operator(spec: OperatorSpec) -> OperatorSummary:
        """A model or a recording is named by its path inside the data folder."""
        operator = confine(spec, service.data_dir).add_to(service)
        app.state.calibrations.resume(operator.name)
        return operator.describe()

    @app.put("/v1/operators/{id}/thresholds")
    async def set_thresholds(id: str, thresholds: Thresholds) -> OperatorSummary:
        """For all of the operator's clients. What is left out goes back to its default."""
        await service.set_thresholds(id, thresholds)
        return service.describe(id)

    console.install(app, service)
    return app
