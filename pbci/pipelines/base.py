"""What a method must provide: what it observes, how it is fitted, and how it scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from pbci.datatypes import Array
from pbci.dsp.binding import Montage
from pbci.dsp.frontend import Frontend
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.pipelines.boundary import believable, boundary_shift
from pbci.util.settings import validate

Arrays = dict[str, Array]
Observer = Callable[[], Arrays]

BASELINE = -1  # the label of baseline windows
STRIDE = 0.5  # seconds between the windows of a calibration or a baseline


def stack(observations: list[Arrays]) -> Arrays:
    return {key: np.stack([each[key] for each in observations]) for key in observations[0]}


def storable(fitted: Mapping[str, Any]) -> Arrays:
    """What a fit returned, as a model file will give it back."""
    arrays = {name: np.asarray(value) for name, value in fitted.items()}
    if others := [name for name, array in arrays.items() if array.dtype.kind not in "biufc"]:
        raise PbciError(
            f"The method's fit returned {', '.join(others)}, which a model file cannot hold. "
            "Return arrays of numbers, such as an estimator's coefficients."
        )
    return arrays


@dataclass(frozen=True)
class Windows:
    """The clean windows that `Pipeline.fit` learns from, in time order within each recording.

    pbci makes it. `len` counts the windows, and indexing with a mask keeps some.

    Attributes
    ----------
    observed : dict of numpy.ndarray
        What the observer returned, stacked so that axis 0 is the window.
    load : numpy.ndarray
        From 0 for easy work to 1 for hard work, with the boundary at 0.5. NaN in a baseline.
    is_baseline : numpy.ndarray
        A mask of the windows of baselines.
    block, recording : numpy.ndarray
        The number of each window's block and recording. Windows overlap, so validation within a
        fit must hold out whole blocks.

    Examples
    --------
    >>> def fit(self, windows):
    ...     work = windows[~windows.is_baseline]
    ...     return {"hard": work.observed["power"][work.load > 0.5].mean(axis=0)}
    """

    observed: Arrays
    label: Array  # an index into `levels`, or BASELINE
    block: Array  # unique over all recordings
    recording: Array
    t: Array
    values: Arrays  # the block's numbers, such as `rating`; NaN where it has none
    levels: Levels
    nuisance: Arrays = field(default_factory=dict)  # `blink` and `muscle` activity

    def __len__(self) -> int:
        return len(self.label)

    def __getitem__(self, keep: Array) -> Self:
        return type(self)(
            {key: array[keep] for key, array in self.observed.items()},
            self.label[keep],
            self.block[keep],
            self.recording[keep],
            self.t[keep],
            {key: array[keep] for key, array in self.values.items()},
            self.levels,
            {key: array[keep] for key, array in self.nuisance.items()},
        )

    @property
    def is_baseline(self) -> Array:
        return np.asarray(self.label == BASELINE)

    @property
    def load(self) -> Array:
        """From 0 to 1; NaN for a baseline."""
        return np.where(self.is_baseline, np.nan, np.array(self.levels.loads)[self.label])

    @property
    def is_rest(self) -> Array:
        """Of the level `rest`; a baseline has no level."""
        return np.asarray((self.label == 0) & (self.levels.names[0] == "rest"))

    def anchored(self) -> Iterator[tuple[Array | None, Array]]:
        """Masks of a baseline, and of the labelled windows that follow it in its recording.

        Windows before a recording's first baseline come with None.
        """
        for recording in np.unique(self.recording):
            inside = self.recording == recording
            latest = np.maximum.accumulate(np.where(inside & self.is_baseline, self.block, -1))
            labelled = inside & ~self.is_baseline
            for block in np.unique(latest[labelled]):
                yield None if block < 0 else self.block == block, labelled & (latest == block)


@dataclass(frozen=True)
class Examples:
    """One block of a `was` marker: what `Scorer.example` kept of its windows, stacked."""

    load: float
    kept: Arrays
    was_unfamiliar: bool = False  # while it was scored
    is_rest: bool = False


class MethodOptions(BaseModel):
    """A pipeline's settings, as a pydantic model. Each field needs a default.

    Values come from `options` or `--option`. They are checked, and stored in the model file.

    Examples
    --------
    >>> class Options(toolkit.MethodOptions):
    ...     low: float = 8.0
    >>> Options(low="9").low
    9.0
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Scorer(ABC):
    """A fitted method at work on one stream. It uses the stored arrays and nothing else.

    Write `decide`, and `anchor` if a baseline should change the scores. pbci makes a new scorer
    whenever the arrays change. It smooths the decisions, and moves their boundary after a check.

    Parameters
    ----------
    arrays : dict of numpy.ndarray
        What `Pipeline.fit` returned, updated with what `anchor` did. Kept as `self.arrays`.

    Examples
    --------
    >>> class Threshold(toolkit.Scorer):
    ...     def decide(self, observed, t):
    ...         return self.arrays["middle"] - observed["power"]
    >>> Threshold({"middle": np.array(2.0)}).decide({"power": np.array([3.0])}, np.array([0.0]))
    array([-1.])
    """

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays

    @abstractmethod
    def decide(self, observed: Arrays, t: Array) -> Array:
        """Decide on each window. Windows come in time order, in one call or many.

        Parameters
        ----------
        observed : dict of numpy.ndarray
            What the observer returned, stacked so that axis 0 is the window.
        t : numpy.ndarray
            The time of each window's end, in seconds.

        Returns
        -------
        numpy.ndarray
            (windows,) log-odds of high load. NaN withholds a score as an artifact.

        Examples
        --------
        >>> def decide(self, observed, t):
        ...     return observed["power"] @ self.arrays["weights"] + self.arrays["bias"]
        """

    @property
    def takes_baseline(self) -> bool:
        """Whether it was fitted as measured from rest, so that other rest can stand in for that."""
        return bool(self.arrays.get("takes_baseline", True))

    def anchor(self, baseline: Arrays) -> Arrays:
        """Say what a baseline changes. By default it changes nothing.

        Parameters
        ----------
        baseline : dict of numpy.ndarray
            The baseline's clean windows, stacked as for `decide`.

        Returns
        -------
        dict of numpy.ndarray
            The arrays to add or replace. The scorer itself must not change.

        Examples
        --------
        >>> def anchor(self, baseline):
        ...     return {"at_rest": baseline["power"].mean(axis=0)}
        """
        return {}

    def assess(self, observed: Arrays, t: Array) -> tuple[Array, Array]:
        """The decisions after any learning, and each window's distance from the anchor.

        Beyond a distance of 1 the signal is unfamiliar. A method with no such measure gives 0.
        """
        return self.decide(observed, t) - self.arrays.get("shift", 0.0), np.zeros(len(t))

    def example(self, observed: Arrays, decision: float) -> Arrays:
        """A copy of what `learn` would need of this one window."""
        return {"decision": np.array(decision + self.arrays.get("shift", 0.0))}

    def learn(self, blocks: Sequence[Examples]) -> Arrays:
        """All the arrays, refined by these blocks. The scorer is not used afterwards."""
        shift = float(self.arrays.get("shift", 0.0))
        means = np.array([block.kept["decision"].mean() for block in blocks]) - shift
        loads = np.array([block.load for block in blocks])
        if blocks[0].was_unfamiliar and loads.min() < 0.5 < loads.max():
            # The model had no anchor, so its old boundary counts for nothing.
            shift += float(np.median(means[loads < 0.5]) + np.median(means[loads > 0.5])) / 2
        else:
            believed = believable(means, loads)
            shift += boundary_shift(means[believed], loads[believed])
        return self.arrays | {"shift": np.array(shift)}

    def classify(self, observed: Arrays) -> Array | None:
        """(windows, levels) probabilities, from a method that tells named classes apart."""
        return None

    def features(self, observed: Arrays) -> Arrays:
        """Named (windows,) measures to add to the `features` topic."""
        return {}


