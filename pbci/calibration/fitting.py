"""Calibration from start to finish."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import combinations
from typing import Any

import numpy as np

from pbci.calibration.behaviour import judge_behaviour
from pbci.calibration.cross_validation import cross_decide
from pbci.calibration.epochs import Progress, Rejections, collect_windows, ignore_progress
from pbci.calibration.fingerprint import fingerprint
from pbci.calibration.joining import joined
from pbci.calibration.labels import Labelling
from pbci.calibration.transfer import TaskTransfer, hold_out_tasks
from pbci.calibration.verdict import NEEDS_ANCHOR, is_eeg, judge, nuisance_warnings, signal_warnings
from pbci.datatypes import Array, Recording
from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.pipelines import DEFAULT_PIPELINE, Method, make_pipeline
from pbci.pipelines.base import Windows, storable
from pbci.pipelines.folds import default_folds
from pbci.pipelines.model import Model


@dataclass(frozen=True)
class FitResult:
    """A model, and what a report on it needs."""

    model: Model
    recordings: Sequence[Recording]
    labelling: Labelling
    windows: Windows
    folds: list[Array]
    held_out: Array  # (windows,) log-odds from models that never saw the block; else NaN
    rejections: Rejections
    transfer: TaskTransfer | None


def calibrate(
    recordings: Sequence[Recording],
    pipeline: Method = DEFAULT_PIPELINE,
    options: Mapping[str, Any] | None = None,
    labelling: Labelling | None = None,
    progress: Progress = ignore_progress,
) -> FitResult:
    labelling = labelling or Labelling()
    refuse_copies(recordings)
    recordings = joined(list(recordings))
    shared = common_montage(recordings)
    method = make_pipeline(pipeline, shared, options or {})
    windows, rejections = collect_windows(method, recordings, labelling, progress)
    folds = default_folds(windows)
    held_out = cross_decide(method, windows, folds, progress)
    validation, transfer = judge(windows, held_out), hold_out_tasks(method, windows)
    channels = len(method.montage.channels)
    warnings = [*labelling.warnings(recordings), *signal_warnings(rejections, channels)]
    warnings += validation.warnings
    if needs_anchor := len(np.unique(windows.recording[windows.is_baseline])) > 1:
        warnings.append(NEEDS_ANCHOR)
    labels = dict.fromkeys(label for each in recordings for label in each.info.eeg_labels)
    if unshared := [label for label in labels if label not in shared.channels]:
        warnings.append(f"Not used, since some recordings lack them: {', '.join(unshared)}.")
    if validation.accuracy is not None:
        warnings += nuisance_warnings(windows, folds, validation.accuracy)
    if transfer and (validation.verdict, transfer.validation.verdict) == ("usable", "weak"):
        warnings.append(transfer.finding)
    blocks = [block for recording in recordings for block in labelling.blocks(recording)]
    behaviour = judge_behaviour(blocks, windows.levels)
    model = Model(
        method,
        storable(method.fit(windows)),
        windows.levels,
        validation.model_copy(update={"warnings": tuple(warnings), "behaviour": behaviour}),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        simulated=any(recording.info.simulated for recording in recordings),
        expects_eeg=is_eeg(rejections, channels),
        needs_anchor=needs_anchor,
        fitted_to=fingerprint(recordings, blocks, windows, held_out, shared.channels),
    )
    return FitResult(model, recordings, labelling, windows, folds, held_out, rejections, transfer)


def refuse_copies(recordings: Sequence[Recording]) -> None:
    for (first, one), (second, other) in combinations(enumerate(recordings, 1), 2):
        # The first samples tell nearly all recordings apart, at a fraction of the cost.
        pairs = ((one.samples[part], other.samples[part]) for part in (slice(100), slice(None)))
        if all(np.array_equal(a.data, b.data, equal_nan=True) for a, b in pairs):
            raise PbciError(
                f"Recordings {first} and {second} hold the same samples, so a model would be "
                "tested on what it has learnt. Give each recording once."
            )


def common_montage(recordings: Sequence[Recording]) -> Montage:
    """The EEG channels that every recording has."""
    if not recordings:
        raise PbciError("There are no recordings. Check the list, or the pattern that made it.")
    infos = [recording.info for recording in recordings]
    labels = tuple(c for c in infos[0].eeg_labels if all(c in info.eeg_labels for info in infos))
    if not labels:
        listed = "; ".join(f"{info.name}: {', '.join(info.eeg_labels[:6])}" for info in infos[:4])
        raise PbciError(f"The recordings share no EEG channel ({listed}). Use one headset's files.")
    needs_average = any(info.reference == "average" for info in infos)
    return Montage(labels, "average" if needs_average else "device")
