"""Models for the Python API: calibrate, load, save and score."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from html import escape
from numbers import Real
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pbci.acquisition.source import ReadOptions
from pbci.api.arguments import (
    Labels,
    StrPath,
    as_list,
    as_path,
    labelling_of,
    options_of,
    refuse_input,
)
from pbci.api.keywords import names_keywords
from pbci.api.recording import RecordingLike, load, load_all, paths_of
from pbci.api.warning import warn
from pbci.calibration import fitting, model_file
from pbci.calibration.epochs import Progress, ignore_progress
from pbci.calibration.report.text import summarize
from pbci.datatypes import Array
from pbci.errors import PbciError
from pbci.messages import OperatorMessage, Score
from pbci.monitor import Monitor, play
from pbci.pipelines import DEFAULT_PIPELINE, Method
from pbci.pipelines import model as fitted
from pbci.recordings.score_export import as_columns
from pbci.util.files import write_atomically

_UPDATE_RATES = (0.01, 50.0)


@names_keywords
class Model:
    """A fitted pipeline, with the verdict on it. `calibrate` and `load_model` give one.

    Printing it shows the verdict and its figures.

    Examples
    --------
    >>> model = pbci.load_model("me.pbci")
    >>> print(model)
    Verdict   usable...
    """

    def __init__(self, model: fitted.Model) -> None:
        if not isinstance(model, fitted.Model):
            raise PbciError("Get a model from pbci.load_model or pbci.calibrate.")
        self._model = model
        self._inputs: Sequence[Path] = ()

    @property
    def verdict(self) -> fitted.Verdict:
        """`usable`, `weak` or `unverified`."""
        return self._model.validation.verdict

    def describe(self) -> dict[str, Any]:
        """Give the model's settings and its held-out figures.

        Returns
        -------
        dict
            What `pbci calibrate --json` prints: `pipeline`, `options`, `channels`, `levels`,
            `contrast`, `verdict`, `accuracy`, `interval`, `warnings` and more.

        Examples
        --------
        >>> pbci.load_model("me.pbci").describe()["pipeline"]
        'riemann'
        """
        return self._model.describe()

    def save(self, path: StrPath) -> None:
        """Write the model file. A usable model that a worse one replaces is kept beside it.

        Parameters
        ----------
        path : path
            The file, by custom with the suffix `.pbci`.

        Examples
        --------
        >>> pbci.load_model("me.pbci").save("copy.pbci")
        """
        path = as_path(path, "path")
        refuse_input(path, self._inputs)
        if self.verdict != "usable" and model_file.stored_verdict(path) == "usable":
            copy = _keep_copy(path)
            warn(
                f"{path} held a usable model, and the new one is {self.verdict}. "
                f"The usable model is kept as {copy}: use that, or calibrate again."
            )
        model_file.save_model(self._model, path)

    def score(
        self,
        recording: RecordingLike,
        update_rate: float = 10.0,
        *,
        labels: Labels | None = None,
        score_unanchored: bool = False,
    ) -> dict[str, Array]:
        """Give the scores that a recording would have had live.

        Parameters
        ----------
        recording : path, mne.io.Raw or Recording
            Its `baseline`, `check` and `was` markers act as they do live.
        update_rate : float
            Scores for each second of signal, 0.01 to 50.
        labels : dict, optional
            Your own markers for each level, such as ``{"low": "S 11", "high": ["S 12", "S 13"]}``.
        score_unanchored : bool
            Let a group's model score before a baseline or a check. Such scores can be far off.

        Returns
        -------
        dict of numpy.ndarray
            Columns for `pandas.DataFrame`: `t`, `lsl_time`, `workload`, `state`, `quality`,
            `reason` and `sustained`, with `p_LEVEL` for a pipeline that names classes. `workload`
            runs from 0 to 1. Where it is withheld it is NaN, and `reason` says why.

        Examples
        --------
        >>> scores = pbci.load_model("me.pbci").score("flight.xdf", update_rate=1)
        >>> scores["reason"][0]
        'warming_up'
        >>> mean = np.nanmean(scores["workload"])
        """
        return as_columns(score_messages(self, recording, update_rate, labels, score_unanchored))

    def __repr__(self) -> str:
        return summarize(self._model)


@names_keywords
class Calibration(Model):
    """A model that `calibrate` has just fitted, and that can also write a report on that.

    In a notebook it shows the report.

    Examples
    --------
    >>> isinstance(pbci.calibrate("day1.xdf"), pbci.Model)
    True
    """

    def __init__(self, calibration: fitting.FitResult, inputs: Sequence[Path] = ()) -> None:
        super().__init__(calibration.model)
        self._calibration, self._inputs = calibration, inputs

    def save_report(self, path: StrPath) -> None:
        """Write the report on the calibration.

        Parameters
        ----------
        path : path
            The HTML page, which needs no other file.

        Examples
        --------
        >>> pbci.calibrate("day1.xdf").save_report("me.html")
        """
        from pbci.calibration.report.page import write_page

        path = as_path(path, "path")
        refuse_input(path, self._inputs)
        write_page(self._report(), path)

    def _repr_html_(self) -> str:
        # In a frame, so that the report's style sheet leaves the notebook alone.
        return (
            f'<iframe title="Calibration report" sandbox srcdoc="{escape(self._report())}" '
            'style="width:100%;height:45rem;border:0"></iframe>'
        )

    def _report(self) -> str:
        from pbci.calibration.report.html import render_report

        names = [recording.info.name for recording in self._calibration.recordings]
        return render_report(self._calibration, names)


@names_keywords
def calibrate(
    recordings: "RecordingLike | Iterable[RecordingLike]",
    *,
    pipeline: Method = DEFAULT_PIPELINE,
    options: Mapping[str, Any] | None = None,
    labels: Labels | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit a model to marked recordings, and judge it on blocks that it never saw.

    Parameters
    ----------
    recordings : path, mne.io.Raw, Recording, or a list of them
        With blocks of at least two of the levels `rest`, `low`, `medium` and `high`. To choose
        channels or give an events table, pass what `read` returns.
    pipeline : str, function or type
        The method's name, or a method of your own: see `pbci.toolkit`.
    options : dict, optional
        The method's settings, such as ``{"filters": 2}`` for `csp`.
    labels : dict, optional
        Your own markers for each level, such as ``{"low": "S 11", "high": ["S 12", "S 13"]}``.
    progress : callable, optional
        Called with what is being done, and the share of it that is done.

    Returns
    -------
    Calibration
        The model. Act on its scores only if its `verdict` is `usable`.

    Examples
    --------
    >>> model = pbci.calibrate("day1.xdf")
    >>> model.verdict
    'usable'
    >>> model.save("me.pbci")
    """
    labelling, options = labelling_of(labels), options_of(options)
    progress = progress or ignore_progress
    sources = as_list(recordings)
    loaded = load_all(sources, labelling)
    with threadpool_limits(1):  # the matrices are small: more threads make them slower
        result = fitting.calibrate(loaded, pipeline, options, labelling, progress)
    return Calibration(result, paths_of(sources))


