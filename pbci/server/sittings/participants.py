"""The participants in a data folder, with their models and past sittings."""

import json
import logging
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from pbci.errors import PbciError
from pbci.recordings.recorder import parts_of
from pbci.server.sittings.folders import Folders, files_in
from pbci.server.sittings.models import stored_models
from pbci.server.sittings.state_file import State, StateFile
from pbci.util.files import write_atomically

logger = logging.getLogger(__name__)


class PastSitting(BaseModel):
    """`participants/CODE/sittings/ID.json`."""

    format: int = 1
    id: str
    operator: str
    started: float
    model: str | None
    # The first file of each: a name in the participant's folder, or a path where --record put it.
    recordings: list[str]


def note_sitting(folder: Path, operator: str, state: State) -> None:
    sitting, path = state.sitting, folder / "sittings" / f"{state.sitting.id}.json"
    recordings = map(Path, state.activity.recordings)
    text = PastSitting(
        id=sitting.id,
        operator=operator,
        started=sitting.started,
        model=sitting.origin.id if sitting.model else None,
        recordings=[x.name if x.parent == folder.absolute() else str(x) for x in recordings],
    ).model_dump_json(indent=2)
    with suppress(OSError):  # writing then fails, and says why
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.parent.mkdir(mode=0o700, exist_ok=True)
        if path.exists() and path.read_bytes() == text.encode():
            return
    with write_atomically(path) as file:
        file.write(text.encode())


def past_sittings(folder: Path) -> list[PastSitting]:
    """Newest first."""
    found = []
    for path in files_in(folder / "sittings", ".json").values():
        try:
            found.append(PastSitting.model_validate(json.loads(path.read_bytes())))
        except (OSError, ValueError):
            logger.warning("%s is damaged, and its sitting is not listed. Remove the file.", path)
    return sorted(found, key=lambda sitting: sitting.started, reverse=True)


def recordings_of(folder: Path, sitting: PastSitting) -> list[Path]:
    return [part for name in sitting.recordings for part in parts_of(folder / name)]


def describe_participant(code: str, folder: Path) -> dict[str, Any]:
    sittings = [
        each.model_dump(exclude={"format"})
        | {"participant": code, "recordings": [path.stem for path in recordings_of(folder, each)]}
        for each in past_sittings(folder)
    ]
    return {"code": code, "models": stored_models(folder, code), "sittings": sittings}


def delete_participant(folders: Folders, code: str) -> None:
    """With their recordings elsewhere, and a sitting of theirs that waits to be resumed."""
    folder = folders.of(code, "")
    try:
        for file in map(StateFile, folders.states.glob("*.state")):
            if file.try_lock():
                with suppress(PbciError):
                    if (state := file.read()) and state.sitting.participant == code:
                        file.remove()
                file.release()
        for sitting in past_sittings(folder):
            for path in recordings_of(folder, sitting):
                path.unlink()
        shutil.rmtree(folder)
    except OSError as error:
        raise PbciError(
            f"Cannot delete {error.filename}: {error.strerror}. Close it, and try again."
        ) from error
