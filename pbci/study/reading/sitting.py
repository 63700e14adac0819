"""One recording, reduced to a summary of a few kilobytes."""

import hashlib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pbci.datatypes import Array, Recording, StreamInfo
from pbci.errors import PbciError
from pbci.pipelines.adaptation import Adaptation
from pbci.pipelines.model import Model
from pbci.study.conditions import ConditionBlock, extent, is_named
from pbci.study.frontal.spectra import BlockSpectra, FrontalChannel
from pbci.study.measures import INDEXES, SIGNAL, own_name
from pbci.study.reading.chart import Chart, make_chart
from pbci.study.reading.loading import UNSCORED, Loaded, load_job
from pbci.study.reading.replay import Replay
from pbci.study.reading.scores import STATES, Origin, Scores
from pbci.study.reading.stated import uses_markers
from pbci.study.request import Job

EVENT_SECONDS = np.arange(-10.0, 31.0)  # around an event
_INDEX_REACH, _QUALITY_REACH = 2.0, 5.0
_NOTABLE_SHARE = 0.05  # of the scores
_FRONTAL_SITE = re.compile(r"(Fp|AF|F)(z|\d+)")
ADVICE = {
    "needs_baseline": "Scores were withheld until the model had a baseline or a check. Mark a rest "
    "as `baseline`, here or in an earlier file of the session. --score-unanchored gives scores "
    "without, which can be far off.",
    "unfamiliar": "Scores were withheld as unfamiliar: the signal is unlike what the model is "
    "anchored to, or is not EEG. Give each person's own model, or mark a rest at the session's "
    "start as a baseline.",
}


class Mean(NamedTuple):
    value: float
    weight: float


@dataclass(frozen=True)
class BlockSummary:
    block: ConditionBlock  # in seconds from the first sample
    means: dict[str, Mean]  # by the measure's name; absent where there is no value
    spectra: BlockSpectra | None = None
    origin: Origin | None = None  # of its scores
    withheld: str = ""  # the commonest reason


@dataclass(frozen=True)
class Sitting:
    name: str
    person: str
    session: str
    is_session_named: bool  # by the user, rather than by the service
    is_stated: bool  # whether the design table gives its conditions
    info: StreamInfo
    seconds: float
    frontal_channel: str | None  # None without So et al.'s views
    model: dict[str, Any] | None  # its description; None where scores were recorded
    origins: list[Origin]  # of its scores; empty if it has none
    blocks: list[BlockSummary]
    events: dict[str, tuple[Array, Array]]  # stamps, and (events, EVENT_SECONDS) workload
    timeline: Chart
    digest: str  # of the samples, to find copies
    warnings: list[str]


class Unread(NamedTuple):
    name: str
    cause: str


def pool(blocks: Iterable[BlockSummary], measure: str) -> float | None:
    means = [block.means[measure] for block in blocks if measure in block.means]
    return sum(v * w for v, w in means) / sum(w for _, w in means) if means else None


def summarise(
    session: Sequence[Job], progress: Callable[[float], None] = lambda done: None
) -> list[Sitting | Unread]:
    """The files of one session, in order: a baseline or a check serves those that follow."""
    adaptations: dict[str, Adaptation] = {}  # by the model's digest
    results: list[Sitting | Unread] = []
    waiting = list(session)
    while waiting:
        job = waiting.pop(0)
        try:
            loaded = load_job(job)
            waiting[:0] = filter(None, [loaded.rest])
            results.append(_summarise(job, loaded, adaptations, progress))
        except PbciError as error:
            results.append(Unread(job.name, str(error)))
        except Exception as error:  # one odd file must not cost the hour spent on the others
            results.append(Unread(job.name, f"pbci failed on it ({error!r}). Please report this."))
    return results


