"""The routes that run a calibration."""

import asyncio
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Depends, WebSocket, WebSocketDisconnect
from fastapi.encoders import jsonable_encoder
from pydantic import Field

from pbci.acquisition.clock import local_clock
from pbci.calibration.protocols.session import WrongState
from pbci.calibration.protocols.spec import (
    DEFAULT,
    RECOMMENDED,
    Protocol,
    find_protocol,
    protocol_files,
    read_protocol,
)
from pbci.errors import PbciError
from pbci.server.console.calibration_job import CalibrationJob, CalibrationStatus
from pbci.server.console.calibrations import Calibrations
from pbci.server.console.sockets import ticks
from pbci.server.http.schemas import Strict
from pbci.util.settings import validate

_OLDEST_TIMESTAMP_SECONDS = 10.0
_CLOCK_ERROR_SECONDS = 0.25


class NewCalibration(Strict):
    operator: str | None = Field(default=None, description="Needed if there are several.")
    protocol: str | dict[str, Any] = Field(default=DEFAULT, description="A name, or its content.")
    name: str | None = Field(
        default=None, max_length=200, description="The person; it names the files."
    )
    pipeline: str | None = Field(default=None, description="In place of the protocol's.")


class Timestamp(Strict):
    at: float | None = Field(
        default=None, description="When it showed, by /v1/clock; by default, now."
    )

    def local_time(self) -> float:
        now: float = local_clock()
        at = now if self.at is None else self.at
        if not -_CLOCK_ERROR_SECONDS < now - at < _OLDEST_TIMESTAMP_SECONDS:
            raise PbciError(f"`at` is {at - now:+.1f} s from now. Take it from /v1/clock.")
        return min(at, now)


class BlockEnd(Timestamp):
    error_rate: float | None = Field(default=None, ge=0, le=1, description="Of the block.")
    miss_rate: float | None = Field(default=None, ge=0, le=1, description="Trials left unanswered.")
    response_time: float | None = Field(default=None, ge=0, description="The median, in seconds.")


class Rating(Strict):
    rating: int | None = Field(default=None, ge=1, le=9, description="The effort; null skips it.")


def calibration_routes(calibrations: Calibrations) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["calibration"])
    service = calibrations.service
    Job = Annotated[CalibrationJob, Depends(calibrations.find)]

    @router.get("/clock")
    async def read_clock() -> dict[str, float]:
        """This machine's LSL clock, on which `at` is given."""
        return {"lsl_time": local_clock()}

    @router.get("/protocols")
    def list_protocols() -> list[dict[str, Any]]:
        """Each protocol with its length in `seconds`, or with the `error` in its file."""
        listed: list[dict[str, Any]] = []
        for name, path in protocol_files(service.data_dir).items():
            try:
                protocol = read_protocol(path)
                about = {"seconds": protocol.seconds, **protocol.model_dump()}
            except PbciError as error:
                about = {"error": str(error)}
            listed.append(
                {"name": name, "file": str(path), "recommended": name == RECOMMENDED, **about}
            )
        return listed

    @router.post("/calibrations", status_code=201)
    async def create_calibration(new: NewCalibration | None = None) -> CalibrationStatus:
        """Start recording. An operator has one calibration at a time."""
        new = new or NewCalibration()
        if isinstance(new.protocol, str):
            protocol = await asyncio.to_thread(find_protocol, new.protocol, service.data_dir)
        else:
            protocol = validate(new.protocol, Protocol, "The protocol")
        operator = new.operator or service.only()
        job = calibrations.start(operator, protocol.amended(new.pipeline), new.name)
        await asyncio.wrap_future(job.attached)
        return job.describe()

    @router.get("/calibrations")
    async def list_calibrations(operator: str | None = None) -> list[CalibrationStatus]:
        """Those since the service started, oldest first."""
        jobs = calibrations.jobs.values()
        return [job.describe() for job in jobs if operator in (None, job.operator.name)]

    @router.get("/calibrations/{id}")
    async def read_calibration(job: Job) -> CalibrationStatus:
        """The run as it stands."""
        return job.describe()

    @router.post("/calibrations/{id}/start-block")
    async def start_block(job: Job, shown: Timestamp | None = None) -> CalibrationStatus:
        """The block in `next` has appeared."""
        with job.session(needs_signal=True) as session:
            session.start_block((shown or Timestamp()).local_time())
        return job.describe()

    @router.post("/calibrations/{id}/end-block")
    async def end_block(job: Job, end: BlockEnd | None = None) -> CalibrationStatus:
        """The block has gone from the screen. After the last, fitting starts."""
        end = end or BlockEnd()
        with job.session() as session:
            session.end_block(end.local_time(), **end.model_dump(exclude={"at"}))
        return job.describe()

    @router.post("/calibrations/{id}/rate")
    async def rate_block(job: Job, rating: Rating) -> CalibrationStatus:
        """The effort that the last block took."""
        with job.session() as session:
            session.rate(rating.rating)
        return job.describe()

    @router.post("/calibrations/{id}/pause")
    async def pause_calibration(job: Job) -> CalibrationStatus:
        """Discard the block under way, and wait."""
        with job.session() as session:
            if session.is_external:
                raise WrongState("Your task sets the pace. Send the marker `discard` or `end`.")
            session.pause("It was paused by hand.")
        return job.describe()

    @router.post("/calibrations/{id}/resume")
    async def resume_calibration(job: Job) -> CalibrationStatus:
        """Go on, with the block that was cut short."""
        with job.session(needs_signal=True) as session:
            session.resume()
        return job.describe()

    @router.post("/calibrations/{id}/finish")
    async def finish_calibration(job: Job) -> CalibrationStatus:
        """Fit with the blocks so far."""
        with job.session() as session:
            session.finish()
        return job.describe()

    @router.post("/calibrations/{id}/cancel")
    async def cancel_calibration(job: Job) -> CalibrationStatus:
        """Stop without a model. The recording is kept."""
        with job.session() as session:
            session.end("cancelled")
        return job.describe()

    @router.websocket("/calibrations/{id}/presenter")
    async def present(socket: WebSocket, id: str) -> None:
        """Sends the calibration whenever it changes, and pauses it when the socket closes."""
        await socket.accept()
        if not (job := calibrations.jobs.get(id)):
            return await socket.close(1008, "There is no such calibration.")
        job.presenter, sent = socket, None
        try:
            with suppress(WebSocketDisconnect):
                async for _ in ticks(socket, 0.1):
                    if job.presenter is not socket:
                        return await socket.close(1000, "Another presenter has taken over.")
                    if (calibration := job.describe()) != sent:
                        await socket.send_json(jsonable_encoder(sent := calibration))
        finally:
            with job.session() as session:
                if job.presenter is socket and not session.is_external:
                    session.pause("The task's page was closed, hidden or reloaded.")
        return None

    return router
