"""The stored models that an operator can use: the participant's own, and the operator's."""

import itertools
import logging
import re
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from pbci.calibration.model_file import load_model, save_model
from pbci.errors import PbciError
from pbci.pipelines.model import Model
from pbci.server.operators.operator import Operator
from pbci.server.operators.sitting import GIVEN, Origin
from pbci.server.sittings.folders import Folders

logger = logging.getLogger(__name__)

Found = tuple[Model, Origin]
_TIME_SUFFIX = re.compile(r"(-refined)?-\d{8}-\d{6}(_\d+)?$")


class ModelStore:
    """Ids are looked up among the files that exist, and never made into paths. Does disk I/O."""

    def __init__(self, folders: Folders, operator: Operator, given: Found | None) -> None:
        self._folders, self._operator, self._given = folders, operator, given
        self.group: str | None = None  # the id of the last group model that was chosen here

    def note_group(self) -> None:
        sitting = self._operator.sitting
        if sitting.model and sitting.model.needs_anchor and not sitting.origin.participant:
            self.group = sitting.origin.id

    def entries(self) -> list[dict[str, Any]]:
        """Newest first. No other participant's is listed, unless it was chosen."""
        sitting = self._operator.sitting
        found = {}
        for owner in dict.fromkeys([None, sitting.participant]):
            for entry in stored_models(self._folders.of(owner, self._operator.name), owner):
                found[Origin(entry["id"], owner)] = entry
        for model, origin in filter(None, [self._given, self._in_use()]):
            found.setdefault(origin, asdict(origin) | {"report": False} | model.describe())
        in_use = sitting.origin if sitting.model else None
        entries = (entry | {"active": origin == in_use} for origin, entry in found.items())
        return sorted(entries, key=lambda entry: str(entry["created"]), reverse=True)

    def find(self, id: str, participant: str | None) -> Found | None:
        """Among this participant's first, then the operator's, then anyone's."""
        if located := self._locate(id, participant):
            return load_model(located[0]), located[1]
        loaded = filter(None, [self._in_use(), self._given])
        return next((found for found in loaded if found[1].id == id), None)

    def report(self, id: str) -> Path | None:
        located = self._locate(id, self._operator.sitting.participant, ".html")
        return located[0] if located else None

    def candidates(self, participant: str | None) -> list[Found]:
        """For a new sitting, best first: their own usable model, one that is for all, their own."""
        own = stored_models(self._folders.of(participant, ""), participant) if participant else []
        usable = [entry for entry in own if entry["verdict"] == "usable"]
        self.note_group()
        group = self.find(self.group, None) if self.group else None
        is_anothers = (
            participant and self._given and self._given[1].participant not in (None, participant)
        )
        given = None if is_anothers else self._given

        def newest(entries: list[dict[str, Any]]) -> Found | None:
            return self.find(entries[0]["id"], participant) if entries else None

        return list(filter(None, [newest(usable), group, given, newest(own)]))

    def save_refined(self) -> dict[str, Any] | None:
        """The new model's entry; None if nothing has been learnt. The one in use stays in use."""
        operator = self._operator
        call = operator.call(lambda: (operator.monitor.refined_model(), operator.sitting))
        refined, sitting = operator.result_of(call)
        if not refined:
            return None
        owner, parent = sitting.participant, sitting.origin
        is_own = parent.id != GIVEN and parent.participant == owner
        stem = _TIME_SUFFIX.sub("", parent.id) if is_own else owner or operator.name
        now, folder = datetime.now(UTC), self._folders.of(owner, operator.name)
        stem += f"-refined-{now.astimezone():%Y%m%d-%H%M%S}"
        names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        name = next(each for each in names if not (folder / f"{each}.pbci").exists())
        with suppress(OSError):  # saving then fails, and says why
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        model = replace(refined, created=now.isoformat(timespec="milliseconds"))
        save_model(model, folder / f"{name}.pbci")
        entry = {"id": name, "participant": owner, "active": False, "report": False}
        return entry | model.describe()

    def _in_use(self) -> Found | None:
        sitting = self._operator.sitting
        return (sitting.model, sitting.origin) if sitting.model else None

    def _locate(
        self, id: str, participant: str | None, suffix: str = ".pbci"
    ) -> tuple[Path, Origin] | None:
        for owner in dict.fromkeys([participant, None, *self._folders.participants()]):
            for path in self._folders.of(owner, self._operator.name).glob(f"*{suffix}"):
                if path.stem == id:
                    return path, Origin(id, owner)
        return None


def origin_of(path: Path | None, folders: Folders, operator: str) -> Origin:
    """Of a model that was given by its path, which may be that of a stored one."""
    for owner in [None, *folders.participants()] if path and path.suffix == ".pbci" else []:
        if path and path.resolve().parent == folders.of(owner, operator).resolve():
            return Origin(path.stem, owner)
    return Origin()


def stored_models(folder: Path, participant: str | None) -> list[dict[str, Any]]:
    """Those that can be read, newest first."""
    entries = []
    for path in folder.glob("*.pbci"):
        with suppress(OSError):  # it was removed meanwhile
            status = path.stat()
            if about := _describe(path, (status.st_mtime, status.st_ctime, status.st_size)):
                report = path.with_suffix(".html").exists()
                entries.append(
                    {"id": path.stem, "participant": participant, "report": report} | about
                )
    return sorted(entries, key=lambda entry: str(entry["created"]), reverse=True)


@lru_cache(maxsize=4096)
def _describe(path: Path, version: object) -> dict[str, Any] | None:
    """The pages poll the list, so each `version` of a file is read, or warned of, only once."""
    try:
        return load_model(path).describe()
    except PbciError as error:
        logger.warning("%s", error)
        return None
