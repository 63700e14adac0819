"""A whole method from one function that turns a window into features."""

import inspect
import math
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic import create_model

from pbci.datatypes import Array
from pbci.dsp.frontend import Frontend
from pbci.dsp.graph import Stage
from pbci.dsp.windows import Window
from pbci.errors import PbciError
from pbci.pipelines.base import STRIDE, Arrays, MethodOptions, Observer, Pipeline, Scorer, Windows
from pbci.pipelines.parts.centring import Centring, anchor_centring, fit_centring
from pbci.pipelines.parts.feature_pipeline import padded
from pbci.pipelines.parts.readouts import fit_lda, read_out

Function = Callable[..., ArrayLike]

_WINDOW_SECONDS = (0.5, 150.0)


@overload
def method(
    function: Function,
    *,
    name: str | None = None,
    stages: Sequence[Stage] = (),
    window: float = 2.0,
    citation: str = "",
) -> type[Pipeline]: ...


@overload
def method(
    *,
    name: str | None = None,
    stages: Sequence[Stage] = (),
    window: float = 2.0,
    citation: str = "",
) -> Callable[[Function], type[Pipeline]]: ...


def method(
    function: Function | None = None,
    *,
    name: str | None = None,
    stages: Sequence[Stage] = (),
    window: float = 2.0,
    citation: str = "",
) -> type[Pipeline] | Callable[[Function], type[Pipeline]]:
    """Make a method of a function that turns one window of EEG into features.

    pbci standardises the features and classifies them with shrinkage LDA. A baseline shifts each
    feature by its distance from the calibration's rest, so take the logarithm of a power.

    Parameters
    ----------
    function : callable
        Called as ``function(eeg, rate, channels)``, in time order, on the thread that scores.
        `eeg` is a copy of the window, (channels, samples) in microvolts after `stages`; `rate` is
        its samples a second, 128; `channels` are the labels. It returns numbers of any sign and
        shape, always equally many. A window with a NaN or an infinity is withheld as an artifact.
        Its keyword-only parameters are the method's options, each of its default's type.
    name : str, optional
        What commands and model files call the method. By default the function's name.
    stages : sequence of Stage
        Run on the continuous signal before it is cut into windows, so that filters have no edges.
    window : float
        Seconds in a window, 0.5 to 150.
    citation : str
        The paper to name in reports.

    Returns
    -------
    type
        A subclass of `Pipeline`, for `pbci.calibrate`, `pbci.evaluate` or an entry point. Its
        `function` is the one given. Without `function`, a decorator that makes one.

    Examples
    --------
    >>> @toolkit.method(stages=[toolkit.BandPass((8, 13))])
    ... def alpha(eeg, rate, channels):
    ...     return np.log(eeg.var(axis=1))
    >>> pbci.calibrate("day1.xdf", pipeline=alpha).verdict
    'usable'
    """
    if function is None:
        return partial(method, name=name, stages=stages, window=window, citation=citation)
    if not inspect.isfunction(function):
        raise PbciError(f"{function!r:.80} is no function. Write @method(name=...) above one.")
    shortest, longest = _WINDOW_SECONDS
    if not (isinstance(window, Real) and shortest <= window <= longest):
        raise PbciError(f"window is {window!r}. Give {shortest:g} to {longest:g} seconds.")
    chain = (stages,) if isinstance(stages, Stage) else tuple(stages)
    if not all(isinstance(each, Stage) and not isinstance(each, Window) for each in chain):
        raise PbciError(
            f"stages is {stages!r}. Give a list such as [BandPass((4, 30))], without a Window."
        )
    members = {
        "__module__": function.__module__,
        "__qualname__": function.__qualname__,
        "__doc__": function.__doc__,
        "name": name or function.__name__,
        "function": staticmethod(function),
        "stages": chain,
        "window": float(window),
        "citation": citation,
        "options_type": _options_of(function),
    }
    return type(function.__name__, (_FunctionPipeline,), members)


