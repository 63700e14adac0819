"""Streams recordings through the pipelines' stages, and keeps the windows that lie in a block."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pbci.blocks import Block
from pbci.calibration.labels import Labelling
from pbci.datatypes import Recording
from pbci.dsp.frontend import Frontend, Tick
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.pipelines.base import BASELINE, STRIDE, Arrays, Observer, Pipeline, Windows, stack
from pbci.util.workers import map_in_workers

Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done

_READING = "Reading the signal"
_MOST_WINDOWS = 1200  # more, and overlapping, would cost memory and teach nothing


def ignore_progress(task: str, done: float) -> None:
    pass


def part_of(progress: Progress, start: float, share: float) -> Progress:
    return lambda task, done: progress(task, start + share * done)


@dataclass
class Rejections:
    """What was kept out of a calibration."""

    offered: int = 0
    windows: Counter[str] = field(default_factory=Counter)  # by reason
    channels: Counter[tuple[str, str]] = field(default_factory=Counter)  # (label, status): windows


Collected = tuple[Windows, Rejections]


def collect_windows(
    pipeline: Pipeline,
    recordings: Sequence[Recording],
    labelling: Labelling,
    progress: Progress = ignore_progress,
) -> Collected:
    return or_raise(collect_for_all([pipeline], recordings, labelling, progress)[0])


def or_raise(found: Collected | PbciError) -> Collected:
    if isinstance(found, PbciError):
        raise found
    return found


def collect_for_all(
    pipelines: Sequence[Pipeline],
    recordings: Sequence[Recording],
    labelling: Labelling,
    progress: Progress = ignore_progress,
    *,
    in_workers: bool = False,
    people: Sequence[str] = (),
) -> list[Collected | PbciError]:
    """Each pipeline's windows, or why it has none. Those of one montage share the cleaning."""
    levels = labelling.levels_in(recordings)
    blocks = [labelling.blocks(recording) for recording in recordings]
    for own, person in zip(blocks, people, strict=False):
        own[:] = [replace(b, values=b.values | {"person": people.index(person)}) for b in own]
    thinning = [(each, _keep_every(each, blocks)) for each in pipelines]
    jobs = [_Job(*each, thinning) for each in zip(recordings, blocks, strict=True)]
    shares = [part_of(progress, n / len(jobs), 1 / len(jobs)) for n in range(len(jobs))]
    results = map_in_workers(_read, jobs) if in_workers else map(_read, jobs, shares)
    by_recording = []
    for epochs, share in zip(results, shares, strict=True):
        by_recording.append(epochs)
        share(_READING, 1.0)
    return [_join(parts, blocks, levels) for parts in zip(*by_recording, strict=True)]


@dataclass(frozen=True)
class _Job:
    recording: Recording
    blocks: list[Block]
    thinning: list[tuple[Pipeline, int]]  # each keeps one in so many windows


@dataclass
class _Epochs:
    """One pipeline's windows from one recording."""

    pipeline: Pipeline
    keep_every: int
    error: PbciError | None = None
    rejections: Rejections = field(default_factory=Rejections)
    observations: list[Arrays] = field(default_factory=list)
    blocks: list[int] = field(default_factory=list)  # each window's, by its place in the recording
    measures: list[tuple[float, float, float]] = field(default_factory=list)  # t, blink, muscle

    def offer(self, block: int, tick: Tick, observe: Observer) -> None:
        rejections, is_first = self.rejections, self.blocks[-1:] != [block]
        rejections.offered += 1
        rejections.channels.update(c for c in tick.quality.channels.items() if c[1] != "good")
        if tick.quality.reason:
            rejections.windows[tick.quality.reason] += 1
        elif not self.error and (rejections.offered % self.keep_every == 0 or is_first):
            try:
                self.observations.append({key: np.array(x) for key, x in observe().items()})
            except PbciError as error:  # of an outside method, which must not stop the others
                self.error = error
                return
            artifacts = tick.quality.artifacts
            self.blocks.append(block)
            self.measures.append((tick.t, artifacts.blink, artifacts.muscle_power))


