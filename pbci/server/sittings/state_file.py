"""An operator's sitting on disk, for the next start: `sittings/OPERATOR.state` and its model.

Each file is replaced atomically, the model first, so a crash at any point leaves a whole state. The
file's time says when the service was last alive.
"""

import hashlib
import time
import zipfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from pbci.calibration.model_file import load_model, save_model
from pbci.errors import PbciError
from pbci.pipelines.adaptation import Adaptation
from pbci.server.operators.ids import check_id
from pbci.server.operators.sitting import Origin, Sitting
from pbci.state import Thresholds
from pbci.util.archive import DAMAGE, read_arrays, read_header, write_archive

FORMAT = 1
_HEADER = "sitting.json"


@dataclass(frozen=True)
class Activity:
    """What goes on in a sitting. Recordings are named by the path of their first file."""

    recordings: tuple[str, ...] = ()
    recording: str | None = None  # the one under way that was started by a request
    standing_recording: str | None = None  # of --record
    calibration: dict[str, Any] | None = None
    condition: str | None = None  # the marker that opened the one under way


@dataclass(frozen=True)
class State:
    sitting: Sitting
    activity: Activity = field(default_factory=Activity)
    setup: str = ""  # of the source and the model that the operator was started with
    has_own_thresholds: bool = False
    was_stopped: bool = False  # in order, and not by a crash
    group_model: str | None = None  # the id of one that serves each sitting


class StateFile:
    """One process holds it at a time, since two services may share a data folder and an id."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = FileLock(path.with_suffix(".lock"), thread_local=False, mode=0o600)

    @classmethod
    def acquire(cls, folder: Path, operator: str, source: str) -> Self:
        """The operator's own; or, where another service holds that, one for this source."""
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        plain = folder / f"{operator}.state"
        second = folder / f"{operator}+{hashlib.sha256(source.encode()).hexdigest()[:8]}.state"
        for path in [second, plain] if second.exists() else [plain, second]:
            if (file := cls(path)).try_lock():
                return file
        raise PbciError(f"Other services hold {plain}. Give this one its own --data-dir.")

    def try_lock(self) -> bool:
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            return False
        return True

    def release(self) -> None:
        self._lock.release(force=True)

    @property
    def age(self) -> float:
        return time.time() - self.path.stat().st_mtime

    def write(self, state: State) -> None:
        sitting, model = state.sitting, state.sitting.model
        with suppress(OSError):  # writing then fails, and says why
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        copy = self._model_path(model.digest) if model else None
        if model and copy and not copy.exists():
            save_model(model, copy)
        adaptation, arrays = sitting.adaptation.stored()
        header = vars(state) | {
            "format": FORMAT,
            "sitting": sitting.summary,
            "activity": asdict(state.activity),
            "model": model and model.digest,
            "origin": asdict(sitting.origin),
            "adaptation": adaptation,
            "thresholds": sitting.thresholds.model_dump(),
        }
        write_archive(self.path, _HEADER, header, arrays, packed=False)
        self._remove_models(but=copy)

    def read(self) -> State | None:
        """One that cannot be read is set aside, and raises."""
        if not self.path.exists():
            return None
        try:
            with zipfile.ZipFile(self.path) as archive:
                return self._state(archive, read_header(archive, _HEADER))
        except (*DAMAGE, AttributeError, OSError, PbciError) as error:
            raise self.set_aside(error) from error

    def set_aside(self, cause: Exception) -> PbciError:
        aside = self.path.with_suffix(f".damaged-{time.strftime('%Y%m%d-%H%M%S')}")
        with suppress(OSError):
            self.path.replace(aside)
            self._remove_models()
        return PbciError(
            f"The last sitting could not be resumed, since its state is damaged ({cause}). That "
            f"file is now {aside}. Stored models and recordings are unharmed."
        )

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        self._remove_models()

    def _state(self, archive: zipfile.ZipFile, header: Any) -> State:
        if header["format"] > FORMAT:
            raise ValueError("a newer pbci wrote it")
        for name in filter(None, [header["sitting"]["participant"], header["sitting"]["id"]]):
            check_id(name, "the name of a file")
        sitting = Sitting(
            model=load_model(self._model_path(header["model"])) if header["model"] else None,
            origin=Origin(**header["origin"]),
            adaptation=Adaptation.restored(header["adaptation"], read_arrays(archive, header)),
            thresholds=Thresholds.model_validate(header["thresholds"]),
            **header["sitting"],
        )
        activity = header["activity"] | {"recordings": tuple(header["activity"]["recordings"])}
        flags = header["has_own_thresholds"], header["was_stopped"], header.get("group_model")
        return State(sitting, Activity(**activity), header["setup"], *flags)

    def _model_path(self, digest: str) -> Path:
        return self.path.with_suffix(f".{digest}.model")

    def _remove_models(self, but: Path | None = None) -> None:
        for path in self.path.parent.glob(f"{self.path.stem}.*.model"):
            if path != but:
                with suppress(OSError):
                    path.unlink()
