"""One recording, reduced to a summary of a few kilobytes. This is what the workers run."""

import hashlib
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pbci.api.recording import load
from pbci.api.warning import PbciWarning, warn
from pbci.calibration.model_file import load_model
from pbci.datatypes import Array, Recording, StreamInfo
from pbci.electrodes import nearest
from pbci.errors import PbciError
from pbci.monitor import Monitor, play
from pbci.pipelines.model import Model
from pbci.study.chart import Chart, make_chart
from pbci.study.conditions import ConditionBlock
from pbci.study.frontal.spectra import BlockSpectra, FrontalChannel
from pbci.study.measures import INDEXES, SIGNAL, Measure, is_behaviour
from pbci.study.request import Job
from pbci.study.scores import STATES, Scores, recorded_scores

UPDATE_RATE = 2.0
LEAST_QUALITY = 0.5  # of a window whose indexes count
_INDEX_REACH, _QUALITY_REACH = 2.0, 5.0
_NOTABLE_SHARE = 0.05  # of the scores
_TOLD_ONCE = ("unfamiliar", "not_eeg")
_UNSCORED = "It was not scored. {}"
_UNFAMILIAR = (
    "Scores were withheld as unfamiliar: the signal is unlike what the model is anchored to, or is "
    "not EEG. Give each person's own model, or mark a rest at the recording's start as a baseline. "
    "A group model needs one."
)
_UNANCHORED = (
    "It has no baseline and no check, which this model needs, so its scores can be far off. "
    "Mark a rest at the recording's start as a baseline."
)


class Mean(NamedTuple):
    value: float
    weight: float


@dataclass(frozen=True)
class BlockSummary:
    block: ConditionBlock
    means: dict[str, Mean]  # by the measure's name; absent where there is no value
    spectra: BlockSpectra | None


@dataclass(frozen=True)
class Sitting:
    name: str
    person: str
    info: StreamInfo
    seconds: float
    frontal_channel: str
    has_scores: bool
    model: dict[str, Any] | None  # its description and `name`; None where scores were recorded
    blocks: list[BlockSummary]
    timeline: Chart
    digest: str  # of the samples, to find copies
    warnings: list[str]


class Unread(NamedTuple):
    name: str
    cause: str


def pool(blocks: Iterable[BlockSummary], measure: str) -> float | None:
    means = [block.means[measure] for block in blocks if measure in block.means]
    return sum(v * w for v, w in means) / sum(w for _, w in means) if means else None


def summarise(job: Job, progress: Callable[[float], None] = lambda done: None) -> Sitting | Unread:
    try:
        return _summarise(job, progress)
    except PbciError as error:
        return Unread(job.name, str(error))
    except Exception as error:  # one odd file must not cost the hour spent on the others
        return Unread(job.name, f"pbci failed on it ({error!r}). Please report this.")


def _read(job: Job) -> tuple[Recording, Model | None, list[str]]:
    """The recording with its markers translated, its model, and warnings."""
    with warnings.catch_warnings(record=True, action="always", category=PbciWarning) as caught:
        try:
            model = load_model(job.model) if isinstance(job.model, Path) else job.model
        except PbciError as error:
            model = None
            warn(_UNSCORED.format(error))
        needed = model.pipeline.montage.channels if model else ()
        recording = load(job.source, replace(job.reading, model_channels=needed), job.events)
        recording = job.conditions.translate(recording)
    found = [str(each.message) for each in caught if each.category is PbciWarning]
    return recording, model, [text.removeprefix(f"{recording.info.name}: ") for text in found]


