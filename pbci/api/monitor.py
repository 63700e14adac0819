"""Live scores for a program that has the samples itself."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pbci.acquisition.channels.live_layout import LiveLayout
from pbci.acquisition.channels.profiles import find_profile
from pbci.acquisition.channels.units import MICROVOLTS, parse_unit
from pbci.acquisition.source import ReadOptions, SourceEvent, Trouble
from pbci.api.arguments import StrPath, as_dict, channel_labels, is_number
from pbci.api.features import features_among
from pbci.api.keywords import names_keywords
from pbci.api.model import Model, model_options, start_monitor, with_warnings
from pbci.api.warning import warn
from pbci.datatypes import Array, Channel, Chunk, Marker, StreamInfo
from pbci.errors import PbciError
from pbci.messages import Agreement, OperatorMessage, Score
from pbci.state import Thresholds
from pbci.util.settings import validate

_STUCK_SECONDS = 2.0


@names_keywords
class Monitor:
    """Samples and markers in, scores out: what the service does for one operator, with no server.

    It starts no thread and has no clock. Call it from one thread at a time.

    Parameters
    ----------
    model : Model or None
        With None it measures `features`, and every score is withheld.
    rate : float
        The EEG's samples a second.
    channels : list of str, optional
        The label of each row that you will push, in any order. By default the model's channels.
    update_rate : float
        Scores for each second of signal, 0.01 to 50.
    thresholds : dict, optional
        When `state` changes, such as ``{"threshold": 0.6, "dwell": 2}``.
    device, unit : str, optional
        As in `read`.
    score_unanchored : bool
        Let a group's model score before a baseline or a check. Such scores can be far off.
    features : bool
        Measure `features` beside a model's scores.

    Examples
    --------
    >>> eeg = pbci.read("flight.xdf")
    >>> monitor = pbci.Monitor(None, eeg.rate, eeg.channels)
    >>> scores = monitor.push(eeg.data[:, :1024])
    >>> len(monitor.features["alpha"]) == len(scores)
    True
    """

    def __init__(
        self,
        model: Model | None,
        rate: float,
        channels: Sequence[str] | None = None,
        *,
        update_rate: float = 10.0,
        thresholds: Mapping[str, Any] | None = None,
        device: StrPath | None = None,
        unit: str | None = None,
        score_unanchored: bool = False,
        features: bool = False,
    ) -> None:
        settings = as_dict(thresholds, "thresholds", '{"threshold": 0.6}')
        limits = validate(settings, Thresholds, "thresholds")
        self._monitor = start_monitor(
            model,
            update_rate,
            with_features=features or model is None,
            thresholds=limits,
            score_unanchored=score_unanchored,
        )
        if not (is_number(rate) and rate > 0):
            raise PbciError(f"rate is {rate!r}. Give the EEG's samples a second.")
        labels = (
            model.describe()["channels"] if model and channels is None else channel_labels(channels)
        )
        if not labels:
            raise PbciError("channels names none. Give the label of each row that you will push.")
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
        self._last_time, self._stuck = np.nan, 0  # and for how many samples it has not advanced
        self._was_still = False
        self._early: list[str] = []  # markers that wait for the first sample's time
        self._messages: list[OperatorMessage] = []  # of the last push
        self._accept(self._info)

    def push(self, samples: ArrayLike, times: ArrayLike | None = None) -> list[Score]:
        """Add samples, and get the scores that became due.

        The first second is held back to check its unit and channels.

        Parameters
        ----------
        samples : array_like
            (channels, samples) in microvolts, of any length.
        times : array_like, optional
            Each sample's time in seconds on any clock, so that gaps are noticed. Give them always
            or never.

        Returns
        -------
        list of dict
            Each is a `pbci.client.Score`, with `t`, `workload`, `state` and `reason`.

        Examples
        --------
        >>> eeg = pbci.read("flight.xdf")
        >>> monitor = pbci.Monitor(pbci.load_model("me.pbci"), eeg.rate, eeg.channels)
        >>> monitor.push(eeg.data[:, :1024])[-1]["state"]
        'low'
        """
        if hasattr(samples, "ch_names"):
            raise PbciError("push takes an array. For a Raw, call the model's score.")
        data, rate = _numbers(samples, np.float32, "samples"), self._info.rate
        self._messages = []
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
        self._messages = self._accept(Chunk(data, stamps))
        return [message for message in self._messages if message["type"] == "score"]

    def mark(
        self, text: str | bytes | int | Sequence[str | bytes | int], time: float | None = None
    ) -> None:
        """Send a marker. It acts as soon as the signal has reached it.

        Parameters
        ----------
        text : str
            Such as `baseline` or `was high duration=20`. A sample of an LSL marker stream can be
            given as pylsl returns it.
        time : float, optional
            On the clock of the samples. By default just after those pushed so far.

        Examples
        --------
        >>> monitor = pbci.Monitor(pbci.load_model("me.pbci"), rate=250)
        >>> monitor.mark("baseline duration=30")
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
            list(with_warnings(self._monitor.take_markers(now)))

    @property
    def features(self) -> dict[str, Array]:
        """The table of `pbci.features`, with a row for each score of the last `push`."""
        if "features" not in self._monitor.topics:
            raise PbciError("This monitor measures no features. Make it with features=True.")
        return features_among(self._messages)

    @property
    def agreement(self) -> Agreement:
        """How well the scores matched the `was` markers, judged before learning from each."""
        return self._monitor.agreement.copy()

    def refined_model(self) -> Model | None:
        """Give the model with what the `was` markers taught it.

        Returns
        -------
        Model or None
            None if they have taught it nothing.

        Examples
        --------
        >>> eeg = pbci.read("flight.xdf")
        >>> monitor = pbci.Monitor(pbci.load_model("me.pbci"), eeg.rate, eeg.channels)
        >>> scores = monitor.push(eeg.data[:, :1280])
        >>> monitor.mark("was rest duration=10")
        >>> monitor.refined_model().save("refined.pbci")
        """
        refined = self._monitor.refined_model()
        return Model(refined) if refined else None

    def _refuse_stuck(self, stamps: Array) -> None:
        """Chunks may share one time, as from a driver that stamps each burst, but not for long."""
        is_still = stamps[-1] <= self._last_time
        same = int(np.sum(stamps == stamps[-1]))
        # One step back is a clock that was reset, so only the samples of further ones count.
        self._stuck = self._stuck + (len(stamps) if self._was_still else same) if is_still else same
        self._last_time, self._was_still = float(stamps[-1]), bool(is_still)
        if self._stuck > _STUCK_SECONDS * self._info.rate:
            raise PbciError(
                f"times has not advanced for {self._stuck} samples. Give each sample's "
                "time in seconds, or leave times out."
            )

    def _accept(self, declared: SourceEvent) -> list[OperatorMessage]:
        messages: list[OperatorMessage] = []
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
                messages += with_warnings(self._monitor.push(event))
        return messages


def _numbers(values: ArrayLike, kind: DTypeLike, name: str) -> Array:
    try:
        return np.array(values, kind)
    except (TypeError, ValueError) as error:
        raise PbciError(f"{name} is no array of numbers ({error}). Give one.") from error


def _marker_text(marker: object) -> str:
    if isinstance(marker, bytes):
        return marker.decode(errors="replace")
    if isinstance(marker, tuple) and marker and isinstance(marker[0], list):
        return _marker_text(marker[0])  # pylsl's sample, with its stamp
    if isinstance(marker, list | tuple) or (isinstance(marker, np.ndarray) and marker.ndim):
        return "/".join(filter(None, map(_marker_text, marker)))
    if isinstance(marker, float):
        return f"{marker:.15g}"
    if marker is None:
        raise PbciError(f"The marker is {marker!r}. Give its text, such as 'baseline'.")
    return str(marker)
