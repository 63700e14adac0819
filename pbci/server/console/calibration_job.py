"""One calibration of one operator: joins a session to the stream, its recording and the fit."""

import logging
import math
import secrets
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from pbci.acquisition.clock import local_clock
from pbci.acquisition.devices.simulator import LOADS
from pbci.calibration.model_file import load_model
from pbci.calibration.protocols.schedule import PlannedBlock
from pbci.calibration.protocols.session import (
    ENDED,
    RECORDING,
    FinishedBlock,
    Phase,
    Session,
    WrongState,
)
from pbci.calibration.protocols.spec import Protocol
from pbci.calibration.protocols.tasks import EXTERNAL_TASKS
from pbci.calibration.verdict import is_downgrade
from pbci.datatypes import Chunk, Marker, StreamInfo
from pbci.errors import PbciError
from pbci.messages import Score
from pbci.pipelines import pipeline_type
from pbci.recordings.recorder import Recorder, parts_of
from pbci.server.console import worker
from pbci.server.console.marker_relay import relay_markers
from pbci.server.operators.operator import CALL_TIMEOUT_SECONDS
from pbci.server.operators.sitting import Origin
from pbci.server.sittings.folders import file_stem
from pbci.server.sittings.sittings import Sittings

logger = logging.getLogger(__name__)

_LAST_SAMPLES_SECONDS = 3.0
_POOR_SECONDS = 2.0  # of poor signal, until the run is paused
_POOR = "Too many electrodes are flat, noisy or off. Mend them at the signal check."


class Run(BaseModel):
    """What a sitting stores of its calibration, so that it can go on after a restart."""

    id: str = Field(default_factory=lambda: secrets.token_hex(6))
    protocol: Protocol
    name: str | None = None
    finished: list[FinishedBlock] = []
    discarded: int = 0
    is_fitting: bool = False
    recording: str | None = None  # its first file


@dataclass(frozen=True)
class CalibrationStatus:
    """A calibration as clients see it."""

    id: str
    operator: str
    sitting: str
    participant: str | None
    state: Phase
    message: str | None
    signal: bool
    warning: str | None  # about the signal
    last_marker: str | None  # of an external task, with what became of it
    protocol: Protocol
    planned: int
    finished: list[FinishedBlock]
    counts: dict[str, int]
    discarded: int
    level: str | None
    can_finish: bool
    next: PlannedBlock | None
    practice: list[PlannedBlock]
    recordings: list[str]
    model: dict[str, Any] | None


