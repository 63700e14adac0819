"""Calibrations on synthetic features: cross-validated as real ones are, but far cheaper."""

import numpy as np
from scipy.signal import lfilter

from pbci.calibration.verdict import judge
from pbci.levels import Levels
from pbci.pipelines.base import Windows
from pbci.pipelines.folds import default_folds

_WINDOWS = 8  # in a block


def pairs(rng, count=6):
    """As the shipped protocols: each level once, then each again, in a random order."""
    return [rng.permuted([[0, 1]] * count, axis=1).ravel()]


def shuffled(rng):
    return [rng.permutation([0, 1] * 8)]


def runs(rng):
    return [np.repeat([0, 1, 1, 0, 0, 1], 3)]


def file_per_level(rng):
    return [np.repeat(level, 4) for level in pairs(rng, 4)[0]]


def validate(seed, design, effect=0.0, memory=0.8, features=3):
    """The validation, and the accuracy that the model really has on the blocks that follow.

    Each feature is the sum of a drift from block to block (an autoregression with the coefficient
    `memory`), an offset of the recording, and noise. `effect` is in SDs of the drift.
    """
    rng = np.random.default_rng(seed)
    recordings = design(rng)
    label = np.concatenate([*recordings, [0, 1] * 10])
    recording = np.repeat(np.arange(len(recordings)), [len(each) for each in recordings])
    count = len(recording)
    steps = rng.normal(size=(len(label), features))
    steps[1:] *= np.sqrt(1 - memory**2)
    means = lfilter([1], [1, -memory], steps, axis=0)
    means += rng.normal(size=(len(recordings), features))[np.pad(recording, (0, 20), "edge")]
    means[:, 0] += effect * label
    block = np.arange(len(label)).repeat(_WINDOWS)
    x, label = means[block] + 0.5 * rng.normal(size=(len(block), features)), label[block]
    (x, x_later), (label, later) = (np.split(each, [count * _WINDOWS]) for each in (x, label))
    block = block[: len(x)]
    windows = Windows(
        {}, label, block, recording[block], block * 1.0, {}, Levels.evenly(("low", "high"))
    )

    def decide(trained, tested):
        low, high = (x[trained & (label == level)].mean(axis=0) for level in (0, 1))
        return (tested - (low + high) / 2) @ (high - low)

    decisions = np.full(len(x), np.nan)
    for fold in default_folds(windows):
        decisions[fold] = decide(~fold, x[fold])
    return judge(windows, decisions), np.mean((decide(block >= 0, x_later) > 0) == later)
