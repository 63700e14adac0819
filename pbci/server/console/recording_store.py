"""Sittings recorded from the console, and the reports on them."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from fastapi import HTTPException

from pbci.errors import PbciError
from pbci.recordings.recorder import Recorder
from pbci.server.console import worker
from pbci.server.console.operator_files import file_stem, operator_folder, wait_for
from pbci.server.operators.operator import Operator
from pbci.server.service import Service


@dataclass(frozen=True)
class RecordingStatus:
    """The recording started last. It has no `id` until the stream's first samples come."""

    active: bool = False
    id: str | None = None
    seconds: float | None = None


@dataclass(frozen=True)
class StoredRecording:
    id: str
    modified: str
    bytes: int
    report: bool


class _RecorderSink:
    """A Recorder that knows whether its operator still feeds it."""

    def __init__(self, operator: Operator, recorder: Recorder) -> None:
        self.operator, self.recorder = operator, recorder
        self.start, self.samples = recorder.start, recorder.samples
        self.marker, self.score = recorder.marker, recorder.score
        self.started = time.monotonic()
        self.is_attached = True
        self.closer = threading.Thread(target=recorder.close, name="pbci-recording")

    def close(self) -> None:
        self.closer.start()  # not on the operators' thread, so that no score waits for the disk
        self.is_attached = False


class RecordingStore:
    """For every operator, by name. All methods but `status` may wait for a thread or the disk."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._sinks: dict[str, _RecorderSink] = {}
        self._lock = threading.Lock()

    def status(self, name: str) -> RecordingStatus:
        operator, sink = self._service.find(name), self._sinks.get(name)
        if not sink or sink.operator is not operator:
            return RecordingStatus()
        paths = sink.recorder.paths
        seconds = round(time.monotonic() - sink.started, 1) if sink.is_attached else None
        return RecordingStatus(sink.is_attached, paths[-1].stem if paths else None, seconds)

    def start(self, name: str, title: str | None) -> None:
        operator = self._service.find(name)
        with self._lock:
            if self.status(name).active:
                raise HTTPException(409, f"{name} is being recorded already. Stop that first.")
            recorder = Recorder(self._folder(name), file_stem(title or "") or name)
            sink = _RecorderSink(operator, recorder)
            wait_for(operator, operator.attach(sink))
            self._sinks[name] = sink

    def stop(self, name: str) -> None:
        """Returns once the file is whole."""
        operator = self._service.find(name)
        with self._lock:
            if not self.status(name).active:
                raise HTTPException(409, f"{name} is not being recorded. Start a recording first.")
            sink = self._sinks[name]
            wait_for(operator, operator.detach(sink))
        sink.closer.join()

    def close(self) -> None:
        for name, sink in list(self._sinks.items()):
            if sink.is_attached:
                with suppress(PbciError, HTTPException):  # its operator has just stopped
                    self.stop(name)

    def entries(self, name: str) -> list[StoredRecording]:
        """Newest first."""
        found = [(path.stat(), path) for path in self._files(name).values()]
        return [
            StoredRecording(
                id=path.stem,
                modified=datetime.fromtimestamp(stat.st_mtime, UTC).isoformat(timespec="seconds"),
                bytes=stat.st_size,
                report=has_current_report(path),
            )
            for stat, path in sorted(found, key=lambda each: each[0].st_mtime, reverse=True)
        ]

    def find(self, name: str, id: str) -> Path:
        if path := self._files(name).get(id):
            return path
        raise HTTPException(404, f"{name} has no recording {id!r}. See its /recordings.")

    def _files(self, name: str) -> dict[str, Path]:
        """A client's id is looked up here, and never made into a path."""
        return {path.stem: path for path in self._folder(name).glob("*.xdf") if _is_own(path)}

    def _folder(self, name: str) -> Path:
        return operator_folder(self._service.data_dir, self._service.find(name))


def _is_own(path: Path) -> bool:
    """A link might lead out of the data folder."""
    return path.is_file() and not path.is_symlink()


def report_path(recording: Path, suffix: str) -> Path:
    """In a folder of their own, since a calibration's report lies beside its recording."""
    return recording.parent / "reports" / f"{recording.stem}{suffix}"


def has_current_report(recording: Path) -> bool:
    page, table = report_path(recording, ".html"), report_path(recording, ".csv")
    if not (_is_own(page) and _is_own(table)):
        return False
    return page.stat().st_mtime_ns == recording.stat().st_mtime_ns


def update_report(recording: Path, is_wanted: Callable[[], bool]) -> None:
    """Writes the page and the table, unless they were made from the recording as it is now."""
    if has_current_report(recording):
        return
    page = report_path(recording, ".html")
    try:
        modified = recording.stat().st_mtime_ns
        page.parent.mkdir(mode=0o700, exist_ok=True)
        worker.run(worker.report, recording, page, page.with_suffix(".csv"), is_wanted=is_wanted)
        if is_wanted():
            os.utime(page, ns=(modified, modified))
    except OSError as error:
        raise PbciError(
            f"Cannot write a report in {page.parent}: {error.strerror}. Make it a writable folder."
        ) from error
