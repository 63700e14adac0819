"""Reads ANT Neuro's .cnt with antio, and its pauses from the .seg file beside it.

A damaged file crashes ANT's C library, so that runs in a process of its own. MNE's reader is not
used: it asks for the patient's data, and a file without any crashes the library too.
"""

import os
import pickle
import subprocess
import sys
from datetime import UTC, datetime
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np

from pbci.datatypes import Channel, Chunk, Marker, Recording, StreamInfo
from pbci.errors import PbciError
from pbci.recordings.assembly import assemble
from pbci.recordings.choices import Choices
from pbci.recordings.formats import Format
from pbci.recordings.limits import BLOCK_VALUES, check_size
from pbci.recordings.pauses import JOIN, annotation
from pbci.util.textfiles import find_beside, read_text

_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_DAY_SECONDS = 86_400
_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as ant; ant.send(sys.argv[1])"


def _read_ant(path: Path, _: Choices) -> Recording:
    if not find_spec("antio"):
        raise PbciError(f"Reading {path} needs a further package: pip install antio.")
    command = [sys.executable, "-c", _CHILD, str(path), *sys.path]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet) as child:
        assert child.stdout
        try:
            result: Recording | Exception = pickle.load(child.stdout)
        except (EOFError, pickle.UnpicklingError):
            result = PbciError(
                f"{path} is damaged: ANT's library fails on it. Copy it again, or export an EDF."
            )
    if isinstance(result, Exception):
        raise result
    return result


def send(path: str) -> None:
    """The child's work: writes the recording, or why there is none, to standard output."""
    with os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)  # the library prints
        result: Recording | Exception
        try:
            result = _read(Path(path))
        except (PbciError, MemoryError) as error:
            result = error
        pickle.dump(result, pipe, pickle.HIGHEST_PROTOCOL)


def _read(path: Path) -> Recording:
    from antio import parser, read_cnt

    cnt = read_cnt(path)
    rate, count = float(cnt.get_sample_frequency()), cnt.get_sample_count()
    labels, units, *_ = parser.read_info(cnt, encoding="latin-1")
    check_size(path, len(labels), count)
    data, step = np.empty((len(labels), count), np.float32), BLOCK_VALUES // len(labels)
    for start in range(0, count, step):
        data[:, start : start + step] = parser.read_data(cnt, start, min(start + step, count))
    onsets, lengths, texts, _, disconnections = parser.read_triggers(cnt)
    events = zip(onsets, texts, lengths, strict=True)
    markers = [annotation(onset / rate, text, length / rate) for onset, text, length in events]
    warnings = []
    if segments := find_beside(path, [f"{path.stem}.seg"]):
        try:
            markers += _joins(read_text(segments), cnt.get_start_time_and_fraction(), count, rate)
        except (ValueError, PbciError):
            warnings.append(f"{segments.name} is damaged, so no pause is known.")
    else:
        markers += [annotation(sample / rate, JOIN) for sample in disconnections["stop"]]
    channels = tuple(
        Channel(label, "Misc" if label.startswith("BIP") else "EEG", unit)
        for label, unit in zip(labels, units, strict=True)
    )
    samples = Chunk(data, np.arange(count) / rate)
    return assemble(StreamInfo(path.name, rate, channels), samples, markers, warnings)


def _joins(text: str, began: datetime | None, samples: int, rate: float) -> list[Marker]:
    """Each part but the first has a line: its start in days, further seconds, and its samples."""
    lines = text.replace(",", ".").splitlines()
    rows = (map(float, line.split()) for line in lines if line.strip() and "=" not in line)
    parts = [(days * _DAY_SECONDS + seconds, count / rate) for days, seconds, count in rows]
    first_length = samples / rate - sum(length for _, length in parts)
    if first_length < 0:
        raise ValueError
    first = (began - _DAY_ZERO).total_seconds() if began else float("nan")
    joins, onset = [], 0.0
    for (start, length), (resumed, _) in pairwise([(first, first_length), *parts]):
        onset += length
        joins.append(annotation(onset, JOIN, round(resumed - start - length, 3)))
    return joins


def _is_ant(_: Path, start: bytes) -> bool:
    return start.startswith((b"RIFF", b"RF64")) and b"CNT " in start[8:16]


FORMAT = Format("ANT Neuro", _is_ant, _read_ant)
