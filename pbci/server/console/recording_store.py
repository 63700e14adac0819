"""Stored recordings, and the reports on them. All of it may wait for the disk."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from pbci.errors import PbciError
from pbci.recordings.recorder import parts_of
from pbci.server.console import worker
from pbci.server.operators.operator import Operator
from pbci.server.sittings.folders import Folders, files_in


@dataclass(frozen=True)
class StoredRecording:
    id: str
    participant: str | None
    modified: str
    bytes: int
    report: bool


def recordings_at(folders: Folders, operator: Operator) -> dict[str, tuple[Path, str | None]]:
    """By id, each with its owner: the participant's own, and those that name no participant."""
    return {
        id: (path, owner)
        for owner in dict.fromkeys([None, operator.sitting.participant])
        for id, path in files_in(folders.of(owner, operator.name), ".xdf").items()
    }


def entries(folders: Folders, operator: Operator) -> list[StoredRecording]:
    """Newest first."""
    found = [
        (path.stat(), path, owner) for path, owner in recordings_at(folders, operator).values()
    ]
    return [
        StoredRecording(
            id=path.stem,
            participant=owner,
            modified=datetime.fromtimestamp(stat.st_mtime, UTC).isoformat(timespec="seconds"),
            bytes=stat.st_size,
            report=has_current_report(path),
        )
        for stat, path, owner in sorted(found, key=lambda each: each[0].st_mtime, reverse=True)
    ]


def report_path(recording: Path, suffix: str) -> Path:
    """In a folder of their own, since a calibration's report lies beside its recording."""
    return recording.parent / "reports" / f"{parts_of(recording)[0].stem}{suffix}"


def has_current_report(recording: Path) -> bool:
    page, table = report_path(recording, ".html"), report_path(recording, ".csv")
    if not all(path.is_file() and not path.is_symlink() for path in (page, table)):
        return False
    return page.stat().st_mtime_ns == _modified(recording)


def update_report(recording: Path, is_wanted: Callable[[], bool]) -> None:
    """Writes the page and the table, unless they were made from the recording as it is now."""
    if has_current_report(recording):
        return
    page = report_path(recording, ".html")
    try:
        modified, table = _modified(recording), page.with_suffix(".csv")
        page.parent.mkdir(mode=0o700, exist_ok=True)
        worker.run(worker.report, parts_of(recording), page, table, is_wanted=is_wanted)
        if is_wanted():
            os.utime(page, ns=(modified, modified))
    except OSError as error:
        raise PbciError(
            f"Cannot write a report in {page.parent}: {error.strerror}. Make it a writable folder."
        ) from error


def _modified(recording: Path) -> int:
    return max(part.stat().st_mtime_ns for part in parts_of(recording))
