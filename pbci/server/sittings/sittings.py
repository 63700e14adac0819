"""The sittings that come and go at one operator."""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pbci.errors import PbciError
from pbci.recordings.recorder import Recorder, check_folder, parts_of
from pbci.server.operators.operator import Operator
from pbci.server.operators.sinks import Sink
from pbci.server.operators.sitting import Origin, Sitting
from pbci.server.sittings.folders import Folders, file_stem
from pbci.server.sittings.models import Found, ModelStore
from pbci.server.sittings.participants import note_sitting
from pbci.server.sittings.sinks import History, Recording
from pbci.server.sittings.state_file import Activity, State, StateFile

logger = logging.getLogger(__name__)

RESUME_SECONDS = 600.0


@dataclass(frozen=True)
class Setup:
    """What an operator was started with, and each of its sittings starts from."""

    folders: Folders
    source: str
    given: Found | None
    record: Path | None  # --record
    is_kept: bool = True  # on disk

    @property
    def key(self) -> str:
        return f"{self.source} {self.given and self.given[0].digest}"


class Sittings:
    """Methods may wait for the disk and for the operators' thread, so none is called on that.

    `changed` asks for `save` to be called soon.
    """

    def __init__(self, operator: Operator, setup: Setup, changed: Callable[[], None]) -> None:
        self.operator, self._setup, self._changed = operator, setup, changed
        self.models = ModelStore(setup.folders, operator, setup.given)
        self.notice: str | None = None  # what became of the sitting from before the start
        self._calibrations: dict[str, dict[str, Any] | None] = {}  # by sitting
        self.recording: Recording | None = None  # the last that a request started
        self._standing: Recording | None = None
        self._recordings: list[Recorder] = []
        self._earlier = Activity()  # from before a restart
        self.history = History(changed)
        self._thresholds = operator.sitting.thresholds
        self._lock = threading.RLock()
        self._file: StateFile | None = None
        self._saved: State | None = None
        self._is_failing = False
        if setup.record:
            check_folder(setup.record)
        if setup.is_kept:
            self._resume()
        operator.attach(self.history)
        self._keep_recording()

    @property
    def folder(self) -> Path:
        return self._setup.folders.of(self.operator.sitting.participant, self.operator.name)

    @property
    def calibration(self) -> dict[str, Any] | None:
        """The one under way, as its job stores it."""
        return self._calibrations.get(self.operator.sitting.id)

    def begin(self, participant: str | None, chosen: Found | None = None) -> None:
        """End the sitting under way. A chosen model that does not fit changes nothing."""
        operator = self.operator
        candidates = [chosen] if chosen else self.models.candidates(participant)
        with self._lock:
            ending: list[Sink] = [self.history, *filter(None, [self.recording, self._standing])]
            history = History(self._changed)
            self.save()
            for found in [*candidates, None]:
                model, origin = found or (None, Origin())
                sitting = Sitting(participant, model, origin, thresholds=self._thresholds)
                try:
                    operator.result_of(operator.begin(sitting, ending, history))
                    break
                except PbciError as error:
                    if chosen or not found:
                        raise
                    logger.warning("%s: %s is not used. %s", operator.name, found[1].id, error)
            self._close_recordings()
            self.history, self._earlier, self._recordings = history, Activity(), []
            self.notice = self.recording = self._standing = None
            self._calibrations = {}
            try:
                self._keep_recording()
            except PbciError as error:
                operator.problems.fail(error)
            self.save()  # now, or a crash would bring the last participant back

    def start_recording(self, title: str | None) -> None:
        with self._lock:
            name = self.operator.sitting.participant
            name = file_stem(f"{name or ''} {title or ''}") or self.operator.name
            recording = self._record(self.folder, name)
            self.operator.result_of(self.operator.attach(recording))
            self.recording = recording
            self.operator.problems.end("recording_stopped")
            self.save()

    def stop_recording(self) -> None:
        """Returns once the file is whole, and raises if it is not."""
        with self._lock:
            assert self.recording
            self.operator.result_of(self.operator.detach(self.recording))
            self.recording.wait_until_closed()
            self.save()
            if failure := self.recording.recorder.failure:
                raise failure

    def set_calibration(self, stored: dict[str, Any] | None, sitting: str) -> None:
        """From any thread."""
        self._calibrations[sitting] = stored
        self._changed()

    def save(self, *, was_stopped: bool = False) -> None:
        with self._lock:
            self.models.note_group()
            state = replace(self._state(), was_stopped=was_stopped)
            if state == self._saved or not self._file:
                return
            try:
                self._note(state)
                self._file.write(state)
            except PbciError as error:
                self._report(error)
            else:
                self._saved, self._is_failing = state, False
                self.operator.problems.end("sitting_not_stored")

    def tend(self) -> None:
        """Every few seconds: show that the service is alive, and see whether the disk has room."""
        with self._lock:
            if self._file and self._saved:
                with suppress(OSError):
                    os.utime(self._file.path)
            if self.operator.problems.has("recording_stopped"):
                with suppress(PbciError):
                    check_folder(self._setup.record or self.folder)
                    self._keep_recording()
                    self.operator.problems.end("recording_stopped")

    def suspend(self) -> None:
        """The service stops. What is under way stays so on disk, however it is wound up here."""
        with self._lock:
            self.save(was_stopped=True)
            if self._file:
                self._file.release()
            self._file, self._setup = None, replace(self._setup, record=None)

    def close(self, *, for_good: bool = False) -> None:
        """After the operator has stopped."""
        with self._lock:
            file = self._file
            self.suspend()
            if for_good and file:
                with suppress(OSError):
                    file.remove()
            self._close_recordings()

    def _state(self) -> State:
        def first(recording: Recording | None) -> str | None:
            return _first(recording.recorder) if recording and recording.is_attached else None

        recordings = [*self._earlier.recordings, *filter(None, map(_first, self._recordings))]
        activity = Activity(
            tuple(dict.fromkeys(recordings)),
            first(self.recording),
            first(self._standing),
            self.calibration,
            self.history.condition,
        )
        sitting = self.operator.sitting
        has_own_thresholds, group = sitting.thresholds != self._thresholds, self.models.group
        return State(sitting, activity, self._setup.key, has_own_thresholds, group_model=group)

    def _note(self, state: State) -> None:
        if state.sitting.participant and self._file:
            folder = self._setup.folders.of(state.sitting.participant, self.operator.name)
            note_sitting(folder, self.operator.name, state)

    def _resume(self) -> None:
        """Nothing here stops the start."""
        name = self.operator.name
        try:
            self._file = StateFile.acquire(self._setup.folders.states, name, self._setup.source)
        except (OSError, PbciError) as error:
            logger.warning("%s: sittings will not survive a restart: %s", name, error)
            return
        try:
            if state := self._file.read():
                self.notice = self._restore(state, self._file)
        except PbciError as error:
            self.notice = str(error)
        if self.notice:
            logger.warning("%s: %s", name, self.notice)

    def _restore(self, state: State, file: StateFile) -> str | None:
        """What to tell the user."""
        sitting, activity, folders = state.sitting, state.activity, self._setup.folders
        whose = f"{sitting.participant}'s sitting" if sitting.participant else "The last sitting"
        has_content = sitting.participant or sitting.adaptation.steps or activity != Activity()
        why = None
        if file.age > RESUME_SECONDS:
            why = "the service was away for more than ten minutes"
        elif sitting.participant and sitting.participant not in folders.participants():
            return None  # they were deleted meanwhile
        elif not sitting.participant and state.was_stopped:
            why = "the service was stopped, and it named no participant"
        elif not sitting.participant and state.setup != self._setup.key:
            why = "the source or the model is another now"
        if why:
            folder = folders.of(sitting.participant, self.operator.name)
            where = ", ".join(
                dict.fromkeys([str(folder), *(str(Path(x).parent) for x in activity.recordings)])
            )
            return (
                f"{whose} has ended, since {why}. Its files are in {where}."
                if has_content
                else None
            )

        if not state.has_own_thresholds:
            sitting = replace(sitting, thresholds=self._thresholds)
        try:
            self.operator.restore(sitting)
        except Exception as error:
            raise file.set_aside(error) from error
        self._earlier, self.models.group = activity, state.group_model
        self.set_calibration(activity.calibration, sitting.id)
        self.history.condition = activity.condition
        if first := activity.recording:
            try:
                self.recording = self._record(self.folder, "", Path(first))
                self.operator.attach(self.recording)
            except PbciError as error:
                self.operator.problems.fail(error)
        return f"{whose} goes on after a restart." if has_content else None

    def _keep_recording(self) -> None:
        """--record holds for every sitting, and each has its own file."""
        if not self._setup.record or (self._standing and self._standing.is_attached):
            return
        first = _first(self._standing.recorder) if self._standing else None
        first = first or self._earlier.standing_recording
        name = "-".join(filter(None, [self.operator.sitting.participant, self.operator.name]))
        is_here = first and Path(first).parent == self._setup.record.absolute()
        self._standing = self._record(
            self._setup.record, name, Path(first) if first and is_here else None
        )
        self.operator.attach(self._standing)

    def _record(self, folder: Path, name: str, first: Path | None = None) -> Recording:
        earlier = parts_of(first) if first else []
        name = name or self.operator.sitting.participant or self.operator.name
        recorder = Recorder(folder, name, lambda: self.operator.sitting.context, earlier)
        self._recordings.append(recorder)
        return Recording(recorder, self._changed, self.history.condition)

    def _close_recordings(self) -> None:
        for recording in filter(None, [self.recording, self._standing]):
            recording.wait_until_closed()

    def _report(self, error: PbciError) -> None:
        lost = PbciError(
            f"The sitting would not survive a restart. {error}", code="sitting_not_stored"
        )
        if self.operator.sitting.participant:
            self.operator.call(lambda: self.operator.problems.fail(lost))
        elif not self._is_failing:
            logger.warning("%s: %s", self.operator.name, lost)
        self._is_failing = True


def _first(recorder: Recorder) -> str | None:
    return str(recorder.paths[0].absolute()) if recorder.paths else None
