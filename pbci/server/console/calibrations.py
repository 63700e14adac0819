"""The calibrations since the service started."""

from fastapi import HTTPException

from pbci.acquisition.devices.simulator import CHANNELS
from pbci.calibration.protocols.session import WrongState
from pbci.calibration.protocols.spec import Protocol
from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.pipelines import make_pipeline
from pbci.server.console.calibration_job import CalibrationJob, Run
from pbci.server.operators.operator import Operator
from pbci.server.service import Service
from pbci.util.settings import validate

_MOST_ENDED_JOBS = 100


class Calibrations:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.jobs: dict[str, CalibrationJob] = {}  # oldest first
        self.load_overridden: set[str] = set()  # operators whose simulated load a user set
        for name in service.names():
            self.resume(name)

    async def find(self, id: str) -> CalibrationJob:
        if job := self.jobs.get(id):
            return job
        raise HTTPException(404, f"There is no calibration {id!r}. See /v1/calibrations.")

    def require_none_running(self, operator: Operator) -> None:
        for job in list(self.jobs.values()):
            if job.sitting.id == operator.sitting.id and not job.has_ended:
                raise WrongState(
                    f"Calibration {job.id} of {operator.name} is under way. "
                    "Finish or cancel it first."
                )

    def start(self, operator: str, protocol: Protocol, name: str | None = None) -> CalibrationJob:
        sittings = self.service.sittings_at(operator)
        self.require_none_running(sittings.operator)
        # A wrong option is told now, not after the task, even if no stream has come yet.
        info = sittings.operator.info
        montage = Montage.of(info) if info else Montage(CHANNELS)
        make_pipeline(protocol.pipeline, montage, protocol.options)
        for old in [job for job in self.jobs.values() if job.has_ended][:-_MOST_ENDED_JOBS]:
            del self.jobs[old.id]
        return self._add(CalibrationJob(sittings, Run(protocol=protocol, name=name), self._name_of))

    def resume(self, operator: str) -> None:
        """The calibration that a restart cut short, if the operator's sitting has one."""
        sittings = self.service.sittings_at(operator)
        if stored := sittings.calibration:
            try:
                run = validate(stored, Run, "The calibration under way")
                self._add(CalibrationJob(sittings, run, self._name_of, is_resumed=True))
            except PbciError as error:
                sittings.set_calibration(None, sittings.operator.sitting.id)
                sittings.notice = f"{error} Its recording is in {sittings.folder}."

    def end_those_of_past_sittings(self) -> None:
        """A fit goes on: its model is stored for its participant, and is not put to use."""
        for job in list(self.jobs.values()):
            if job.sitting.id != job.operator.sitting.id:
                job.leave()

    def forget(self, participant: str) -> None:
        for job in [job for job in self.jobs.values() if job.sitting.participant == participant]:
            job.stop()
            del self.jobs[job.id]

    def _add(self, job: CalibrationJob) -> CalibrationJob:
        self.jobs[job.id] = job
        self.load_overridden.add(job.operator.name)
        return job

    def _name_of(self, model: str) -> str | None:
        """The `name` that this model was calibrated under, if that was since the start."""
        jobs = list(self.jobs.values())
        return next((x.name for x in jobs if x.model_path and x.model_path.stem == model), None)

    def close(self) -> None:
        for job in list(self.jobs.values()):
            job.stop()
