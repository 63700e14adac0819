"""A job's recording, with its model, its recorded scores and its blocks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from pbci.api.recording import load
from pbci.api.warning import PbciWarning
from pbci.calibration.model_file import load_model
from pbci.datatypes import GAP_SECONDS, Chunk, Recording
from pbci.errors import PbciError
from pbci.pipelines.model import Model
from pbci.study.conditions import ConditionBlock, extent
from pbci.study.reading.recorded import recorded_scores
from pbci.study.reading.scores import Scores
from pbci.study.reading.stated import stated_blocks, uses_markers, with_baselines
from pbci.study.request import Job, entity

UNSCORED = "It was not scored. {}"


@dataclass(frozen=True)
class Loaded:
    recording: Recording  # with its markers translated, and the design's baselines marked
    model: Model | None
    scores: Scores | None  # as recorded
    blocks: list[ConditionBlock]
    left_out: list[str]  # the markers that a guess makes nothing of, if they are most
    warnings: list[str]
    rest: Job | None  # further files of the same recording that could not be joined to it


def load_job(job: Job) -> Loaded:
    notes: list[str] = []
    try:
        model = load_model(job.model) if isinstance(job.model, Path) else job.model
    except PbciError as error:
        model = None
        notes.append(UNSCORED.format(error))
    recording, scores = _read(job, model, notes)
    origin, rest = job.context.time - job.context.stamp, None
    parts = [scores] if scores else []
    for number, further in enumerate(job.further):
        try:
            part, scores = _read(further, model, notes)
        except PbciError as error:
            notes.append(f"Its further file {further.name} was left out. {error}")
            continue
        if (part.info.channels, part.info.rate) != (recording.info.channels, recording.info.rate):
            rest = replace(further, further=job.further[number + 1 :])
            break
        # After a restart the clock may be another, so the time of day places the file.
        is_timed = job.context.time and further.context.time
        shift = further.context.time - further.context.stamp - origin if is_timed else 0.0
        shift = max(shift, extent(recording)[1] + 2 * GAP_SECONDS - extent(part)[0])
        samples = Chunk.join(
            [recording.samples, Chunk(part.samples.data, part.samples.stamps + shift)]
        )
        markers = [replace(marker, stamp=marker.stamp + shift) for marker in part.markers]
        recording = Recording(recording.info, samples, (*recording.markers, *markers))
        parts += [replace(scores, stamps=scores.stamps + shift)] if scores else []
        notes.append(f"It goes on in {further.name}, and the two count as one sitting.")
    task = entity(recording.info.name, "task")
    blocks, problems = stated_blocks(recording, job.rows, job.conditions, task)
    left_out = job.conditions.left_out(recording, blocks) if uses_markers(job.rows) else []
    if any(row.is_baseline for row in job.rows):
        recording = with_baselines(recording, blocks)
    scores = Scores.join(parts) if parts else None
    return Loaded(recording, model, scores, blocks, left_out, [*notes, *problems], rest)


def _read(job: Job, model: Model | None, notes: list[str]) -> tuple[Recording, Scores | None]:
    needed = model.pipeline.montage.channels if model else ()
    with _caught() as caught:
        recording = load(job.source, replace(job.reading, model_channels=needed), job.events)
        recording = job.conditions.translate(recording)
    notes += [text.removeprefix(f"{recording.info.name}: ") for text in caught]
    if job.model or not isinstance(job.source, Path):
        return recording, None
    scores, problems = recorded_scores(job.source, recording)
    notes += problems
    return recording, scores


@contextmanager
def _caught() -> Iterator[list[str]]:
    texts: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=PbciWarning) as caught:
        yield texts
    texts += [str(each.message) for each in caught if each.category is PbciWarning]