def _keep_every(pipeline: Pipeline, blocks: list[list[Block]]) -> int:
    seconds = sum(max(0, b.stop - b.start - pipeline.window) for each in blocks for b in each)
    return max(1, math.ceil(seconds / STRIDE / _MOST_WINDOWS))


def _read(job: _Job, progress: Progress = ignore_progress) -> list[_Epochs]:
    recording, found = job.recording, [_Epochs(*each) for each in job.thinning]
    montages = list(dict.fromkeys(epochs.pipeline.montage for epochs in found))
    slack, seconds = 1.5 / recording.info.rate, len(recording.samples) / recording.info.rate
    for number, montage in enumerate(montages):
        frontend, observers = Frontend(recording.info, montage, STRIDE), []
        for epochs in (each for each in found if each.pipeline.montage == montage):
            try:
                observers.append((epochs, epochs.pipeline.observer(frontend)))
            except PbciError as error:
                epochs.error = error
        for block, tick in _ticks_by_block(frontend, recording, job.blocks) if observers else ():
            inside = min(tick.filled, tick.stamp - job.blocks[block].start)
            for epochs, observe in observers:
                if inside >= epochs.pipeline.window - slack:
                    epochs.offer(block, tick, observe)
            progress(_READING, (number + min(1.0, tick.t / seconds)) / len(montages))
    return found


def _ticks_by_block(
    frontend: Frontend, recording: Recording, blocks: list[Block]
) -> Iterator[tuple[int, Tick]]:
    """Each tick, with the index of the first block that has not ended by then."""
    index = 0
    for tick in frontend.push(recording.samples):
        while index < len(blocks) and tick.stamp > blocks[index].stop:
            index += 1
        if index == len(blocks):
            return
        yield index, tick


def _join(
    parts: Sequence[_Epochs], blocks: list[list[Block]], levels: Levels
) -> Collected | PbciError:
    pipeline, rejections = parts[0].pipeline, Rejections()
    rows: list[tuple[Block, int, int]] = []
    for number, part in enumerate(parts):
        if part.error:
            return part.error
        rejections.offered += part.rejections.offered
        rejections.windows += part.rejections.windows
        rejections.channels += part.rejections.channels
        first = sum(map(len, blocks[:number]))
        rows += [(blocks[number][n], first + n, number) for n in part.blocks]
    kept = [row[0] for row in rows]
    if missing := [level for level in levels if level not in {block.level for block in kept}]:
        return PbciError(_why_no_windows(missing[0], pipeline, rejections))
    observed = stack([each for part in parts for each in part.observations])
    for part in parts:
        part.observations.clear()  # or every pipeline's would be held twice
    t, blink, muscle = np.array([each for part in parts for each in part.measures]).T
    names = sorted({name for block in kept for name in block.values})
    windows = Windows(
        observed,
        np.array([BASELINE if b.is_baseline else levels.names.index(b.level) for b in kept]),
        block=np.array([row[1] for row in rows]),
        recording=np.array([row[2] for row in rows]),
        t=t,
        values={name: np.array([b.values.get(name, np.nan) for b in kept]) for name in names},
        levels=levels,
        nuisance={"blink": blink, "muscle": np.log(muscle + 1e-9)},
    )
    try:
        return pipeline.relabel(windows), rejections
    except PbciError as error:
        return error


def _why_no_windows(level: str, pipeline: Pipeline, rejections: Rejections) -> str:
    if not rejections.windows:
        return (
            f"No {level!r} block holds the {pipeline.window:g} s of unbroken signal that "
            f"{pipeline.name} needs. Record longer blocks, and check that the markers "
            "fall within the EEG."
        )
    bad = ", ".join(
        f"{label} ({status})" for (label, status), _ in rejections.channels.most_common(8)
    )
    return (
        f"No clean signal is left of the {level!r} blocks"
        + (f"; bad channels: {bad}" if bad else ": artifacts cover them")
        + ". Check the electrodes and record again, or leave bad ones out with --channels."
    )
