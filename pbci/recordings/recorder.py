"""Records a live stream, its markers and its scores to XDF."""

import glob
import io
import itertools
import json
import logging
import os
import re
import tempfile
import threading
import time
from array import array
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pbci.datatypes import Chunk, Marker, StreamInfo
from pbci.errors import PbciError
from pbci.messages import Score
from pbci.recordings.formats.xdf.spec import SCORES_TYPE, stamped_sample
from pbci.recordings.formats.xdf.writer import XdfWriter

logger = logging.getLogger(__name__)

_FLUSH_SECONDS = 0.5
_FLUSHES_PER_BOUNDARY = 20
_MOST_WAITING_BYTES = 256 * 2**20
_MOST_EARLY_MARKERS = 1000
_CLOSING_SECONDS = 4.0
_PART = re.compile(r"_part(\d+)$")


class Recorder:
    """Writes `<folder>/<name>-<date>-<time>.xdf`. If the stream's setup changes, or after the
    `earlier` files of a service that was restarted, it goes on in `…_part2.xdf`.

    Whenever `context` gives another object, that is kept with the next score. Any method but
    `close` may raise PbciError, after which the recorder is closed.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        context: Callable[[], dict[str, Any] | None] = lambda: None,
        earlier: Sequence[Path] = (),
    ) -> None:
        self.paths = list(earlier)
        self.failure: PbciError | None = None
        self._folder, self._context = folder, context
        self._name = re.sub(r"[^\w-]+", "_", name)[:60]
        self._file: _BackgroundWriter | None = None
        self._kept_context: dict[str, Any] | None = None
        self._early_markers: deque[Marker] = deque(maxlen=_MOST_EARLY_MARKERS)
        check_folder(folder)

    def start(self, info: StreamInfo) -> None:
        info = replace(info, warnings=())
        if self._file and self._file.info == info:
            self._file.add(_Restart(info.correction))
            return
        self.close()
        try:
            path, file = self._create()
        except OSError as error:
            raise _refusal(self._folder, error) from error
        logger.info("Recording to %s", path)
        self.paths.append(path)
        self._file, self._kept_context = _BackgroundWriter(file, info), None
        while self._early_markers:
            self.marker(self._early_markers.popleft())

    def samples(self, chunk: Chunk) -> None:
        if file := self._healthy_file():
            file.add(Chunk(chunk.data.copy(), chunk.stamps.copy()))

    def marker(self, marker: Marker) -> None:
        if file := self._healthy_file():
            file.add(marker)
        else:  # A stream's first samples are held back for checks, and its markers are not.
            self._early_markers.append(marker)

    def score(self, score: Score) -> None:
        if (file := self._healthy_file()) and score["lsl_time"] is not None:
            kept: dict[str, Any] = {**score}
            if (context := self._context()) and context is not self._kept_context:
                kept["context"] = context | {"recording": self.paths[0].stem}
                self._kept_context = context
            file.add(_ScoreText(score["lsl_time"], json.dumps(kept)))

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.finish()
            if file.failure:
                logger.error("%s", self._stopped(file.failure))

    def _create(self) -> tuple[Path, io.FileIO]:
        stem = f"{self._name}-{time.strftime('%Y%m%d-%H%M%S')}"
        for number in itertools.count(1):
            name = f"{stem}_{number}" if number > 1 else stem
            if self.paths:
                name = f"{_PART.sub('', self.paths[0].stem)}_part{len(self.paths) + number}"
            with suppress(FileExistsError):
                path = self._folder / f"{name}.xdf"
                return path, io.FileIO(path, "x+", opener=lambda p, f: os.open(p, f, 0o600))
        raise AssertionError

    def _healthy_file(self) -> "_BackgroundWriter | None":
        if self._file and (failure := self._file.failure):
            self._file = None
            raise self._stopped(failure)
        return self._file

    def _stopped(self, cause: str) -> PbciError:
        self.failure = PbciError(
            f"Recording to {self.paths[-1]} has stopped: {cause}. What was written is kept. "
            "Make room on the disk or choose another folder, then start again.",
            code="recording_stopped",
        )
        return self.failure


def parts_of(path: Path) -> list[Path]:
    """The files of the recording that this one belongs to, in order."""
    stem = _PART.sub("", path.stem)
    further = path.parent.glob(f"{glob.escape(stem)}_part*.xdf")
    numbered = {int(part[1]): each for each in further if (part := _PART.search(each.stem))}
    paths = [path.with_name(f"{stem}.xdf"), *(numbered[number] for number in sorted(numbered))]
    return [each for each in paths if each.is_file() and not each.is_symlink()]


def check_folder(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise _refusal(folder, error) from error


def _refusal(folder: Path, error: OSError) -> PbciError:
    cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
    return PbciError(
        f"Cannot record in {folder}: {cause}. Name a writable folder with room.",
        code="recording_stopped",
    )


class _ScoreText(Marker):
    """A score as JSON."""


@dataclass(frozen=True)
class _Restart:
    """The stream goes on, and what came since it connected is to be scaled by `correction`.

    Without one it has connected anew, perhaps in another unit, and what came before is final.
    """

    correction: tuple[float, ...]


class _BackgroundWriter:
    """One XDF file, written on a thread of its own so that a slow disk never delays a score."""

    def __init__(self, file: io.FileIO, info: StreamInfo) -> None:
        self.info = info
        self.failure: str | None = None
        self._file = file
        self._encoded = io.BytesIO()
        self._writer = XdfWriter(self._encoded)
        self._eeg = self._writer.add_signal(info)
        self._markers = self._writer.add_text("Markers")
        self._scores = self._writer.add_text("Scores", SCORES_TYPE)
        self._sample_type = stamped_sample("<f4", len(info.channels))
        self._spans = array("q")  # start and size in bytes of each run of correctable samples
        self._lock = threading.Lock()
        self._waiting: list[Chunk | Marker | _Restart] = []
        self._waiting_bytes = 0
        self._finishing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="pbci-recorder", daemon=True)
        self._thread.start()

    def add(self, item: Chunk | Marker | _Restart) -> None:
        with self._lock:
            self._waiting.append(item)
            if isinstance(item, Chunk):
                self._waiting_bytes += item.data.nbytes
            elif isinstance(item, Marker):
                self._waiting_bytes += len(item.text)
        if self._waiting_bytes > _MOST_WAITING_BYTES:
            self.failure = "the disk does not keep up"
            self._finishing.set()

    def finish(self) -> None:
        self._finishing.set()
        self._thread.join(_CLOSING_SECONDS)
        if self._thread.is_alive():
            self.failure = "the disk does not answer"

    def _run(self) -> None:
        try:
            with self._file:
                for flushes in itertools.count():
                    is_last = self._finishing.is_set()
                    self._encode_waiting()
                    if is_last:
                        self._writer.write_footers()
                        self._flush()
                        return
                    if flushes % _FLUSHES_PER_BOUNDARY == 0:
                        self._writer.write_boundary()
                    self._flush()
                    self._finishing.wait(_FLUSH_SECONDS)
        except Exception as error:
            self.failure = getattr(error, "strerror", None) or repr(error)

    def _encode_waiting(self) -> None:
        """In order of arrival, which shows on which side of a clock reset a marker lies."""
        with self._lock:
            waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        others = (item for item in waiting if not isinstance(item, _ScoreText))
        for _, group in itertools.groupby(others, type):
            items = list(group)
            if chunks := [item for item in items if isinstance(item, Chunk)]:
                self._encode_samples(Chunk.join(chunks))
            for restart in (item for item in items if isinstance(item, _Restart)):
                self._correct(restart.correction)
            self._writer.write_text(self._markers, [m for m in items if isinstance(m, Marker)])
        self._writer.write_text(self._scores, [s for s in waiting if isinstance(s, _ScoreText)])

    def _encode_samples(self, chunk: Chunk) -> None:
        self._writer.write_samples(self._eeg, chunk)
        size = len(chunk) * self._sample_type.itemsize
        self._spans.extend([self._file.tell() + self._encoded.tell() - size, size])

    def _correct(self, factors: tuple[float, ...]) -> None:
        if not factors:
            del self._spans[:]
        if set(factors) <= {1.0}:
            return
        self._flush()
        for start, size in zip(self._spans[::2], self._spans[1::2], strict=True):
            self._file.seek(start)
            rows = np.frombuffer(self._file.read(size), self._sample_type).copy()
            rows["values"] = rows["values"] * np.array(factors)
            self._file.seek(start)
            self._file.write(rows.tobytes())
        self._file.seek(0, io.SEEK_END)

    def _flush(self) -> None:
        data = memoryview(self._encoded.getvalue())
        self._encoded.seek(0)
        self._encoded.truncate()
        whole = self._file.tell()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            with suppress(OSError):
                self._file.truncate(whole)  # other readers stumble over half a chunk
            raise
        os.fsync(self._file.fileno())
