"""What was recorded with the EEG: the scores, and whose sitting it was."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pbci.datatypes import Array, Recording
from pbci.errors import PbciError
from pbci.recordings.choices import split_choices
from pbci.recordings.formats.xdf.clocks import estimate_offset, synchronise
from pbci.recordings.formats.xdf.container import Stream, XdfFile
from pbci.recordings.formats.xdf.spec import MAGIC, SCORES_TYPE
from pbci.recordings.timestamps import in_unix_time
from pbci.study.reading.scores import Origin, Scores

_USUAL_REACH = 5.0  # recorded scores do not say
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError)


@dataclass(frozen=True)
class Context:
    """Of one of pbci's own files."""

    recording: str = ""  # shared by the files of a recording that went on after a restart
    sitting: str = ""
    participant: str = ""
    time: float = 0.0  # of its first score, in Unix time; 0 if unknown
    stamp: float = 0.0


def recorded_context(path: Path) -> Context:
    with suppress(PbciError, OSError, *_DAMAGE), _score_streams(path) as (xdf, streams):
        if xdf and len(streams) == 1 and streams[0].is_text:
            texts = (cells[0] for cells in xdf.texts(streams[0])[0])
            first = json.loads(next((text for text in texts if '"context"' in text), "{}"))
            context, sitting = first["context"], first["context"]["sitting"] or {}
            names = context["recording"], sitting.get("id"), sitting.get("participant")
            recording, identity, participant = (str(name or "") for name in names)
            return Context(
                recording, identity, participant, float(first["time"] or 0), first["lsl_time"]
            )
    return Context()


def recorded_scores(path: Path, recording: Recording) -> tuple[Scores | None, list[str]]:
    """From an XDF file of pbci's own, or of LabRecorder with pbci's LSL stream; and warnings."""
    with _score_streams(path) as (xdf, streams):
        if not (xdf and streams):
            return None, []
        if len(streams) > 1:
            return None, [
                "It holds the scores of several operators, so none is used. Give --model."
            ]
        try:
            scores = _read(xdf, streams[0])
        except _DAMAGE:
            return None, ["Its recorded scores are damaged, or are not pbci's. Give --model."]
        if (np.diff(scores.stamps) < -_USUAL_REACH).any():
            return None, [
                "Its clock was reset, so its recorded scores cannot be placed. Give --model."
            ]
        if not (np.isfinite(scores.workload).any() or any(each.model for each in scores.origins)):
            return None, []
        if (shift := _shift(xdf, streams[0], scores.stamps, recording.samples.stamps)) is None:
            return None, [
                "Of its EEG and its scores, one is in Unix time and one in LSL time, and the file "
                "does not show how the two relate. Give --model."
            ]
    return replace(scores, stamps=scores.stamps + shift), []


@contextmanager
def _score_streams(path: Path) -> Iterator[tuple[XdfFile | None, list[Stream]]]:
    path = split_choices(path)[0]
    if not path.is_file():
        yield None, []
        return
    with path.open("rb") as file:
        xdf = XdfFile(file, str(path)) if file.read(len(MAGIC)) == MAGIC else None
        streams = xdf.streams.values() if xdf else ()
        yield xdf, [stream for stream in streams if stream.kind == SCORES_TYPE and stream.samples]


def _read(xdf: XdfFile, stream: Stream) -> Scores:
    if not stream.is_text:
        data, stamps = xdf.numbers(stream)
        reasons, origins = np.full(len(stamps), None), np.full(len(stamps), Origin())
        return Scores(synchronise(stream, stamps), data[0], data[1], reasons, origins, _USUAL_REACH)

    def scored() -> Iterator[tuple[Mapping[str, Any], Origin]]:
        origin = Origin()
        for cells in xdf.texts(stream)[0]:
            message = json.loads(cells[0])
            origin = _origin(message["context"]) if "context" in message else origin
            yield message, origin

    return Scores.of(scored(), _USUAL_REACH)


def _origin(context: Mapping[str, Any]) -> Origin:
    if not (model := context.get("model")):
        return Origin()
    keys = ("digest", "pipeline", "verdict", "caution", "participant")
    digest, pipeline, verdict, caution, owner = (str(model.get(key) or "") for key in keys)
    return Origin(
        str(model.get("id") or "the service's model"),
        *(digest, pipeline, verdict, caution, owner),
        is_borrowed=owner not in ("", (context.get("sitting") or {}).get("participant")),
        anchor=(context.get("anchor") or {}).get("kind", "calibration"),
        agreement=(context.get("agreement") or {}).get("status", "unchecked"),
    )


def _shift(xdf: XdfFile, stream: Stream, stamps: Array, eeg_stamps: Array) -> float | None:
    """What brings the scores onto the EEG's clock, as for markers."""
    if in_unix_time(stamps) == in_unix_time(eeg_stamps):
        return 0.0
    streams = xdf.streams.values()
    eeg = next((s for s in streams if s.samples == len(eeg_stamps) and not s.is_text), None)
    ours = estimate_offset(eeg, eeg_stamps, streams) if eeg else None
    theirs = estimate_offset(stream, stamps, streams)
    return None if ours is None or theirs is None else ours - theirs
