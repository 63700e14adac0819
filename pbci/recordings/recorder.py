"""Records a live stream, its markers and its scores to XDF."""

import itertools
import json
import os
import time
from pathlib import Path
from typing import BinaryIO

from pbci.errors import PbciError
from pbci.messages import Score
from pbci.recordings.xdf_writer import XdfWriter
from pbci.streams import Chunk, Marker, StreamInfo


class Recorder:
    """Writes `<folder>/<name>-<date>-<time>.xdf`, and a further file if the stream's setup changes.

    Any method may raise PbciError, after which the recorder is closed.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.paths: list[Path] = []
        self._folder, self._name = folder, name
        self._file: BinaryIO | None = None
        self._info: StreamInfo | None = None
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise PbciError(f"Cannot record in {folder}: {error.strerror}.") from error

    def start(self, info: StreamInfo) -> None:
        if info == self._info:
            return
        self.close()
        stem = f"{self._name}-{time.strftime('%Y%m%d-%H%M%S')}"
        names = (f"{stem}-{n}.xdf" if n else f"{stem}.xdf" for n in itertools.count())
        path = next(self._folder / name for name in names if not (self._folder / name).exists())
        self._file = open(path, "xb", buffering=0, opener=lambda p, f: os.open(p, f, 0o600))  # noqa: SIM115
        self.paths.append(path)
        self._info, self._writer = info, XdfWriter(self._file)
        self._eeg, self._markers = self._writer.add_signal(info), self._writer.add_text("Markers")
        self._scores = self._writer.add_text("Scores", "Workload")

    def samples(self, chunk: Chunk) -> None:
        if self._file:
            self._writer.write_samples(self._eeg, chunk)

    def marker(self, marker: Marker) -> None:
        if self._file:
            self._writer.write_text(self._markers, [marker])

    def score(self, score: Score) -> None:
        if self._file and score["lsl_time"] is not None:
            self._writer.write_text(self._scores, [Marker(score["lsl_time"], json.dumps(score))])

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = self._info = None
