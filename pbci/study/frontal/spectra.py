"""The relative power at one frontal channel, over each trial or block."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import signal

from pbci.datatypes import GAP_SECONDS, Array, Recording
from pbci.dsp.bands import LEAST_POWER, band_integrals
from pbci.dsp.wavelet import remove_blinks
from pbci.pipelines.methods.frontal import BANDS

EPOCH_SECONDS = 2.5
HZ = np.arange(2, 45)
TIME_BINS = 10
THETA = BANDS[0]

_RATE = 128
_WINDOW, _HOP = 56, 4  # 437.5 ms, every 31.25 ms
_BLINK_WINDOW = 8 * _RATE
_WEIGHTS = band_integrals(np.arange(_RATE // 2 + 1), [*BANDS, (0.5, 45)])
_TAPER = signal.get_window("hamming", _WINDOW)
_MOST_EPOCHS = 40  # kept of a block, so that a summary stays small


@dataclass(frozen=True)
class BlockSpectra:
    time_frequency: Array  # (HZ, TIME_BINS) log relative power over a trial, or over the block
    log_power: Array  # (epochs, BANDS and then their whole range), of 2.5 s each
    has_trials: bool

    @property
    def relative(self) -> Array:
        """(epochs, BANDS) log relative power."""
        return self.log_power[:, :-1] - self.log_power[:, -1:]


class FrontalChannel:
    """Cleaned without regard to causality, since nothing here is ever computed live."""

    def __init__(self, recording: Recording, label: str, faults: Array) -> None:
        """`faults` are the stamps at which the channel was found bad."""
        info, data, self._stamps = recording.info, recording.samples.data, recording.samples.stamps
        rows = info.rows("eeg")
        samples = data[rows[info.eeg_labels.index(label)]].astype(float)
        if info.reference == "average" and len(rows) > 2:
            samples -= sum(np.nan_to_num(data[row]) / len(rows) for row in rows)
        is_known = np.isfinite(samples)
        after_gaps = self._stamps[1:][np.diff(self._stamps) > GAP_SECONDS]
        self._faults = np.sort(np.concatenate([faults, after_gaps, self._stamps[~is_known]]))
        if is_known.any():
            samples = np.interp(
                np.arange(len(samples)), np.flatnonzero(is_known), samples[is_known]
            )
        ratio = Fraction(_RATE / info.rate).limit_denominator(1000)
        self._ratio = float(ratio)
        samples = np.nan_to_num(samples - samples[0])
        samples = signal.resample_poly(samples, ratio.numerator, ratio.denominator, padtype="edge")
        # Mirrored: constant padding would make the last piece's own signal stand out as blinks.
        before = _WINDOW // 2  # so that a frame is centred on its index
        after = -(before + len(samples) + _WINDOW) % _BLINK_WINDOW + _WINDOW
        samples = np.pad(samples, (before, after), "reflect")
        high_pass = signal.butter(2, 0.5, "highpass", fs=_RATE, output="sos")
        pieces = signal.sosfiltfilt(high_pass, samples, padtype="even", padlen=4 * _RATE)
        pieces = pieces.reshape(-1, _BLINK_WINDOW)
        clean = np.concatenate([remove_blinks(piece) for piece in pieces])
        self._frames = np.lib.stride_tricks.sliding_window_view(clean, _WINDOW)

    def spectra(
        self, start: float, stop: float, trials: Sequence[tuple[float, float]]
    ) -> BlockSpectra | None:
        """Of a block's trials (start, stop), or else of its consecutive epochs. None if all bad."""
        even = start + EPOCH_SECONDS * np.arange((stop - start + 0.01) // EPOCH_SECONDS)
        onsets = [onset for onset, _ in trials] or even.tolist()
        epochs, course = [], []
        for power in self._powers((onset, onset + EPOCH_SECONDS) for onset in onsets):
            epochs.append(power.mean(axis=0))
            course.append(_log_relative(power).mean(axis=0))
        courses = list(map(_log_relative, self._powers(trials))) if trials else [np.array(course)]
        if not epochs or not courses:
            return None
        maps = [_rescale(each).T for each in courses]
        kept = np.array(epochs[:: math.ceil(len(epochs) / _MOST_EPOCHS)])
        return BlockSpectra(
            np.array(maps, np.float32).mean(axis=0),
            np.log(kept @ _WEIGHTS).astype(np.float32),
            bool(trials),
        )

    def _powers(self, spans: Iterable[tuple[float, float]]) -> Iterator[Array]:
        """(frames, 1 Hz bins) of each span that holds no gap and no fault of the channel."""
        for start, stop in spans:
            first, last = np.searchsorted(self._stamps, [start, stop]) * self._ratio
            is_whole = last - first >= max(_WINDOW, 0.9 * (stop - start) * _RATE)
            if is_whole and not np.ptp(np.searchsorted(self._faults, [start, stop])):
                frames = self._frames[round(first) : round(last) : _HOP]
                frames = (frames - frames.mean(axis=1, keepdims=True)) * _TAPER
                yield np.abs(np.fft.rfft(frames, _RATE)) ** 2 + LEAST_POWER


def _rescale(course: Array) -> Array:
    """(steps, ...) to the means of TIME_BINS equal parts."""
    edges = np.linspace(0, len(course), TIME_BINS + 1)[:, None]
    steps = np.arange(len(course))
    overlap = (np.minimum(steps + 1, edges[1:]) - np.maximum(steps, edges[:-1])).clip(min=0)
    return np.asarray(overlap @ course / overlap.sum(axis=1, keepdims=True))


def _log_relative(power: Array) -> Array:
    """Of each frame: the logarithm of a mean would grow with the length of the trial."""
    return np.asarray(np.log(power[:, HZ] / (power @ _WEIGHTS[:, -1:])))