class Pipeline(ABC):
    """A method with its options and montage. It holds no fitted state.

    A subclass sets `name`, and writes `observer`, `fit` and `scorer`. pbci makes the instances.

    Parameters
    ----------
    montage : object
        Kept as `self.montage`. Its `channels` are the labels of the signal's rows.
    options : dict
        Checked against `options_type`, and kept as `self.options`.

    Attributes
    ----------
    name : str
        What commands and model files call the method.
    window : float
        Seconds of signal in one observation, by default 2. Decisions are averaged to fill 5 s.
    options_type : type
        A subclass of `MethodOptions`, if the method has settings.
    citation : str
        The paper to name in reports.

    Examples
    --------
    >>> class Threshold(toolkit.Scorer):
    ...     def decide(self, observed, t):
    ...         return 4 * (self.arrays["middle"] - observed["power"])
    >>> class LessAlpha(toolkit.Pipeline):
    ...     name = "less-alpha"
    ...     def observer(self, frontend):
    ...         alpha = frontend.eeg.tap(toolkit.BandPass((8, 13)), toolkit.Window(self.window))
    ...         return lambda: {"power": np.log(alpha.output.var())}
    ...     def fit(self, windows):
    ...         return {"middle": windows.observed["power"][~windows.is_baseline].mean()}
    ...     def scorer(self, arrays):
    ...         return Threshold(arrays)
    >>> pbci.calibrate("day1.xdf", pipeline=LessAlpha).verdict
    'usable'
    """

    name: ClassVar[str]
    citation: ClassVar[str] = ""  # the paper and its DOI, for reports
    options_type: ClassVar[type[MethodOptions]] = MethodOptions
    window: float = 2.0  # seconds of signal in one observation
    span: float = 5.0  # seconds that a score rests on: decisions are averaged to fill them

    def __init__(self, montage: Montage, options: Mapping[str, Any]) -> None:
        self.montage = montage
        where = f"The options of the {self.name} pipeline"
        self.options = validate(dict(options), self.options_type, where)

    @abstractmethod
    def observer(self, frontend: Frontend) -> Observer:
        """Choose the stages to run on one stream, and say what to read from them.

        Nothing here may depend on fitted values, so that one pass serves every fold.

        Parameters
        ----------
        frontend : object
            `frontend.eeg.tap(*stages)` runs stages on the cleaned EEG: (channels, samples) in
            microvolts, at 128 Hz. The result has the last stage's newest `output`, and its `rate`.
            Other methods may share that output, so do not write to it.

        Returns
        -------
        callable
            Called without arguments when a clean window is due. It returns a dict of arrays, always
            of the same shapes; they may be views. Returning the same dict object again says that
            nothing has changed, and saves deciding anew.

        Examples
        --------
        >>> def observer(self, frontend):
        ...     spectrum = frontend.eeg.tap(toolkit.Window(self.window), toolkit.Welch())
        ...     return lambda: {"power": np.log(spectrum.output[:, 8:13].mean(axis=1))}
        """

    def relabel(self, windows: Windows) -> Windows:
        """For a method whose classes are not the markers' levels."""
        return windows

    @abstractmethod
    def fit(self, windows: Windows) -> Arrays:
        """Learn from labelled windows. It is called for each fold, and then for the model.

        Parameters
        ----------
        windows : Windows
            The training windows, with those of any baselines.

        Returns
        -------
        dict of numpy.ndarray
            Everything that scoring needs, as numbers. The model file holds these and no code.
            pbci itself uses the names `shift` and `takes_baseline`.

        Examples
        --------
        >>> def fit(self, windows):
        ...     return {"middle": windows.observed["power"][~windows.is_baseline].mean()}
        """

    @abstractmethod
    def scorer(self, arrays: Arrays) -> Scorer:
        """Make a scorer for one stream.

        Parameters
        ----------
        arrays : dict of numpy.ndarray
            To pass on to the scorer.

        Returns
        -------
        Scorer
            A new one on every call.

        Examples
        --------
        >>> def scorer(self, arrays):
        ...     return Threshold(arrays)
        """

    def patterns(self, arrays: Arrays) -> Arrays:
        """Named (channels,) activation patterns, for scalp maps."""
        return {}
