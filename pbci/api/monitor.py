"""Live scores for a program that has the samples itself."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pbci.acquisition.channels.live_layout import LiveLayout
from pbci.acquisition.channels.profiles import find_profile
from pbci.acquisition.channels.units import MICROVOLTS, parse_unit
from pbci.acquisition.source import ReadOptions, SourceEvent, Trouble
from pbci.api.arguments import StrPath, as_dict, channel_labels, is_number
from pbci.api.model import Model, model_options, scores_among, start_monitor
from pbci.api.warning import warn
from pbci.datatypes import Array, Channel, Chunk, Marker, StreamInfo
from pbci.errors import PbciError
from pbci.messages import Agreement, Score
from pbci.state import Thresholds
from pbci.util.settings import validate

_STUCK_SECONDS = 2.0


class Monitor:
    """Samples and markers in, scores out: what the service does for one operator, with no server.

    `rate` is the sampling rate, and `channels` names the rows that you will push: by default the
    model's own. `thresholds` has the service's keys, such as `{"threshold": 0.6, "dwell": 2}`.
    `device` and `unit` are as in `pbci.read`. Call it from one thread at a time.
    """

    def __init__(
        self,
        model: Model,
        rate: float,
        channels: Sequence[str] | None = None,
        *,
        update_rate: float = 10.0,
        thresholds: Mapping[str, Any] | None = None,
        device: StrPath | None = None,
        unit: str | None = None,
        score_unanchored: bool = False,
    ) -> None:
        settings = as_dict(thresholds, "thresholds", '{"threshold": 0.6}')
        limits = validate(settings, Thresholds, "thresholds")
        self._monitor = start_monitor(
            model, update_rate, thresholds=limits, score_unanchored=score_unanchored
        )
        if not (is_number(rate) and rate > 0):
            raise PbciError(f"rate is {rate!r}. Give the EEG's samples a second.")
        labels = model.describe()["channels"] if channels is None else channel_labels(channels)
        declared = tuple(Channel(label, unit=MICROVOLTS) for label in labels)
        self._info = StreamInfo("the pushed signal", float(rate), declared)
        options = ReadOptions(str(device) if device else None, (), str(unit) if unit else None)
        # Now, since the layout waits for a second of signal.
        if options.unit:
            parse_unit(options.unit)
        if options.device:
            find_profile(options.device)
        self._layout = LiveLayout(model_options(model, options))
        self._count = 0  # of the samples pushed
        self._next_stamp = 0.0
        self._last_time, self._stuck = np.nan, 0  # and how many samples have had it
        self._early: list[str] = []  # markers that wait for the first sample's time
        self._accept(self._info)

    def push(self, samples: ArrayLike, times: ArrayLike | None = None) -> list[Score]:
        """Add (channels, samples) in microvolts, and get the scores that became due.

        With `times`, each sample's time in seconds on any clock, gaps in the signal are noticed.
        """
        if hasattr(samples, "ch_names"):
            raise PbciError("push takes an array. For a Raw, call the model's score.")
        data, rate = _numbers(samples, np.float32, "samples"), self._info.rate
        if not data.size:
            return []
        if data.ndim != 2 or len(data) != len(self._info.channels):
            raise PbciError(
                f"The samples have the shape {data.shape}, not ({len(self._info.channels)}, n). "
                "Give a row for each channel; transpose a chunk that comes from pylsl."
            )
        counted = (self._count + np.arange(data.shape[1])) / rate
        stamps = counted if times is None else _numbers(times, np.float64, "times")
        if stamps.shape != counted.shape or not np.isfinite(stamps).all():
            raise PbciError(f"Give one time in seconds for each of the {len(counted)} samples.")
        self._refuse_stuck(stamps)
        while self._early:
            self._accept(Marker(float(stamps[0]), self._early.pop(0)))
        self._count += len(stamps)
        self._next_stamp = self._count / rate if times is None else float(stamps[-1]) + 1 / rate
        return self._accept(Chunk(data, stamps))

    def mark(
        self, text: str | bytes | int | Sequence[str | bytes | int], time: float | None = None
    ) -> None:
        """Send a marker, such as `baseline` or `was high duration=20`.

        It lies just after the samples pushed so far, or at `time` on their clock. A sample of
        an LSL marker stream can be given as pylsl returns it.
        """
        text = _marker_text(text)
        if time is None and not self._count:
            self._early.append(text)
            return
        stamp = self._next_stamp if time is None else time
        if not is_number(stamp):
            raise PbciError(f"time is {time!r}. Give seconds on the clock of the samples.")
        self._accept(Marker(float(stamp), text))
        if layout := self._layout.layout:  # now, since no sample may follow a script's last marker
            now = self._next_stamp / layout.timing.stamps_per_second
            list(scores_among(self._monitor.take_markers(now)))

    @property
    def agreement(self) -> Agreement:
        """How well the scores matched the `was` markers, judged before learning from each."""
        return self._monitor.agreement.copy()

    def refined_model(self) -> Model | None:
        """The model with what the `was` markers taught it; None if they have taught nothing."""
        refined = self._monitor.refined_model()
        return Model(refined) if refined else None

    def _refuse_stuck(self, stamps: Array) -> None:
        """Chunks may share one time, as from a driver that stamps each burst, but not for long."""
        is_same = stamps == self._last_time
        self._stuck = (
            self._stuck + len(stamps) if is_same.all() else int(np.sum(stamps == stamps[-1]))
        )
        self._last_time = float(stamps[-1])
        if self._stuck > _STUCK_SECONDS * self._info.rate:
            raise PbciError(
                f"times has been {self._last_time:g} for {self._stuck} samples. Give each sample's "
                "time in seconds, or leave times out."
            )

    def _accept(self, declared: SourceEvent) -> list[Score]:
        scores: list[Score] = []
        for event in self._layout.accept(declared):
            if isinstance(event, StreamInfo):
                for warning in event.warnings:
                    warn(warning)
                self._monitor.start(event)
            elif isinstance(event, Trouble) and not self._layout.layout:
                raise PbciError(event.message)
            elif isinstance(event, Marker):
                self._monitor.mark(event)
            elif isinstance(event, Chunk):
                scores += scores_among(self._monitor.push(event))
        return scores


def _numbers(values: ArrayLike, kind: DTypeLike, name: str) -> Array:
    try:
        return np.array(values, kind)
    except (TypeError, ValueError) as error:
        raise PbciError(f"{name} is no array of numbers ({error}). Give one.") from error


def _marker_text(marker: object) -> str:
    if isinstance(marker, bytes):
        return marker.decode(errors="replace")
    if isinstance(marker, list | tuple | np.ndarray) and np.ndim(marker):
        return "/".join(filter(None, map(_marker_text, marker)))
    if isinstance(marker, Real) and not isinstance(marker, bool):
        return f"{float(marker):.15g}"
    if not isinstance(marker, str | np.ndarray):
        raise PbciError(f"The marker is {marker!r}. Give its text, such as 'baseline'.")
    return str(marker)
