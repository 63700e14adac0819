"""Table 7 of So et al. 2017 again, with the `frontal` pipeline on the authors' recordings.

Usage: python benchmarks/so2017.py DATA [--option KEY=VALUE]...
"""

import argparse
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from datasets import THINKGEAR_MICROVOLTS
from scipy.io import loadmat
from sklearn.model_selection import LeaveOneGroupOut, RepeatedStratifiedKFold
from threadpoolctl import threadpool_limits

from pbci.datatypes import Array, Channel, Chunk, StreamInfo
from pbci.dsp.binding import Montage
from pbci.dsp.frontend import Frontend
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.pipelines import make_pipeline
from pbci.pipelines.base import BASELINE, Arrays, Pipeline, Windows, stack
from pbci.pipelines.classes import by_own_ratings, low_and_high

TASKS = ("Cal", "Fin", "Rot", "Lin")
PAPER = {"Objective": (75.40, 76.00, 60.40, 74.42), "Subjective": (73.91, 73.31, 64.91, 73.03)}

_RATE = 512
_INFO = StreamInfo("so2017", _RATE, (Channel("Fp1", "eeg", "microvolts"),))
_TRIAL = round(2.5 * _RATE)
_DELAY = 40  # samples, of the frontend's resampler
_FASTEST_RESPONSE = 0.4375  # seconds; the paper rejects quicker trials
_REPEATS = 5


def observe(pipeline: Pipeline, counts: Array, onset: int) -> Arrays:
    """The 2.5 s from `onset`, streamed as they would be live, after as long for the filters."""
    end = min(len(counts), onset + _TRIAL + _DELAY)
    samples = counts[None, end - 2 * _TRIAL : end] * THINKGEAR_MICROVOLTS
    frontend = Frontend(_INFO, pipeline.montage, step=0.5)
    observer = pipeline.observer(frontend)
    list(frontend.push(Chunk(samples, np.arange(2 * _TRIAL) / _RATE)))
    return observer()


def read_person(path: Path) -> Iterator[tuple[str, dict[str, Any], Array]]:
    """Each file's name, its `Data`, and its samples; the rest comes first, the practice never."""
    with zipfile.ZipFile(path) as archive:
        names = [Path(name) for name in archive.namelist() if name.endswith(".mat")]
        for name in sorted(names, key=lambda name: (not name.stem.endswith("_ref"), name)):
            if not name.stem.endswith("T1"):
                data = loadmat(io.BytesIO(archive.read(name.as_posix())), simplify_cells=True)
                raw = data["Data"]["EEG"]["raw"]
                recorded = sum(np.size(time) for time in raw["time"])  # zeros pad the rest
                yield name.stem, data["Data"], raw["value"][:recorded]


def trial_onsets(data: dict[str, Any], recorded: int) -> list[int]:
    onsets = np.atleast_1d(data["imageT_i"]).astype(int)
    keys = np.hstack([[], *np.atleast_1d(data.get("keyT_i", []))])  # a missed trial has none
    return [
        onset
        for onset in onsets.tolist()
        if onset + _TRIAL <= recorded
        and not ((keys > onset) & (keys < onset + _FASTEST_RESPONSE * _RATE)).any()
    ]


def read_trials(pipeline: Pipeline, paths: list[Path]) -> Windows:
    """Every trial and every 2.5 s of rest. A recording is a person, and a block is a round."""
    observations, rows = [], []
    for person, path in enumerate(paths):
        for name, data, counts in read_person(path):
            if name.endswith("_ref"):
                onsets = list(range(2 * _TRIAL, len(counts) - _TRIAL, _TRIAL))
                facts = (BASELINE, np.nan, np.nan)
            else:
                onsets = trial_onsets(data, len(counts))
                facts = ("lmh".index(name[-3]), TASKS.index(name[:3]), data["Rating"])
            observations += [observe(pipeline, counts, onset) for onset in onsets]
            rows += [(person, len(rows), *facts)] * len(onsets)
    person, block, label, task, rating = np.array(rows, float).T
    return Windows(
        stack(observations),
        label.astype(int),
        block.astype(int),
        person.astype(int),
        t=np.zeros(len(rows)),
        values={"task": task, "rating": rating},
        levels=Levels.evenly(["low", "medium", "high"]),
    )


def two_classes(trials: Windows, labels: str, task: int) -> Windows:
    """One task's lowest and highest trials, by difficulty or by rating, and the rests."""
    if labels == "Objective":
        sided = low_and_high(trials, trials.label == 0, trials.label == 2)
    else:
        sided = by_own_ratings(trials)
    return sided[sided.is_baseline | (sided.values["task"] == task)]


def accuracy(pipeline: Pipeline, windows: Windows, splitter: Any) -> float:
    """The percentage of held-out trials that are classified rightly."""
    trials = np.flatnonzero(~windows.is_baseline)
    groups = windows.recording[trials] if isinstance(splitter, LeaveOneGroupOut) else None
    right = []
    for train, test in splitter.split(trials, windows.label[trials], groups):
        rests = windows.is_baseline & np.isin(windows.recording, windows.recording[trials[train]])
        arrays = pipeline.fit(windows[np.union1d(trials[train], rests.nonzero())])
        tested = windows[trials[test]]
        for person in np.unique(tested.recording):
            rest = windows[windows.is_baseline & (windows.recording == person)]
            scorer = pipeline.scorer(arrays | pipeline.scorer(arrays).anchor(rest.observed))
            own = tested[tested.recording == person]
            right.extend((scorer.decide(own.observed, own.t) > 0) == own.label)
    return 100 * float(np.mean(right))


def table(pipeline: Pipeline, trials: Windows) -> Iterator[str]:
    shuffled = RepeatedStratifiedKFold(n_splits=10, n_repeats=_REPEATS, random_state=0)
    yield f"|Labels|Accuracy, %|{'|'.join(TASKS)}|\n|-|-|-|-|-|-|"
    for labels, published in PAPER.items():
        tasks = [two_classes(trials, labels, task) for task in range(len(TASKS))]
        counts = [np.bincount(task.label[~task.is_baseline]) for task in tasks]
        rows = {
            "The paper": published,
            "The paper's protocol (shuffled trials)": [
                accuracy(pipeline, task, shuffled) for task in tasks
            ],
            "People held out": [accuracy(pipeline, task, LeaveOneGroupOut()) for task in tasks],
            "Always the larger class": [100 * count.max() / count.sum() for count in counts],
        }
        for name, figures in rows.items():
            yield f"|{labels}|{name}|{'|'.join(f'{figure:.1f}' for figure in figures)}|"
        yield f"|{labels}|(Trials)|{'|'.join(str(count.sum()) for count in counts)}|"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds so2017")
    parser.add_argument("--option", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    paths = sorted((arguments.data / "so2017").glob("*.zip"))
    if len(paths) < 2:
        parser.error(f"{arguments.data} holds no so2017 recordings; see docs/benchmarks.md")
    options = dict(option.partition("=")[::2] for option in arguments.option)
    try:
        pipeline = make_pipeline("frontal", Montage.of(_INFO), options)
    except PbciError as error:
        parser.error(str(error))
    print(f"{len(paths)} people\n")
    for line in table(pipeline, read_trials(pipeline, paths)):
        print(line, flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
