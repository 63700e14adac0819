"""The routes that record a sitting, and serve the reports on past ones."""

import asyncio
import threading
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse, HTMLResponse
from pydantic import Field

from pbci.server.console import recording_store as store
from pbci.server.console.pages import REPORT_HEADERS
from pbci.server.console.recording_store import StoredRecording
from pbci.server.console.worker import Reports
from pbci.server.http.schemas import Strict
from pbci.server.service import Service


@dataclass(frozen=True)
class RecordingStatus:
    """This sitting's last. It has no `id` until the stream's first samples come."""

    active: bool = False
    id: str | None = None
    seconds: float | None = None


class NewRecording(Strict):
    name: str | None = Field(
        default=None, max_length=200, description="Names the file; by default, the operator does."
    )


def recording_routes(service: Service, reports: Reports) -> APIRouter:
    router = APIRouter(prefix="/v1/operators/{id}", tags=["recordings"])
    switching = threading.Lock()

    def status(name: str) -> RecordingStatus:
        if not (recording := service.sittings_at(name).recording):
            return RecordingStatus()
        paths, is_active = recording.recorder.paths, recording.is_attached
        seconds = round(time.monotonic() - recording.started, 1) if is_active else None
        return RecordingStatus(is_active, paths[-1].stem if paths else None, seconds)

    async def report_file(name: str, recording: str, suffix: str) -> Path:
        found = await asyncio.to_thread(store.recordings_at, service.folders, service.find(name))
        if recording not in found:
            raise HTTPException(404, f"{name} has no recording {recording!r}. See its /recordings.")
        path, _ = found[recording]
        if not await asyncio.to_thread(store.has_current_report, path):
            await reports.make(partial(store.update_report, path))
        return store.report_path(path, suffix)

    @router.get("/recording")
    async def read_recording(id: str) -> RecordingStatus:
        """Whether a recording started here is running, and for how many `seconds`."""
        return status(id)

    @router.post("/recording/start")
    def start_recording(id: str, new: NewRecording | None = None) -> RecordingStatus:
        """Record the EEG, markers and scores into the participant's folder, or the operator's."""
        with switching:
            if status(id).active:
                raise HTTPException(409, f"{id} is being recorded already. Stop that first.")
            service.sittings_at(id).start_recording(new.name if new else None)
        return status(id)

    @router.post("/recording/stop")
    def stop_recording(id: str) -> RecordingStatus:
        """Answers once the file is whole."""
        with switching:
            if not status(id).active:
                raise HTTPException(409, f"{id} is not being recorded. Start a recording first.")
            service.sittings_at(id).stop_recording()
        return status(id)

    @router.get("/recordings")
    def list_recordings(id: str) -> list[StoredRecording]:
        """Newest first, calibrations included. `report` says that one is ready."""
        return store.entries(service.folders, service.find(id))

    @router.get("/recordings/{recording}/report.html", response_class=HTMLResponse)
    async def read_recording_report(id: str, recording: str) -> FileResponse:
        """As `pbci report` writes it. The first request waits while it is made."""
        return FileResponse(await report_file(id, recording, ".html"), headers=REPORT_HEADERS)

    @router.get("/recordings/{recording}/report.csv", response_class=Response)
    async def read_recording_table(id: str, recording: str) -> FileResponse:
        """The report's table: a row for each condition."""
        path = await report_file(id, recording, ".csv")
        return FileResponse(path, headers=REPORT_HEADERS, media_type="text/csv", filename=path.name)

    return router