@names_keywords
def load_model(path: StrPath, *, pipeline: Method | None = None) -> Model:
    """Read a model file of this release or an earlier one.

    Parameters
    ----------
    path : path
        The file. It holds numbers and settings, and no code.
    pipeline : function or type, optional
        The model's method, if it is your own and is in no installed package.

    Returns
    -------
    Model
        Ready to score.

    Examples
    --------
    >>> pbci.load_model("me.pbci").verdict
    'usable'
    """
    return Model(model_file.load_model(as_path(path, "path"), pipeline))


def start_monitor(
    model: Model | None, update_rate: float, *, with_features: bool = False, **settings: Any
) -> Monitor:
    if not isinstance(model, Model | None):
        raise PbciError(f"{model!r} is not a model. Read one with pbci.load_model.")
    lowest, highest = _UPDATE_RATES
    if not (isinstance(update_rate, Real) and lowest <= update_rate <= highest):
        raise PbciError(f"update_rate is {update_rate!r}. Give {lowest:g} to {highest:g} a second.")
    monitor = Monitor(model._model if model else None, update_rate=update_rate, **settings)
    monitor.topics = frozenset({"features"} if with_features else ())
    return monitor


def model_options(model: Model | None, options: ReadOptions) -> ReadOptions:
    """So that no channel is left out that the model reads."""
    if model is None:
        return options
    return replace(options, model_channels=model._model.pipeline.montage.channels)


def score_messages(
    model: Model,
    source: RecordingLike,
    update_rate: float,
    labels: Labels | None,
    score_unanchored: bool = False,
) -> Iterator[Score]:
    monitor = start_monitor(model, update_rate, score_unanchored=score_unanchored)
    labelling = labelling_of(labels)
    recording = labelling.choose_markers(load(source, model_options(model, ReadOptions())))
    recording = replace(recording, markers=tuple(map(labelling.translate, recording.markers)))
    with threadpool_limits(1):
        scores = (x for x in with_warnings(play(monitor, recording)) if x["type"] == "score")
        if (first := next(scores, None)) is None:
            raise too_short(recording.info.name)
        yield first
        yield from scores


def too_short(name: str) -> PbciError:
    return PbciError(f"{name} is too short for a single score. Give a longer recording.")


def with_warnings(messages: Iterable[OperatorMessage]) -> Iterator[OperatorMessage]:
    """The monitor's errors become warnings."""
    for message in messages:
        if message["type"] == "error":
            warn(f"at {message['t']:.0f} s: {message['message']}")
        else:
            yield message


def _keep_copy(path: Path) -> Path:
    """As `me.usable.pbci`, or `me.usable-2.pbci` where that is taken."""
    tags = itertools.chain(["usable"], (f"usable-{number}" for number in itertools.count(2)))
    copies = (path.with_suffix(f".{tag}{path.suffix}") for tag in tags)
    copy = next(each for each in copies if not each.exists())
    with write_atomically(copy) as file:
        file.write(path.read_bytes())
    return copy
