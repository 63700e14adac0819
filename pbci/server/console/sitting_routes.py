"""The routes for participants, their sittings, and a study's report on them."""

import asyncio
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import Field

from pbci.messages import OperatorSummary
from pbci.server.console import worker
from pbci.server.console.calibrations import Calibrations
from pbci.server.console.pages import REPORT_HEADERS
from pbci.server.http.schemas import Strict
from pbci.server.sittings import participants
from pbci.server.sittings.models import Found

_MEDIA_TYPES = {"html": "text/html", "csv": "text/csv"}


class NewSitting(Strict):
    participant: str = Field(description="A code of the lab's choice, such as P07; no real name.")
    model: str | None = Field(
        default=None, description="A model's id. By default their own, or else one that is for all."
    )


def sitting_routes(calibrations: Calibrations, reports: worker.Reports) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["sittings"])
    service = calibrations.service
    folders = service.folders
    last_report: dict[object, dict[str, bytes]] = {}  # in memory, since it belongs to no one folder

    def begin(id: str, participant: str | None, chosen: Found | None = None) -> None:
        service.sittings_at(id).begin(participant, chosen)
        calibrations.end_those_of_past_sittings()

    def folder_of(code: str) -> Path:
        if folder := folders.participants().get(folders.code(code)):
            return folder
        raise HTTPException(404, f"There is no participant {code!r}. See /v1/participants.")

    @router.post("/operators/{id}/sitting", status_code=201)
    def begin_sitting(id: str, new: NewSitting) -> OperatorSummary:
        """End the sitting under way, with its recording and calibration, and begin another."""
        code = folders.code(new.participant)
        chosen = service.sittings_at(id).models.find(new.model, code) if new.model else None
        if new.model and not chosen:
            raise HTTPException(404, f"There is no model {new.model!r}. See /v1/participants.")
        begin(id, code, chosen)
        return service.describe(id)

    @router.delete("/operators/{id}/sitting", status_code=204)
    def end_sitting(id: str) -> None:
        """Its files stay. The operator goes on as it was started, with no participant."""
        begin(id, None)

    @router.get("/operators/{id}/sitting")
    async def read_sitting(id: str, history: bool = False) -> dict[str, Any]:
        """With a `notice` of what a restart did, and on request the last half hour's scores."""
        sittings = service.sittings_at(id)
        return {
            **sittings.operator.sitting.summary,
            "folder": str(sittings.folder),
            "notice": sittings.notice,
            "condition": sittings.history.condition,
            **(sittings.history.read() if history else {}),
        }

    @router.get("/participants")
    def list_participants() -> list[dict[str, Any]]:
        """Each with their `code`, `models` and `sittings`, the newest first."""
        return [participants.describe_participant(*each) for each in folders.participants().items()]

    @router.delete("/participants/{code}", status_code=204)
    def delete_participant(code: str) -> None:
        """With all their models, recordings and reports. It cannot be undone."""
        code = folder_of(code).name
        for name, operator in service.operators.items():
            if code in (operator.sitting.participant, operator.sitting.origin.participant):
                raise HTTPException(
                    409,
                    f"{code}, or their model, is in use at {name}. End that first.",
                )
        calibrations.forget(code)
        participants.delete_participant(folders, code)
        last_report.clear()

    def chosen_recordings(codes: list[str], sittings: list[str]) -> list[Path]:
        whole = list(map(folder_of, codes))
        paths = [
            path
            for folder in folders.participants().values()
            for past in reversed(participants.past_sittings(folder))
            if folder in whole or past.id in sittings
            for path in participants.recordings_of(folder, past)
        ]
        if not paths:
            raise HTTPException(404, "None of these has a recording. Choose others.")
        return paths

    def make_report(paths: list[Path], is_wanted: Callable[[], bool]) -> dict[str, bytes]:
        key = tuple((path, path.stat().st_mtime_ns) for path in paths)
        if key not in last_report:
            with tempfile.TemporaryDirectory(prefix="pbci-study-") as folder:
                made = {kind: Path(folder, f"study.{kind}") for kind in _MEDIA_TYPES}
                worker.run(worker.report, paths, *made.values(), is_wanted=is_wanted)
                last_report.clear()
                last_report[key] = {kind: path.read_bytes() for kind, path in made.items()}
        return last_report[key]

    @router.get("/study/report.{kind}", response_class=Response)
    async def read_study_report(
        kind: Literal["html", "csv"],
        participant: Annotated[list[str], Query(default_factory=list)],
        sitting: Annotated[list[str], Query(default_factory=list)],
    ) -> Response:
        """On the recordings of these participants and sittings. The first request waits."""
        paths = await asyncio.to_thread(chosen_recordings, participant, sitting)
        made = await reports.make(lambda is_wanted: make_report(paths, is_wanted))
        return Response(made[kind], headers=REPORT_HEADERS, media_type=_MEDIA_TYPES[kind])

    return router
