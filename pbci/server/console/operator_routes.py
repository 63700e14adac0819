"""The routes for an operator's models, check, traces and simulated load."""

import asyncio
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from fastapi import APIRouter, HTTPException, WebSocket, WebSocketDisconnect
from fastapi.responses import FileResponse, HTMLResponse
from pydantic import Field

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.errors import PbciError
from pbci.server.console.calibrations import Calibrations
from pbci.server.console.check import CheckPlan, plan_check
from pbci.server.console.pages import REPORT_HEADERS
from pbci.server.console.signal_view import SignalView
from pbci.server.console.sockets import ticks
from pbci.server.http.schemas import Strict

_MOST_SIGNAL_VIEWS = 16  # each filters a whole stream


class ModelChoice(Strict):
    id: str = Field(description="From the operator's /models.")


class Simulation(Strict):
    load: float = Field(ge=0, le=1, description="From 0, at rest, to 1.")


def operator_routes(calibrations: Calibrations) -> APIRouter:
    router = APIRouter(prefix="/v1/operators/{id}")
    service = calibrations.service
    views: set[SignalView] = set()

    def simulation_of(name: str) -> SimulatedOperator:
        if simulation := service.find(name).simulation:
            return simulation
        raise HTTPException(404, f"{name} is not simulated here. Only the source sim: has a load.")

    @router.get("/models", tags=["models"])
    def list_models(id: str) -> list[dict[str, Any]]:
        """Newest first. The one in use is `active`."""
        return service.sittings_at(id).models.entries()

    @router.post("/models", tags=["models"], status_code=201)
    def save_refined_model(id: str) -> dict[str, Any]:
        """Store the model in use, with what `was` markers have taught it, as a new model."""
        if entry := service.sittings_at(id).models.save_refined():
            return entry
        raise HTTPException(409, f"{id}'s model has learnt nothing. Run a check, or send `was`.")

    @router.put("/model", tags=["models"])
    def switch_model(id: str, choice: ModelChoice) -> dict[str, Any]:
        """Score with another of the operator's models. One that does not fit changes nothing."""
        sittings = service.sittings_at(id)
        operator, sitting = sittings.operator, sittings.operator.sitting
        if found := sittings.models.find(choice.id, sitting.participant):
            operator.result_of(operator.use_model(*found, sitting.id))
            sittings.save()
            return asdict(found[1]) | found[0].describe()
        raise HTTPException(404, f"{id} has no model {choice.id!r}. See its /models.")

    @router.get("/models/{model}/report", tags=["models"], response_class=HTMLResponse)
    def read_report(id: str, model: str) -> FileResponse:
        """One page that needs no other file."""
        if path := service.sittings_at(id).models.report(model):
            return FileResponse(path, headers=REPORT_HEADERS)
        raise HTTPException(404, f"{id} has no report on {model!r}. See its /models.")

    @router.get("/check", tags=["models"])
    def read_check(id: str, protocol: str | None = None) -> CheckPlan:
        """Blocks to show, with new trials each time. As each ends, send its entry in `markers`."""
        operator = service.find(id)
        calibrations.require_none_running(operator)
        if not (model := operator.monitor.model):
            raise HTTPException(409, f"{id} has no model to check. Calibrate, or choose a model.")
        return plan_check(model, protocol, service.data_dir)

    @router.get("/simulation", tags=["simulation"])
    async def read_simulation(id: str) -> dict[str, float | None]:
        """The simulated `load`; null for an operator whom this service does not simulate."""
        simulation = service.find(id).simulation
        return {"load": simulation.load if simulation else None}

    @router.put("/simulation", tags=["simulation"])
    async def set_simulation(id: str, wanted: Simulation) -> Simulation:
        """Set the simulated operator's load."""
        simulation = simulation_of(id)
        calibrations.load_overridden.add(id)
        simulation.load = wanted.load
        return wanted

    @router.websocket("/signal")
    async def send_signal(socket: WebSocket, id: str) -> None:
        await socket.accept()
        if not (operator := service.operators.get(id)):
            return await socket.close(1008, "There is no such operator.")
        if len(views) >= _MOST_SIGNAL_VIEWS:
            return await socket.close(
                1013, f"At most {_MOST_SIGNAL_VIEWS} signal checks run at once."
            )
        views.add(view := SignalView())
        operator.attach(view)
        try:
            with suppress(WebSocketDisconnect):
                async for _ in ticks(socket, 0.08):
                    if service.operators.get(id) is not operator:
                        return await socket.close(1001, "The operator was removed.")
                    frontend = operator.monitor.frontend
                    contact = dict(frontend.contact) if frontend else {}
                    if update := await asyncio.to_thread(view.read, contact):
                        update |= {"received": operator.samples_received}
                        await socket.send_json(update | {"lost": operator.samples_lost})
        except PbciError:
            await socket.close(1011, "The stream cannot be read; see the operator's `problem`.")
        finally:
            views.remove(view)
            operator.detach(view)
        return None

    return router
