"""Where files lie in the data folder: a participant's own, or else their operator's."""

import re
from pathlib import Path

from pbci.server.operators.ids import check_id


class Folders:
    def __init__(self, data_dir: Path) -> None:
        self.states = data_dir / "sittings"
        self._participants, self._operators = data_dir / "participants", data_dir / "operators"

    def of(self, participant: str | None, operator: str) -> Path:
        return self._participants / participant if participant else self._operators / operator

    def participants(self) -> dict[str, Path]:
        folders = (path for path in self._participants.glob("[!.]*") if not path.is_symlink())
        return {path.name: path for path in sorted(folders) if path.is_dir()}

    def code(self, typed: str) -> str:
        """As it was first written: most file systems ignore case, and so do people."""
        check_id(typed := typed.strip(), "a participant's code")
        return next((code for code in self.participants() if code.lower() == typed.lower()), typed)


def files_in(folder: Path, suffix: str) -> dict[str, Path]:
    """By id. A client's id is looked up here, and never made into a path."""
    # A link might lead out of the data folder.
    paths = (path for path in folder.glob(f"*{suffix}") if not path.is_symlink())
    return {path.stem: path for path in paths if path.is_file()}


def file_stem(text: str) -> str:
    """Letters, digits and hyphens only, so that it names a file in any folder on any system."""
    return re.sub(r"[\W_]+", "-", text)[:40].strip("-")
