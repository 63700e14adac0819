"""Finds blinks, muscle and movement in the last five seconds, a frame at a time."""

import math
import operator
from bisect import insort
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pbci.datatypes import Array
from pbci.dsp.filters import BandPass, HighPass
from pbci.dsp.windows import FRAME, SlidingBuffer, WholeFrames
from pbci.electrodes import positions

SECONDS = 5.0

# For eye, muscle and movement. A frame is an artifact where its power exceeds both the window's
# own quiet frames by the ratio, and the floor in µV².
_RATIOS = (20.0, 8.0, 25.0)
_FLOORS = (25.0**2, 3.0**2, 75.0**2)
_FLAGS = np.array([1, 2, 4])  # one bit for each kind
_BEFORE, _AFTER = 1, 4  # frames that are masked with an artifact; filters ring after it
_CLENCH_RATIO = 15.0  # a clench can outlast the window, so muscle also meets its running median
_MEDIAN_SECONDS = 120
_SILENT_POWER = 1e-4  # a dead amplifier stays out of the running median
_FRAME_MEAN = np.full(FRAME, 1 / FRAME)


class Artifacts(NamedTuple):
    clean: Array  # (frames,), oldest first
    clean_share: float = 1.0
    blink: float = 0.0  # the share of the window that each kind covers
    muscle: float = 0.0
    movement: float = 0.0
    muscle_power: float = 0.0  # µV² above 30 Hz, outside the artifacts
    blink_power: float = 0.0  # log of the factor by which blinks raise 1.5–8 Hz near the eyes


class ArtifactDetector:
    def __init__(self, labels: Sequence[str], rate: float) -> None:
        forward = np.nan_to_num(positions(labels)[:, 1])
        near_eyes = forward > forward.max() - 0.1
        self._eyes = (near_eyes / near_eyes.sum())[None]
        # Only far from the eyes can a large slow wave be told from a blink.
        behind = forward < 0.3
        away = behind / max(1, behind.sum()) * (not near_eyes.all())
        self._over_channels = block_diag(1.0, np.full(len(labels), 1 / len(labels)), away)
        self._eye_band = BandPass((1.5, 8.0), 2).start(rate)
        self._muscle_band = HighPass(30.0, 4).start(rate)
        self._whole_frames = WholeFrames().start(rate)
        frames = round(SECONDS * rate / FRAME)
        self._spread = _spread(frames)
        self._window = SlidingBuffer(frames)
        self._usual_muscle = _RunningMedian(round(rate / FRAME))
        self._latest = Artifacts(np.ones(1, bool))

    def __call__(self, eeg: Array) -> Artifacts:
        """The same object again, until a frame has been completed."""
        eeg = self._whole_frames(eeg)
        if count := eeg.shape[1] // FRAME:
            eye, muscle = self._eye_band(self._eyes.dot(eeg)), self._muscle_band(eeg)
            powers = self._over_channels.dot(np.concatenate([eye, muscle, eeg]) ** 2)
            frames = self._window(powers.reshape(3, count, FRAME) @ _FRAME_MEAN)
            self._latest = self._find(frames, count)
        return self._latest

    def _find(self, frames: Array, new: int) -> Artifacts:
        """From (3, frames) powers, of which the last `new` have just come."""
        count = frames.shape[1]
        ordered = np.sort(frames)
        quiet, loudest = ordered[:, count // 3].tolist(), ordered[:, -1].tolist()
        limits = [ratio * power for ratio, power in zip(_RATIOS, quiet, strict=True)]
        limits[1] = min(limits[1], _CLENCH_RATIO * self._usual_muscle(quiet[1], new))
        limits = list(map(max, limits, _FLOORS))
        if all(map(operator.le, loudest, limits)):
            return Artifacts(np.ones(count, bool), muscle_power=sum(frames[1].tolist()) / count)
        found = frames > np.array(limits)[:, None]
        flags = _FLAGS.dot(found.dot(self._spread[:count, :count]) > 0)
        return _measure(frames, flags, quiet_muscle=quiet[1])


def _measure(frames: Array, flags: Array, quiet_muscle: float) -> Artifacts:
    """`flags` holds, for each frame, the sum of the _FLAGS of the kinds that mask it."""
    count, clean = len(flags), flags == 0
    in_clean, eye, muscle, both, *moving = np.bincount(flags, minlength=4).tolist()
    shares = in_clean / count, (eye + both) / count, (muscle + both) / count, sum(moving) / count
    if not in_clean:
        return Artifacts(clean, *shares, quiet_muscle)
    eye_clean, eye_blinking, *_ = np.bincount(flags, frames[0], 2).tolist()
    eye_still = (eye_clean + eye_blinking) / (in_clean + eye)
    raised = math.log((eye_still + 1e-9) / (eye_clean / in_clean + 1e-9))
    return Artifacts(clean, *shares, float(frames[1].dot(clean)) / in_clean, raised)


@lru_cache(maxsize=4)
def _spread(frames: int) -> Array:
    """(frames, frames): 1 where an artifact in the row's frame masks the column's."""
    lag = np.arange(frames) - np.arange(frames)[:, None]
    return ((lag >= -_BEFORE) & (lag <= _AFTER)).astype(float)


class _RunningMedian:
    """Of the last two minutes, from one value a second."""

    def __init__(self, frames_a_second: int) -> None:
        self._frames_a_second = frames_a_second
        self._values: deque[float] = deque()
        self._sorted: list[float] = []
        self._frames = 0

    def __call__(self, power: float, frames: int) -> float:
        self._frames += frames
        if self._frames >= self._frames_a_second and power > _SILENT_POWER:
            self._frames = 0
            self._values.append(power)
            insort(self._sorted, power)
            if len(self._values) > _MEDIAN_SECONDS:
                self._sorted.remove(self._values.popleft())
        return self._sorted[len(self._values) // 2] if self._values else power
