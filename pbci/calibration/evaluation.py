"""Compares pipelines on the user's recordings, by signal that their fits never saw."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from pbci.calibration.cross_validation import area_under_curve, cross_decide, sides
from pbci.calibration.epochs import (
    Collected,
    Progress,
    collect_for_all,
    ignore_progress,
    or_raise,
    part_of,
)
from pbci.calibration.evaluation_classes import class_accuracy
from pbci.calibration.evaluation_result import Evaluation, Result
from pbci.calibration.fitting import common_montage, refuse_copies
from pbci.calibration.labels import Labelling
from pbci.calibration.significance import HeldOut
from pbci.calibration.verdict import ONE_LEVEL_EACH
from pbci.datatypes import Array, Recording
from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.levels import RANKS, Levels
from pbci.pipelines import ALL, Method, pipeline_names, pipeline_type
from pbci.pipelines.base import BASELINE, Pipeline, Windows
from pbci.pipelines.folds import HoldOut, single_level
from pbci.pipelines.parts.readouts import choose_target
from pbci.pipelines.scoring import decide
from pbci.statistics import balanced_accuracy
from pbci.util.workers import map_in_workers

_READING_SHARE = 0.6  # of the progress bar
# Work is counted in seconds of signal times pipelines. Less is done before workers have started.
_WORTH_WORKERS = 10_000
_CLEANING_COST = 2  # in pipelines


@dataclass(frozen=True)
class Design:
    """With `test` recordings, all of `recordings` calibrate and `hold_out` has no part."""

    recordings: Sequence[Recording]
    labelling: Labelling
    hold_out: HoldOut
    test: Sequence[Recording] = ()
    target: str | None = None


def evaluate(
    design: Design,
    methods: Sequence[Method] = (),
    options: Mapping[str, Any] | None = None,
    progress: Progress = ignore_progress,
) -> Evaluation:
    """An option goes to each pipeline that has it; `csp.filters` to that pipeline alone."""
    everything = [*design.recordings, *design.test]
    refuse_copies(everything)
    montage = common_montage(design.recordings)
    kinds, unloaded = _choose(methods or [ALL])
    shared = _share_options(kinds, options or {}, design.target)
    pipelines = {name: _build(kinds[name], montage, own) for name, own in shared.items()}

    # The blocks alone show most mistakes, before any signal is read.
    blocks_only = _block_rows(design.recordings, design.labelling)
    if design.test:
        blocks_only = _on_calibrated_levels(
            _block_rows(design.test, design.labelling), blocks_only.levels
        )
        unit, folds = "test", 1
    else:
        unit, masks = design.hold_out.split(blocks_only)
        folds = len(masks)
    target, _ = choose_target(blocks_only, design.target)
    design = replace(design, hold_out=replace(design.hold_out, unit=unit), target=target)

    built = [each for each in pipelines.values() if isinstance(each, Pipeline)]
    tested = _test_all(built, design, progress)
    results = [each if isinstance(each, Result) else tested.pop(0) for each in pipelines.values()]
    if all(result.error for result in results):
        raise PbciError(
            f"No pipeline could be evaluated. {results[0].pipeline}: {results[0].error}"
        )
    return Evaluation(
        held_out=unit,
        folds=folds,
        blocks=int(np.count_nonzero(~blocks_only.is_baseline)),
        levels=blocks_only.levels.names,
        channels=montage.channels,
        target=target,
        simulated=any(recording.info.simulated for recording in everything),
        results=results + unloaded,
        warnings=(ONE_LEVEL_EACH,) if unit == "blocks" and single_level(blocks_only).any() else (),
    )


def people_in_names(names: Sequence[str]) -> tuple[str, ...]:
    """From BIDS file names, `sub-01_…`; none unless every file has one."""
    found = [re.match(r"sub-([^\W_]+)", name, re.IGNORECASE) for name in names]
    return tuple(match[1] for match in found if match) if all(found) else ()


@dataclass(frozen=True)
class _Candidate:
    """One pipeline with its windows. It holds no signal, so it is cheap to send to a worker."""

    pipeline: Pipeline
    hold_out: HoldOut
    target: str | None
    calibration: Collected | PbciError
    test: Collected | PbciError | None = None


def _test_all(pipelines: list[Pipeline], design: Design, progress: Progress) -> list[Result]:
    sets = [each for each in (design.recordings, design.test) if each]
    seconds = sum(len(each.samples) / each.info.rate for part in sets for each in part)
    in_workers = seconds * (len(pipelines) + _CLEANING_COST) >= _WORTH_WORKERS
    share = _READING_SHARE / len(sets)
    collected = [
        collect_for_all(
            pipelines,
            part,
            design.labelling,
            part_of(progress, n * share, share),
            in_workers=in_workers,
            people=() if n else design.hold_out.people,
        )
        for n, part in enumerate(sets)
    ]
    candidates = [
        _Candidate(pipeline, design.hold_out, design.target, *windows)
        for pipeline, *windows in zip(pipelines, *collected, strict=True)
    ]
    testing, results = part_of(progress, _READING_SHARE, 1 - _READING_SHARE), []
    for result in map_in_workers(_try, candidates) if in_workers else map(_try, candidates):
        results.append(result)
        testing("Testing the pipelines", len(results) / len(candidates))
    return results


def _try(candidate: _Candidate) -> Result:
    try:
        return _run(candidate)
    except PbciError as error:
        return Result(pipeline=candidate.pipeline.name, error=str(error))


def _run(candidate: _Candidate) -> Result:
    pipeline, (windows, rejections) = candidate.pipeline, or_raise(candidate.calibration)
    levels = windows.levels
    splits: Iterable[tuple[Windows, Windows]]
    if candidate.test:
        training, (windows, rejections) = windows, or_raise(candidate.test)
        windows = _on_calibrated_levels(windows, levels)
        decisions, splits = decide(pipeline, pipeline.fit(training), windows), [(training, windows)]
    else:
        folds = candidate.hold_out.split(windows)[1]
        decisions = cross_decide(pipeline, windows, folds)
        splits = ((windows[~fold], windows[fold | windows.is_baseline]) for fold in folds)
    has_classes = len(levels) > 2 and not set(levels) <= set(RANKS)
    named = class_accuracy(pipeline, splits) if has_classes else None
    low, high = sides(decisions, windows.load)
    if not len(low) or not len(high):
        raise PbciError("It scored no window of one level. Check the signal with `pbci inspect`.")
    clean = 1 - rejections.windows.total() / rejections.offered
    accuracy = balanced_accuracy(low, high)
    evidence = HeldOut.of(windows, decisions, cross_validated=not candidate.test)
    return Result(
        pipeline=pipeline.name,
        options=pipeline.options.model_dump(mode="json"),
        accuracy=accuracy,
        interval=evidence.interval(accuracy),
        auc=area_under_curve(low, high),
        correlation=_correlation(windows, decisions, candidate.target),
        scored=clean * np.isfinite(decisions[~windows.is_baseline]).mean(),
        classes=None if named is None else levels.names,
        class_accuracy=named,
    )


def _correlation(windows: Windows, decisions: Array, name: str | None) -> float | None:
    """Pearson's, over blocks: a block has one target, so it gets one mean decision."""
    try:
        _, target = choose_target(windows, name)
    except PbciError:  # the blocks that carry it left no clean window
        return None
    known = np.isfinite(decisions) & np.isfinite(target)
    _, block, counts = np.unique(windows.block[known], return_inverse=True, return_counts=True)
    means = np.array([np.bincount(block, each[known]) / counts for each in (decisions, target)])
    if len(counts) < 3 or not np.ptp(means, axis=1).all():
        return None
    return float(np.corrcoef(means)[0, 1])


