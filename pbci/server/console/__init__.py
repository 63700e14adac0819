"""The experimenter's console: the pages, and the routes for sittings and their files."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI, Request
from fastapi.responses import JSONResponse

from pbci.calibration.protocols.session import WrongState
from pbci.server.console.calibration_routes import calibration_routes
from pbci.server.console.calibrations import Calibrations
from pbci.server.console.operator_routes import operator_routes
from pbci.server.console.pages import install_pages
from pbci.server.console.recording_routes import recording_routes
from pbci.server.console.sitting_routes import sitting_routes
from pbci.server.console.worker import Reports
from pbci.server.service import Service

__all__ = ["install", "install_pages"]


def install(app: FastAPI, service: Service) -> None:
    """Add the console to the application. Sets `app.state.calibrations`."""
    calibrations = app.state.calibrations = Calibrations(service)
    reports = Reports()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        await asyncio.to_thread(service.suspend)
        await asyncio.to_thread(calibrations.close)

    @app.exception_handler(WrongState)
    async def conflict(request: Request, error: WrongState) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 409)

    router = APIRouter(lifespan=lifespan)
    router.include_router(calibration_routes(calibrations))
    router.include_router(operator_routes(calibrations))
    router.include_router(recording_routes(service, reports))
    router.include_router(sitting_routes(calibrations, reports))
    app.include_router(router)
    install_pages(app)
