"""Heart rate, respiration rate and skin conductance, from the signal up to now."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from pbci.datatypes import Array
from pbci.dsp.filters import BandPass, HighPass
from pbci.dsp.frontend import WORKING_RATE
from pbci.dsp.graph import Graph, Stage
from pbci.dsp.resample import Resample
from pbci.dsp.spatial import Pick
from pbci.dsp.windows import Window

_STILL = 1e-9  # of the signal: less change than this is rounding error
_CONDUCTANCE_SECONDS = 2.0


def heart_rate(qrs: Array, rate: float) -> float:
    """Beats a minute in an ECG filtered to its QRS band, of either polarity; NaN if unclear."""
    energy = uniform_filter1d(qrs**2, round(0.1 * rate))
    peaks, _ = find_peaks(energy, distance=round(0.27 * rate))
    if len(peaks) < 4:
        return np.nan
    beat = np.sort(energy[peaks])[-3]  # two movements may be taller than the beats
    if beat < 10 * np.quantile(energy, 0.25):
        return np.nan
    return _per_minute(peaks[energy[peaks] > 0.3 * beat] / rate, least=3, tolerance=0.3)


def respiration_rate(breathing: Array, rate: float) -> float:
    """Breaths a minute in a belt's band-passed signal; NaN if unclear."""
    depth = np.subtract(*np.quantile(breathing, [0.75, 0.25]))
    peaks, _ = find_peaks(breathing, distance=round(rate), prominence=0.5 * depth)
    return _per_minute(peaks / rate, least=2, tolerance=0.5)


def skin_conductance(conductance: Array, rate: float) -> float:
    """The present level, in the sensor's unit."""
    return float(conductance[-round(_CONDUCTANCE_SECONDS * rate) :].mean())


def _per_minute(times: Array, least: int, tolerance: float) -> float:
    """From the intervals near the median, so that one missed or false event does no harm."""
    intervals = np.diff(times)
    if len(intervals) < least:
        return np.nan
    regular = intervals[np.abs(intervals / np.median(intervals) - 1) <= tolerance]
    return float(60 / regular.mean()) if 2 * len(regular) > len(intervals) else np.nan


@dataclass(frozen=True)
class BodyMeasure:
    name: str
    stages: tuple[Stage, ...]
    of_window: Callable[[Array, float], float]

    def reader(self, raw: Graph, row: int) -> Callable[[], float]:
        """Reads the measure from one row of a stream. A sensor that stands still gives NaN."""
        recent = raw.tap(Pick((row,)), Window(5.0))
        window = raw.tap(Pick((row,)), *self.stages)

        def read() -> float:
            if np.ptp(recent.output) <= _STILL * np.abs(recent.output).max():
                return np.nan
            return self.of_window(window.output[0], window.rate)

        return read


_SLOWED = Resample(WORKING_RATE, first=(HighPass(0.05),))

MEASURES = {  # by the role of the channel
    "ecg": BodyMeasure("heart_rate", (_SLOWED, BandPass((8, 25), 2), Window(10)), heart_rate),
    "respiration": BodyMeasure(
        "respiration_rate", (_SLOWED, BandPass((0.1, 0.7), 2), Window(30)), respiration_rate
    ),
    "eda": BodyMeasure("skin_conductance", (Window(5.0),), skin_conductance),
}