def _summarise(
    job: Job, loaded: Loaded, adaptations: dict[str, Adaptation], progress: Callable[[float], None]
) -> Sitting:
    recording, model, notes = loaded.recording, loaded.model, list(loaded.warnings)
    try:
        run = Replay(
            recording, job, model, adaptations.get(model.digest if model else ""), progress
        )
    except PbciError as error:
        if not model:
            raise
        notes.append(UNSCORED.format(error))
        run = Replay(recording, job, None, None, progress)
    if run.model:
        adaptations[run.model.digest] = run.adaptation
    scores, (first, last) = run.scores or loaded.scores, extent(recording)
    blocks = [replace(block, session=job.session) for block in loaded.blocks]
    kept = list(filter(job.conditions.keeps, blocks))
    frontal = None
    if _wants_frontal(job, recording.info):
        frontal = FrontalChannel(recording, run.frontal_channel, np.array(run.frontal_faults))
    summaries = [
        BlockSummary(
            replace(block, start=block.start - first, stop=block.stop - first, trials=()),
            _score_means(scores, block) | _signal_means(run, block) | _own_means(block),
            frontal.spectra(block.start, block.stop, block.trials) if frontal else None,
            *(scores.commonest(_within(scores.stamps, block, scores.reach)) if scores else ()),
        )
        for block in kept
    ]
    if loaded.left_out:
        notes.append(
            f"The conditions are a guess that leaves most markers out, such as "
            f"{loaded.left_out[0]!r}. If those are trials, name their runs in a design table "
            "(--write-design drafts one); if they are events, name them with --ignore."
        )
    data = recording.samples.data
    return Sitting(
        job.name,
        job.person,
        job.session,
        job.session != job.context.sitting,
        not uses_markers(job.rows),
        recording.info,
        last - first,
        run.frontal_channel if frontal else None,
        model=_describe(run.model) if run.model else None,
        origins=_origins(scores, summaries),
        blocks=summaries,
        events={name: _courses(recording, name, scores) for name in job.analysis.events},
        timeline=make_chart(recording, blocks, scores, run.series["theta_alpha"]),
        digest=hashlib.sha256(data[:, :: 1 + data.shape[1] // 10_000].tobytes()).hexdigest(),
        warnings=[*notes, *_advice(run.scores, kept), *run.problems[:5]],
    )


def _wants_frontal(job: Job, info: StreamInfo) -> bool:
    if job.analysis.frontal is not None:
        return job.analysis.frontal
    return len(info.eeg_labels) == 1 and bool(_FRONTAL_SITE.fullmatch(info.eeg_labels[0]))


def _describe(model: Model) -> dict[str, Any]:
    citation, can_tell = model.pipeline.citation, bool(model.fitted_to)
    return {**model.describe(), "digest": model.digest, "citation": citation, "can_tell": can_tell}


def _origins(scores: Scores | None, blocks: Sequence[BlockSummary]) -> list[Origin]:
    """Those of its blocks, with the agreement that each model had come to by the end."""
    if not (scores and len(scores.origins)):
        return []
    graded = {x.digest: x.agreement for x in scores.origins if x.agreement != "unchecked"}
    origins = [block.origin for block in blocks if block.origin] or [scores.origins[-1]]
    final = (
        x
        if x.agreement == "contradicted"
        else replace(x, agreement=graded.get(x.digest, x.agreement))
        for x in origins
    )
    return list(dict.fromkeys(final))


def _advice(scores: Scores | None, blocks: Sequence[ConditionBlock]) -> list[str]:
    if not (scores and blocks):
        return []
    reasons = scores.reasons[np.any([_within(scores.stamps, b, scores.reach) for b in blocks], 0)]
    least = _NOTABLE_SHARE * len(reasons)
    return [text for reason, text in ADVICE.items() if np.sum(reasons == reason) > least]


def _within(stamps: Array, block: ConditionBlock, reach: float) -> Array:
    """Which values rest on this block's signal alone."""
    return (stamps >= block.start + reach - 0.02) & (stamps < block.stop)


def _signal_means(run: Replay, block: ConditionBlock) -> dict[str, Mean]:
    """Of the indexes it is the median, which a few blinks do not move."""
    means = {}
    for measure in (*SIGNAL, *INDEXES):
        stamps, values = run.series[measure.name]
        reach, average = (
            (_QUALITY_REACH, np.mean) if measure in SIGNAL else (_INDEX_REACH, np.median)
        )
        if len(inside := values[_within(stamps, block, reach) & np.isfinite(values)]):
            means[measure.name] = Mean(float(average(inside)), len(inside))
    return means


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


def _own_means(block: ConditionBlock) -> dict[str, Mean]:
    return {own_name(name): Mean(value, 1) for name, value in block.values.items()}


def _courses(recording: Recording, name: str, scores: Scores | None) -> tuple[Array, Array]:
    """The latest score at each second around each event, while the scale is that at the event."""
    stamps = np.array([marker.stamp for marker in recording.markers if is_named(marker, name)])
    times = stamps[:, None] + EVENT_SECONDS
    if not (scores and len(scores.stamps)):
        return stamps, np.full(times.shape, np.nan)
    rows = np.searchsorted(scores.stamps, times + 0.02).clip(min=1) - 1
    scales = np.array([hash(origin.scale) for origin in scores.origins])[rows]
    is_alike = scales == scales[:, EVENT_SECONDS == 0]
    is_near = np.abs(times - scores.stamps[rows]) <= 1
    return stamps, np.where(is_alike & is_near, scores.workload[rows], np.nan)