class CalibrationJob:
    """A Sink of its operator. Every method may be called from any thread."""

    def __init__(
        self,
        sittings: Sittings,
        run: Run,
        name_of: Callable[[str], str | None],
        *,
        is_resumed: bool = False,
    ) -> None:
        """`name_of` gives the name that a stored model was calibrated under."""
        self.id, self.name, protocol = run.id, run.name, run.protocol
        self.operator, self.sitting = sittings.operator, sittings.operator.sitting
        self.model_path: Path | None = None
        self.presenter: object = None  # the connection whose end pauses the run
        self._sittings, self._name_of = sittings, name_of
        self._session = Session(protocol, self._mark, pipeline_type(protocol.pipeline).window + 0.5)
        if is_resumed:
            self._session.take_up(run.finished, run.discarded, is_fitting=run.is_fitting)
        stem = file_stem(
            f"{self.sitting.participant or run.name or self.operator.name} {protocol.task}"
        )
        earlier = parts_of(Path(run.recording)) if run.recording else []
        self._recorder = Recorder(
            sittings.folder, stem, lambda: self.operator.sitting.context, earlier
        )
        self._stored: object = None
        self._poor_since = math.inf
        self._changed = threading.Condition()
        self._own_markers: Counter[str] = Counter()
        latest = self.operator.latest
        self._has_signal = latest is not None and latest["reason"] != "no_signal"
        self._newest_sample = self._newest_own_sample = self._newest_marker = 0.0
        self._model: dict[str, Any] | None = None
        self._thread = threading.Thread(
            target=self._finish_and_fit, name="pbci-calibration", daemon=True
        )
        self.attached = self.operator.attach(self)
        self._thread.start()
        if (task := EXTERNAL_TASKS.get(protocol.task)) and task.marker_stream:
            relay = task, self.operator.mark, self._report_relay
            threading.Thread(target=relay_markers, args=relay, daemon=True).start()

    @property
    def has_ended(self) -> bool:
        return self._session.state in ENDED

    @contextmanager
    def session(self, *, needs_signal: bool = False) -> Iterator[Session]:
        """The state machine, under its lock."""
        with self._changed:
            if needs_signal and not self._has_signal:
                raise WrongState("There is no signal. Check the headset, then go on.")
            state, level = self._session.state, self._session.level
            try:
                yield self._session
            finally:
                if self._session.level != level and self.operator.simulation:
                    self.operator.simulation.load = LOADS.get(self._session.level or "rest", 0.5)
                if state != self._session.state or state == "fitting":
                    self._changed.notify_all()
                self._store()

    def _store(self) -> None:
        session, paths = self._session, self._recorder.paths
        key = session.state, len(session.finished), session.discarded, len(paths)
        if key == self._stored:
            return
        self._stored = key
        run = Run(
            id=self.id,
            protocol=session.protocol,
            name=self.name,
            finished=session.finished,
            discarded=session.discarded,
            is_fitting=session.state == "fitting",
            recording=str(paths[0].absolute()) if paths else None,
        )
        stored = None if self.has_ended else run.model_dump(mode="json")
        self._sittings.set_calibration(stored, self.sitting.id)

    def describe(self) -> CalibrationStatus:
        with self.session() as session:
            return CalibrationStatus(
                id=self.id,
                operator=self.operator.name,
                sitting=self.sitting.id,
                participant=self.sitting.participant,
                state=session.state,
                message=session.message,
                signal=self._has_signal,
                warning=_POOR
                if self._has_signal and self.operator.monitor.is_signal_poor
                else None,
                last_marker=session.last_marker,
                protocol=session.protocol,
                planned=len(session.plan),
                finished=list(session.finished),
                counts=session.counts,
                discarded=session.discarded,
                level=session.level,
                can_finish=session.can_finish,
                next=session.next_block,
                practice=session.practice,
                recordings=[str(path) for path in self._recorder.paths],
                model=self._model_entry(),
            )

    def _model_entry(self) -> dict[str, Any] | None:
        in_use = self.operator.sitting.origin.id
        return self._model and self._model | {"active": self._model["id"] == in_use}

    def leave(self) -> None:
        with self.session() as session:
            if session.state in RECORDING:
                session.end("cancelled", "The sitting was ended.")

    def stop(self) -> None:
        with self.session() as session:
            session.end("cancelled")
        self._thread.join(CALL_TIMEOUT_SECONDS)

    def start(self, info: StreamInfo) -> None:
        with self._recording() as session:
            if self._newest_sample:
                session.pause("The headset's stream started again.")
            if self._is_own and session.state in RECORDING:
                self._recorder.start(info)

    def samples(self, chunk: Chunk) -> None:
        with self._recording() as session:
            if self._is_own:
                self._recorder.samples(chunk)
                self._newest_own_sample = float(chunk.stamps[-1])
            self._newest_sample = float(chunk.stamps[-1])
            session.advance(local_clock(), self._newest_sample)

    def marker(self, marker: Marker) -> None:
        with self._recording() as session:
            is_own = self._own_markers[marker.text] > 0
            self._own_markers -= Counter([marker.text])
            for recorded in [marker] if is_own else session.read_marker(marker):
                if self._is_own:
                    self._recorder.marker(recorded)
            self._newest_marker = marker.stamp

    def score(self, score: Score) -> None:
        with self._recording() as session:
            if self._is_own:
                self._recorder.score(score)
            had_signal, self._has_signal = self._has_signal, score["reason"] != "no_signal"
            is_poor = self._has_signal and self.operator.monitor.is_signal_poor
            self._poor_since = min(self._poor_since, score["t"]) if is_poor else math.inf
            session.note_signal(is_usable=self._has_signal and not is_poor)
            if had_signal and not self._has_signal:
                session.pause("The headset's signal was lost.")
            elif score["t"] - self._poor_since >= _POOR_SECONDS:
                if session.state in ("block", "listening"):
                    session.pause(_POOR)
            elif self._has_signal and session.is_external and session.state == "paused":
                session.resume()

    def close(self) -> None:
        with self.session() as session:
            if session.state in RECORDING:
                session.end("cancelled", "The operator was stopped.")

    @property
    def _is_own(self) -> bool:
        """False once the next person has the headset."""
        return self.operator.sitting.id == self.sitting.id

    @contextmanager
    def _recording(self) -> Iterator[Session]:
        with self.session() as session:
            try:
                yield session
            except PbciError as error:
                session.end("failed", str(error))
                raise

    def _mark(self, text: str, at: float | None) -> None:
        if self._is_own:
            self._own_markers[text] += 1
            self.operator.mark(text, None if at is None else min(at, local_clock()))
        elif text == "discard":
            self._recorder.marker(Marker(self._newest_own_sample, text))

    def _report_relay(self, status: str) -> bool:
        with self.session() as session:
            if session.state == "listening":
                session.message = status
            return session.state in RECORDING

    def _finish_and_fit(self) -> None:
        session = self._session
        with self._changed:
            self._changed.wait_for(lambda: session.state not in RECORDING)
            self._changed.wait_for(self._is_recorded, _LAST_SAMPLES_SECONDS)
        try:
            wait([self.operator.detach(self)], CALL_TIMEOUT_SECONDS)
            self._recorder.close()  # here, so that no score waits for the disk
            if session.state == "fitting":
                self._fit()
        except Exception as error:
            if not isinstance(error, PbciError):
                logger.exception("Unexpected error in a calibration")
            with self.session():
                kept = " The recording is kept, and `pbci calibrate` can read it: {}"
                paths = ", ".join(map(str, self._recorder.paths))
                session.end(
                    "failed", (str(error) or repr(error)) + kept.format(paths) * bool(paths)
                )

    def _is_recorded(self) -> bool:
        """The EEG lags the markers, and the last block must be whole in the file."""
        caught_up = not self._own_markers.total() and self._newest_sample >= self._newest_marker
        return caught_up or self.has_ended

    def _fit(self) -> None:
        recordings = self._recorder.paths
        if not recordings:
            raise PbciError("No EEG came during the calibration. Check the source.")
        path = recordings[0].with_suffix(".pbci")
        protocol = self._session.protocol.model_dump(mode="json")
        try:
            worker.run(worker.fit, recordings, protocol, path, is_wanted=lambda: not self.has_ended)
        except PbciError as error:
            if not path.exists():
                raise
            logger.warning("The model has no report. %s", error)
        if not self.has_ended:
            self._offer(path)

    def _offer(self, path: Path) -> None:
        """Puts the new model to use, unless it is worse than this person's one in use."""
        model, sitting = load_model(path), self.operator.sitting
        origin, message = Origin(path.stem, self.sitting.participant), None
        is_anothers = sitting.origin.participant not in (None, self.sitting.participant)
        is_anothers |= bool(self.name) and self._name_of(sitting.origin.id) not in (None, self.name)
        if not self._is_own:
            message = "The sitting had ended, so the new model is only saved."
        elif sitting.model and is_downgrade(model, sitting.model) and not is_anothers:
            message = (
                f"The new model is {model.validation.verdict}, so the usable one stays in use. "
                "The new one is saved too."
            )
        else:
            self.operator.result_of(self.operator.use_model(model, origin, self.sitting.id))
        entry = asdict(origin) | {"report": path.with_suffix(".html").exists()}
        with self.session() as session:
            self._model, self.model_path = entry | model.describe(), path
            session.end("done", message)
