"""A sitting's timeline, reduced to what a drawing of fixed width can show."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pbci.cues import read_cue
from pbci.datatypes import GAP_SECONDS, Array, Marker, Recording
from pbci.study.conditions import ConditionBlock, fold
from pbci.study.reading.scores import STATES, Scores

Span = tuple[float, float]

_MOST_POINTS = 480
_MOST_MARKERS = 240
_MOST_EVENT_NAMES = 8
_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400)


@dataclass(frozen=True)
class Chart:
    """Places are shares of the recording's length, and heights shares of the axis."""

    title: str  # of the vertical axis
    labels: tuple[str, str, str]  # at its bottom, middle and top
    heights: Array  # evenly spaced; NaN where there is no value
    blocks: list[tuple[Span, ConditionBlock]]
    states: list[tuple[Span, str]]
    gaps: list[Span]
    markers: list[tuple[float, str]]
    ticks: list[tuple[float, str]]
    events: list[tuple[str, int]]  # the commonest markers that open no block, and their counts

    def path(self, width: float, height: float) -> str:
        """SVG path data, broken where there is no value."""
        steps, is_drawing = [], False
        for number, value in enumerate(self.heights):
            if is_known := bool(np.isfinite(value)):
                point = (
                    f"{width * (number + 0.5) / len(self.heights):.1f} {height * (1 - value):.1f}"
                )
                steps.append(f"L{point}" if is_drawing else f"M{point}h0")
            is_drawing = is_known
        return "".join(steps)


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def make_chart(
    recording: Recording,
    blocks: Sequence[ConditionBlock],
    scores: Scores | None,
    log_ratio: tuple[Array, Array],
) -> Chart:
    """Of the workload; without scores, of theta over alpha, given as stamps and logarithms."""
    stamps = recording.samples.stamps
    first = float(stamps[0])
    seconds = float(stamps[-1]) + 1 / recording.info.rate - first

    def place(stamp: float) -> float:
        return min(max(float(stamp - first) / seconds, 0.0), 1.0)

    if scores and not np.isfinite(scores.workload).any():
        scores = None
    if scores:
        title, labels, at, values = "Workload", ("0", "0.5", "1"), scores.stamps, scores.workload
    else:
        title, (at, values) = "Theta / alpha index", log_ratio
        known = values[np.isfinite(values)]
        low, high = (known.min() - 0.1, known.max() + 0.1) if len(known) else (-1.0, 1.0)
        bottom, middle, top = (f"{value:.2g}" for value in np.exp(np.linspace(low, high, 3)))
        labels, values = (bottom, middle, top), (values - low) / (high - low)
    step = max(float(np.median(np.diff(at))) if len(at) > 1 else 1.0, 0.25)
    count = int(np.clip(seconds / (1.5 * step), 1, _MOST_POINTS))
    shares = (at - first) / seconds
    before_gaps = np.flatnonzero(np.diff(stamps) > GAP_SECONDS)[:_MOST_MARKERS]
    tick = next((each for each in _TICK_SECONDS if seconds / each <= 12), seconds / 12)
    return Chart(
        title,
        labels,
        _means(shares, values, count).astype(np.float32),
        [((place(block.start), place(block.stop)), block) for block in blocks],
        _state_runs(shares, scores.state, count) if scores else [],
        [(place(stamps[index]), place(stamps[index + 1])) for index in before_gaps],
        [(place(m.stamp), f"{clock(max(m.stamp - first, 0))} {m.text}") for m in _thin(recording)],
        [(t / seconds, clock(t)) for t in np.arange(0, seconds + 1e-6, tick).tolist()],
        _events(recording, blocks),
    )


def _means(shares: Array, values: Array, count: int) -> Array:
    known = np.isfinite(values)
    sums, _ = np.histogram(shares[known], count, (0, 1), weights=values[known].astype(float))
    counts, _ = np.histogram(shares[known], count, (0, 1))
    return np.where(counts, sums / counts.clip(min=1), np.nan)


def _state_runs(shares: Array, states: Array, count: int) -> list[tuple[Span, str]]:
    runs = []
    for name in ("low", "high"):
        holds = _means(shares, (states == STATES[name]).astype(float), count) >= 0.5
        edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)) / count
        runs += [((start, stop), name) for start, stop in edges.reshape(-1, 2).tolist()]
    return runs


def _events(recording: Recording, blocks: Sequence[ConditionBlock]) -> list[tuple[str, int]]:
    names = {fold(block.condition) for block in blocks}
    others = (marker for marker in recording.markers if not read_cue(marker, names))
    return Counter(marker.parse()[0] for marker in others).most_common(_MOST_EVENT_NAMES)


def _thin(recording: Recording) -> list[Marker]:
    """Of very many markers, those with the rarest names."""
    by_name: dict[str, list[Marker]] = {}
    for marker in recording.markers:
        by_name.setdefault(marker.parse()[0], []).append(marker)
    kept: list[Marker] = []
    for markers in sorted(by_name.values(), key=len):
        if room := _MOST_MARKERS - len(kept):
            kept += markers[:: -(-len(markers) // room)]
    return kept
