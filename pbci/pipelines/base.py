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
from pbci.levels import Levels
from pbci.pipelines.boundary import believable, boundary_shift
from pbci.util.settings import validate

Arrays = dict[str, Array]
Observer = Callable[[], Arrays]

BASELINE = -1  # the label of baseline windows
STRIDE = 0.5  # seconds between the windows of a calibration or a baseline


def stack(observations: list[Arrays]) -> Arrays:
    return {key: np.stack([each[key] for each in observations]) for key in observations[0]}


@dataclass(frozen=True)
class Windows:
    """Labelled observations, in time order within each recording. Axis 0 is the window."""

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
    """A pipeline's `--option key=value` settings."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Scorer(ABC):
    """A fitted method at work on one stream. It uses the stored arrays and nothing else."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays

    @abstractmethod
    def decide(self, observed: Arrays, t: Array) -> Array:
        """(windows,) log-odds of high load. NaN withholds a score as an artifact.

        Windows come in time order, in one call or many.
        """

    @property
    def takes_baseline(self) -> bool:
        """Whether it was fitted as measured from rest, so that other rest can stand in for that."""
        return bool(self.arrays.get("takes_baseline", True))

    def anchor(self, baseline: Arrays) -> Arrays:
        """The arrays to replace, so as to measure from the windows of this baseline."""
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
    """A method with its options and montage. It holds no fitted state."""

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
        """Tap the graphs. The result reads one observation at a tick; it may return views.

        Nothing here may depend on fitted values, so that one pass serves every fold. Returning
        the same object again says that nothing has changed, and saves deciding anew.
        """

    def relabel(self, windows: Windows) -> Windows:
        """For a method whose classes are not the markers' levels."""
        return windows

    @abstractmethod
    def fit(self, windows: Windows) -> Arrays:
        """Everything that scoring needs, as plain numeric arrays."""

    @abstractmethod
    def scorer(self, arrays: Arrays) -> Scorer: ...

    def patterns(self, arrays: Arrays) -> Arrays:
        """Named (channels,) activation patterns, for scalp maps."""
        return {}
