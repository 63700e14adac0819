"""The calibrations since the service started, and each operator's stored models."""

from fastapi import HTTPException

from pbci.acquisition.devices.simulator import CHANNELS
from pbci.calibration.protocols.session import WrongState
from pbci.calibration.protocols.spec import Protocol
from pbci.dsp.binding import Montage
from pbci.pipelines import make_pipeline
from pbci.server.console.calibration_job import CalibrationJob
from pbci.server.console.model_store import ModelStore
from pbci.server.operators.operator import Operator
from pbci.server.service import Service

_MOST_ENDED_JOBS = 100


class Calibrations:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.jobs: dict[str, CalibrationJob] = {}  # oldest first
        self.load_overridden: set[str] = set()  # operators whose simulated load a user set
        self._stores: dict[str, ModelStore] = {}

    def models(self, name: str) -> ModelStore:
        operator = self.service.find(name)
        if name not in self._stores or self._stores[name].operator is not operator:
            self._stores[name] = ModelStore(self.service.data_dir, operator)
        return self._stores[name]

    async def find(self, id: str) -> CalibrationJob:
        if job := self.jobs.get(id):
            return job
        raise HTTPException(404, f"There is no calibration {id!r}. See /v1/calibrations.")

    def require_none_running(self, operator: Operator) -> None:
        for job in list(self.jobs.values()):
            if job.operator is operator and not job.has_ended:
                raise WrongState(
                    f"Calibration {job.id} of {operator.name} is under way. "
                    "Finish or cancel it first."
                )

    def start(self, operator: str, protocol: Protocol, name: str | None = None) -> CalibrationJob:
        store = self.models(operator)
        self.require_none_running(store.operator)
        # A wrong option is told now, not after the task, even if no stream has come yet.
        info = store.operator.info
        montage = Montage.of(info) if info else Montage(CHANNELS)
        make_pipeline(protocol.pipeline, montage, protocol.options)
        for old in [job for job in self.jobs.values() if job.has_ended][:-_MOST_ENDED_JOBS]:
            del self.jobs[old.id]
        job = CalibrationJob(store, protocol, f"{name or operator} {protocol.task}")
        self.jobs[job.id] = job
        self.load_overridden.add(operator)
        return job

    def close(self) -> None:
        for job in list(self.jobs.values()):
            job.stop()