def _block_rows(recordings: Sequence[Recording], labelling: Labelling) -> Windows:
    """One row for each block, and no signal."""
    levels = labelling.levels_in(recordings)
    found = [(n, block) for n, each in enumerate(recordings) for block in labelling.blocks(each)]
    blocks = [block for _, block in found]
    names = sorted({name for block in blocks for name in block.values})
    return Windows(
        {},
        np.array([BASELINE if b.is_baseline else levels.names.index(b.level) for b in blocks]),
        block=np.arange(len(blocks)),
        recording=np.array([number for number, _ in found]),
        t=np.array([block.start for block in blocks]),
        values={name: np.array([b.values.get(name, np.nan) for b in blocks]) for name in names},
        levels=levels,
    )


def _on_calibrated_levels(test: Windows, levels: Levels) -> Windows:
    """Test levels keep their calibrated side. Where one is new, the test's own order decides."""
    names = list(filter(None, map(levels.match, test.levels)))
    if len(names) < len(test.levels):
        return test
    places = np.array([levels.names.index(name) for name in names])
    if not (set(names) & set(levels.low) and set(names) & set(levels.high)):
        raise PbciError(
            f"The test's levels ({', '.join(test.levels)}) do not lie on both sides of the "
            f"calibrated ones ({', '.join(levels)}). Test with a low and a high level."
        )
    label = np.where(test.is_baseline, BASELINE, places[test.label])
    return replace(test, label=label, levels=levels)


def _choose(methods: Sequence[Method]) -> tuple[dict[str, type[Pipeline]], list[Result]]:
    """By name. A broken package that was not asked for by name costs one row."""
    kinds: dict[str, type[Pipeline]] = {}
    unloaded = []
    for wanted in methods:
        for each in pipeline_names() if wanted == ALL else [wanted]:
            try:
                kind = pipeline_type(each)
            except PbciError as error:
                if wanted != ALL:
                    raise
                unloaded.append(Result(pipeline=str(each), error=str(error)))
                continue
            if kinds.setdefault(kind.name, kind) is not kind:
                raise PbciError(f"Two methods are called {kind.name!r}. Give each its own name.")
    return kinds, unloaded


def _share_options(
    kinds: Mapping[str, type[Pipeline]], options: Mapping[str, Any], target: str | None
) -> dict[str, dict[str, Any]]:
    names = list(kinds)
    known = {name: kind.options_type.model_fields for name, kind in kinds.items()}
    shared = {
        name: {"target": target} if target and "target" in known[name] else {} for name in names
    }
    for key in sorted(options, key=lambda key: "." in key):  # a pipeline's own come last, and win
        scope, _, option = key.replace("-", "_").rpartition(".")
        takers = [n for n in names if scope in ("", n.replace("-", "_")) and option in known[n]]
        if not takers:
            listed = ", ".join(sorted({option for each in known.values() for option in each}))
            raise PbciError(
                f"--option {key} belongs to none of these pipelines: {', '.join(names)}. "
                f"Their options are: {listed or 'none'}."
            )
        for name in takers:
            shared[name][option] = options[key]
    return shared


def _build(kind: type[Pipeline], montage: Montage, options: Mapping[str, Any]) -> Pipeline | Result:
    """A mistyped option stops everything; a montage that does not suit costs one row."""
    try:
        return kind(montage, options)
    except PbciError as error:
        if isinstance(error.__cause__, ValidationError):
            raise
        return Result(pipeline=kind.name, error=str(error))