def _summarise(job: Job, progress: Callable[[float], None]) -> Sitting:
    recording, model, notes = _read(job)
    try:
        run = _Run(recording, model, progress)
    except PbciError as error:
        if not model:
            raise
        notes.append(_UNSCORED.format(error))
        run = _Run(recording, None, progress)
    scores, problems = run.scores, run.problems
    if not job.model and isinstance(job.source, Path):
        scores, problems = recorded_scores(job.source)
    task = re.search(r"(?:^|_)task-([^\W_]+)", recording.info.name)
    blocks = job.conditions.blocks(recording, task[1] if task else "")
    frontal = FrontalChannel(recording, run.frontal_channel, np.array(run.frontal_faults))
    summaries = [
        BlockSummary(
            replace(block, trials=()),
            _score_means(scores, block) | run.means(block) | _behaviour(block),
            frontal.spectra(block.start, block.stop, block.trials),
        )
        for block in blocks
        if job.conditions.keeps(block)
    ]
    stamps, data = recording.samples.stamps, recording.samples.data
    return Sitting(
        job.name,
        job.person,
        recording.info,
        float(stamps[-1] - stamps[0]) + 1 / recording.info.rate,
        run.frontal_channel,
        has_scores=scores is not None,
        model=_describe(run.model, job.model_name) if run.model else None,
        blocks=summaries,
        timeline=make_chart(recording, blocks, scores, run.series["theta_alpha"]),
        digest=hashlib.sha256(data[:, :: 1 + len(stamps) // 10_000].tobytes()).hexdigest(),
        warnings=[*notes, *problems[:5]],
    )


def _describe(model: Model, name: str) -> dict[str, Any]:
    return {**model.describe(), "name": name, "citation": model.pipeline.citation}


class _Run:
    """What the live service would have sent for this recording."""

    def __init__(
        self, recording: Recording, model: Model | None, progress: Callable[[float], None]
    ) -> None:
        self.model = model
        channels = model.pipeline.montage.channels if model else recording.info.eeg_labels
        usable = [label for label in recording.info.eeg_labels if label in channels]
        self.frontal_channel = nearest("Fp1", usable or recording.info.eeg_labels)
        self.frontal_faults: list[float] = []
        self.problems: list[str] = []
        rows: defaultdict[Measure, list[tuple[float, Any]]] = defaultdict(list)
        monitor = Monitor(model, update_rate=UPDATE_RATE)
        monitor.topics = frozenset({"features", "quality"})
        first, last = recording.samples.stamps[[0, -1]]
        scores, stamp, quality = [], 0.0, 0.0
        for message in play(monitor, recording):
            if message["type"] == "score":
                scores.append(message)
                stamp, quality = message["lsl_time"] or stamp, message["quality"]
                progress((stamp - first) / (last - first))
            elif message["type"] == "quality":
                for measure in SIGNAL:
                    rows[measure].append((stamp, message.get(measure.name)))
                if message["channels"].get(self.frontal_channel) not in ("good", "mains", None):
                    self.frontal_faults.append(stamp)
            elif message["type"] == "features" and quality >= LEAST_QUALITY:
                for measure in INDEXES:
                    rows[measure].append((stamp, message["features"][measure.name]))
            # The live advice on withheld scores comes too late here: _UNFAMILIAR replaces it.
            elif message["type"] == "error" and message["code"] not in _TOLD_ONCE:
                self.problems.append(f"At {message['t']:.0f} s: {message['message']}")
        reasons = Counter(score["reason"] for score in scores)
        if reasons["unfamiliar"] > _NOTABLE_SHARE * len(scores):
            self.problems.insert(0, _UNFAMILIAR)
        elif model and model.needs_anchor and not (reasons["baseline"] or monitor.learnt):
            self.problems.insert(0, _UNANCHORED)
        self.scores = Scores.of(scores, model.pipeline.span) if model else None
        self.series = {each.name: _series(each, rows[each]) for each in (*SIGNAL, *INDEXES)}

    def means(self, block: ConditionBlock) -> dict[str, Mean]:
        """Of the indexes it is the median, which a few blinks do not move."""
        means = {}
        for measure in (*SIGNAL, *INDEXES):
            stamps, values = self.series[measure.name]
            reach, average = (
                (_QUALITY_REACH, np.mean) if measure in SIGNAL else (_INDEX_REACH, np.median)
            )
            if len(inside := values[_within(stamps, block, reach) & np.isfinite(values)]):
                means[measure.name] = Mean(float(average(inside)), len(inside))
        return means


def _series(measure: Measure, rows: list[tuple[float, Any]]) -> tuple[Array, Array]:
    """Stamps and values, on the scale on which the measure is averaged."""
    stamps, values = np.array(rows, float).reshape(-1, 2).T
    if measure.scale == "log":
        values = np.log(np.where(values > 0, values, np.nan))
    return stamps, values


def _within(stamps: Array, block: ConditionBlock, reach: float) -> Array:
    """Which values rest on this block's signal alone."""
    return (stamps >= block.start + reach - 0.02) & (stamps < block.stop)


def _score_means(scores: Scores | None, block: ConditionBlock) -> dict[str, Mean]:
    seconds = block.stop - block.start - scores.reach if scores else 0.0
    if not scores or len(scores.stamps) < 2 or seconds <= 0:
        return {}
    inside = _within(scores.stamps, block, scores.reach)
    given = scores.workload[inside & np.isfinite(scores.workload)]
    step = max(float(np.median(np.diff(scores.stamps))), 1e-3)
    due = max(int(inside.sum()), int(seconds / step - 0.1))  # none comes in a gap
    if not due:
        return {}
    means = {"scored": Mean(len(given) / due, seconds)}
    if len(given):
        high = int(np.sum(scores.state[inside] == STATES["high"]))
        means["workload"] = Mean(float(given.mean()), len(given) * step)
        means["time_high"] = Mean(high / due, seconds)
    return means


def _behaviour(block: ConditionBlock) -> dict[str, Mean]:
    return {name: Mean(value, 1) for name, value in block.values.items() if is_behaviour(name)}