def _options_of(function: Function) -> type[MethodOptions]:
    signature = inspect.signature(function)
    try:
        signature.bind("eeg", "rate", "channels")
    except TypeError as error:
        raise PbciError(
            f"{function.__name__}{signature} cannot be called with a window. Write it as "
            f"{function.__name__}(eeg, rate, channels), with any options after a * and with "
            "defaults."
        ) from error
    fields: dict[str, Any] = {
        name: (float if each.annotation in (float, "float") else type(each.default), each.default)
        for name, each in signature.parameters.items()
        if each.kind is each.KEYWORD_ONLY
    }
    if others := [
        name for name, (kind, _) in fields.items() if kind not in (bool, int, float, str)
    ]:
        raise PbciError(
            f"The option {others[0]} of {function.__name__} cannot be given on a command line. "
            "Give it a default that is a number, text, True or False."
        )
    return create_model("Options", __base__=MethodOptions, **fields) if fields else MethodOptions


class _FunctionPipeline(Pipeline):
    function: ClassVar[Function]
    stages: ClassVar[tuple[Stage, ...]]

    def observer(self, frontend: Frontend) -> Observer:
        window = frontend.eeg.tap(*self.stages, Window(self.window))
        samples, options = round(self.window * window.rate), self.options.model_dump()
        counts = set()

        def observe() -> Arrays:
            features = self._measure(np.array(padded(window.output, samples)), window.rate, options)
            counts.add(len(features))
            if len(counts) > 1 or not len(features):
                raise PbciError(
                    f"{self.name} gave {' and '.join(map(str, sorted(counts)))} features. "
                    "Return equally many for every window, and at least one."
                )
            return {"features": np.where(np.isfinite(features), features, np.nan)}

        return observe

    def _measure(self, eeg: Array, rate: float, options: dict[str, Any]) -> Array:
        function = type(self).function
        try:
            result = function(eeg, rate, self.montage.channels, **options)
        except PbciError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [each for each in frames if each.filename == function.__code__.co_filename][-1]
            raise PbciError(
                f"{self.name} raised {type(error).__name__}: {error} "
                f"({Path(own.filename).name}, line {own.lineno}). Mend the method."
            ) from error
        try:
            return np.asarray(result).astype(float, casting="same_kind").ravel()
        except (TypeError, ValueError) as error:
            raise PbciError(
                f"{self.name} returned {result!r:.60}. Return one array of real numbers; "
                "np.concatenate joins several."
            ) from error

    def fit(self, windows: Windows) -> Arrays:
        windows = windows[np.asarray(np.isfinite(windows.observed["features"]).all(axis=1))]
        if not ((windows.load < 0.5).any() and (windows.load > 0.5).any()):
            raise PbciError(
                f"{self.name} gave a NaN or an infinity in every window of low or of high load. "
                "Look for a division by zero, or a logarithm of zero or less."
            )
        features = windows.observed["features"]
        # To unit variance first, so that no feature is taken for a constant because of its unit.
        spread = features.std(axis=0)
        scale = np.where(spread > 1e-9 * np.abs(features).max(axis=0), spread, np.inf)
        if np.isinf(scale).all():
            raise PbciError(
                f"{self.name} gave the same features for every window. Mend the method."
            )
        centring, centred = fit_centring(features / scale, windows, drift=False)
        load = windows.load[~windows.is_baseline]
        return {
            "scale": scale,
            **centring,
            **fit_lda(centred, load, math.ceil(self.window / STRIDE)),
        }

    def scorer(self, arrays: Arrays) -> Scorer:
        return _FunctionScorer(arrays)


class _FunctionScorer(Scorer):
    def __init__(self, arrays: Arrays) -> None:
        super().__init__(arrays)
        self._centring = Centring(arrays, drift=False)

    def decide(self, observed: Arrays, t: Array) -> Array:
        features = self._scaled(observed)
        decisions = read_out(self.arrays, self._centring(features, t))
        return np.where(np.isnan(features).any(axis=1), np.nan, decisions)

    @property
    def takes_baseline(self) -> bool:
        return "at_rest" in self.arrays

    def anchor(self, baseline: Arrays) -> Arrays:
        return anchor_centring(self.arrays, self._scaled(baseline))

    def _scaled(self, observed: Arrays) -> Array:
        features, scale = observed["features"], self.arrays["scale"]
        if features.shape[1] != len(scale):
            raise PbciError(
                f"The method now gives {features.shape[1]} features, and gave {len(scale)} when "
                "the model was calibrated. Install the version of that time, or calibrate again."
            )
        return np.asarray(features / scale)
