"""Models for the Python API: calibrate, load, save and score."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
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
from pbci.api.recording import RecordingLike, load, load_all, paths_of
from pbci.api.warning import warn
from pbci.calibration import fitting, model_file
from pbci.calibration.epochs import Progress, ignore_progress
from pbci.calibration.report.text import summarize
from pbci.calibration.verdict import is_downgrade
from pbci.datatypes import Array
from pbci.errors import PbciError
from pbci.messages import OperatorMessage, Score
from pbci.monitor import Monitor, play
from pbci.pipelines import DEFAULT_PIPELINE
from pbci.pipelines import model as fitted
from pbci.recordings.score_export import as_columns
from pbci.util.files import write_atomically

_UPDATE_RATES = (0.01, 50.0)


class Model:
    """A fitted pipeline, with the verdict on it. `calibrate` and `load_model` give one."""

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
        """The pipeline, channels, levels and held-out figures, as `pbci calibrate --json` has."""
        return self._model.describe()

    def save(self, path: StrPath) -> None:
        """Write the model file. A usable model that a worse one replaces is kept beside it."""
        path = as_path(path, "path")
        refuse_input(path, self._inputs)
        if self._would_downgrade(path):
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
        """The scores that the recording would have had live, as named columns.

        `workload` is NaN where it was withheld. `pandas.DataFrame` takes the result.
        """
        return as_columns(score_messages(self, recording, update_rate, labels, score_unanchored))

    def __repr__(self) -> str:
        return summarize(self._model)

    def _would_downgrade(self, path: Path) -> bool:
        with suppress(PbciError):  # there is no model there
            return is_downgrade(self._model, model_file.load_model(path))
        return False


class Calibration(Model):
    """A model that has just been fitted, and so can also write the report on its calibration."""

    def __init__(self, calibration: fitting.FitResult, inputs: Sequence[Path] = ()) -> None:
        super().__init__(calibration.model)
        self._calibration, self._inputs = calibration, inputs

    def save_report(self, path: StrPath) -> None:
        """Write the report as one HTML page."""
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


def calibrate(
    recordings: "RecordingLike | Iterable[RecordingLike]",
    *,
    pipeline: str = DEFAULT_PIPELINE,
    options: Mapping[str, Any] | None = None,
    labels: Labels | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit a model to marked recordings, and judge it on blocks that it never saw.

    `options` are the pipeline's settings. `labels` maps levels to your own markers, such as
    `{"low": "S 11", "high": ["S 12", "S 13"]}`. `progress` gets a task and its share done.
    """
    labelling, options = labelling_of(labels), options_of(options)
    progress = progress or ignore_progress
    sources = as_list(recordings)
    loaded = load_all(sources, labelling)
    with threadpool_limits(1):  # the matrices are small: more threads make them slower
        result = fitting.calibrate(loaded, str(pipeline), options, labelling, progress)
    return Calibration(result, paths_of(sources))


def load_model(path: StrPath) -> Model:
    """Read a model file of this release or an earlier one."""
    return Model(model_file.load_model(as_path(path, "path")))


def start_monitor(model: Model, update_rate: float, **settings: Any) -> Monitor:
    if not isinstance(model, Model):
        raise PbciError(f"{model!r} is not a model. Read one with pbci.load_model.")
    lowest, highest = _UPDATE_RATES
    if not (isinstance(update_rate, Real) and lowest <= update_rate <= highest):
        raise PbciError(f"update_rate is {update_rate!r}. Give {lowest:g} to {highest:g} a second.")
    return Monitor(model._model, update_rate=update_rate, **settings)


def model_options(model: Model, options: ReadOptions) -> ReadOptions:
    """So that no channel is left out that the model reads."""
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
        scores = scores_among(play(monitor, recording))
        if (first := next(scores, None)) is None:
            raise PbciError(
                f"{recording.info.name} is too short for a single score. Give a longer recording."
            )
        yield first
        yield from scores


def scores_among(messages: Iterable[OperatorMessage]) -> Iterator[Score]:
    """The monitor's errors become warnings."""
    for message in messages:
        if message["type"] == "score":
            yield message
        elif message["type"] == "error":
            warn(f"at {message['t']:.0f} s: {message['message']}")


def _keep_copy(path: Path) -> Path:
    """As `me.usable.pbci`, or `me.usable-2.pbci` where that is taken."""
    tags = itertools.chain(["usable"], (f"usable-{number}" for number in itertools.count(2)))
    copies = (path.with_suffix(f".{tag}{path.suffix}") for tag in tags)
    copy = next(each for each in copies if not each.exists())
    with write_atomically(copy) as file:
        file.write(path.read_bytes())
    return copy
